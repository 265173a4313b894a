/* Each function leaves a parallel loop's neighbourhood by longjmp, and prints what must have survived. */
#include <setjmp.h>
#include <stdio.h>
#include <stdlib.h>

enum { N = 600 };
static int data[N], mode = 1, steps;
struct manager {
    void (*fail)(struct manager *, int);
    jmp_buf landing;
    int *block, rows;
};

static int mix(int v)
{
    for (int j = 0; j < 12; j++) v = (v * 5 + j) % 1009;
    return v;
}

static int total(void)
{
    int sum = 0;
    summed: for (int i = 0; i < N; i++) sum += data[i] * (i % 7 + 1);
    return sum;
}

static void fail(struct manager *manager, int code) { longjmp(manager->landing, code); }

static void decode(struct manager *manager, int bad)
{
    manager->block = malloc(N * sizeof(int));
    under: for (int i = 0; i < N; i++) data[i] = mix(i + bad);
    left: for (int i = 0; i < N; i++) {
        steps++;
        manager->rows = i;
        data[i] += mix(data[i]);
        if (i == bad) manager->fail(manager, i % 5);
    }
}

/* The shape of libjpeg's callers: the handler reads a struct that was filled in after setjmp. */
static void managed(int bad)
{
    struct manager manager = {fail};
    mode = 2;
    int code = setjmp(manager.landing);
    if (code) {
        printf("code %d mode %d rows %d steps %d sum %d\n", code, mode, manager.rows, steps, total());
        free(manager.block);
        return;
    }
    mode = 3;
    beside: for (int i = 0; i < N; i++) data[i] = mix(data[i]);
    volatile int unknown = bad;
    decode(&manager, unknown);
    mode = 4;
    free(manager.block);
}

static jmp_buf plain;
static sigjmp_buf masked;

static void count_to(int *cell, int last)
{
    for (*cell = 1; *cell < 100; ++*cell)
        if (*cell == last) longjmp(plain, 1);
}

/* `kept` and `scale` are unchanged after setjmp, although the variable that `kept` copies is not. */
static void copies(int start, double scale)
{
    int moving = start * mode, kept = moving, cell = 0;
    volatile int tries = 0;
    if (setjmp(plain)) printf("kept %d %g cell %d tries %d\n", kept, scale, cell, tries);
    moving = mix(steps);
    steps += moving;
    if (++tries < 3) count_to(&cell, 10 * tries);
}

/* Its frames are too large for LDM, and are abandoned many times over. */
static int deep(int depth, int bytes)
{
    char large[bytes];
    large[depth] = (char)depth;
    if (!depth) siglongjmp(masked, 7);
    return deep(depth - 1, bytes) + large[depth];
}

static void repeated(int bytes)
{
    static int landed;
    for (volatile int round = 0; round < 300; round++)
        switch (sigsetjmp(masked, 1)) {
        case 0: deep(3, bytes); break;
        case 7: landed++;
        }
    printf("landed %d\n", landed);
}

int main(int count, char **words)
{
    (void)words;
    managed(N / 2 + count);
    managed(5 * count);
    managed(N * count);
    copies(7 + count, 0.25 * count);
    repeated(20000 * count);
    printf("mode %d sum %d\n", mode, total());
    return 0;
}
