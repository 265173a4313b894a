#include <limits.h>
#include <stdio.h>

static int interpret(const unsigned char *code)
{
    static const void *const operations[] = {&&stop, &&increment, &&twice, &&repeat};
    static const int distances[] = {0, &&negate - &&keep};
    int value = 0, rounds = 3;
    const unsigned char *next = code;
    goto *operations[*next++];
increment:
    value++;
    goto *operations[*next++];
    for (;;) {
    twice:
        value *= 2;
        goto *(&&keep + distances[value % 3 == 0]);
    negate:
        value = -value;
    keep:
        goto *operations[*next++];
    }
repeat:
    if (--rounds)
        next = code;
    goto *operations[*next++];
stop:
    return value;
}

static int barriers(int *p, int n)
{
    int total = 0, copy;
    for (int i = 0; i < n; i++) {
        asm("" ::"r"(p++));
        __asm__ __volatile__("" ::: "memory", "cc");
        asm volatile("\n\t" "" : [sum] "+r"(total), "+m"(p[-1]));
        total += p[-1];
    }
    __asm("" : "=r"(copy) : "0"(total + 1));
    asm("");
    return copy;
}

union word { int number; float real; const char *text; };
static int bits(union word word) { return word.number; }

int main(void)
{
    int numbers[] = {4, 5, 6};
    printf("%d %d\n", interpret((const unsigned char[]){1, 1, 1, 2, 1, 3, 2, 0}), barriers(numbers, 3));
    printf("%x %x %s\n", bits((union word)1.5f), bits((union word)numbers[1]), ((union word)(const char *)"a").text);

    static volatile long values[] = {0, -1, 1, 300, -300, INT_MAX, INT_MIN, LONG_MAX, LONG_MIN};
    for (int i = 0; i < 9; i++) {
        long v = values[i], product;
        unsigned sum;
        unsigned long long difference;
        int overflows = __builtin_uadd_overflow(v, 7, &sum) + 2 * __builtin_smull_overflow(v, -3, &product)
                      + 4 * __builtin_usubll_overflow(v, 2, &difference);
        printf("%d %d %d %u %ld %llu\n", __builtin_clrsb(v), __builtin_clrsbl(v), overflows, sum, product, difference);
    }
    static volatile double reals[] = {0, 1e300, -__builtin_inf(), __builtin_nan("")};
    for (int i = 0; i < 4; i++)
        printf("%d %d %d\n", __builtin_isnan(reals[i]), !__builtin_isinf((float)reals[i]), __builtin_isfinite(reals[i]));
    return 0;
}
