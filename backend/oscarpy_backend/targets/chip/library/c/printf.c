/* Formatted writing to a stream or a descriptor. */
#include "format.h"
#include "forward.h"
#include "streams.h"

/* Text is gathered on the stack, which is in LDM and so is quick. */
enum { GATHERED_BYTES = 128 };

struct printing {
    struct sink sink;
    FILE *stream;
    int failed;
};

static void drain(struct sink *sink)
{
    struct printing *printing = (struct printing *)sink;
    if (!printing->failed)
        printing->failed = __oscar_put_bytes(printing->stream, sink->buffer, sink->used) != (long)sink->used;
}

int vfprintf(FILE *stream, const char *format, va_list arguments)
{
    char buffer[GATHERED_BYTES];
    struct printing printing = {{buffer, sizeof buffer, 0, 0, drain}, stream, 0};
    if (stream->write_next == NULL && __oscar_begin_writing(stream))
        return -1;
    int length = __oscar_format(&printing.sink, format, arguments);
    drain(&printing.sink);
    return printing.failed ? -1 : length;
}

int vdprintf(int descriptor, const char *format, va_list arguments)
{
    unsigned char byte;
    FILE stream = {.buffer = &byte, .size = 1, .descriptor = descriptor, .flags = WRITABLE | UNBUFFERED};
    return vfprintf(&stream, format, arguments);
}

int vprintf(const char *format, va_list arguments) { return vfprintf(stdout, format, arguments); }

int printf(const char *format, ...) FORWARD(vfprintf(stdout, format, arguments))
int fprintf(FILE *stream, const char *format, ...) FORWARD(vfprintf(stream, format, arguments))
int dprintf(int descriptor, const char *format, ...) FORWARD(vdprintf(descriptor, format, arguments))
