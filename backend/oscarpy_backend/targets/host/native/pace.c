/* Times a region as it runs, in order and forked, and keeps to the quicker way.
 *
 * A run of a region has some steps: the iterations of a loop, or else one. It goes in laps, each a number of
 * steps taken in one way. Now and then the usual way is timed, and then the other way is tried. The wait for
 * the next trial is many times what this one lost.
 *
 * Callers on several threads share a gauge without a lock. A race can spoil a measurement, and no more: every
 * answer is a valid lap, and every lap brings the next trial nearer.
 */

#include "system.h"

/* Times are in nanoseconds. */
enum {
    FIRST_WAIT = 2000000,  /* a region with less time in all would not repay the start of a thread */
    SHORTEST_RUN = 15000,  /* about what it takes to wake a thread and wait for it */
    SHORTEST_STAGE = 500,  /* about what it takes to hand an iteration of a pipeline to another core */
    SHORTEST_SAMPLE = 400000,
    LONGEST_SAMPLE = 8000000,
    LONG_FORK = 1000000    /* the costs of a fork are small beside this */
};

enum {
    SIZES = 16,            /* classes of work, each 4 times the one before */
    SMALLEST_WORK = 1 << 18,
    PROBE_WORK = 100000,   /* of a first lap, whose rate nothing tells yet */
    LAPS_IN_SAMPLE = 8,
    FORKED_STEPS = 4,      /* for each thread, so that a lap's uneven end matters little */
    LAPS_TO_CUT = 8,       /* a run with steps for fewer forked laps is one lap */
    RUNS_ON_TRUST = 8,     /* for each worker, before a long run that cannot be cut is tried in order */
    MOST_SKIPS = 255,
    DOUBTFUL = 4, PATIENT = 64, MOST_PATIENT = 1024 /* a wait, as a multiple of what a trial lost or won */
};

static const double WORTH_FORKING = 0.87; /* of the time in order: a fork also costs CPU time, and caches */
static const double CLEAR_LOSS = 1.5;

enum phase { NEW, WAITING, SAMPLING, TRYING };

/* What is known of the runs of one size. */
struct record {
    int phase, forks, laps;
    int patience;                    /* 0 before the first trial */
    double rate;                     /* time for a unit of work, in the last lap of the usual way */
    double wait, length;             /* until the next sample; and of that sample */
    double sample_time, sample_work; /* of the usual way */
    double trial_time, trial_work, loss;
};

/* lowering/timing.py knows the size of this, and its first two members. */
struct gauge {
    long skips; /* how many runs with at most `small_work` may go in order without a call */
    double small_work;
    long last_skips;
    struct record records[SIZES];
};

/* The caller's, for one run. It sets `work` to 0 at the start. */
struct lap {
    double work;
    long start, forked, steps_in_run;
};

typedef volatile struct record record;

static long now(void)
{
    long time[2];
    clock_gettime(CLOCK_MONOTONIC, time);
    return time[0] * 1000000000 + time[1];
}

static double within(double value, double least, double most)
{
    return value > most ? most : value > least ? value : least;
}

static record *record_for(volatile struct gauge *gauge, double work)
{
    int size = 0;
    for (double limit = SMALLEST_WORK; work > limit && size < SIZES - 1; limit *= 4)
        size++;
    return &gauge->records[size];
}

static void settle(record *known, int forks, double wait)
{
    known->forks = forks;
    known->wait = wait;
    known->length = within(wait / 128, SHORTEST_SAMPLE, LONGEST_SAMPLE);
    known->laps = 0;
    known->phase = WAITING;
}

/* A change of way is soon checked, as it may rest on steps of unequal work or on a disturbed lap. */
static void judge(record *known, double usual_rate)
{
    double rate = known->trial_time / known->trial_work, stake = known->loss < 0 ? -known->loss : known->loss;
    int forks = known->forks ? usual_rate < WORTH_FORKING * rate : rate < WORTH_FORKING * usual_rate;
    known->patience = forks != known->forks ? DOUBTFUL : within(2 * known->patience, PATIENT, MOST_PATIENT);
    if (forks != known->forks)
        known->rate = rate;
    settle(known, forks, known->patience * (stake > SHORTEST_SAMPLE / 2 ? stake : SHORTEST_SAMPLE / 2));
}

/* The first lap starts threads and moves data between caches, so it counts only if it is long anyway. */
static void count_trial(record *known, double time, double work)
{
    double usual_rate = known->sample_time / known->sample_work;
    known->loss += time - work * usual_rate;
    if (known->laps++ == 0 && work * usual_rate < LONGEST_SAMPLE / 2 && time < 4 * LONGEST_SAMPLE)
        return;
    known->trial_time += time;
    known->trial_work += work;
    if (known->trial_time >= known->length || known->laps > LAPS_IN_SAMPLE
        || known->trial_time > CLEAR_LOSS * usual_rate * known->trial_work)
        judge(known, usual_rate);
}

