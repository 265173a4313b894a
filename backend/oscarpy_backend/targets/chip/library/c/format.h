/* What the parts of printf share. */
#pragma once
#include <stdarg.h>
#include <stddef.h>

/* A buffer that is drained when it is full or, with no `drain`, a string that drops what does not fit. */
struct sink {
    char *buffer;
    size_t capacity, used, total;
    void (*drain)(struct sink *sink);
};

enum flag { LEFT = 1, PLUS = 2, SPACE = 4, ALTERNATE = 8, ZEROS = 16 };

struct conversion {
    int flags, letter;
    long width, precision; /* the precision is negative if none is given */
};

/* Returns how many characters the format makes. The sink keeps the last of them. */
int __oscar_format(struct sink *sink, const char *format, va_list arguments);
void __oscar_format_float(struct sink *sink, struct conversion *conversion, double value);

void __oscar_put(struct sink *sink, const char *text, size_t length);
void __oscar_put_repeated(struct sink *sink, int c, long count);

/* Puts the prefix of a field, with any padding that belongs before its `length` other characters.
   Returns how many spaces must follow them. */
long __oscar_open_field(struct sink *sink, const struct conversion *conversion, const char *prefix,
                        long length);

/* Returns where the sign, if the number has one, ends. */
static inline char *write_sign(char *to, int negative, int flags)
{
    if (negative || flags & (PLUS | SPACE))
        *to++ = negative ? '-' : flags & PLUS ? '+' : ' ';
    return to;
}

/* Writes at least `least` digits so that they end at `end`, and returns their start. */
static inline char *write_digits(char *end, unsigned long value, unsigned base, int least, int upper)
{
    for (; value || least > 0; least--) {
        /* Division by a constant is a multiplication, which is far quicker. */
        unsigned long rest = base == 10 ? value / 10 : value >> (base == 16 ? 4 : base == 8 ? 3 : 1);
        int digit = value - rest * base;
        *--end = digit < 10 ? '0' + digit : (upper ? 'A' : 'a') + digit - 10;
        value = rest;
    }
    return end;
}
