/* Ordered work that is spread through calls, branches and short loops is gathered into one stage. */
#include "harness.h"

static int out[N * 40], count, cursor;

static int transform(const uint8_t *from, int seed)
{
    unsigned sum = seed;
    for (int k = 0; k < 96; k++)
        sum = (sum * 31 + from[k & 3]) % 65521;
    return sum;
}

static int emit(int value, int last)
{
    for (int difference = value - last; difference > 0; difference >>= 8)
        out[count++] = difference & 255;
    return value;
}

static int code(const uint8_t *from, int last) { return emit(transform(from, 0), last); }

static int code_through_block(const uint8_t *from, int last)
{
    int block[4], k;
    for (k = 0; k < 4; k++)
        block[k] = transform(from, k);
    if (block[0] & 1)
        return last;
    for (k = 0; k < 2; k++)
        last = emit(block[k] ^ block[k + 2], last);
    return block[3];
}

static void parse_and_paint(int *to)
{
    int token = bytes[cursor];
    cursor += 1 + (token & 1);
    *to = transform(bytes, token);
}

static int adapt(const uint8_t *from, int last) { return emit(transform(from, last), last); }

static void finish(int last)
{
    keep(last), keep_bytes(out, sizeof out), next_case();
    count = 0;
}

uint64_t check(void)
{
    int last = 0, other = 0;
    next_case();
    for (int i = 0; i < N; i++) { // pipeline
        last = code(bytes + 2 * i, last);
        last = code(bytes + 2 * i + 7, last);
    }
    finish(last);
    const uint8_t *from = bytes;
    for (int i = 0; i < N; i++) { // pipeline
        last = code_through_block(from, last);
        from += 1;
        other = code_through_block(from, other);
        from += 2;
    }
    finish(last + other + *from);
    for (int i = 0; i < N; i++) { // pipeline
        if (a[i] > 0) {
            last = code_through_block(bytes + i, last);
        } else {
            int value = transform(bytes + i, 5);
            last = emit(value, last);
        }
        last = code(bytes + i + 1, last);
    }
    finish(last);
    for (int i = 0; i < N; i++) // pipeline
        for (int block = 0; block < 3; block++)
            last = code(bytes + i + block, last + block);
    finish(last);
    for (int i = 0; i < N; i++) { // pipeline
        parse_and_paint(&a[i]);
        parse_and_paint(&b[i]);
    }
    finish(cursor);

    /* Here the heavy work needs what the ordered work has left. */
    for (int i = 0; i < N; i++) { // sequential
        last = adapt(bytes + i, last);
        last = adapt(bytes + i + 1, last);
    }
    finish(last);
    return hash;
}
