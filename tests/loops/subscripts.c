#include "harness.h"

static int clamp(int value, int low, int high) { return value < low ? low : value > high ? high : value; }

uint64_t check(void)
{
    next_case();
    for (int i = 1; i < N; i++) // sequential
        a[i] += a[i - 1];
    for (int i = 0; i < N; i++) // sequential
        b[i] = b[i + 1] + 1;
    for (int i = 0; i < N; i++) // sequential
        b[i / 2] = a[i];
    for (int i = 1; i < N; i++) // sequential
        if (a[i - 1] > 0)
            a[i] = -i;
    for (int i = 1; i < N; i++) // sequential
        a[i] = b[i] > 0 && a[i - 1] & 1 ? 2 : 1;
    for (int i = 1; i < N; i++) // sequential
        switch (b[i - 1] & 1) case 1: b[i] = i / 2;
    for (int i = 1; i < N; i++) // sequential
        for (int k = 0; k < (bytes[i - 1] & 3); k++)
            bytes[i]++;
    for (int i = 0; i < N / 2; i++) // doall
        b[2 * i] = b[2 * i + 1];
    for (int i = 0; i < N / 2; i++) // doall
        a[i] = a[N - 1 - i];
    for (int i = 0; i < N; i++) // sequential
        a[i] = a[N - 1 - i] + 1;
    for (int i = N; i > 3; i -= 3) // doall
        b[i] = b[i - 1] + b[i - 2];

    next_case();
    for (int y = 0; y < 13; y++) // doall
        for (int x = 0; x < y; x++) // doall
            grid[y][x] = grid[x][y];
    for (int y = 0; y < 13; y++) // doall
        grid[y][clamp(b[y], 0, 16)] = y;
    for (int i = 0; i < N; i++) // doall
        bytes[4 * i + clamp(a[i], 0, 3)] = i;
    for (int i = 0; i < N - 1; i++) // unknown
        bytes[4 * i + clamp(a[i], 0, 4)] = i;
    for (int i = 0; i < N; i++) // unknown
        a[bytes[i] % N] = i;

    int mode = bytes[0] % 3;
    for (int i = 0; i < 13; i++) // doall
        if (mode == 0)
            grid[i][3] += i;
        else if (mode == 1)
            grid[4][i] -= i;
        else
            grid[i][i] ^= i;
    for (int i = 0; i < 13; i++) { // sequential
        if (mode <= 1)
            grid[i][3] += i;
        if (mode >= 1)
            grid[4][i] ^= i;
    }

    /* Narrow counters wrap. */
    next_case();
    for (int i = 0; i < 300; i++) // sequential
        bytes[(uint8_t)i / 2 * 2 % 128] = i;
    static uint8_t ring[256];
    uint8_t at = 200;
    for (int i = 0; i < 256; i++) // doall
        ring[at++] = i;
    keep(at), keep_bytes(ring, sizeof ring);
    for (int i = 0; i < 257; i++) // sequential
        ring[at++] = i * 7 + 1;
    keep_bytes(ring, sizeof ring);
    for (int i = 0; i < N - 1; i++) // sequential
        memcpy(bytes + 2 * i, &b[i], 4);

    next_case();
    int *p = a, k = 0;
    for (int y = 0; y < 7; y++) { // doall
        for (int x = 0; x < 8; x++) // doall
            *p++ = b[k++] + y;
        p++;
    }
    keep(p - a), keep(k);
    unsigned count = bytes[0] % 32 + 20;
    for (unsigned i = 0; i < count; i++) // doall
        a[i] ^= i;
    for (size_t i = count; i-- > 0;) // doall
        b[i] ^= i;
    for (p = b; p != b + count; p++) // doall
        *p *= 2;
    keep(p - b);
    while (count--) // doall
        a[count]++;
    keep(count);
    k = 9;
    do // doall
        b[k] = k;
    while (--k);
    int none = -(bytes[1] & 3);
    for (k = 0; k < none; k++) // doall
        a[k] = 0;
    keep(k);

    int width = 5 + bytes[2] % 4;
    for (int y = 0; y < 7; y++) // doall
        for (int x = 0; x < width; x++) // doall
            a[y * width + x] += y;
    for (int stride = -9; stride <= 9; stride += 3) {
        p = b + 30;
        for (int y = 0; y < 4; y++, p += stride) // doall
            for (int x = 0; x < width; x++) // doall
                p[x] = p[x] * 3 % 1000 + y;
    }
    for (int y = 1; y < 7; y++) // unknown
        for (int x = 0; x < width; x++)
            a[y * width + x] -= a[(y - 1) * width + x];
    for (k = 0; k < N; k++) { // sequential
        if (a[k] == 4)
            break;
        b[k] = 0;
    }
    next_case();
    return hash;
}
