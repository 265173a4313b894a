/* Allocation from CSM or from a part of LDM, with boundary tags and one free list for each power of two.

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

struct heap {
    struct block *lists[64];
    unsigned long occupied; /* a bit for each list that is not empty */
    struct block *bottom, *top;
    char *end;
};

/* The local heap's state lies at its start, in the LDM of PE 0. It is `preferred` only during one call. */
static struct heap central, *local, *preferred;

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

static void enlist(struct heap *heap, struct block *block, size_t size)
{
    int list = list_for(size);
    set_size(block, size);
    block->size = size + FREE;
    block->previous = NULL;
    if ((block->next = heap->lists[list]) != NULL)
        block->next->previous = block;
    heap->lists[list] = block;
    heap->occupied |= 1UL << list;
}

static size_t delist(struct heap *heap, struct block *block)
{
    size_t size = block->size - FREE;
    struct block *next = block->next, *previous = block->previous;
    if (next)
        next->previous = previous;
    if (previous)
        previous->next = next;
    else if ((heap->lists[list_for(size)] = next) == NULL)
        heap->occupied &= ~(1UL << list_for(size));
    return size;
}

static void release(struct heap *heap, struct block *block, size_t size)
{
    struct block *above = at(block, size), *below = at(block, -block->size_before);
    /* A header that is merged away keeps this mark, which shows up a second `free`. */
    block->size = size + FREE;
    if (below != block && below->size & FREE) {
        size += delist(heap, below);
        block = below;
    }
    if (above == heap->top)
        heap->top = block;
    else
        enlist(heap, block, above->size & FREE ? size + delist(heap, above) : size);
}

/* Makes a block of `size` bytes one of `needed`, if the rest is worth keeping. */
static void *trimmed(struct heap *heap, struct block *block, size_t size, size_t needed)
{
    if (size - needed >= SMALLEST)
        release(heap, set_size(block, needed), size - needed);
    else
        set_size(block, size);
    return at(block, HEADER);
}

static int fits_at_top(struct heap *heap, struct block *block, size_t size)
{
    return (long)(size + HEADER) <= heap->end - (char *)block;
}

/* A block has at least the spare bytes of glibc's, on which programs that overrun a little rely unawares. */
static size_t block_size(size_t bytes)
{
    return bytes > LARGEST ? LARGEST : round_up((bytes < 9 ? 9 : bytes) + 8, ALIGNMENT) + HEADER;
}

static void open_heap(struct heap *heap, void *start, void *end)
{
    heap->bottom = heap->top = (struct block *)round_up((size_t)start, ALIGNMENT);
    heap->end = end;
    if (fits_at_top(heap, heap->top, 0))
        heap->top->size_before = 0;
}

static long has_overflowed, promised_and_taken;

/* Until this is called with a null pointer, blocks come from these bytes of LDM, while there is room.
   Some of the bytes are `promised` to blocks of constant size, which each take their `own` of those.
   Returns whether a block has ever found no room. */
long __oscar_allocate_from(void *start, long bytes, long promised, long own)
{
    struct heap *heap = preferred = start;
    if (heap && !heap->top)
        open_heap(local = heap, heap + 1, (char *)start + bytes);
    promised_and_taken += own;
    if (heap)
        heap->end = (char *)start + bytes - (own || promised < promised_and_taken ? 0 : promised - promised_and_taken);
    return has_overflowed;
}

static struct heap *heap_of(void *data) { return (size_t)data < CSM_START && local ? local : &central; }

static void *allocate_in(struct heap *heap, size_t bytes)
{
    size_t needed = block_size(bytes);
    int list = list_for(needed);
    struct block *block = heap->lists[list];
    if (block == NULL || block->size < needed) {
        unsigned long larger = heap->occupied >> list >> 1;
        if (larger)
            block = heap->lists[list + 1 + __builtin_ctzl(larger)];
    }
    if (block == NULL || block->size < needed) {
        if (heap->top == NULL)
            open_heap(heap, __oscar_heap_start(), __oscar_heap_end());
        if (fits_at_top(heap, heap->top, needed)) {
            block = heap->top;
            heap->top = set_size(block, needed);
            return at(block, HEADER);
        }
    }
    /* A list is searched only when memory is short. */
    while (block != NULL && block->size < needed)
        block = block->next;
    return block ? trimmed(heap, block, delist(heap, block), needed) : NULL;
}

static void *allocate(size_t bytes)
{
    struct heap *first = preferred;
    void *data = first ? allocate_in(first, bytes) : NULL;
    if (first && data == NULL)
        has_overflowed = 1;
    if (data == NULL && (data = allocate_in(&central, bytes)) == NULL)
        errno = ENOMEM;
    return data;
}

static struct block *block_of(struct heap *heap, void *data)
{
    struct block *block = at(data, -(size_t)HEADER);
    if (block < heap->bottom || block >= heap->top || (size_t)block % ALIGNMENT || block->size % ALIGNMENT ||
        block->size > (size_t)((char *)heap->top - (char *)block) || block->size < SMALLEST ||
        at(block, block->size)->size_before != block->size)
        __oscar_fail("free or realloc of memory that is not allocated, or that was written past its end");
    return block;
}

void *malloc(size_t bytes) { return allocate(bytes); }

void free(void *data)
{
    if (data) {
        struct heap *heap = heap_of(data);
        struct block *block = block_of(heap, data);
        release(heap, block, block->size);
    }
}

static size_t array_bytes(size_t count, size_t size) { return size && count > LARGEST / size ? LARGEST : count * size; }

size_t malloc_usable_size(void *data) { return data ? block_of(heap_of(data), data)->size - HEADER : 0; }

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
    struct heap *heap = heap_of(data);
    struct block *block = block_of(heap, data), *above = at(block, block->size);
    size_t size = block->size, needed = block_size(bytes);
    /* Other PEs may be about to see the new block, unless it too is asked for in LDM. */
    int may_stay = heap == &central || heap == preferred;
    if (may_stay && needed <= size)
        return trimmed(heap, block, size, needed);
    if (may_stay && above == heap->top && fits_at_top(heap, block, needed)) {
        heap->top = set_size(block, needed);
        return data;
    }
    if (may_stay && above != heap->top && above->size & FREE && size + above->size > needed)
        return trimmed(heap, block, size + delist(heap, above), needed);
    void *moved = allocate(bytes);
    if (moved) {
        memcpy(moved, data, bytes < size - HEADER ? bytes : size - HEADER);
        release(heap, block, size);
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
    struct heap *heap = heap_of(data);
    struct block *whole = block_of(heap, data);
    size_t size = whole->size - gap;
    struct block *block = set_size(whole, gap);
    set_size(block, size);
    release(heap, whole, gap);
    return trimmed(heap, block, size, needed);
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
