/* Formatted reading from a string. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "ascii.h"
#include "lengths.h"

enum { LONGEST_LIMITED_NUMBER = 127 };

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

/* Each scanner takes at most `width` characters and returns how many. `place` may be null. */
static size_t scan_text(const char *text, const char *conversion, size_t width, char *place)
{
    int letter = *conversion;
    const char *end = letter == '[' ? end_of_set(conversion + 1) : NULL;
    size_t length = 0;
    for (int c; length < width && (c = text[length]) != 0; length++)
        if (letter == 's' ? is_space(c) : letter == '[' && !is_in_set(conversion + 1, end, c))
            break;
    if (place && length > 0) {
        memcpy(place, text, length);
        if (letter != 'c')
            place[length] = 0;
    }
    return length;
}

static size_t scan_number(const char *text, int letter, int size, size_t width, void *place)
{
    char limited[LONGEST_LIMITED_NUMBER + 1], *end;
    if (width <= LONGEST_LIMITED_NUMBER) {
        limited[0] = 0;
        text = strncat(limited, text, width);
    }
    if (strchr("aefg", letter)) {
        double value = size == sizeof(double) ? strtod(text, &end) : strtof(text, &end);
        if (place && end != text && size == sizeof(double))
            *(double *)place = value;
        else if (place && end != text)
            *(float *)place = value;
    } else {
        int base = letter == 'i' ? 0 : letter == 'o' ? 8 : letter == 'x' || letter == 'p' ? 16 : 10;
        int is_signed = letter == 'd' || letter == 'i';
        long value = is_signed ? strtol(text, &end, base) : (long)strtoul(text, &end, base);
        if (place && end != text)
            store_integer(place, letter == 'p' ? (int)sizeof(void *) : size, value);
    }
    return end - text;
}

int vsscanf(const char *start, const char *format, va_list arguments)
{
    const char *text = start;
    int assigned = 0;
    for (; *format; format++) {
        if (is_space(*format)) {
            text = after_spaces(text);
            continue;
        }
        if (*format != '%' || format[1] == '%') {
            if (*format == '%') {
                text = after_spaces(text);
                format++;
            }
            if (*text != *format)
                return *text || assigned ? assigned : EOF;
            text++;
            continue;
        }
        int skipped = *++format == '*';
        size_t width = 0;
        for (format += skipped; is_digit(*format); format++)
            width = width * 10 + *format - '0';
        int size = read_length(&format), letter = lower_case(*format);
        const char *last = letter == '[' ? end_of_set(format + 1) : format;
        if (letter == 0 || last == NULL || !strchr("diuoxpaefgcs[n", letter))
            break;
        void *place = skipped ? NULL : va_arg(arguments, void *);
        if (letter == 'n') {
            if (place)
                store_integer(place, size, text - start);
            continue;
        }
        if (letter != 'c' && letter != '[')
            text = after_spaces(text);
        if (*text == 0)
            return assigned ? assigned : EOF;
        if (width == 0)
            width = letter == 'c' ? 1 : (size_t)-1;
        size_t length = strchr("cs[", letter) ? scan_text(text, format, width, place)
                                              : scan_number(text, letter, size, width, place);
        if (length == 0)
            break;
        text += length;
        assigned += !skipped;
        format = last;
    }
    return assigned;
}

int sscanf(const char *text, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    int assigned = vsscanf(text, format, arguments);
    va_end(arguments);
    return assigned;
}
