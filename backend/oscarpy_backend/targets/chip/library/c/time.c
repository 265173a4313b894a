/* Time, which starts at 0 with the run. */
#include <sys/resource.h>
#include <sys/time.h>
#include <sys/timeb.h>
#include <sys/times.h>
#include <time.h>
#include <unistd.h>

#include "system.h"

/* A chip description has no frequency, so a clock counts as a nanosecond. */
#define SECOND 1000000000L

static long running(void) { return SYSTEM(CLOCK, __oscar_clock()); }

/* Sleep moves the time of day on, and takes no cycles. */
static long slept;

static long elapsed(void) { return running() + slept; }

int nanosleep(const struct timespec *time, struct timespec *left)
{
    if (time->tv_sec < 0 || time->tv_nsec < 0 || time->tv_nsec >= SECOND)
        return checked(-EINVAL);
    slept += time->tv_sec * SECOND + time->tv_nsec;
    return 0;
}

unsigned sleep(unsigned seconds) { return nanosleep(&(struct timespec){seconds, 0}, NULL); }
int usleep(useconds_t count) { return nanosleep(&(struct timespec){count / 1000000, count % 1000000 * 1000}, NULL); }

clock_t clock(void) { return running() / (SECOND / CLOCKS_PER_SEC); }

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
    long now = which == CLOCK_PROCESS_CPUTIME_ID || which == CLOCK_THREAD_CPUTIME_ID ? running() : elapsed();
    result->tv_sec = now / SECOND;
    result->tv_nsec = now % SECOND;
    return 0;
}

int clock_getres(clockid_t which, struct timespec *result)
{
    if (result)
        *result = (struct timespec){0, 1};
    return 0;
}

int timespec_get(struct timespec *result, int base)
{
    return base == TIME_UTC && clock_gettime(CLOCK_REALTIME, result) == 0 ? base : 0;
}

static struct timeval in_microseconds(long time) { return (struct timeval){time / SECOND, time % SECOND / 1000}; }

int gettimeofday(struct timeval *result, void *zone)
{
    *result = in_microseconds(elapsed());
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
    long now = running();
    if (result)
        *result = (struct tms){.tms_utime = now / (SECOND / 100)};
    return (now + slept) / (SECOND / 100);
}

int getrusage(int whose, struct rusage *result)
{
    *result = (struct rusage){.ru_utime = in_microseconds(whose == RUSAGE_SELF ? running() : 0)};
    return 0;
}
