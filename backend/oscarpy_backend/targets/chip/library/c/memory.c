/* Copying and filling. The code generator calls these too. */
#include <stdint.h>
#include <string.h>

#include "words.h"

/* The `size` bytes, 1 to 8, at any address, in the low end of a word. */
static inline word load_part(const char *from, size_t size)
{
    const word *source = word_holding(from);
    size_t skipped = misalignment(from);
    return skipped + size > WORD ? straddling(source[0], source[1], skipped) : source[0] >> 8 * skipped;
}

/* Stores fewer than 8 bytes within one word, in the widest pieces that their alignment allows. */
static inline void store_part(char *to, word bytes, size_t size)
{
    while (size > 0) {
        size_t piece;
        if (size >= 4 && (size_t)to % 4 == 0) {
            *(uint32_t *)to = bytes;
            piece = 4;
        } else if (size >= 2 && (size_t)to % 2 == 0) {
            *(uint16_t *)to = bytes;
            piece = 2;
        } else {
            *to = bytes;
            piece = 1;
        }
        to += piece;
        bytes >>= 8 * piece;
        size -= piece;
    }
}

static inline void copy_part(char *to, const char *from, size_t size)
{
    if (size > 0)
        store_part(to, load_part(from, size), size);
}

/* How many of `size` bytes at `address` come before a word boundary. */
static inline size_t head_size(const void *address, size_t size)
{
    size_t head = -(size_t)address % WORD;
    return head < size ? head : size;
}

static inline void copy_words_upwards(word *to, const char *from, size_t count)
{
    const word *source = word_holding(from);
    size_t skipped = misalignment(from);
    word *end = to + count;
    if (skipped == 0) {
        for (; end - to >= 4; to += 4, source += 4) {
            word a = source[0], b = source[1], c = source[2], d = source[3];
            to[0] = a, to[1] = b, to[2] = c, to[3] = d;
        }
        while (to != end)
            *to++ = *source++;
    } else if (count > 0) {
        for (word low = *source; to != end; to++) {
            word high = *++source;
            *to = straddling(low, high, skipped);
            low = high;
        }
    }
}

static inline void copy_words_downwards(word *to, const char *from, size_t count)
{
    const word *source = word_holding(from) + count;
    size_t skipped = misalignment(from);
    word *next = to + count;
    if (skipped == 0) {
        while (next != to)
            *--next = *--source;
    } else if (count > 0) {
        for (word high = *source; next != to;) {
            word low = *--source;
            *--next = straddling(low, high, skipped);
            high = low;
        }
    }
}

static void *copy_upwards(char *to, const char *from, size_t size)
{
    size_t head = head_size(to, size), tail = (size - head) % WORD;
    copy_part(to, from, head);
    copy_words_upwards((word *)(to + head), from + head, (size - head) / WORD);
    copy_part(to + size - tail, from + size - tail, tail);
    return to;
}

static void *copy_downwards(char *to, const char *from, size_t size)
{
    size_t head = head_size(to, size), tail = (size - head) % WORD;
    copy_part(to + size - tail, from + size - tail, tail);
    copy_words_downwards((word *)(to + head), from + head, (size - head) / WORD);
    copy_part(to, from, head);
    return to;
}

/* A row of a block is often a few whole words, for which heads and tails would take most of the time. */
static inline int is_few_words(size_t addresses, size_t size) { return (addresses | size) % WORD == 0 && size <= 4 * WORD; }

void *memcpy(void *to, const void *from, size_t size)
{
    if (!is_few_words((size_t)to | (size_t)from, size))
        return copy_upwards(to, from, size);
    for (size_t at = 0; at != size; at += WORD)
        *(word *)((char *)to + at) = *(const word *)((const char *)from + at);
    return to;
}

void *mempcpy(void *to, const void *from, size_t size) { return (char *)copy_upwards(to, from, size) + size; }

void *memmove(void *to, const void *from, size_t size)
{
    int overtakes = (size_t)to - (size_t)from < size;
    return overtakes ? copy_downwards(to, from, size) : memcpy(to, from, size);
}

void *memset(void *start, int byte, size_t size)
{
    word bytes = (unsigned char)byte * EACH_BYTE;
    if (is_few_words((size_t)start, size)) {
        for (size_t at = 0; at != size; at += WORD)
            *(word *)((char *)start + at) = bytes;
        return start;
    }
    size_t head = head_size(start, size);
    word *to = (word *)((char *)start + head), *end = to + (size - head) / WORD;
    store_part(start, bytes, head);
    for (; end - to >= 4; to += 4)
        to[0] = to[1] = to[2] = to[3] = bytes;
    while (to != end)
        *to++ = bytes;
    store_part((char *)end, bytes, (size - head) % WORD);
    return start;
}
