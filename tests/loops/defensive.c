/* Exits that no run takes, and values that are valid only for the winner of a search. */
#include <assert.h>
#include <stdio.h>

#include "harness.h"

static int as_sample(int value)
{
    if (value < 0 || value > 255)
        return -1;
    return value;
}

static int by_return(void)
{
    for (int i = 0; i < N; i++) { // doall
        if (bytes[i] >= 256)
            return -1;
        a[i] = b[bytes[i] % N];
    }
    return 0;
}

static void dead_exits(void)
{
    next_case();
    for (int i = 0; i < N; i++) { // doall
        if (bytes[i] >= 256)
            break;
        a[i] = bytes[i];
    }
    next_case();
    keep(by_return());
    next_case();
    int status = 0;
    for (int y = 0; y < 13; y++) // doall
        for (int x = 0; x < 17; x++) { // doall
            if (as_sample(bytes[y + x]) < 0) {
                status = -1;
                goto done;
            }
            grid[y][x] += bytes[y + x];
        }
done:
    keep(status);
    next_case();
    for (int i = 0; i < N; i++) // doall
        switch (bytes[i] >> 7) {
        case 0:
            a[i] = 1;
            break;
        case 1:
            a[i] = b[i];
            break;
        default:
            fprintf(stderr, "no such mode\n");
            exit(1);
        }
    next_case();
    for (int i = 0; i < N; i++) { // doall
        if (bytes[i] < 10 && b[i] > 0) {
            if (bytes[i] > 20)
                return;
            a[i]++;
        }
        if (i >= N)
            break;
    }
    next_case();
    for (int i = 0; i < N; i++) { // sequential
        if (bytes[i] >= 250)
            break;
        a[i] = bytes[i];
    }
}

static void *slots[N];

static int has_tag(intptr_t word) { return word < 0; }

/* A pointer's bits may be any. */
static void sentinels(void)
{
    int i;
    slots[hash % 7 + 20] = (void *)-1;
    for (i = 0; i < N; i++) // sequential
        if (slots[i] == (void *)-1)
            break;
    keep(i);
    for (i = 0; i < N; i++) // sequential
        if ((intptr_t)slots[i] < 0)
            break;
    keep(i);
    for (i = 0; i < N; i++) // sequential
        if ((uintptr_t)slots[i] >> 63)
            break;
    keep(i);
    for (i = 0; i < N; i++) // sequential
        if (has_tag((intptr_t)slots[i]))
            break;
    keep(i);
}

struct mode { int bits; };
static struct mode skip = {7}, *modes[N];
static int divisors[N];

static void winners(void)
{
    next_case();
    modes[0] = &skip, divisors[0] = 3, b[0] = -1000;
    int best = 1000, bits = 0, share = 0;
    for (int i = 0; i < N; i++) // reduction
        if (b[i] < best) {
            best = b[i];
            bits = modes[i]->bits + i;
            share = a[i] / divisors[i];
        }
    keep(best), keep(bits), keep(share);

    best = -2000;
    for (int i = 0; i < N; i++) // reduction
        if (b[i] < best) {
            best = b[i];
            bits = modes[N - 1 - i]->bits;
        }
    keep(bits);

    best = 1000;
    for (int i = 0; i < N; i++) { // reduction
        a[i] = b[i] * 3;
        if (b[i] < best) {
            best = b[i];
            bits = a[i];
        }
    }
    keep(bits);

    best = 1000;
    for (int i = 0; i < N; i++) { // unknown
        int near[2] = {a[i], a[i + 1]};
        if (b[i] < best) {
            best = b[i];
            bits = near[(b[i] + 1000L) << 30];
        }
    }
    keep(bits);
}

static void assertions(int limit)
{
    next_case();
    for (int i = 0; i < N; i++) { // doall
        assert(a[i] >= -9 - 18 && a[i] < 30);
        b[i] = bytes[a[i] + 27];
    }
    next_case();
    for (int i = 0; i < N; i++) { // doall
        assert(limit > 0);
        b[i] = bytes[a[i] + 27] / limit;
    }
    next_case();
    for (int i = 0; i < N; i++) { // unknown
        assert(b[i] != 9999);
        b[i] = bytes[a[i] + 27];
    }
}

uint64_t check(void)
{
    dead_exits();
    sentinels();
    winners();
    assertions(hash % 7 + 1);
    next_case();
    return hash;
}
