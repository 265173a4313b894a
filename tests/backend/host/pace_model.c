/* Runs the pace of a region against a clock that only the region's own laps move. */

static long clock_now;

int clock_gettime(int clock, long time[2])
{
    time[0] = clock_now / 1000000000;
    time[1] = clock_now % 1000000000;
    return 0;
}

#include "pace.c"

long gauge_bytes = sizeof(struct gauge), lap_bytes = sizeof(struct lap), forks, calls;
static struct gauge gauge;

/* The time of one run, as the lowered code makes it. Step n takes `first + n * growth` in order, and `ratio`
 * times that when forked. Each fork adds `fork`. */
double run(long steps, double unit, double first, double growth, double ratio, double fork, int threads,
           int staged)
{
    long start = clock_now, done = 0, lap_steps = steps;
    int timed = !(gauge.skips > 0 && unit * steps <= gauge.small_work);
    struct lap lap = {0};
    gauge.skips -= !timed;
    do {
        if (timed) {
            lap_steps = __oscar_pace(&gauge, &lap, steps - done, unit, threads, staged);
            calls++;
        }
        long count = lap_steps < 0 ? -lap_steps : lap_steps;
        double time = count * (first + growth * (done + (count - 1) / 2.0));
        clock_now += lap_steps < 0 ? time * ratio + fork : time;
        forks += lap_steps < 0;
        done += count;
    } while (timed && lap_steps);
    return done == steps ? clock_now - start : -1e30;
}
