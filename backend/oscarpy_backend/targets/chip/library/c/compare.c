/* Comparisons. Each gives the difference of the first bytes that differ, as glibc does. */
#include <stdint.h>
#include <string.h>

#include "ascii.h"
#include "words.h"

enum rule { BYTES, STRINGS, CASELESS };

static inline int compare(const char *left, const char *right, size_t size, enum rule rule)
{
    if (misalignment(left) == 0 && misalignment(right) == 0) {
        for (; size >= WORD; left += WORD, right += WORD, size -= WORD) {
            word bytes = *(const word *)left;
            if (bytes != *(const word *)right || (rule != BYTES && has_zero_byte(bytes)))
                break;
        }
    }
    if (size == 0)
        return 0;
    struct reader first, second;
    start_reading(&first, left);
    start_reading(&second, right);
    for (; size > 0; size--) {
        int a = read_byte(&first), b = read_byte(&second);
        int difference = rule == CASELESS ? lower_case(a) - lower_case(b) : a - b;
        if (difference != 0 || (rule != BYTES && a == 0))
            return difference;
    }
    return 0;
}

int memcmp(const void *a, const void *b, size_t size) { return compare(a, b, size, BYTES); }
int bcmp(const void *a, const void *b, size_t size) { return memcmp(a, b, size); }

int strncmp(const char *a, const char *b, size_t size) { return compare(a, b, size, STRINGS); }
int strcmp(const char *a, const char *b) { return strncmp(a, b, SIZE_MAX); }
int strcoll(const char *a, const char *b) { return strcmp(a, b); }

int strncasecmp(const char *a, const char *b, size_t size) { return compare(a, b, size, CASELESS); }
int strcasecmp(const char *a, const char *b) { return strncasecmp(a, b, SIZE_MAX); }
