/* A call with one size leaves pointers behind, by roads that the code for other sizes does not have.
   The sizes pass through a struct, so that some are known only after inlining. */
#include <stdlib.h>

typedef struct { int *to; } Link;
typedef struct { int count; } Sizes;
static int first, second, *lent;
static Link *chain;
static void (*const *steps)(void);

static void bump_lent(void) { *lent += 50; }
static void (*const table[1])(void) = {bump_lent};
static void measure(Sizes *sizes, int n) { sizes->count = n; }

int f(int n, int k, int *out)
{
    int local[100];
    Sizes sizes;
    if (n == 1) {
        chain = malloc(sizeof *chain);
        chain->to = &first;
        steps = table;
    }
    void (*set)(Sizes *, int) = measure;
    set(&sizes, n);
    for (int i = 0; i < sizes.count; i++) out[i] = i;
    first = sizes.count; *chain->to = 7 + k; out[10] = first;
    lent = &second; second = sizes.count; steps[0](); out[11] = second;
    lent = local; local[0] = sizes.count; steps[0](); out[12] = local[0];
    lent = 0;
    return 0;
}
