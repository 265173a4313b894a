/* Places in one array whose distance only a run tells, and subscripts whose range keeps them apart. */
#include "harness.h"

static const uint8_t zigzag[16] = {0, 1, 4, 8, 5, 2, 3, 6, 9, 12, 13, 10, 7, 11, 14, 15};
static const struct {
    short near, far;
} moves[4] = {{0, 300}, {3, 4}, {1, 0}, {2, 1}};

static __attribute__((noinline)) void planes(int offset, int n)
{
    uint8_t *u = bytes + 20, *v = u + offset;
    for (int i = 0; i < n; i++) // doall
        u[i] = a[i], v[i] = b[i];
    for (int i = 0; i < n; i++) // doall
        u[i + offset] = u[i] + 1;
    for (int y = 0; y < 7; y++) // doall
        for (int x = 0; x < n; x++) // doall
            a[y * 6 + x] = a[y * 6 + x] * 3 % 101 + y;
    for (int y = 0; y < 7; y++) // doall
        for (int x = 0; x < n - y; x++) // doall
            b[y * 6 + x] = x - y;

    /* No run can keep these apart, but the inner loop meets itself only if its rows are too long. */
    for (int i = 0; i < n; i++) // sequential
        b[i] = b[n - 1 - i] + 1;
    for (int y = 1; y < 7; y++) { // sequential
        b[y * 6] += b[y * 6 - 6];
        for (int x = 0; offset && x < 3; x++) // sequential
            b[y * 6] ^= a[x] + b[y * 6 + x + 1];
    }
    for (int y = 1; y < 7; y++) // sequential
        for (int x = 0; x < n; x++) // doall
            bytes[y * 25 + x] += bytes[y * 25 + x - 25];
}

uint64_t check(void)
{
    next_case();
    static volatile int offsets[] = {-20, -6, -1, 0, 5, 6, 19, 20}, lengths[] = {6, 7, 26};
    for (int k = 0; k < 24; k++)
        planes(offsets[k / 3], lengths[k % 3]);

    next_case();
    uint8_t *aligned = (uint8_t *)(((uintptr_t)bytes + 15) & ~(uintptr_t)15);
    for (int i = 0; i < N; i++) // doall
        aligned[i] = a[i];
    for (int i = 1; i < N; i++) // sequential
        aligned[i] += aligned[i - 1];
    keep_bytes(aligned, N);
    memset(bytes, 7, sizeof bytes);

    for (int i = 0; i < 15; i++) // doall
        for (int k = 0; k < 16; k++) // doall
            bytes[i * 16 + zigzag[k]] = a[i + k];
    for (int i = 0; i < 15; i++) // unknown
        for (int k = 0; k < 16; k++)
            bytes[i * 15 + zigzag[k]] = b[i + k] - bytes[i * 15 + zigzag[k]];
    for (int i = 0; i < 15; i++) // doall
        a[i * 4 + moves[b[i] & 3].near] = i;
    for (int i = 0; i < 15; i++) // unknown
        a[i * 4 + moves[1 + (b[i] & 1)].far] = i;

    next_case();
    for (int y = 0; y < 13; y++) { // doall
        int found = 0;
        for (int x = 0; x < 17; x++) // sequential
            if (a[x + y] > -9)
                grid[y][found++] = x;
        b[y] = found;
    }
    for (int y = 0; y < 13; y++) { // unknown
        int found = 0;
        for (int x = 0; x < 17; x++)
            if (a[x + y] > -9)
                bytes[y * 17 + found++] = x;
        bytes[y * 17 + found] = 99;
    }
    next_case();
    return hash;
}
