/* Time, which starts at 0 with the run. */
#include <sys/resource.h>
#include <sys/time.h>
#include <sys/timeb.h>
#include <sys/times.h>
#include <time.h>

#include "system.h"

/* A chip description has no frequency, so a clock counts as a nanosecond. */
#define SECOND 1000000000L

static long elapsed(void) { return SYSTEM(CLOCK, __oscar_clock()); }

clock_t clock(void) { return elapsed() / (SECOND / CLOCKS_PER_SEC); }

time_t time(time_t *result)
{
    time_t now = elapsed() / SECOND;
    if (result)
        *result = now;
    return now;
}

double difftime(time_t end, time_t start) { return end - start; }

int clock_gettime(clockid_t which, struct timespec *result)
{
    long now = elapsed();
    result->tv_sec = now / SECOND;
    result->tv_nsec = now % SECOND;
    return 0;
}

int gettimeofday(struct timeval *result, void *zone)
{
    long now = elapsed();
    result->tv_sec = now / SECOND;
    result->tv_usec = now % SECOND / 1000;
    return 0;
}

int ftime(struct timeb *result)
{
    long now = elapsed();
    *result = (struct timeb){now / SECOND, now % SECOND / 1000000, 0, 0};
    return 0;
}

/* Linux counts these in hundredths of a second. */
clock_t times(struct tms *result)
{
    clock_t now = elapsed() / (SECOND / 100);
    if (result)
        *result = (struct tms){.tms_utime = now};
    return now;
}

int getrusage(int whose, struct rusage *result)
{
    *result = (struct rusage){0};
    return whose == RUSAGE_SELF ? gettimeofday(&result->ru_utime, NULL) : 0;
}
