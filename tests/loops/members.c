/* A pointer that walks in an array member leaves the other members alone. */
#include <stddef.h>

#include "harness.h"

struct Row {
    int sum, count;
};

struct Context {
    int scale;
    short scratch[16];
    int weights[16];
    struct Row rows[N];
    int first[8], second[8];
    int done;
    short tail[16];
};

static struct Context global, walked;

static void spread(short *to, int value, int count)
{
    while (count--)
        *to++ = value + count;
}

static int weigh(const short *from, const int *weights)
{
    int sum = 0;
    for (int k = 0; k < 16; k++)
        sum += *from++ * *weights++;
    return sum;
}

static void set_up(struct Context *context)
{
    context->scale = a[3] | 1;
    for (int k = 0; k < 16; k++)
        context->weights[k] = b[k];
}

static void through_scratch(struct Context *context)
{
    for (int i = 0; i < N; i++) { // doall
        spread(context->scratch, a[i] * context->scale, 16);
        b[i] = weigh(context->scratch, context->weights);
    }
    for (int i = 0; i < N; i++) { // doall
        spread(context->tail, b[i] & 63, 16);
        a[i] = weigh(context->tail, context->weights) + context->scale;
    }
    for (int i = 0; i < N; i++) { // doall
        struct Row *row = &context->rows[i];
        row->sum = context->weights[a[i] & 15];
        row->count = context->scale;
    }
}

static void set_all(int *words, int value)
{
    for (int k = 0; k < 16; k++)
        words[k] = value;
}

static void count_one(int *weights)
{
    struct Context *owner = (struct Context *)((char *)weights - offsetof(struct Context, weights));
    owner->done = owner->done * 3 + 1;
}

uint64_t check(void)
{
    struct Context *heap = calloc(1, sizeof *heap), *other = calloc(1, sizeof *other);
    next_case();
    memset(heap, 0, sizeof *heap);
    set_up(&global), set_up(heap);
    through_scratch(&global);
    next_case();
    through_scratch(heap);
    keep_bytes(&global, sizeof global), keep_bytes(heap, sizeof *heap);
    next_case();

    /* Each of these leaves its member, as C forbids and compilers allow. */
    for (int i = 0; i < N; i++) {
        b[i] = walked.second[i & 7];
        set_all(walked.first, a[i]);
    }
    next_case();
    for (int i = 0; i < N; i++) {
        b[i] = other->second[i & 7];
        memset(other->first, a[i], 40 + (a[i] & 15));
    }
    next_case();
    for (int i = 0; i < N; i++) {
        b[i] = other->done & 1023;
        other->done &= 255;
        count_one(other->weights + (i > N));
    }
    next_case();
    free(heap), free(other);
    return hash;
}
