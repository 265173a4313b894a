/* Copying and joining strings. */
#include <string.h>

static char *copy_terminated(char *to, const char *from, size_t length)
{
    memcpy(to, from, length);
    to[length] = 0;
    return to + length;
}

char *stpcpy(char *to, const char *from) { return copy_terminated(to, from, strlen(from)); }

char *strcpy(char *to, const char *from) { return memcpy(to, from, strlen(from) + 1); }

char *strncpy(char *to, const char *from, size_t size)
{
    size_t length = strnlen(from, size);
    memset(to + length, 0, size - length);
    return memcpy(to, from, length);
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
