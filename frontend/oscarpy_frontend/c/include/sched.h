#pragma once
#define _SCHED_H 1
#include <features.h>
#include <sys/types.h>

#define SCHED_OTHER 0
#define SCHED_FIFO 1
#define SCHED_RR 2

struct sched_param { int sched_priority; };

int sched_yield(void), sched_get_priority_max(int), sched_get_priority_min(int);
int sched_setscheduler(pid_t, int, const struct sched_param *);

#ifdef _GNU_SOURCE
typedef struct __cpu_set_t { unsigned long __bits[16]; } cpu_set_t;
int sched_getaffinity(pid_t, size_t, cpu_set_t *), sched_setaffinity(pid_t, size_t, const cpu_set_t *);

static __inline int __cpu_is_set(size_t __cpu, const cpu_set_t *__set)
{ return __cpu < 1024 && __set->__bits[__cpu / 64] >> __cpu % 64 & 1; }
static __inline void __cpu_add(size_t __cpu, cpu_set_t *__set)
{ if (__cpu < 1024) __set->__bits[__cpu / 64] |= 1UL << __cpu % 64; }
static __inline int __cpu_count(const cpu_set_t *__set)
{
    int __count = 0;
    for (int __word = 0; __word < 16; __word++)
        __count += __builtin_popcountl(__set->__bits[__word]);
    return __count;
}
#define CPU_ZERO(set) ((void)__builtin_memset(set, 0, sizeof(cpu_set_t)))
#define CPU_SET(cpu, set) __cpu_add(cpu, set)
#define CPU_ISSET(cpu, set) __cpu_is_set(cpu, set)
#define CPU_COUNT(set) __cpu_count(set)
#endif
