/* Generators that give the same sequences as glibc's. */
#include <stdlib.h>

/* rand and random share one lagged Fibonacci sequence: x[n] = x[n - 31] + x[n - 3]. */
enum { LONG_LAG = 31, SHORT_LAG = 3, DISCARDED = 10 * LONG_LAG };

static unsigned history[LONG_LAG];
static int newer = -1; /* where x[n - 3] is; negative until seeded */

static long advance(int index)
{
    int oldest = index + SHORT_LAG < LONG_LAG ? index + SHORT_LAG : index + SHORT_LAG - LONG_LAG;
    newer = index + 1 < LONG_LAG ? index + 1 : 0;
    return (history[oldest] += history[index]) >> 1;
}

void srandom(unsigned seed)
{
    long value = seed ? (int)seed : 1;
    for (int i = 0; i < LONG_LAG; i++) {
        history[i] = value;
        value = value * 16807 % RAND_MAX;
        if (value < 0)
            value += RAND_MAX;
    }
    newer = 0;
    for (int i = 0; i < DISCARDED; i++)
        advance(newer);
}

long random(void)
{
    if (newer < 0)
        srandom(1);
    return advance(newer);
}

void srand(unsigned seed) { srandom(seed); }

int rand(void) { return random(); }

int rand_r(unsigned *seed)
{
    unsigned state = *seed, result = 0;
    for (int i = 0; i < 3; i++) {
        state = state * 1103515245 + 12345;
        result = result << 10 | (state >> 16 & (i == 0 ? 0x7ff : 0x3ff));
    }
    *seed = state;
    return result;
}

static unsigned long state48;

static unsigned long next48(unsigned long state) { return (state * 0x5deece66d + 11) & 0xffffffffffff; }

static unsigned long advance48(void) { return state48 = next48(state48); }

void srand48(long seed) { state48 = (seed & 0xffffffff) << 16 | 0x330e; }

double drand48(void) { return advance48() * 0x1p-48; }

long lrand48(void) { return advance48() >> 17; }

long mrand48(void) { return (int)(advance48() >> 16); }

double erand48(unsigned short *words)
{
    unsigned long state = next48((unsigned long)words[2] << 32 | (unsigned long)words[1] << 16 | words[0]);
    words[0] = state, words[1] = state >> 16, words[2] = state >> 32;
    return state * 0x1p-48;
}
