/* What C lets a careless translation get wrong: names, types, overflow, aliasing and the order of calls. */
#include <assert.h>
#include <limits.h>
#include <math.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define N 67

static int values[N], calls, own_copy = 3, min_i32 = 4, done = 5;

static int next(void) { return values[0] = ++calls; }
static int clamp(int value, int low, int high) { return value < low ? low : value > high ? high : value; }

static struct Pair { int first, second; } *pairs;
static int order(const void *a, const void *b) { return ((struct Pair *)a)->first - ((struct Pair *)b)->first; }

/* As in old code, it has a result but gives none. */
static int sort_pairs(void)
{
    pairs = calloc(9, sizeof *pairs);
    for (int i = 0; i < 9; i++)
        pairs[i].first = values[8 - i] % 11, pairs[i].second = i;
    qsort(pairs, 9, sizeof *pairs, order);
}

static int total(int count, ...)
{
    va_list list;
    int sum = 0;
    va_start(list, count);
    while (count--)
        sum += va_arg(list, int);
    va_end(list);
    return sum;
}

/* Each thread's part of the sum overflows, and the whole does not. */
static int balanced(void)
{
    int sum = -INT_MAX;
    for (int i = 0; i < N; i++)
        values[i] = i == 30 || i == 31 ? INT_MAX : 0;
    for (int i = 0; i < N; i++)
        sum += values[i];
    return sum;
}

/* Every candidate ties, so a merge in any other order gives another answer. */
static void ties(int level)
{
    int least = INT_MAX, first = -1, most = INT_MIN, last = -1, seen = -1;
    for (int i = 0; i < 4000; i++) {
        unsigned cost = i;
        for (int round = 0; round < 300; round++)
            cost = cost * 5 + (cost >> 9);
        int score = i < 700 ? level + 1 : level + (cost == 1);
        if (score < least)
            least = score, first = i;
        if (-score >= most)
            most = -score, last = i;
        if (cost % 7 == 0)
            seen = i;
    }
    printf("%d %d %d %d %d\n", least, first, most, last, seen);
}

/* The sum lies in the array that the loop reads when `sum` is one of its elements. */
static void accumulate(int *sum, const int *from, int count)
{
    for (int i = 0; i < count; i++)
        *sum += from[i] & 15;
}

int main(void)
{
    printf("%d\n", balanced());
    ties(next());

    for (int round = 0; round < 4; round++) {
        for (int i = 0; i < N; i++)
            values[i] = i * 7 + round;
        accumulate(&values[round * 20], &values[round & 1 ? 10 : 61], round & 1 ? 55 : 6);
        printf("%d\n", values[round * 20]);
    }

    union { float real; uint32_t bits; uint16_t halves[2]; } pun[N];
    uint8_t packed[4 * N + 1];
    for (int i = 0; i < N; i++) {
        pun[i].real = sqrtf(values[i]) * 0.1f + values[i];
        memcpy(&packed[4 * i + 1], &pun[i].bits, 4);
    }
    uint32_t word;
    memcpy(&word, &packed[4 * calls + 1], 4);
    printf("%x %x %x\n", pun[calls + 1].bits, pun[calls + 2].halves[1], word);

    struct { int low : 5, high : 20; } fields[2] = {{-3, -99999}, {15, 524287}};
    printf("%d %d\n", fields[calls].high, fields[calls - 1].low);

    sort_pairs();
    printf("%d %d\n", pairs->first, pairs[8].first);

    int before = values[0];
    values[1] = before + next();
    assert(values[1] > before);
    switch (clamp(packed[9], 0, 255) > 300 ? 0 : calls) {
    case 2:
        done += min_i32++;
    case 3:
        own_copy += done;
    }
    printf("%d %d\n", total(4, values[1], own_copy, min_i32, done), clamp(values[2], 3, done));
    return 7;
}
