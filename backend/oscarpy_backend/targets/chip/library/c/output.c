/* Writing to a stream without a format. */
#include <string.h>

#include "streams.h"

/* With a smaller buffer than this, glibc writes all that does not fit at once. */
enum { LEAST_BLOCK = 128 };

static int make_room(FILE *stream)
{
    return stream->write_next ? __oscar_flush(stream) : __oscar_begin_writing(stream);
}

static size_t through_last_line(const char *data, size_t size)
{
    while (size > 0 && data[size - 1] != '\n')
        size--;
    return size;
}

long __oscar_put_bytes(FILE *stream, const char *data, size_t size)
{
    size_t room = stream->write_end - stream->write_next;
    size_t lines = size <= room && stream->flags & BY_LINE ? through_last_line(data, size) : 0;
    size_t done = lines ? lines : size < room ? size : room;
    if (done > 0) {
        memcpy(stream->write_next, data, done);
        stream->write_next += done;
    }
    if (done == size && !lines) {
        __oscar_preview(stream);
        return size;
    }
    if (make_room(stream))
        return done == size ? EOF : (long)done;
    size_t kept = stream->size < LEAST_BLOCK ? 0 : (size - done) % stream->size;
    done += __oscar_write_through(stream, data + done, size - done - kept);
    if (kept == 0 || done < size - kept)
        return done;
    if (!(stream->flags & BY_LINE))
        return done + __oscar_put_bytes(stream, data + done, kept);
    while (done < size && fputc(data[done], stream) != EOF)
        done++;
    return done;
}

static int put_slowly(unsigned char byte, FILE *stream)
{
    if (stream->write_next == stream->write_end && make_room(stream))
        return EOF;
    *stream->write_next++ = byte;
    if (stream->flags & UNBUFFERED || (stream->flags & BY_LINE && byte == '\n'))
        return __oscar_flush(stream) ? EOF : byte;
    if (byte == '\n')
        __oscar_preview(stream);
    return byte;
}

int fputc(int c, FILE *stream)
{
    unsigned char *next = stream->write_next, byte = c;
    if (next == stream->write_end || byte == '\n')
        return put_slowly(byte, stream);
    stream->write_next = next + 1;
    return *next = byte;
}

size_t fwrite(const void *data, size_t size, size_t count, FILE *stream)
{
    size_t bytes = size * count;
    if (bytes == 0)
        return 0;
    long done = __oscar_put_bytes(stream, data, bytes);
    return done == EOF || (size_t)done == bytes ? count : done / size;
}

int fputs(const char *text, FILE *stream)
{
    long length = strlen(text);
    return __oscar_put_bytes(stream, text, length) == length ? 1 : EOF;
}

int puts(const char *text)
{
    long length = strlen(text);
    return __oscar_put_bytes(stdout, text, length) == length && fputc('\n', stdout) != EOF ? length + 1 : EOF;
}

int putc(int c, FILE *stream) { return fputc(c, stream); }
int putchar(int c) { return fputc(c, stdout); }
int putw(int word, FILE *stream) { return fwrite(&word, sizeof word, 1, stream) ? 0 : EOF; }

int fputc_unlocked(int c, FILE *stream) { return fputc(c, stream); }
int putc_unlocked(int c, FILE *stream) { return fputc(c, stream); }
int putchar_unlocked(int c) { return fputc(c, stdout); }
int fputs_unlocked(const char *text, FILE *stream) { return fputs(text, stream); }

size_t fwrite_unlocked(const void *data, size_t size, size_t count, FILE *stream)
{
    return fwrite(data, size, count, stream);
}
