/* Text to floating point, correctly rounded. */
#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "ascii.h"
#include "floats.h"
#include "natural.h"

/* No tie between two doubles has as many digits, so later ones matter only if one is not zero. */
enum { DECIMAL_DIGITS = 800, HEXADECIMAL_DIGITS = 20 };

struct precision {
    int bits, least_exponent, greatest_exponent;
};

/* `digits` times a power of the base, and a little more if `inexact`. */
struct number {
    struct natural digits;
    int count, inexact;
    long exponent;
};

/* Returns where the digits end, which is `text` if there are none. */
static const char *read_digits(const char *text, int base, struct number *number)
{
    int after_point = 0, any = 0, most = base == 10 ? DECIMAL_DIGITS : HEXADECIMAL_DIGITS;
    number->digits.count = number->count = number->inexact = number->exponent = 0;
    for (const char *next = text;; next++) {
        int c = *next, digit = digit_value(c);
        if (c == '.' && !after_point) {
            after_point = 1;
        } else if (digit >= base) {
            return any ? next : text;
        } else if (number->count < most) {
            multiply_add(&number->digits, base, digit);
            number->count += number->digits.count > 0;
            number->exponent -= after_point;
            any = 1;
        } else {
            number->inexact |= digit != 0;
            number->exponent += !after_point;
        }
    }
}

static const char *read_exponent(const char *text, int letter, long *exponent)
{
    if (lower_case(*text) != letter || !is_digit(*after_sign(text + 1)))
        return text;
    const char *next = after_sign(text + 1);
    long value = 0;
    for (; is_digit(*next); next++)
        if (value < 1L << 40)
            value = value * 10 + *next - '0';
    *exponent += text[1] == '-' ? -value : value;
    return next;
}

/* Turns a power of ten into a power of two, keeping at least 64 bits. */
static void to_binary(struct number *number)
{
    long magnitude = number->count + number->exponent;
    if (number->count == 0 || magnitude > 310 || magnitude < -324) {
        /* Far out of range stays so. */
        number->exponent = magnitude > 0 ? 1 << 20 : -(1 << 20);
    } else if (number->exponent >= 0) {
        multiply_by_power(&number->digits, 5, number->exponent);
    } else {
        int fives = -number->exponent, shift = 96 + fives * 7 / 3 + 1 - 32 * number->digits.count;
        if (shift > 0) {
            multiply_by_power(&number->digits, 2, shift);
            number->exponent -= shift;
        }
        while (fives > 0)
            number->inexact |= divide(&number->digits, take_power(5, &fives)) != 0;
    }
}

static double nearest(struct number *number, const struct precision *precision)
{
    struct natural *digits = &number->digits;
    if (digits->count == 0)
        return 0;
    int zeros = __builtin_clz(digits->limbs[digits->count - 1]);
    long exponent = number->exponent + 32 * digits->count - zeros - 1;
    multiply_add(digits, 1u << zeros, 0);
    unsigned long top = (unsigned long)digits->limbs[digits->count - 1] << 32 | number->inexact;
    for (int i = 0; i < digits->count - 1; i++)
        top |= i == digits->count - 2 ? digits->limbs[i] : digits->limbs[i] != 0;

    long lost = exponent < precision->least_exponent ? precision->least_exponent - exponent : 0;
    if (lost > precision->bits) {
        errno = ERANGE;
        return 0;
    }
    int dropped = 64 - precision->bits + lost;
    unsigned long kept = rounded_shift(top, dropped);
    if (exponent + (long)(kept >> precision->bits) > precision->greatest_exponent) {
        errno = ERANGE;
        return HUGE_VAL;
    }
    int tiny = lost > (long)(rounded_shift(top, 64 - precision->bits) >> precision->bits);
    if (tiny && top << (64 - dropped))
        errno = ERANGE;
    return ldexp(kept, exponent - 63 + dropped);
}

static const char *read_name(const char *text, double *value)
{
    if (strncasecmp(text, "inf", 3) == 0) {
        *value = HUGE_VAL;
        return text + (strncasecmp(text, "infinity", 8) == 0 ? 8 : 3);
    }
    if (strncasecmp(text, "nan", 3) != 0)
        return text;
    *value = NAN;
    if (text[3] != '(')
        return text + 3;
    const char *next = text + 4;
    while (digit_value(*next) != NOT_A_DIGIT || *next == '_')
        next++;
    return *next == ')' ? next + 1 : text + 3;
}

static double parse(const char *text, char **rest, const struct precision *precision)
{
    const char *sign = after_spaces(text), *first = after_sign(sign), *end;
    struct number number;
    double value = 0;
    if (has_hexadecimal_prefix(first) && (end = read_digits(first + 2, 16, &number)) != first + 2) {
        number.exponent *= 4;
        end = read_exponent(end, 'p', &number.exponent);
        value = nearest(&number, precision);
    } else if ((end = read_digits(first, 10, &number)) != first) {
        end = read_exponent(end, 'e', &number.exponent);
        to_binary(&number);
        value = nearest(&number, precision);
    } else {
        end = read_name(first, &value);
    }
    if (rest)
        *rest = (char *)(end == first ? text : end);
    return *sign == '-' && end != first ? -value : value;
}

double strtod(const char *text, char **rest)
{
    struct precision precision = {53, -1022, 1023};
    return parse(text, rest, &precision);
}

float strtof(const char *text, char **rest)
{
    struct precision precision = {24, -126, 127};
    return parse(text, rest, &precision);
}

double atof(const char *text) { return strtod(text, NULL); }
