/* Loops whose counts and steps only a run tells. */
#include "harness.h"

typedef struct {
    int width, shift;
} Plane;

static const uint8_t band_ends[5] = {0, 4, 12, 28, 60};

static void walk_rows(const Plane *plane, int *line, int height)
{
    for (int y = height; y; y--) { // doall
        for (int x = 0; x < plane->width; x++)
            line[x] += y;
        line += plane->width;
    }
}

static int hidden(int value)
{
    volatile int copy = value;
    return copy;
}

static void signed_steps(int n, int step)
{
    int i;
    for (i = 0; i < n; i += step) // doall
        a[i]++;
    keep(i);
    for (i = n; i >= 0; i -= step) // doall
        b[i] ^= i;
    keep(i);
    for (i = n; i < 0; i -= step) // doall
        bytes[i + 100] = 0;
    keep(i);
    for (uint8_t *p = bytes; p < bytes + n; p += step) // doall
        *p ^= 1;
}

static void wrapping_counters(unsigned from, unsigned n)
{
    unsigned x, left = n;
    for (x = from; x < from + n; x += 4) // doall
        a[x - from]++;
    keep(x);
    for (x = 0; x <= n; x++) // doall
        a[x] ^= x;
    for (size_t at = 0; at + 4 <= n; at += 4) // doall
        bytes[at] = bytes[at + 3];
    for (x = 1; x < (n | 1) - 1; x++) // doall
        b[x] = a[x - 1] + a[x + 1];
    for (short narrow = 0; narrow < (int)n; narrow++) // doall
        b[narrow]++;
    uint8_t *p = bytes;
    for (left &= ~3u; left; left -= 4, p += 4) // doall
        *p ^= 3;
    keep(p - bytes);

    /* These end only after they have wrapped. */
    uint8_t at = from, end = n;
    long sum = 0;
    do // reduction
        sum += at * 3;
    while (++at != end);
    keep(sum), keep(at);
    for (x = n - 1; x < n; x--) // unknown
        b[x] += 5;
    for (at = 0; at < (from | 254); at += 7) // unknown
        if (from > 255)
            break;
    keep(at);
}

uint64_t check(void)
{
    next_case();
    for (int k = 0; k < 3; k++) {
        signed_steps(hidden(25 * k), hidden(1 + 3 * k));
        wrapping_counters(hidden(k == 1 ? -40 : 0), hidden(18 * k));
    }

    next_case();
    static Plane plane;
    plane.width = hidden(50), plane.shift = hidden(1);
    for (int x = 0; x < plane.width >> plane.shift; x++) // doall
        a[x] += x;
    int band = hidden(3), rows = hidden(7), size = rows * 8;
    for (int x = band_ends[band]; x < band_ends[band + 1]; x++) // doall
        b[x] += x;
    for (int x = 0; x < size; x += 8) // doall
        b[x] = -b[x + 1];
    int *p = a, *end = a + hidden(40);
    while (p < end) // doall
        *p++ *= 3;
    unsigned count = hidden(30);
    for (unsigned x = 0; x < count - 1; x++) // doall
        b[x] -= a[x];

    Plane *walked = malloc(sizeof *walked);
    walked->width = hidden(5);
    walk_rows(walked, a, hidden(9));
    free(walked);

    /* Nothing that an iteration finds ends these. */
    for (int x = 0; x * x < size; x++) // unknown
        a[x]++;
    for (int x = 0; x < size * 0.5; x++) // unknown
        a[x]++;
    for (size_t x = 0; x < strlen("abcdefgh" + band); x++) // unknown
        a[x]++;
    for (int x = 0; x < N; x++) { // unknown
        if (x >= size)
            break;
        a[x]++;
    }
    for (int x = 0; x < N && a[x] != 3; x++) // sequential
        b[x]++;
    next_case();
    return hash;
}
