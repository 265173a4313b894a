/* What the parts of stdio share. A stream that only writes empties its buffer at the points where glibc's
   does, so text on two streams comes in the same order, and a failed write shows in the same call. */
#pragma once
#include <stdio.h>

/* What glibc takes for a pipe, and for a file on the usual file systems. */
enum { BUFFER_BYTES = 4096 };
/* C promises one; programs that look at a file's first bytes put back a few. */
enum { PUSHED_BYTES = 64 };

enum stream_flag {
    READABLE = 1,
    WRITABLE = 2,
    APPENDS = 4,
    AT_END = 8,
    FAILED = 16,
    BY_LINE = 32,
    UNBUFFERED = 64,
    PREVIEWED = 128, /* stdout, until the program chooses its buffering: see `preview` */
    ALLOCATED = 256,
};

/* The buffer holds input or output, never both. The pair of pointers that is not in use is null. */
struct _IO_FILE {
    unsigned char *read_next, *read_end;
    unsigned char *write_next, *write_end; /* equal in an unbuffered stream, so that it never has room */
    unsigned char *buffer, *own_buffer; /* these differ if setvbuf has allocated a larger one */
    size_t size;
    int descriptor, flags;
    FILE *older;

    /* While bytes that ungetc put back are read from `pushed`, these keep the buffer's input. */
    unsigned char *held_next, *held_end;
    int is_pushed;
    unsigned char pushed[PUSHED_BYTES];
};

/* All open streams, the newest first. */
extern FILE *__oscar_streams;

/* These return 0, or else EOF with errno set. */
int __oscar_flush(FILE *stream);
int __oscar_begin_writing(FILE *stream);
/* Makes the descriptor's position the stream's. A pipe keeps what has been read ahead. */
int __oscar_synchronise(FILE *stream);

/* Writes past the buffer, and returns how many bytes went. */
size_t __oscar_write_through(FILE *stream, const void *data, size_t size);
/* Returns how many bytes the stream took, or EOF if it took them all and then could not write them. */
long __oscar_put_bytes(FILE *stream, const char *data, size_t size);
/* The next byte, which stays unread, of a stream whose `read_next` has reached `read_end`; or EOF. */
int __oscar_refill(FILE *stream);
/* Shows the simulator what stdout holds. A terminal then gets each line at once, although the chip
   buffers as for a pipe: so the cycles do not depend on where the output goes. */
void __oscar_preview(FILE *stream);

static inline long unread_bytes(const FILE *stream)
{
    return stream->read_end - stream->read_next + (stream->held_end - stream->held_next);
}

static inline void drop_input(FILE *stream)
{
    stream->read_next = stream->read_end = stream->held_next = stream->held_end = NULL;
    stream->is_pushed = 0;
}

static inline int stop_writing(FILE *stream)
{
    if (__oscar_flush(stream))
        return EOF;
    stream->write_next = stream->write_end = NULL;
    return 0;
}
