/* A call through a pointer is as parallel as the functions that it can enter. */
#include "harness.h"

static void brighten(int *row, int y) { for (int x = 0; x < 17; x++) row[x] += y; }
static void square(int *row, int y) { for (int x = 0; x < 17; x++) row[x] *= row[x] & y; }
static void smear(int *row, int y) { for (int x = 0; y && x < 17; x++) row[x] ^= row[x - 17]; }
static void count(int *row) { row[0] = ++a[0]; }
static void clear(int *row) { row[0] = a[1]++ * 0; }

static const struct Method {
    const char *name;
    void (*start)(int *);
    void (*run)(int *, int);
} methods[] = {{"brighten", count, brighten}, {"square", clear, square}, {0}};

static void (*mixed[])(int *, int) = {brighten, smear};

static int v0(int x) { return x; }
static int v1(int x) { return -x; }
static int v2(int x) { return x * x; }
static int v3(int x) { return b[x & 7]; }
static int v4(int x) { return x >> 1; }
static int v5(int x) { return abs(x); }
static int (*const many[])(int) = {v0, v1, v2, v3, v4, v5};

struct Coder {
    int gain;
    void (*never)(int), (*sometimes)(int);
};

static void note(int y) { keep(y); }

static const struct Method *find(const char *name)
{
    const struct Method *method = methods;
    while (method->name && strcmp(method->name, name))
        method++;
    return method;
}

uint64_t check(void)
{
    struct Coder *coder = calloc(1, sizeof *coder);
    for (int round = 0; round < 4; round++) {
        next_case();
        const struct Method *method = find(round & 1 ? "square" : "brighten");
        method->start(grid[0]);
        for (int y = 0; y < 13; y++) // doall
            method->run(grid[y], y);
        for (int y = 0; y < 13; y++) // doall
            methods[a[y] & 1].run(grid[y], y);
        for (int y = 0; y < 13; y++) // sequential
            mixed[round & 1](grid[y], y);
        for (int i = 0; i < N; i++) // doall
            a[i] = many[bytes[i] % 6](a[i]);

        for (int i = 0; i < N; i++) // sequential
            if (coder->sometimes)
                coder->sometimes(b[i]);
        coder->sometimes = note;
    }
    coder->gain = a[0];
    for (int i = 0; i < N; i++) { // doall
        for (int k = 0; k < 40; k++)
            b[i] = (b[i] * coder->gain + k) % 1021;
        if (coder->never)
            coder->never(i);
    }
    next_case();
    free(coder);
    return hash;
}