static void count_usual(record *known, double time, double work, int threads)
{
    known->rate = time / work;
    if (known->phase == SAMPLING) {
        known->sample_time += time;
        known->sample_work += work;
        if (known->sample_time >= known->length || ++known->laps >= LAPS_IN_SAMPLE) {
            known->trial_time = known->trial_work = known->loss = known->laps = 0;
            known->phase = TRYING;
        }
    } else if (known->patience || !known->forks) {
        known->wait -= time;
    } else if (time < LONG_FORK) {
        settle(known, 0, FIRST_WAIT);
    } else if (++known->laps >= RUNS_ON_TRUST * (threads - 1)) {
        known->wait = 0;
    }
}

/* Reading the clock would itself slow a very short region, so ever more of its runs go untimed. */
static void count_skips(volatile struct gauge *gauge, double time, double work)
{
    if (time < SHORTEST_RUN) {
        if (work > gauge->small_work)
            gauge->small_work = work;
        gauge->skips = gauge->last_skips = within(2 * gauge->last_skips + 1, 1, MOST_SKIPS);
    } else if (work <= gauge->small_work) {
        gauge->small_work = gauge->last_skips = 0;
    }
}

/* Starts a sample when the wait is over or, for the first one, when this run is going to outlast it. */
static void look_ahead(record *known, double step_time, long steps, long left, int staged)
{
    double ahead = step_time * left;
    if (known->phase != WAITING || known->wait > (known->patience || known->forks ? 0 : ahead))
        return;
    if (!known->forks && (step_time * steps < SHORTEST_RUN || (staged && step_time < SHORTEST_STAGE))) {
        known->patience = PATIENT;
        settle(known, 0, FIRST_WAIT);
        return;
    }
    if (!known->patience)
        known->length = within(ahead / 128, SHORTEST_SAMPLE, LONGEST_SAMPLE);
    known->sample_time = known->sample_work = known->laps = 0;
    known->phase = SAMPLING;
}

/* The steps of a lap of a run that can be cut. */
static long lap_steps(record *known, double unit, long left, int threads, int forked)
{
    double step_time = known->rate * unit, steps;
    if (!(step_time > 0))
        steps = within(PROBE_WORK / unit, 0, left / (LAPS_TO_CUT * FORKED_STEPS));
    else if (known->phase == WAITING) /* Steps may grow longer, and a lap in order costs nothing to end. */
        steps = (forked ? known->wait : known->wait / 8 + known->length) / step_time + 1;
    else if (known->phase == SAMPLING)
        steps = known->length / step_time + 1;
    else
        steps = known->length / step_time * (forked ? threads : 1.0 / threads) / (known->laps ? 3 : 12);
    steps = within(steps, forked ? FORKED_STEPS * threads : 1, 1e18);
    return steps < left / 2 ? (long)steps : left;
}

/* Ends the caller's last lap, and gives the steps of its next: negative if they are to be forked, and 0 when
 * none are `left`. `unit` is the estimated work of a step. The steps of a pipeline are `staged`. */
long __oscar_pace(volatile struct gauge *gauge, struct lap *lap, long left, double unit, int threads, int staged)
{
    long time = now();
    if (lap->work == 0)
        lap->steps_in_run = left;
    long steps = lap->steps_in_run;
    record *known = record_for(gauge, unit * steps);
    int can_be_cut = steps >= (long)LAPS_TO_CUT * FORKED_STEPS * threads;
    if (known->phase == NEW) /* A run that cannot be cut may be long, and the only one. */
        settle(known, !can_be_cut, FIRST_WAIT);

    if (lap->work > 0) {
        double taken = time > lap->start ? time - lap->start : 1;
        if (lap->forked == known->forks && known->phase != TRYING)
            count_usual(known, taken, lap->work, threads);
        else if (lap->forked != known->forks && known->phase == TRYING)
            count_trial(known, taken, lap->work);
        if (!left && !known->forks && !lap->forked)
            count_skips(gauge, taken / lap->work * unit * steps, unit * steps);
    }
    if (!left)
        return 0;

    look_ahead(known, known->rate * unit, steps, left, staged);
    int forked = known->forks != (known->phase == TRYING);
    long next = can_be_cut ? lap_steps(known, unit, left, threads, forked) : left;
    lap->work = next * unit;
    lap->start = time;
    lap->forked = forked;
    return forked ? -next : next;
}
