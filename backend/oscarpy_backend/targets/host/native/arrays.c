/* The memory inside which vector code may read ahead: the entry's arrays, its stack, and large blocks of the heap. */

#include "call.h"

enum { BLOCKS = 64, SIZE_BITS = 20, START_SHIFT = 4, UNIT = 256, SMALLEST_BLOCK = 4096, THE_STACK = 1 };

/* Each block is one word, so that no thread sees half of one: its start, and its size in units. */
static volatile unsigned long blocks[BLOCKS];
static volatile unsigned long noted;

static struct array block(int number)
{
    unsigned long word = blocks[number];
    return (struct array){word >> SIZE_BITS << START_SHIFT, (word & ((1ul << SIZE_BITS) - 1)) * UNIT};
}

static int blocks_in_use(void)
{
    return noted < BLOCKS ? noted : BLOCKS;
}

/* Where there is no room, an older block is forgotten. Nothing is then read ahead in that one. */
void __oscar_note_block(const void *address, unsigned long size)
{
    unsigned long start = (unsigned long)address, units = size / UNIT, most = (1ul << SIZE_BITS) - 1;
    unsigned long word = start >> START_SHIFT << SIZE_BITS | (units < most ? units : most);
    if (!start || size < SMALLEST_BLOCK || word >> SIZE_BITS << START_SHIFT != start)
        return;
    int number = 0;
    while (number < blocks_in_use() && blocks[number])
        number++;
    if (number == blocks_in_use())
        number = noted++ % BLOCKS;
    blocks[number] = word;
}

/* This looks at every slot, since two threads that note blocks at once may count them as one. */
void __oscar_forget_block(const void *address)
{
    for (int number = 0; number < BLOCKS; number++)
        if (block(number).start == (unsigned long)address && address)
            blocks[number] = 0;
}

/* Runs a thunk with a list of the entry's arrays. */
void __oscar_with_arrays(const struct array *arrays, task_function *thunk, void *arguments, long *result)
{
    struct call *call = current_call();
    run_in_scope(call, arrays, thunk, arguments, result, 0);
    unwind_if_stopped(call);
}

/* The array or block that holds an address, or else an empty one. */
static struct array array_at(unsigned long address)
{
    struct scope *scope = current_scope();
    for (const struct array *array = scope ? scope->arrays : 0; array && array->start; array++) {
        struct array found = *array;
        if (found.start == THE_STACK) {
            char deepest;
            found = (struct array){(unsigned long)&deepest, (unsigned long)scope - (unsigned long)&deepest};
        }
        if (address - found.start < found.size)
            return found;
    }
    for (int number = 0, count = blocks_in_use(); number < count; number++) {
        struct array found = block(number);
        if (address - found.start < found.size)
            return found;
    }
    return (struct array){0, 0};
}

unsigned long __oscar_array_start(const void *address)
{
    return array_at((unsigned long)address).start;
}

/* The bytes that may be read from `start` on. */
unsigned long __oscar_array_size(unsigned long start)
{
    struct array found = array_at(start);
    return found.size ? found.start + found.size - start : 0;
}
