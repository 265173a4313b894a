/* Formatted reading from a string. */
#include <stdio.h>
#include <string.h>

#include "forward.h"
#include "scan.h"

/* The text is measured a piece at a time, since only the start of a long one may be wanted. */
enum { PIECE_BYTES = 64 };

static int measure_more(struct source *source)
{
    source->end += strnlen((const char *)source->end, PIECE_BYTES);
    return source->next == source->end ? EOF : *source->next;
}

int vsscanf(const char *text, const char *format, va_list arguments)
{
    struct source source = {(const unsigned char *)text, (const unsigned char *)text, measure_more, 0};
    return __oscar_scan(&source, format, arguments);
}

int sscanf(const char *text, const char *format, ...) FORWARD(vsscanf(text, format, arguments))
