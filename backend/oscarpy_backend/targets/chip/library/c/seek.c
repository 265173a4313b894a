/* A stream's position. */
#include "streams.h"
#include "system.h"

long ftell(FILE *stream)
{
    long pending = stream->write_next ? stream->write_next - stream->buffer : 0;
    long position = SYSTEM(LSEEK, stream->descriptor, 0, pending && stream->flags & APPENDS ? SEEK_END : SEEK_CUR);
    if (position < 0)
        return -1;
    position += pending - unread_bytes(stream);
    return checked(position < 0 ? -EINVAL : position);
}

int fseek(FILE *stream, long offset, int whence)
{
    if (whence != SEEK_SET && whence != SEEK_CUR && whence != SEEK_END)
        return checked(-EINVAL);
    if (stop_writing(stream))
        return -1;
    if (whence == SEEK_CUR)
        offset -= unread_bytes(stream);
    if (stream->is_pushed) {
        unsigned char *next = stream->held_next, *end = stream->held_end;
        drop_input(stream);
        stream->read_next = next;
        stream->read_end = end;
    }
    /* A seek that stays within the buffer's input saves reading it again. */
    long held = stream->read_end ? stream->read_end - stream->buffer : 0, back = -1;
    if (held > 0 && whence != SEEK_END) {
        long end = SYSTEM(LSEEK, stream->descriptor, 0, SEEK_CUR);
        if (end < 0)
            return -1;
        back = whence == SEEK_CUR ? -offset : end - offset;
        held = held < end ? held : end;
    }
    if (back >= 0 && back <= held)
        stream->read_next = stream->read_end - back;
    else if (SYSTEM(LSEEK, stream->descriptor, offset, whence) >= 0)
        drop_input(stream);
    else
        return -1;
    stream->flags &= ~AT_END;
    return 0;
}

int fseeko(FILE *stream, off_t offset, int whence) { return fseek(stream, offset, whence); }
off_t ftello(FILE *stream) { return ftell(stream); }

void rewind(FILE *stream)
{
    fseek(stream, 0, SEEK_SET);
    clearerr(stream);
}

int fgetpos(FILE *stream, fpos_t *position)
{
    long offset = ftell(stream);
    if (offset < 0)
        return -1;
    position->__position = offset;
    return 0;
}

int fsetpos(FILE *stream, const fpos_t *position) { return fseek(stream, position->__position, SEEK_SET); }
