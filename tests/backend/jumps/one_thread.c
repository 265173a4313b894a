/* Code that is written for threads, in a program that has one. */
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>

static __thread unsigned gain = 3, total, table[2000];
_Thread_local const char *why;
static atomic_uint tickets;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_once_t once = PTHREAD_ONCE_INIT;

static void prepare(void) { gain += 4; }

static unsigned mixed(unsigned value)
{
    static __thread unsigned rounds = 9;
    for (unsigned k = 0; k < rounds; k++)
        value = value * gain % 1009 + k;
    return value;
}

int main(void)
{
    pthread_mutexattr_t attributes;
    pthread_mutex_t nested;
    int status = pthread_mutexattr_init(&attributes);
    status |= pthread_mutexattr_settype(&attributes, PTHREAD_MUTEX_RECURSIVE);
    status |= pthread_mutex_init(&nested, &attributes);
    for (int round = 0; round < 2; round++) {
        status |= pthread_once(&once, prepare);
        status |= pthread_mutex_lock(&nested) | pthread_mutex_lock(&lock);
    filled:
        for (int i = 0; i < 2000; i++)
            table[i] = mixed(i + round);
    summed:
        for (int i = 0; i < 2000; i++)
            total += mixed(table[i]);
        status |= pthread_mutex_unlock(&lock);
    numbered:
        for (int i = 0; i < 100; i++)
            table[i] += atomic_fetch_add(&tickets, table[i]);
        why = "done";
    }
    printf("%d %u %u %u %u %s\n", status, table[99], table[1999], total, atomic_load(&tickets), why);
    return 0;
}
