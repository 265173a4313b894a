/* Text to integers. */
#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>

#include "ascii.h"

static unsigned long parse(const char *text, char **rest, int base, int is_signed)
{
    if (base != 0 && !is_between(base, 2, 36)) {
        errno = EINVAL;
        return 0;
    }
    const char *sign = after_spaces(text), *first = after_sign(sign);
    if ((base == 0 || base == 16) && has_hexadecimal_prefix(first) && digit_value(first[2]) < 16) {
        first += 2;
        base = 16;
    } else if (base == 0) {
        base = *first == '0' ? 8 : 10;
    }
    int negative = *sign == '-', overflows = 0, digit;
    unsigned long value = 0, limit = is_signed ? (unsigned long)LONG_MAX + negative : ULONG_MAX;
    const char *next = first;
    for (; (digit = digit_value(*next)) < base; next++) {
        /* The first test spares ordinary numbers the division. */
        overflows |= value >> 56 && value > (limit - digit) / base;
        value = value * base + digit;
    }
    if (rest)
        *rest = (char *)(next == first ? text : next);
    if (overflows) {
        errno = ERANGE;
        return limit;
    }
    return negative ? -value : value;
}

long strtol(const char *text, char **rest, int base) { return parse(text, rest, base, 1); }
long long strtoll(const char *text, char **rest, int base) { return parse(text, rest, base, 1); }
intmax_t strtoimax(const char *text, char **rest, int base) { return parse(text, rest, base, 1); }

unsigned long strtoul(const char *text, char **rest, int base) { return parse(text, rest, base, 0); }
unsigned long long strtoull(const char *text, char **rest, int base) { return parse(text, rest, base, 0); }
uintmax_t strtoumax(const char *text, char **rest, int base) { return parse(text, rest, base, 0); }

int atoi(const char *text) { return parse(text, NULL, 10, 1); }
long atol(const char *text) { return parse(text, NULL, 10, 1); }
long long atoll(const char *text) { return parse(text, NULL, 10, 1); }
