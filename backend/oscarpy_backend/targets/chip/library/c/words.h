/* An access to central memory costs as much for a word as for a byte, so the library moves words.
   It may read all of an aligned word that holds a wanted byte, but writes no byte that it was not given. */
#pragma once
#include <stddef.h>

typedef unsigned long word;

#define WORD sizeof(word)
#define EACH_BYTE 0x0101010101010101UL

static inline size_t misalignment(const void *address) { return (size_t)address % WORD; }

static inline const word *word_holding(const void *address)
{
    return (const word *)((const char *)address - misalignment(address));
}

static inline int has_zero_byte(word bytes) { return ((bytes - EACH_BYTE) & ~bytes & EACH_BYTE << 7) != 0; }

/* The word that starts `skipped` bytes, 1 to 7, into `low` and goes on into `high`. */
static inline word straddling(word low, word high, size_t skipped)
{
    return low >> 8 * skipped | high << (64 - 8 * skipped);
}

/* Gives consecutive bytes, and loads each word only when its first byte is asked for. */
struct reader {
    const word *next;
    word bytes;
    size_t left;
};

static inline void start_reading(struct reader *reader, const void *address)
{
    reader->next = word_holding(address) + 1;
    reader->bytes = *word_holding(address) >> 8 * misalignment(address);
    reader->left = WORD - misalignment(address);
}

static inline int read_byte(struct reader *reader)
{
    if (reader->left == 0) {
        reader->bytes = *reader->next++;
        reader->left = WORD;
    }
    int byte = reader->bytes & 0xff;
    reader->bytes >>= 8;
    reader->left--;
    return byte;
}
