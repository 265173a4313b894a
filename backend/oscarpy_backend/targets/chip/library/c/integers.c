/* Functions of integers, for calls through a pointer: most direct calls become instructions. */
#include <inttypes.h>
#include <stdlib.h>
#include <strings.h>

static long magnitude(long value) { return value < 0 ? -(unsigned long)value : (unsigned long)value; }

int abs(int value) { return magnitude(value); }
long labs(long value) { return magnitude(value); }
long long llabs(long long value) { return magnitude(value); }
intmax_t imaxabs(intmax_t value) { return magnitude(value); }

int ffs(int value) { return value ? __builtin_ctz(value) + 1 : 0; }
