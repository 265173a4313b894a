/* qsort is stable, as glibc's is, so that elements which compare equal end in the same order. */
#include <stdlib.h>
#include <string.h>

typedef int comparison(const void *, const void *);

static inline void move(char *to, const char *from, size_t size)
{
    size_t misaligned = ((size_t)to | (size_t)from) & (size - 1);
    if (size == sizeof(int) && !misaligned)
        *(int *)to = *(const int *)from;
    else if (size == sizeof(long) && !misaligned)
        *(long *)to = *(const long *)from;
    else
        memcpy(to, from, size);
}

static void merge_sort(char *base, size_t count, size_t size, comparison *compare, char *spare)
{
    if (count < 2)
        return;
    char *middle = base + count / 2 * size, *end = base + count * size;
    merge_sort(base, count / 2, size, compare, spare);
    merge_sort(middle, count - count / 2, size, compare, spare);
    char *left = base, *right = middle, *to = spare;
    for (; left < middle && right < end; to += size) {
        if (compare(left, right) <= 0) {
            move(to, left, size);
            left += size;
        } else {
            move(to, right, size);
            right += size;
        }
    }
    memmove(base + (to - spare), left, middle - left);
    memcpy(base, spare, to - spare);
}

/* For when there is no memory to merge in. */
static void insertion_sort(char *base, size_t count, size_t size, comparison *compare)
{
    for (size_t sorted = 1; sorted < count; sorted++) {
        for (char *at = base + sorted * size; at > base && compare(at - size, at) > 0; at -= size) {
            for (char *byte = at; byte < at + size; byte++) {
                char held = *byte;
                *byte = *(byte - size);
                *(byte - size) = held;
            }
        }
    }
}

void qsort(void *base, size_t count, size_t size, comparison *compare)
{
    long on_stack[64];
    char *spare;
    if (count * size <= sizeof on_stack) {
        merge_sort(base, count, size, compare, (char *)on_stack);
    } else if ((spare = malloc(count * size)) != NULL) {
        merge_sort(base, count, size, compare, spare);
        free(spare);
    } else {
        insertion_sort(base, count, size, compare);
    }
}

void *bsearch(const void *key, const void *base, size_t count, size_t size, comparison *compare)
{
    for (size_t low = 0, high = count; low < high;) {
        size_t middle = (low + high) / 2;
        char *element = (char *)base + middle * size;
        int order = compare(key, element);
        if (order == 0)
            return element;
        if (order < 0)
            high = middle;
        else
            low = middle + 1;
    }
    return NULL;
}
