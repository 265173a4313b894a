#include <inttypes.h>
#include <locale.h>
#include <malloc.h>
#include <unistd.h>

#include "common.h"

static unsigned long comparisons;

static int by_first_byte(const void *a, const void *b)
{
    comparisons++;
    return *(const unsigned char *)a / 16 - *(const unsigned char *)b / 16;
}

static void last_to_run(void) { puts("registered first"); }
static void first_to_run(void) { puts("registered last"); }

int main(void)
{
    printf("%d", rand());
    printf(" %ld\n", lrand48());
    static const unsigned seeds[] = {0, 1, 42, 0x7fffffff, 0x80000000, 0xffffffff, 0xdeadbeef};
    for (size_t i = 0; i < COUNT(seeds); i++) {
        unsigned state = seeds[i];
        (i % 2 ? srand : srandom)(state), srand48((int)state);
        for (int n = 0; n < 40; n++) {
            printf("%d %d %a", rand(), rand_r(&state), drand48());
            printf(" %ld %ld\n", random(), n % 2 ? lrand48() : mrand48());
        }
    }
    int (*volatile absolute)(int) = abs, (*volatile first_set)(int) = ffs;
    for (int round = 0; round < ROUNDS / 4; round++) {
        long value = any_integer() / 2, words[256];
        printf("%d %ld %lld %jd", absolute(value >> 32), labs(value), llabs(value), imaxabs(value));
        printf(" %d", first_set(value & ~0xf));

        static const int sizes[] = {1, 3, 4, 8, 12, 40};
        size_t size = ANY(sizes), count = below(50);
        char *base = (char *)words + below(2), key = bits();
        for (size_t i = 0; i < COUNT(words); i++)
            words[i] = bits();
        qsort(base, count, size, by_first_byte);
        char *found = bsearch(&key, base, count, size, by_first_byte);
        printf(" %lx %lu %ld\n", digest(words, sizeof words), comparisons, found ? found - base : -1);
    }
    printf("%d %s, %s\n", getenv("NO_SUCH_VARIABLE") == NULL, strerror(ERANGE), strerror(-3));
    unsigned short words[3] = {1, 65535, 40000};
    double sine, cosine;
    char *text;
    sincos(erand48(words), &sine, &cosine);
    int length = asprintf(&text, "%a %a %200a", sine, cosine, erand48(words));
    printf("%d %s %d\n", length, text, malloc_usable_size(text) > length);
    printf("%d %.9s\n", !reallocarray(NULL, 1UL << 33, bits() >> 30 | 1UL << 33), (char *)reallocarray(text, 50, 8));
    printf("%ld %ld %ld\n", (long)valloc(9) % getpagesize(), sysconf(_SC_CLK_TCK), sysconf(-5));
    printf("%s %s %d ", setlocale(LC_ALL, NULL), setlocale(LC_ALL, "POSIX"), !setlocale(LC_ALL, "no such"));
    printf("%s [%s] %d\n", localeconv()->decimal_point, localeconv()->negative_sign, localeconv()->int_n_sign_posn);
    errno = EINVAL;
    perror("subject"), perror("");
    atexit(last_to_run), atexit(first_to_run);
    exit(7);
}
