/* The chip has no virtual memory, so a mapping is a block of the heap with a copy of the file. */
#include <malloc.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "system.h"

struct mapping {
    char *start;
    size_t size;
    struct mapping *older;
};

static struct mapping *mappings;

static size_t in_pages(size_t size) { return (size + PAGE_BYTES - 1) & -(size_t)PAGE_BYTES; }

/* Returns how many bytes the file has there, up to `size`, or -1. */
static long read_fully(int descriptor, char *to, size_t size, off_t offset)
{
    long done = 0, count;
    while ((count = SYSTEM(PREAD, descriptor, to + done, size - done, offset + done)) > 0)
        if ((size_t)(done += count) == size)
            break;
    if (count < 0 && (errno == ESPIPE || errno == EISDIR))
        errno = ENODEV;
    return count < 0 ? -1 : done;
}

void *mmap(void *hint, size_t size, int protection, int flags, int descriptor, off_t offset)
{
    int has_file = !(flags & MAP_ANONYMOUS);
    if (has_file && flags & MAP_SHARED && protection & PROT_WRITE)
        __oscar_fail("mmap on the chip cannot write to a file; use write or fwrite");
    if (size == 0 || offset % PAGE_BYTES)
        return (void *)checked(-EINVAL);
    if (in_pages(size) < size)
        return (void *)checked(-ENOMEM);
    size = in_pages(size);
    struct mapping *mapping = malloc(sizeof *mapping);
    char *start = mapping ? memalign(PAGE_BYTES, size) : NULL;
    long filled = start == NULL ? -1 : has_file ? read_fully(descriptor, start, size, offset) : 0;
    if (filled < 0) {
        free(start);
        free(mapping);
        return MAP_FAILED;
    }
    memset(start + filled, 0, size - filled);
    *mapping = (struct mapping){start, size, mappings};
    mappings = mapping;
    return start;
}

/* Only whole mappings are given back. */
int munmap(void *start, size_t size)
{
    if (size == 0 || (size_t)start % PAGE_BYTES)
        return checked(-EINVAL);
    for (struct mapping **link = &mappings, *mapping; (mapping = *link) != NULL; link = &mapping->older)
        if (mapping->start == start && mapping->size == in_pages(size)) {
            *link = mapping->older;
            free(start);
            free(mapping);
            break;
        }
    return 0;
}
