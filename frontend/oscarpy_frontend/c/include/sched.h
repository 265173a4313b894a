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
