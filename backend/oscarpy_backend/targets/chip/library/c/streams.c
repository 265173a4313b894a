/* The standard streams, a stream's state, and emptying its buffer. */
#include "streams.h"

#include "ending.h"
#include "system.h"

static unsigned char input_buffer[BUFFER_BYTES], output_buffer[BUFFER_BYTES], error_buffer[BUFFER_BYTES];

#define STANDARD(number, bytes, count, how, before) \
    {.buffer = bytes, .own_buffer = bytes, .size = count, .descriptor = number, .flags = how, .older = before}

static FILE input = STANDARD(0, input_buffer, BUFFER_BYTES, READABLE, NULL);
static FILE output = STANDARD(1, output_buffer, BUFFER_BYTES, WRITABLE | PREVIEWED, &input);
static FILE error = STANDARD(2, error_buffer, 1, WRITABLE | UNBUFFERED, &output);

FILE *stdin = &input, *stdout = &output, *stderr = &error, *__oscar_streams = &error;

size_t __oscar_write_through(FILE *stream, const void *data, size_t size)
{
    size_t done = 0;
    while (done < size) {
        long count = SYSTEM(WRITE, stream->descriptor, (const char *)data + done, size - done);
        if (count < 0) {
            stream->flags |= FAILED;
            break;
        }
        done += count;
    }
    return done;
}

/* What cannot be written is dropped. */
int __oscar_flush(FILE *stream)
{
    if (stream->write_next == NULL)
        return 0;
    size_t size = stream->write_next - stream->buffer;
    stream->write_next = stream->buffer;
    return __oscar_write_through(stream, stream->buffer, size) == size ? 0 : EOF;
}

void __oscar_preview(FILE *stream)
{
    if (stream->flags & PREVIEWED && stream->write_next)
        SYSTEM(PREVIEW, stream->descriptor, stream->buffer, stream->write_next - stream->buffer);
}

int __oscar_synchronise(FILE *stream)
{
    long unread = unread_bytes(stream);
    if (unread && SYSTEM(LSEEK, stream->descriptor, -unread, SEEK_CUR) < 0)
        return errno == ESPIPE ? 0 : EOF;
    drop_input(stream);
    return __oscar_flush(stream);
}

int __oscar_begin_writing(FILE *stream)
{
    if (!(stream->flags & WRITABLE)) {
        stream->flags |= FAILED;
        errno = EBADF;
        return EOF;
    }
    __oscar_at_end = __oscar_finish_streams;
    __oscar_synchronise(stream);
    drop_input(stream);
    stream->write_next = stream->buffer;
    stream->write_end = stream->buffer + (stream->flags & UNBUFFERED ? 0 : stream->size);
    return 0;
}

int fflush(FILE *stream)
{
    if (stream)
        return __oscar_synchronise(stream);
    int result = 0;
    for (stream = __oscar_streams; stream; stream = stream->older)
        result |= __oscar_flush(stream);
    return result;
}

void __oscar_finish_streams(void)
{
    fflush(NULL);
    /* Whatever reads standard input next starts where this program stopped. */
    __oscar_synchronise(&input);
}

int feof(FILE *stream) { return (stream->flags & AT_END) != 0; }
int ferror(FILE *stream) { return (stream->flags & FAILED) != 0; }
void clearerr(FILE *stream) { stream->flags &= ~(AT_END | FAILED); }
int fileno(FILE *stream) { return checked(stream->descriptor < 0 ? -EBADF : stream->descriptor); }

/* The compiler keeps the calls on streams in order, so there is nothing to lock. */
int fflush_unlocked(FILE *stream) { return fflush(stream); }
int feof_unlocked(FILE *stream) { return feof(stream); }
int ferror_unlocked(FILE *stream) { return ferror(stream); }
void clearerr_unlocked(FILE *stream) { clearerr(stream); }
int fileno_unlocked(FILE *stream) { return fileno(stream); }
void flockfile(FILE *stream) {}
void funlockfile(FILE *stream) {}
int ftrylockfile(FILE *stream) { return 0; }
