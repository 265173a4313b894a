/* The world as a program on the chip sees it: no variables, and a time that starts at 0 with the run. */
#include <stdlib.h>
#include <sys/time.h>
#include <time.h>

#include "primitives.h"

/* A chip description has no frequency, so a clock counts as a nanosecond. */
#define SECOND 1000000000L

char *getenv(const char *name) { return NULL; }

clock_t clock(void) { return __oscar_clock() / (SECOND / CLOCKS_PER_SEC); }

time_t time(time_t *result)
{
    time_t now = __oscar_clock() / SECOND;
    if (result)
        *result = now;
    return now;
}

double difftime(time_t end, time_t start) { return end - start; }

int clock_gettime(clockid_t which, struct timespec *result)
{
    long now = __oscar_clock();
    result->tv_sec = now / SECOND;
    result->tv_nsec = now % SECOND;
    return 0;
}

int gettimeofday(struct timeval *result, void *zone)
{
    long now = __oscar_clock();
    result->tv_sec = now / SECOND;
    result->tv_usec = now % SECOND / 1000;
    return 0;
}
