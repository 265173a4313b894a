/* Allocation from central memory, with boundary tags and one free list for each power of two.

   Blocks tile the heap from `bottom` to `top`. No two free blocks touch, and none touches `top`. */
#include <errno.h>
#include <malloc.h>
#include <stdlib.h>
#include <string.h>

#include "primitives.h"

struct block {
    size_t size_before; /* of the block just below, or 0 in the first block */
    size_t size;        /* with this header; FREE is added while the block is on a list */
    struct block *next, *previous;
};

enum { FREE = 1, ALIGNMENT = 16, HEADER = 16, SMALLEST = sizeof(struct block) };

#define LARGEST (1UL << 62)

static struct block *lists[64];
static unsigned long occupied; /* a bit for each list that is not empty */
static struct block *bottom, *top;
static char *end;

static struct block *at(void *base, size_t offset) { return (struct block *)((char *)base + offset); }

static size_t round_up(size_t value, size_t alignment) { return (value + alignment - 1) & -alignment; }

static int list_for(size_t size) { return 63 - __builtin_clzl(size); }

/* The header at `top` is kept too, so each block has one above it. */
static struct block *set_size(struct block *block, size_t size)
{
    block->size = size;
    at(block, size)->size_before = size;
    return at(block, size);
}

static void enlist(struct block *block, size_t size)
{
    int list = list_for(size);
    set_size(block, size);
    block->size = size + FREE;
    block->previous = NULL;
    if ((block->next = lists[list]) != NULL)
        block->next->previous = block;
    lists[list] = block;
    occupied |= 1UL << list;
}

static size_t delist(struct block *block)
{
    size_t size = block->size - FREE;
    struct block *next = block->next, *previous = block->previous;
    if (next)
        next->previous = previous;
    if (previous)
        previous->next = next;
    else if ((lists[list_for(size)] = next) == NULL)
        occupied &= ~(1UL << list_for(size));
    return size;
}

static void release(struct block *block, size_t size)
{
    struct block *above = at(block, size), *below = at(block, -block->size_before);
    /* A header that is merged away keeps this mark, which shows up a second `free`. */
    block->size = size + FREE;
    if (below != block && below->size & FREE) {
        size += delist(below);
        block = below;
    }
    if (above == top)
        top = block;
    else
        enlist(block, above->size & FREE ? size + delist(above) : size);
}

/* Makes a block of `size` bytes one of `needed`, if the rest is worth keeping. */
static void *trimmed(struct block *block, size_t size, size_t needed)
{
    if (size - needed >= SMALLEST)
        release(set_size(block, needed), size - needed);
    else
        set_size(block, size);
    return at(block, HEADER);
}

static int fits_at_top(struct block *block, size_t size)
{
    return (long)(size + HEADER) <= end - (char *)block;
}

static size_t block_size(size_t bytes)
{
    return bytes > LARGEST ? LARGEST : bytes < HEADER ? SMALLEST : round_up(bytes + HEADER, ALIGNMENT);
}

static void open_heap(void)
{
    bottom = top = (struct block *)round_up((size_t)__oscar_heap_start(), ALIGNMENT);
    end = __oscar_heap_end();
    if (fits_at_top(top, 0))
        top->size_before = 0;
}

static void *allocate(size_t bytes)
{
    size_t needed = block_size(bytes);
    int list = list_for(needed);
    struct block *block = lists[list];
    if (block == NULL || block->size < needed) {
        unsigned long larger = occupied >> list >> 1;
        if (larger)
            block = lists[list + 1 + __builtin_ctzl(larger)];
    }
    if (block == NULL || block->size < needed) {
        if (top == NULL)
            open_heap();
        if (fits_at_top(top, needed)) {
            block = top;
            top = set_size(block, needed);
            return at(block, HEADER);
        }
    }
    /* A list is searched only when memory is short. */
    while (block != NULL && block->size < needed)
        block = block->next;
    if (block != NULL)
        return trimmed(block, delist(block), needed);
    errno = ENOMEM;
    return NULL;
}

static struct block *block_of(void *data)
{
    struct block *block = at(data, -(size_t)HEADER);
    if (block < bottom || block >= top || (size_t)block % ALIGNMENT || block->size % ALIGNMENT ||
        block->size > (size_t)((char *)top - (char *)block) || block->size < SMALLEST ||
        at(block, block->size)->size_before != block->size)
        __oscar_fail("free or realloc of memory that is not allocated, or that was written past its end");
    return block;
}

void *malloc(size_t bytes) { return allocate(bytes); }

void free(void *data)
{
    if (data) {
        struct block *block = block_of(data);
        release(block, block->size);
    }
}

static size_t array_bytes(size_t count, size_t size) { return size && count > LARGEST / size ? LARGEST : count * size; }

size_t malloc_usable_size(void *data) { return data ? block_of(data)->size - HEADER : 0; }

void *calloc(size_t count, size_t size)
{
    size_t bytes = array_bytes(count, size);
    void *data = allocate(bytes);
    return data ? memset(data, 0, bytes) : NULL;
}

void *realloc(void *data, size_t bytes)
{
    if (data == NULL)
        return allocate(bytes);
    if (bytes == 0) {
        free(data);
        return NULL;
    }
    struct block *block = block_of(data), *above = at(block, block->size);
    size_t size = block->size, needed = block_size(bytes);
    if (needed <= size)
        return trimmed(block, size, needed);
    if (above == top && fits_at_top(block, needed)) {
        top = set_size(block, needed);
        return data;
    }
    if (above != top && above->size & FREE && size + above->size > needed)
        return trimmed(block, size + delist(above), needed);
    void *moved = allocate(bytes);
    if (moved) {
        memcpy(moved, data, size - HEADER);
        release(block, size);
    }
    return moved;
}

void *reallocarray(void *data, size_t count, size_t size) { return realloc(data, array_bytes(count, size)); }

void *memalign(size_t alignment, size_t bytes)
{
    if (alignment <= ALIGNMENT)
        return allocate(bytes);
    alignment = alignment > LARGEST ? LARGEST : 2UL << list_for(alignment - 1);
    size_t needed = block_size(bytes);
    char *data = allocate(needed + alignment + SMALLEST);
    if (data == NULL)
        return NULL;
    size_t gap = round_up((size_t)data + SMALLEST, alignment) - (size_t)data;
    struct block *whole = block_of(data);
    size_t size = whole->size - gap;
    struct block *block = set_size(whole, gap);
    set_size(block, size);
    release(whole, gap);
    return trimmed(block, size, needed);
}

void *aligned_alloc(size_t alignment, size_t bytes) { return memalign(alignment, bytes); }

void *valloc(size_t bytes) { return memalign(PAGE_BYTES, bytes); }

int posix_memalign(void **result, size_t alignment, size_t bytes)
{
    if (alignment < sizeof(void *) || alignment & (alignment - 1))
        return EINVAL;
    void *data = memalign(alignment, bytes);
    if (data == NULL)
        return ENOMEM;
    *result = data;
    return 0;
}

char *strndup(const char *text, size_t size)
{
    size_t length = strnlen(text, size);
    char *copy = allocate(length + 1);
    if (copy == NULL)
        return NULL;
    copy[length] = 0;
    return memcpy(copy, text, length);
}

char *strdup(const char *text) { return strndup(text, LARGEST); }
