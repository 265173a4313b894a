/* Variables and scratch that only conditions and counts show to be set before they are read. */
#include "harness.h"

static int line[17];

uint64_t check(void)
{
    next_case();
    int i, k, t = 3, chroma = bytes[0] < 255, n = 30 + (bytes[1] & 7);
    float gain = 0;
    for (i = 0; i < N; i++) { // doall
        if (chroma && a[i] > 0)
            t = a[i] * 2;
        b[i]++;
        if (chroma && a[i] > 0)
            b[i] += t;
    }
    keep(t);
    for (i = 0; i < N; i++) { // doall
        switch (a[i] & 3) {
        case 0: gain = 0.5f; break;
        case 1: case 2: gain = i; break;
        case 3: gain = 2;
        }
        for (k = 0; k < 4; k++)
            t = a[i] + bytes[k];
        b[i] = t * gain;
    }
    keep(t), keep(gain);
    for (i = 0; i < N; i++) { // doall
        for (k = 0; k < 4; k++) { // sequential
            if (k == 0)
                t = 0;
            t += bytes[i + k];
        }
        a[i] = t;
    }
    for (i = 0; i < N; i++) // doall
        for (k = 0; chroma && k < 4; k++) { // reduction
            if (k > 0)
                b[i] += t * bytes[i + k];
            t = bytes[i + k];
        }
    keep(t);

    /* Each of these has an iteration that does not set it. */
    next_case();
    for (i = 0; i < N; i++) { // sequential
        if (a[i] > 0)
            t = b[i];
        a[i]++;
        if (a[i] > 0)
            b[i] = t;
    }
    for (i = 0; i < N; i++) { // sequential
        for (k = 0; k < (a[i] & 3); k++)
            t = i + k;
        b[i] += t;
    }
    for (i = 0; i < N; i++) // sequential
        for (k = 0; k < 4; k++) {
            if (k == 1)
                t = i;
            b[i] += t;
        }
    for (i = 0; i < N; i++) { // sequential
        for (k = 0; k < 4 && a[i] != k; k++)
            t = i + k;
        b[i] += t;
    }

    next_case();
    for (i = 0; i < 13; i++) { // doall
        line[0] = grid[i][0];
        for (k = 1; k < 17; k++) // sequential
            line[k] = line[k - 1] + grid[i][k];
        b[i] = line[a[i] & 15];
    }
    for (i = 0; i < 13; i++) { // sequential
        line[0] = grid[i][0];
        for (k = 1; k < 16; k++)
            line[k] = line[k + 1] + grid[i][k];
        line[16] = b[i] = line[1];
    }

    /* What comes before the test runs once more than the rest, and then finds what was left. */
    int kept[4] = {1, 2, 3, 4};
    for (i = 0;; i++) { // sequential
        if (i < n)
            for (k = 0; k < 4; k++)
                kept[k] = i + k;
        b[i] = kept[i & 3];
        if (i >= n)
            break;
    }

    int sized[n];
    for (i = 0; i < 5; i++) { // doall
        for (k = 0; k < n; k++) // doall
            sized[k] = bytes[i * 40 + k];
        for (k = 0; k < n; k++) // doall
            bytes[i * 40 + k] = sized[n - 1 - k];
    }
    next_case();
    return hash;
}
