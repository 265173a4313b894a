/* Reading from a stream without a format. */
#include <string.h>

#include "ending.h"
#include "streams.h"
#include "system.h"

/* Reads past the buffer. Returns 0 at the end and on a failure, and notes which it was. */
static size_t read_through(FILE *stream, void *data, size_t size)
{
    /* A prompt is shown before the program waits for its answer. */
    if (stream == stdin || stream->flags & (BY_LINE | UNBUFFERED)) {
        if (stdout->flags & BY_LINE)
            __oscar_flush(stdout);
        __oscar_preview(stdout);
    }
    long count = stream->flags & READABLE ? SYSTEM(READ, stream->descriptor, data, size) : checked(-EBADF);
    if (count > 0)
        return count;
    stream->flags |= count ? FAILED : AT_END;
    return 0;
}

int __oscar_refill(FILE *stream)
{
    unsigned char *next = stream->held_next, *end = stream->held_end;
    drop_input(stream);
    if (next == end) {
        if (stop_writing(stream) || stream->flags & AT_END)
            return EOF;
        __oscar_at_end = __oscar_finish_streams;
        next = stream->buffer;
        end = next + read_through(stream, next, stream->size);
    }
    stream->read_next = next;
    stream->read_end = end;
    return next == end ? EOF : *next;
}

static int get_slowly(FILE *stream) { return __oscar_refill(stream) == EOF ? EOF : *stream->read_next++; }

int fgetc(FILE *stream)
{
    unsigned char *next = stream->read_next;
    if (next == stream->read_end)
        return get_slowly(stream);
    stream->read_next = next + 1;
    return *next;
}

int ungetc(int c, FILE *stream)
{
    if (c == EOF || stop_writing(stream))
        return EOF;
    unsigned char *next = stream->read_next, byte = c;
    /* The buffer must stay as the file is, since a seek may come back into it. */
    if (!stream->is_pushed && (next == NULL || next == stream->buffer || next[-1] != byte)) {
        stream->held_next = next;
        stream->held_end = stream->read_end;
        stream->read_end = next = stream->pushed + PUSHED_BYTES;
        stream->is_pushed = 1;
    }
    if (next == stream->pushed)
        return EOF;
    stream->read_next = next - 1;
    stream->flags &= ~AT_END;
    return next[-1] = byte;
}

size_t fread(void *data, size_t size, size_t count, FILE *stream)
{
    size_t bytes = size * count, left = bytes;
    for (char *to = data; left > 0;) {
        unsigned char *next = stream->read_next;
        size_t taken = stream->read_end - next;
        if (taken > 0) {
            taken = taken < left ? taken : left;
            stream->read_next = next + taken;
            memcpy(to, next, taken);
        } else if (left >= stream->size && !stream->is_pushed) {
            drop_input(stream);
            if (stop_writing(stream) || !(taken = read_through(stream, to, left - left % stream->size)))
                break;
        } else if (stream->is_pushed && unread_bytes(stream) == 0) {
            drop_input(stream);
        } else if (__oscar_refill(stream) == EOF) {
            break;
        }
        to += taken;
        left -= taken;
    }
    return bytes == 0 ? 0 : left == 0 ? count : (bytes - left) / size;
}

int getc(FILE *stream) { return fgetc(stream); }
int getchar(void) { return fgetc(stdin); }

int getw(FILE *stream)
{
    int word;
    return fread(&word, sizeof word, 1, stream) ? word : EOF;
}

int fgetc_unlocked(FILE *stream) { return fgetc(stream); }
int getc_unlocked(FILE *stream) { return fgetc(stream); }
int getchar_unlocked(void) { return fgetc(stdin); }

size_t fread_unlocked(void *data, size_t size, size_t count, FILE *stream)
{
    return fread(data, size, count, stream);
}
