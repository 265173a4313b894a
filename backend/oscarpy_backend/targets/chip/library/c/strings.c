/* Copying and joining strings. */
#include <string.h>
#include <unistd.h>

static char *copy_terminated(char *to, const char *from, size_t length)
{
    memcpy(to, from, length);
    to[length] = 0;
    return to + length;
}

char *stpcpy(char *to, const char *from) { return copy_terminated(to, from, strlen(from)); }

char *strcpy(char *to, const char *from) { return memcpy(to, from, strlen(from) + 1); }

char *stpncpy(char *to, const char *from, size_t size)
{
    size_t length = strnlen(from, size);
    memcpy(to, from, length);
    return memset(to + length, 0, size - length);
}

char *strncpy(char *to, const char *from, size_t size)
{
    stpncpy(to, from, size);
    return to;
}

char *strcat(char *to, const char *from)
{
    strcpy(to + strlen(to), from);
    return to;
}

char *strncat(char *to, const char *from, size_t size)
{
    copy_terminated(to + strlen(to), from, strnlen(from, size));
    return to;
}

size_t strxfrm(char *to, const char *from, size_t size)
{
    size_t length = strlen(from);
    memcpy(to, from, length < size ? length + 1 : size);
    return length;
}

void bcopy(const void *from, void *to, size_t size) { memmove(to, from, size); }

void bzero(void *start, size_t size) { memset(start, 0, size); }

void *memccpy(void *to, const void *from, int last, size_t size)
{
    const char *found = memchr(from, last, size);
    size_t length = found ? (size_t)(found + 1 - (const char *)from) : size;
    memcpy(to, from, length);
    return found ? (char *)to + length : NULL;
}

/* Old code swaps in place, so both bytes are read before either is written. */
void swab(const void *from, void *to, ssize_t size)
{
    const char *source = from;
    char *target = to;
    for (ssize_t i = 0; i + 1 < size; i += 2) {
        char first = source[i], second = source[i + 1];
        target[i] = second;
        target[i + 1] = first;
    }
}
