/* Opening and closing streams. */
#include <fcntl.h>
#include <stdlib.h>

#include "streams.h"
#include "system.h"

/* The flags of `open` for a mode such as "rb+", or -1. */
static int open_flags(const char *mode)
{
    int flags = *mode == 'w' ? O_WRONLY | O_CREAT | O_TRUNC : *mode == 'a' ? O_WRONLY | O_CREAT | O_APPEND : O_RDONLY;
    if (flags == O_RDONLY && *mode != 'r')
        return checked(-EINVAL);
    while (*++mode && *mode != ',')
        flags = *mode == '+' ? (flags & ~O_ACCMODE) | O_RDWR : *mode == 'x' ? flags | O_EXCL : flags;
    return flags;
}

static void attach(FILE *stream, int descriptor, int flags)
{
    int access = flags & O_ACCMODE;
    drop_input(stream);
    stream->write_next = stream->write_end = NULL;
    if (stream->buffer != stream->own_buffer)
        free(stream->buffer);
    stream->buffer = stream->own_buffer;
    stream->size = BUFFER_BYTES;
    stream->descriptor = descriptor;
    stream->flags &= ALLOCATED;
    if (descriptor < 0)
        return;
    stream->flags |= (access != O_WRONLY) * READABLE | (access != O_RDONLY) * WRITABLE;
    stream->flags |= (flags & O_APPEND ? APPENDS : 0) | (stream == stdout) * PREVIEWED;
    /* Where this fails, as on a pipe, the stream is at its end anyway. */
    if (flags & O_APPEND && access == O_WRONLY)
        __oscar_system(CALL_LSEEK, descriptor, 0, SEEK_END, 0);
}

static FILE *new_stream(int descriptor, int flags)
{
    FILE *stream = malloc(sizeof *stream + BUFFER_BYTES);
    if (stream == NULL)
        return NULL;
    stream->buffer = stream->own_buffer = (unsigned char *)(stream + 1);
    stream->flags = ALLOCATED;
    stream->older = __oscar_streams;
    attach(stream, descriptor, flags);
    return __oscar_streams = stream;
}

/* The descriptor is the stream's alone, so it is closed if there is no memory for one. */
static FILE *owning_stream(int descriptor, int flags)
{
    FILE *stream = descriptor < 0 ? NULL : new_stream(descriptor, flags);
    if (stream == NULL && descriptor >= 0)
        SYSTEM(CLOSE, descriptor);
    return stream;
}

static int open_path(const char *path, int flags) { return flags < 0 ? -1 : SYSTEM(OPEN, path, flags, 0666); }

FILE *fopen(const char *path, const char *mode)
{
    int flags = open_flags(mode);
    return owning_stream(open_path(path, flags), flags);
}

FILE *tmpfile(void) { return owning_stream(SYSTEM(TEMPORARY, 0), O_RDWR); }

FILE *fdopen(int descriptor, const char *mode)
{
    int flags = open_flags(mode), actual = flags < 0 ? -1 : SYSTEM(FCNTL, descriptor, F_GETFL);
    if (actual < 0)
        return NULL;
    if ((actual & O_ACCMODE) != O_RDWR && (actual & O_ACCMODE) != (flags & O_ACCMODE)) {
        errno = EINVAL;
        return NULL;
    }
    if (flags & O_APPEND & ~actual && SYSTEM(FCNTL, descriptor, F_SETFL, actual | O_APPEND) < 0)
        return NULL;
    return new_stream(descriptor, flags);
}

FILE *freopen(const char *path, const char *mode, FILE *stream)
{
    __oscar_synchronise(stream);
    int old = stream->descriptor, flags = open_flags(mode);
    int opened = path || flags < 0 ? open_path(path, flags) : SYSTEM(REOPEN, old, flags);
    /* The stream keeps its descriptor's number. */
    if (old >= 0 && opened != old) {
        if (opened >= 0)
            SYSTEM(DUP2, opened, old);
        __oscar_system(CALL_CLOSE, opened >= 0 ? opened : old, 0, 0, 0);
    }
    attach(stream, opened < 0 || old < 0 ? opened : old, flags);
    return opened < 0 ? NULL : stream;
}

int fclose(FILE *stream)
{
    int result = __oscar_flush(stream), descriptor = stream->descriptor;
    attach(stream, -1, 0);
    if (stream->flags & ALLOCATED) {
        FILE **link = &__oscar_streams;
        while (*link && *link != stream)
            link = &(*link)->older;
        if (*link == NULL)
            __oscar_fail("fclose of a stream that is already closed");
        *link = stream->older;
        free(stream);
    }
    return SYSTEM(CLOSE, descriptor) | result;
}
