/* Formatted reading from a stream. */
#include <errno.h>

#include "forward.h"
#include "scan.h"
#include "streams.h"

struct scanning {
    struct source source;
    FILE *stream;
};

static int refill(struct source *source)
{
    FILE *stream = ((struct scanning *)source)->stream;
    stream->read_next = stream->read_end;
    int c = __oscar_refill(stream);
    source->next = stream->read_next;
    source->end = stream->read_end;
    return c;
}

int vfscanf(FILE *stream, const char *format, va_list arguments)
{
    if (!(stream->flags & READABLE)) {
        errno = EBADF;
        return EOF;
    }
    struct scanning scanning = {{stream->read_next, stream->read_end, refill, 0}, stream};
    int assigned = __oscar_scan(&scanning.source, format, arguments);
    stream->read_next = (unsigned char *)scanning.source.next;
    return assigned;
}

int vscanf(const char *format, va_list arguments) { return vfscanf(stdin, format, arguments); }

int fscanf(FILE *stream, const char *format, ...) FORWARD(vfscanf(stream, format, arguments))
int scanf(const char *format, ...) FORWARD(vfscanf(stdin, format, arguments))
