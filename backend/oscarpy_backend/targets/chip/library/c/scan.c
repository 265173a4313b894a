/* Reads a scanf format, and converts. As in glibc, what begins a number is taken even if no number follows. */
#include "scan.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "ascii.h"
#include "lengths.h"

/* Room for any double as %f prints it, and for more digits than decide its rounding. */
enum { LONGEST_NUMBER = 1023 };

/* The characters of one conversion. */
struct field {
    struct source *source;
    long width; /* how many more it may take */
    int length;
    char *text;
};

static int peek(struct source *source)
{
    return source->next != source->end ? *source->next : source->refill(source);
}

static int take(struct source *source)
{
    source->taken++;
    return *source->next++;
}

static int skip_spaces(struct source *source)
{
    int c;
    while (is_space(c = peek(source)))
        take(source);
    return c;
}

static int upcoming(struct field *field) { return field->width > 0 ? lower_case(peek(field->source)) : EOF; }

static void keep(struct field *field)
{
    field->width--;
    field->text[field->length++] = take(field->source);
}

static int accept(struct field *field, int c)
{
    if (upcoming(field) != c)
        return 0;
    keep(field);
    return 1;
}

static int accept_sign(struct field *field) { return accept(field, '-') || accept(field, '+'); }

static int accept_digits(struct field *field, int base)
{
    int start = field->length;
    while (digit_value(upcoming(field)) < base)
        keep(field);
    return field->length > start;
}

/* The first character that differs is taken too. */
static int accept_word(struct field *field, const char *word)
{
    while (*word && accept(field, *word))
        word++;
    if (*word && upcoming(field) != EOF)
        keep(field);
    return *word == 0;
}

/* The `]` that ends the set whose first character is at `set`. */
static const char *end_of_set(const char *set)
{
    set += *set == '^';
    return *set ? strchr(set + 1, ']') : NULL;
}

static int is_in_set(const char *set, const char *end, unsigned char c)
{
    const unsigned char *first = (const unsigned char *)set + (*set == '^');
    const unsigned char *last = (const unsigned char *)end - 1;
    int found = 0;
    for (const unsigned char *next = first; next <= last; next++) {
        int is_range = *next == '-' && next != first && next != last && next[-1] <= next[1];
        found |= is_range ? is_between(c, next[-1], next[1]) : c == *next;
    }
    return found != (*set == '^');
}

/* Each scanner returns whether it found its kind of field. `place` may be null. */
static int scan_text(struct source *source, const char *conversion, long width, char *place)
{
    int letter = *conversion;
    const char *end = letter == '[' ? end_of_set(conversion + 1) : NULL;
    long length = 0;
    for (int c; length < width && (c = peek(source)) != EOF; length++) {
        if (letter == 's' ? is_space(c) : letter == '[' && !is_in_set(conversion + 1, end, c))
            break;
        take(source);
        if (place)
            place[length] = c;
    }
    if (place && length > 0 && letter != 'c')
        place[length] = 0;
    return length > 0;
}

static int scan_integer(struct field *field, int letter, int size, void *place)
{
    int base = letter == 'i' ? 0 : letter == 'o' ? 8 : letter == 'x' || letter == 'p' ? 16 : 10;
    accept_sign(field);
    int found = accept(field, '0');
    if (found && (base == 0 || base == 16) && accept(field, 'x'))
        base = 16;
    else if (base == 0)
        base = found ? 8 : 10;
    found |= accept_digits(field, base);
    /* glibc looks at the character after a full field too, and so may meet the end of the file. */
    peek(field->source);
    if (letter == 'p' && field->length == 0 && accept(field, '('))
        found = accept_word(field, "nil)");
    field->text[field->length] = 0;
    if (found) {
        int is_signed = letter == 'd' || letter == 'i';
        long value = is_signed ? strtol(field->text, NULL, base) : (long)strtoul(field->text, NULL, base);
        if (place)
            store_integer(place, letter == 'p' ? (int)sizeof(void *) : size, value);
    }
    return found;
}

static int accept_float(struct field *field)
{
    accept_sign(field);
    if (accept(field, 'n'))
        return accept_word(field, "an");
    if (accept(field, 'i'))
        return accept_word(field, "nf") && (!accept(field, 'i') || accept_word(field, "nity"));
    int zero = accept(field, '0');
    int base = zero && field->width > 1 && accept(field, 'x') ? 16 : 10, start = field->length;
    int digits = accept_digits(field, base) || (zero && base == 10);
    if (accept(field, '.'))
        digits |= accept_digits(field, base);
    if (digits && accept(field, base == 16 ? 'p' : 'e')) {
        accept_sign(field);
        accept_digits(field, 10);
    }
    return digits || (base == 16 && field->length > start);
}

static int scan_float(struct field *field, int size, void *place)
{
    if (!accept_float(field))
        return 0;
    field->text[field->length] = 0;
    double value = size == sizeof(double) ? strtod(field->text, NULL) : strtof(field->text, NULL);
    if (place && size == sizeof(double))
        *(double *)place = value;
    else if (place)
        *(float *)place = value;
    return 1;
}

static int scan_number(struct source *source, int letter, int size, long width, void *place)
{
    char text[LONGEST_NUMBER + 1];
    struct field field = {source, width < LONGEST_NUMBER ? width : LONGEST_NUMBER, 0, text};
    return strchr("aefg", letter) ? scan_float(&field, size, place) : scan_integer(&field, letter, size, place);
}

int __oscar_scan(struct source *source, const char *format, va_list arguments)
{
    int assigned = 0;
    for (; *format; format++) {
        if (is_space(*format)) {
            skip_spaces(source);
            continue;
        }
        if (*format != '%' || format[1] == '%') {
            int c = *format == '%' ? skip_spaces(source) : peek(source);
            format += *format == '%';
            if (c != (unsigned char)*format)
                return c != EOF || assigned ? assigned : EOF;
            take(source);
            continue;
        }
        int skipped = *++format == '*';
        long width = 0;
        for (format += skipped; is_digit(*format); format++)
            if (width <= INT_MAX)
                width = width * 10 + *format - '0';
        int size = read_length(&format), letter = lower_case(*format);
        const char *last = letter == '[' ? end_of_set(format + 1) : format;
        if (letter == 0 || last == NULL || !strchr("diuoxpaefgcs[n", letter))
            break;
        void *place = skipped ? NULL : va_arg(arguments, void *);
        if (letter == 'n') {
            if (place)
                store_integer(place, size, source->taken);
            continue;
        }
        if ((letter == 'c' || letter == '[' ? peek(source) : skip_spaces(source)) == EOF)
            return assigned ? assigned : EOF;
        if (width == 0)
            width = letter == 'c' ? 1 : LONG_MAX;
        if (!(strchr("cs[", letter) ? scan_text(source, format, width, place)
                                    : scan_number(source, letter, size, width, place)))
            break;
        assigned += !skipped;
        format = last;
    }
    return assigned;
}
