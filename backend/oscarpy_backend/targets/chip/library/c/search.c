/* Searching strings, and splitting them. */
#include <string.h>

#include "words.h"

char *strchr(const char *text, int c)
{
    struct reader reader;
    for (start_reading(&reader, text);; text++) {
        int byte = read_byte(&reader);
        if (byte == (unsigned char)c)
            return (char *)text;
        if (byte == 0)
            return NULL;
    }
}

void *memrchr(const void *start, int byte, size_t size)
{
    const char *next = start, *last = NULL;
    for (const char *end = next + size; (next = memchr(next, byte, end - next)) != NULL; next++)
        last = next;
    return (void *)last;
}

char *strrchr(const char *text, int c) { return memrchr(text, c, strlen(text) + 1); }

char *strstr(const char *text, const char *wanted)
{
    size_t length = strlen(wanted);
    if (length == 0)
        return (char *)text;
    for (char first = *wanted; (text = strchr(text, first)) != NULL; text++)
        if (strncmp(text, wanted, length) == 0)
            return (char *)text;
    return NULL;
}

char *strcasestr(const char *text, const char *wanted)
{
    for (size_t length = strlen(wanted); strncasecmp(text, wanted, length) != 0; text++)
        if (*text == 0)
            return NULL;
    return (char *)text;
}

void *memmem(const void *start, size_t size, const void *wanted, size_t length)
{
    for (const char *next = start; size >= length; next++, size--)
        if (memcmp(next, wanted, length) == 0)
            return (void *)next;
    return NULL;
}

char *strchrnul(const char *text, int c)
{
    char *found = strchr(text, c);
    return found ? found : (char *)text + strlen(text);
}

char *index(const char *text, int c) { return strchr(text, c); }
char *rindex(const char *text, int c) { return strrchr(text, c); }

/* The length of the first run of characters that are all in the set, or all outside it. */
static size_t span(const char *text, const char *set, int inside)
{
    word members[4] = {0};
    struct reader reader;
    int byte;
    for (start_reading(&reader, set); (byte = read_byte(&reader)) != 0;)
        members[byte / 64] |= 1UL << byte % 64;
    size_t length = 0;
    start_reading(&reader, text);
    while ((byte = read_byte(&reader)) != 0 && (int)(members[byte / 64] >> byte % 64 & 1) == inside)
        length++;
    return length;
}

size_t strspn(const char *text, const char *set) { return span(text, set, 1); }

size_t strcspn(const char *text, const char *set) { return span(text, set, 0); }

char *strpbrk(const char *text, const char *set)
{
    text += strcspn(text, set);
    return *text ? (char *)text : NULL;
}

char *strsep(char **rest, const char *separators)
{
    char *token = *rest;
    if (token != NULL && (*rest = strpbrk(token, separators)) != NULL)
        *(*rest)++ = 0;
    return token;
}

char *strtok_r(char *text, const char *separators, char **rest)
{
    char *token = text ? text : *rest;
    token += strspn(token, separators);
    char *end = token + strcspn(token, separators);
    *rest = end;
    if (end == token)
        return NULL;
    if (*end)
        *(*rest)++ = 0;
    return token;
}

char *strtok(char *text, const char *separators)
{
    static char *rest;
    return strtok_r(text, separators, &rest);
}
