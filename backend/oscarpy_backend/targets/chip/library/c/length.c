/* Finding one byte, and with it the end of a string. */
#include <stdint.h>
#include <string.h>

#include "words.h"

/* The index of the first such byte, or `size` if there is none. */
static size_t index_of(const char *start, unsigned char byte, size_t size)
{
    if (size == 0)
        return 0;
    word pattern = byte * EACH_BYTE;
    size_t skipped = misalignment(start), index = 0, left = WORD - skipped;
    const word *next = word_holding(start);
    word differences = (*next ^ pattern) >> 8 * skipped | ~(~0UL >> 8 * skipped);
    while (!has_zero_byte(differences)) {
        index += left;
        if (index >= size)
            return size;
        differences = *++next ^ pattern;
        left = WORD;
    }
    for (; differences & 0xff; differences >>= 8)
        index++;
    return index < size ? index : size;
}

size_t strlen(const char *text) { return index_of(text, 0, SIZE_MAX); }

size_t strnlen(const char *text, size_t size) { return index_of(text, 0, size); }

void *memchr(const void *start, int byte, size_t size)
{
    size_t index = index_of(start, byte, size);
    return index < size ? (char *)start + index : NULL;
}
