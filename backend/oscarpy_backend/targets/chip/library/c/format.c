/* Reads a printf format, and converts all but floating point. */
#include <errno.h>
#include <limits.h>
#include <string.h>

#include "ascii.h"
#include "format.h"
#include "lengths.h"
#include "primitives.h"
#include "words.h"

/* Counts `count` more characters, of which it gives those that the buffer takes now. */
static size_t take_room(struct sink *sink, size_t count)
{
    if (sink->used == sink->capacity && sink->drain) {
        sink->drain(sink);
        sink->used = 0;
    }
    size_t room = sink->capacity - sink->used, taken = count < room ? count : room;
    sink->used += taken;
    sink->total += taken ? taken : count;
    return taken;
}

void __oscar_put(struct sink *sink, const char *text, size_t length)
{
    for (size_t taken; length > 0 && (taken = take_room(sink, length)) > 0; text += taken, length -= taken)
        memcpy(sink->buffer + sink->used - taken, text, taken);
}

void __oscar_put_repeated(struct sink *sink, int c, long count)
{
    for (size_t taken; count > 0 && (taken = take_room(sink, count)) > 0; count -= taken)
        memset(sink->buffer + sink->used - taken, c, taken);
}

long __oscar_open_field(struct sink *sink, const struct conversion *conversion, const char *prefix,
                        long length)
{
    long prefix_length = 0;
    while (prefix[prefix_length])
        prefix_length++;
    long padding = conversion->width - prefix_length - length;
    int side = conversion->flags & (LEFT | ZEROS);
    __oscar_put_repeated(sink, ' ', side == 0 ? padding : 0);
    __oscar_put(sink, prefix, prefix_length);
    __oscar_put_repeated(sink, '0', side == ZEROS ? padding : 0);
    return side & LEFT ? padding : 0;
}

static void format_text(struct sink *sink, struct conversion *conversion, const char *text, size_t length)
{
    char no_prefix = 0;
    conversion->flags &= ~ZEROS;
    long padding = __oscar_open_field(sink, conversion, &no_prefix, length);
    __oscar_put(sink, text, length);
    __oscar_put_repeated(sink, ' ', padding);
}

static void format_string(struct sink *sink, struct conversion *conversion, const char *text)
{
    size_t most = conversion->precision < 0 ? LONG_MAX : conversion->precision;
    if (text == NULL)
        text = most < sizeof "(null)" - 1 ? "" : "(null)";
    format_text(sink, conversion, text, strnlen(text, most));
}

static void format_integer(struct sink *sink, struct conversion *conversion, unsigned long value, int size)
{
    int letter = conversion->letter, kind = lower_case(letter), unused_bits = 64 - 8 * size;
    int is_signed = kind == 'd' || kind == 'i', alternate = conversion->flags & ALTERNATE || kind == 'p';
    int base = kind == 'x' || kind == 'p' ? 16 : kind == 'o' ? 8 : kind == 'b' ? 2 : 10;
    value <<= unused_bits;
    int negative = is_signed && (long)value < 0;
    value = (negative ? -value : value) >> unused_bits;

    char prefix[4] = {0}, digits[64], *end = digits + sizeof digits;
    char *marker = is_signed || kind == 'p' ? write_sign(prefix, negative, conversion->flags) : prefix;
    if (alternate && value && (base == 16 || base == 2)) {
        marker[0] = '0';
        marker[1] = kind == 'p' ? 'x' : letter;
    }
    char *start = write_digits(end, value, base, 0, is_upper(letter));
    long length = end - start, zeros = (conversion->precision < 0 ? 1 : conversion->precision) - length;
    if (zeros <= 0)
        zeros = alternate && base == 8;
    if (conversion->precision >= 0)
        conversion->flags &= ~ZEROS;
    long padding = __oscar_open_field(sink, conversion, prefix, zeros + length);
    __oscar_put_repeated(sink, '0', zeros);
    __oscar_put(sink, start, length);
    __oscar_put_repeated(sink, ' ', padding);
}

static const char *read_flags(const char *format, int *flags)
{
    for (*flags = 0;; format++) {
        int c = *format;
        if (c != '-' && c != '+' && c != ' ' && c != '#' && c != '0' && c != '\'')
            return format;
        *flags |= (c == '-') * LEFT | (c == '+') * PLUS | (c == ' ') * SPACE | (c == '#') * ALTERNATE |
                  (c == '0') * ZEROS;
    }
}

static long read_count(const char **format, va_list *arguments)
{
    if (**format == '*') {
        ++*format;
        return va_arg(*arguments, int);
    }
    long count = 0;
    for (int c; is_digit(c = **format); ++*format)
        if (count <= INT_MAX)
            count = count * 10 + c - '0';
    return count;
}

/* Does the conversion that follows a `%`, and returns where it ends. */
static const char *convert(struct sink *sink, const char *format, va_list *arguments)
{
    struct conversion conversion;
    format = read_flags(format, &conversion.flags);
    conversion.width = read_count(&format, arguments);
    if (conversion.width < 0) {
        conversion.width = -conversion.width;
        conversion.flags |= LEFT;
    }
    conversion.precision = -1;
    if (*format == '.') {
        format++;
        conversion.precision = read_count(&format, arguments);
    }
    int size = read_length(&format);
    switch (conversion.letter = *format) {
    case 'd': case 'i': case 'u': case 'o': case 'x': case 'X': case 'b': case 'B': {
        long value = size == sizeof(long) ? va_arg(*arguments, long) : va_arg(*arguments, int);
        format_integer(sink, &conversion, value, size);
        break;
    }
    case 'f': case 'F': case 'e': case 'E': case 'g': case 'G': case 'a': case 'A':
        __oscar_format_float(sink, &conversion, va_arg(*arguments, double));
        break;
    case 'c': {
        char c = va_arg(*arguments, int);
        format_text(sink, &conversion, &c, 1);
        break;
    }
    case 's':
        if (size == sizeof(long))
            __oscar_fail("printf on the chip does not print wide strings");
        format_string(sink, &conversion, va_arg(*arguments, const char *));
        break;
    case 'p': {
        void *pointer = va_arg(*arguments, void *);
        if (pointer)
            format_integer(sink, &conversion, (size_t)pointer, sizeof pointer);
        else
            format_text(sink, &conversion, "(nil)", sizeof "(nil)" - 1);
        break;
    }
    case 'n':
        store_integer(va_arg(*arguments, void *), size, sink->total);
        break;
    case '%':
        __oscar_put_repeated(sink, '%', 1);
        break;
    default:
        __oscar_fail("printf on the chip met a conversion that is not in C99, or a numbered argument");
    }
    return format + 1;
}

int __oscar_format(struct sink *sink, const char *format, va_list given)
{
    va_list arguments;
    va_copy(arguments, given);
    for (;;) {
        struct reader reader;
        size_t length = 0;
        int c;
        for (start_reading(&reader, format); (c = read_byte(&reader)) != 0 && c != '%';)
            length++;
        __oscar_put(sink, format, length);
        if (c == 0)
            break;
        format = convert(sink, format + length + 1, &arguments);
    }
    va_end(arguments);
    if (sink->total <= INT_MAX)
        return sink->total;
    errno = EOVERFLOW;
    return -1;
}
