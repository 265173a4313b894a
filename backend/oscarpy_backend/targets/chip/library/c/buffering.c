/* Choosing how a stream is buffered. Of the program's buffer only the size is taken: the array itself may
   lie in one PE's LDM, and another PE may write to the stream. */
#include <stdlib.h>

#include "streams.h"

int setvbuf(FILE *stream, char *buffer, int mode, size_t size)
{
    if (mode != _IOFBF && mode != _IOLBF && mode != _IONBF)
        return EOF;
    int flags = mode == _IONBF || (buffer && size == 0) ? UNBUFFERED : mode == _IOLBF ? BY_LINE : 0;
    /* Given no buffer, glibc keeps the one in use, whatever the size that is asked for. */
    if (buffer || (flags | stream->flags) & UNBUFFERED) {
        if (__oscar_synchronise(stream) || stop_writing(stream))
            return EOF;
        size = flags == UNBUFFERED ? 1 : buffer ? size : BUFFER_BYTES;
        unsigned char *bytes = size > BUFFER_BYTES ? malloc(size) : stream->own_buffer;
        if (bytes == NULL)
            return EOF;
        drop_input(stream);
        if (stream->buffer != stream->own_buffer)
            free(stream->buffer);
        stream->buffer = bytes;
        stream->size = size;
    }
    stream->flags = (stream->flags & ~(BY_LINE | UNBUFFERED | PREVIEWED)) | flags;
    return 0;
}

void setbuffer(FILE *stream, char *buffer, size_t size) { setvbuf(stream, buffer, buffer ? _IOFBF : _IONBF, size); }
void setbuf(FILE *stream, char *buffer) { setbuffer(stream, buffer, BUFSIZ); }
void setlinebuf(FILE *stream) { setvbuf(stream, NULL, _IOLBF, 0); }
