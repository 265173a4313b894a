/* What the parts of scanf share. */
#pragma once
#include <stdarg.h>

/* Text that is read with one character of lookahead. */
struct source {
    const unsigned char *next, *end;
    /* Called when `next` has reached `end`. Gives both new values and returns the next byte, or EOF. */
    int (*refill)(struct source *source);
    long taken;
};

int __oscar_scan(struct source *source, const char *format, va_list arguments);
