#include "harness.h"

struct Picture {
    int *from, *to;
    int count, calls;
};

static void shift(int *to, const int *from, int count)
{
    for (int i = 0; i < count; i++) // doall
        to[i] = from[i] + 1;
}

static void filter(struct Picture *picture)
{
    for (int i = 0; i < picture->count; i++) { // reduction
        picture->to[i] = picture->from[i] + picture->from[i + 1];
        picture->calls++;
    }
}

static int depth(int n) { return n <= 0 ? 0 : 1 + depth(n - 1); }
static void scatter(int n) { if (n >= 0) b[n] += n, scatter(n - 2); }
static int twice(int n) { return 2 * n; }
static int record(int n) { return b[0] += n; }

uint64_t check(void)
{
    next_case();
    for (int call = 0; call < 6; call++) {
        shift(bytes[call] & 1 ? a + (bytes[call] >> 1 & 3) : b, a + (bytes[call] >> 3 & 3), N);
        shift(a + 30 + (bytes[call] & 1), a, 31);
    }

    next_case();
    static struct Picture picture;
    picture = (struct Picture){a, b, 50 + (bytes[0] & 7), 0};
    filter(&picture);
    keep(picture.calls);

    int *next = a + 1;
    for (int i = 0; i < N; i++) // sequential
        next[i] = a[i] + 1;
    union { int *pointer; uintptr_t bits; } hidden = {a + 1}, copy;
    copy.bits = hidden.bits;
    for (int i = 0; i < N; i++)
        copy.pointer[i] = a[i] * 3 % 101;
    int *rows[4] = {b, b + 1, b, b + 2};
    for (int y = 0; y < 4; y++) // doall
        for (int x = 0; x < 9; x++) // doall
            rows[y][x] = rows[y][x] * 3 + y;

    next_case();
    for (int i = 0; i < N; i++) // doall
        a[i] = depth(bytes[i] & 7);
    for (int i = 0; i < 9; i++) // unknown
        scatter(i);
    int (*either[2])(int) = {twice, record};
    for (int i = 0; i < N; i++) // sequential
        a[i] = either[bytes[i] & 1](i);

    int *heap = malloc(N * sizeof *heap);
    memset(heap, 0, N * sizeof *heap);
    int *now = a, *last = b, *older = heap;
    for (int frame = 0; frame < 4; frame++) { // sequential
        for (int i = 0; i < N; i++) // doall
            now[i] = (last[bytes[i] % 3 * i % N] + older[i]) % 99;
        int *spare = older;
        older = last, last = now, now = spare;
    }
    int *front = a, *back = a + 1;
    for (int frame = 0; frame < 4; frame++) {
        for (int i = 0; i < N; i++)
            front[i] = back[i] * 3 % 99;
        int *spare = front;
        front = back, back = spare;
    }
    front = a, back = b;
    for (int frame = 0; frame < 4; frame++) {
        for (int i = 0; i < N; i++)
            front[i] = back[N - 1 - i] * 3 % 99;
        back = front;
    }
    for (int i = 0; i < N; i++) // doall
        heap[i] = a[i] + b[i];
    keep_bytes(heap, N * sizeof *heap);
    free(heap);
    next_case();
    return hash;
}
