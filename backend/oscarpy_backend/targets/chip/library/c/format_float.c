/* printf's %f, %e, %g and %a. The exact decimal value is rounded to nearest, with ties to even. */
#include <limits.h>

#include "ascii.h"
#include "floats.h"
#include "format.h"
#include "natural.h"

/* The number 0.DIGITS * 10^point. Its first digit is not zero, nor is its last. */
struct decimal {
    char *digits;
    long count, point;
    char storage[86 * 9]; /* a double has at most 767 digits, made nine at a time */
};

static void drop_last_zeros(struct decimal *decimal)
{
    while (decimal->count > 0 && decimal->digits[decimal->count - 1] == '0')
        decimal->count--;
}

static void expand(struct decimal *decimal, double value)
{
    unsigned long significand = significand_of(value);
    int zeros = significand ? __builtin_ctzl(significand) : 0;
    int exponent = significand ? exponent_of(value) - 52 + zeros : 0;
    struct natural number;
    number.count = 0;
    multiply_add(&number, 1, significand >> zeros);
    multiply_by_power(&number, 2, exponent);
    multiply_by_power(&number, 5, -exponent);

    char *end = decimal->storage + sizeof decimal->storage, *start = end;
    while (number.count > 0) {
        unsigned group = divide(&number, BILLION);
        start = write_digits(start, group, 10, number.count > 0 ? 9 : 0, 0);
    }
    decimal->digits = start;
    decimal->count = end - start;
    decimal->point = significand ? decimal->count + (exponent < 0 ? exponent : 0) : 1;
    drop_last_zeros(decimal);
}

static void round_to(struct decimal *decimal, long count)
{
    char *digits = decimal->digits;
    if (count >= decimal->count)
        return;
    int odd = count > 0 && digits[count - 1] % 2, past_half = decimal->count > count + 1;
    int up = count >= 0 && digits[count] + (odd || past_half) > '5';
    decimal->count = count < 0 ? 0 : count;
    if (!up) {
        drop_last_zeros(decimal);
        return;
    }
    while (decimal->count > 0 && digits[decimal->count - 1] == '9')
        decimal->count--;
    if (decimal->count > 0) {
        digits[decimal->count - 1]++;
    } else {
        digits[decimal->count++] = '1';
        decimal->point++;
    }
}

static long within(long x, long low, long high) { return x < low ? low : x > high ? high : x; }

/* Puts the digits from `first` up to `end`, with zeros before and after the stored ones. */
static void put_digits(struct sink *sink, const struct decimal *decimal, long first, long end)
{
    long from = within(0, first, end), to = within(decimal->count, first, end);
    __oscar_put_repeated(sink, '0', from - first);
    __oscar_put(sink, decimal->digits + from, to - from);
    __oscar_put_repeated(sink, '0', end - to);
}

/* Puts the field, with `places` digits after the point. An exponent is left out if it has no letter. */
static void put_number(struct sink *sink, const struct conversion *conversion, const char *prefix,
                       const struct decimal *decimal, long places, int exponent_letter, long exponent)
{
    char text[8], *end = text + sizeof text, *suffix = end;
    if (exponent_letter) {
        int least_digits = exponent_letter == 'e' ? 2 : 1;
        suffix = write_digits(end, exponent < 0 ? -exponent : exponent, 10, least_digits, 0);
        *--suffix = exponent < 0 ? '-' : '+';
        *--suffix = is_upper(conversion->letter) ? upper_case(exponent_letter) : exponent_letter;
    }
    long point = exponent_letter ? 1 : decimal->point, whole = point > 0 ? point : 1;
    int has_point = places > 0 || conversion->flags & ALTERNATE;
    long padding = __oscar_open_field(sink, conversion, prefix, whole + has_point + places + (end - suffix));
    put_digits(sink, decimal, point - whole, point);
    __oscar_put_repeated(sink, '.', has_point);
    put_digits(sink, decimal, point, point + places);
    __oscar_put(sink, suffix, end - suffix);
    __oscar_put_repeated(sink, ' ', padding);
}

static void format_decimal(struct sink *sink, const struct conversion *conversion, const char *sign,
                           double value)
{
    struct decimal decimal;
    expand(&decimal, value);
    long places = conversion->precision < 0 ? 6 : conversion->precision;
    int kind = lower_case(conversion->letter);
    if (kind == 'g') {
        long significant = places ? places : 1;
        round_to(&decimal, significant);
        kind = decimal.point < -3 || decimal.point > significant ? 'e' : 'f';
        long shown = conversion->flags & ALTERNATE ? significant : decimal.count;
        places = within(shown - (kind == 'e' ? 1 : decimal.point), 0, LONG_MAX);
    } else {
        round_to(&decimal, places + (kind == 'e' ? 1 : decimal.point));
    }
    put_number(sink, conversion, sign, &decimal, places, kind == 'e' ? 'e' : 0, decimal.point - 1);
}

static void format_hexadecimal(struct sink *sink, const struct conversion *conversion, const char *prefix,
                               double value)
{
    enum { PLACES = 13 };
    long places = conversion->precision, kept = places >= 0 && places < PLACES ? places : PLACES;
    unsigned long significand = significand_of(value);
    if (kept < PLACES)
        significand = rounded_shift(significand, 4 * (PLACES - kept));
    struct decimal digits;
    digits.count = kept + 1;
    digits.digits = digits.storage;
    write_digits(digits.storage + digits.count, significand, 16, digits.count, is_upper(conversion->letter));
    drop_last_zeros(&digits);
    if (places < 0)
        places = within(digits.count - 1, 0, PLACES);
    put_number(sink, conversion, prefix, &digits, places, 'p', value == 0 ? 0 : exponent_of(value));
}

void __oscar_format_float(struct sink *sink, struct conversion *conversion, double value)
{
    char prefix[4] = {0}, *marker = write_sign(prefix, is_negative(value), conversion->flags);
    int upper = is_upper(conversion->letter);
    if (!is_finite(value)) {
        conversion->flags &= ~ZEROS;
        long padding = __oscar_open_field(sink, conversion, prefix, 3);
        __oscar_put(sink, value != value ? (upper ? "NAN" : "nan") : (upper ? "INF" : "inf"), 3);
        __oscar_put_repeated(sink, ' ', padding);
    } else if (lower_case(conversion->letter) == 'a') {
        marker[0] = '0';
        marker[1] = upper ? 'X' : 'x';
        format_hexadecimal(sink, conversion, prefix, value);
    } else {
        format_decimal(sink, conversion, prefix, value);
    }
}
