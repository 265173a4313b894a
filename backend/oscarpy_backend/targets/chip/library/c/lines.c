/* Reading a line. */
#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>

#include "streams.h"

/* glibc's first size for the line of getline. */
enum { FIRST_CAPACITY = 120 };

/* Reads up to and with the delimiter, but at most `most` bytes. Returns how many. */
static size_t read_until(FILE *stream, int delimiter, char *to, size_t most)
{
    size_t length = 0;
    while (length < most && (stream->read_next != stream->read_end || __oscar_refill(stream) != EOF)) {
        unsigned char *next = stream->read_next;
        size_t count = stream->read_end - next;
        count = count < most - length ? count : most - length;
        unsigned char *found = memchr(next, delimiter, count);
        count = found ? (size_t)(found + 1 - next) : count;
        memcpy(to + length, next, count);
        stream->read_next = next + count;
        length += count;
        if (found)
            break;
    }
    return length;
}

/* The length of the line, or 0 if a read fails in this call. */
static size_t read_line(FILE *stream, char *line, size_t most)
{
    int earlier = stream->flags & FAILED;
    stream->flags &= ~FAILED;
    size_t length = read_until(stream, '\n', line, most);
    int failed = stream->flags & FAILED && errno != EAGAIN;
    stream->flags |= earlier;
    return failed ? 0 : length;
}

char *fgets(char *line, int size, FILE *stream)
{
    size_t length = size > 1 ? read_line(stream, line, size - 1) : 0;
    if (length == 0 && size != 1)
        return NULL;
    line[length] = 0;
    return line;
}

char *fgets_unlocked(char *line, int size, FILE *stream) { return fgets(line, size, stream); }

char *gets(char *line)
{
    size_t length = read_line(stdin, line, LONG_MAX);
    if (length == 0)
        return NULL;
    line[length - (line[length - 1] == '\n')] = 0;
    return line;
}

long getdelim(char **line, size_t *capacity, int delimiter, FILE *stream)
{
    if (line == NULL || capacity == NULL) {
        errno = EINVAL;
        return -1;
    }
    if (stream->flags & FAILED)
        return -1;
    size_t length = 0, count;
    do {
        if (*line == NULL || *capacity < length + 2) {
            size_t larger = *line && *capacity ? 2 * *capacity : FIRST_CAPACITY;
            char *moved = realloc(*line, larger);
            if (moved == NULL)
                return -1;
            *line = moved;
            *capacity = larger;
        }
        length += count = read_until(stream, delimiter, *line + length, *capacity - 1 - length);
    } while (count > 0 && length + 1 == *capacity && (*line)[length - 1] != (char)delimiter);
    if (length == 0)
        return -1;
    (*line)[length] = 0;
    return length;
}

long getline(char **line, size_t *capacity, FILE *stream) { return getdelim(line, capacity, '\n', stream); }
