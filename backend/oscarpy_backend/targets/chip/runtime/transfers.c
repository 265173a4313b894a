/* Copying rows between CSM and LDM, by the core or by its DTU. */

#include "hardware.h"

#define MAX(a, b) ((a) > (b) ? (a) : (b))
#define MIN(a, b) ((a) < (b) ? (a) : (b))

/* Volatile, so that the compiler neither splits a copy nor calls the C library for it. */
#define MOVE(type, address, distance) \
    (*(volatile type *)((address) + (distance)) = *(volatile type *)(address))

void __oscar_copy_in(void *to, const void *from, long rows, long bytes, long stride, const void *low,
                     const void *high)
{
    long row = (long)from, distance = (long)to - row;
    __oscar_compiler_barrier();
    for (; rows > 0; rows--, row += stride) {
        long start = MAX(row, (long)low), end = MIN(row + bytes, (long)high);
        if (start < end)
            for (start &= -8; start < end; start += 8)
                MOVE(long, start, distance);
    }
    __oscar_compiler_barrier();
}

/* Copies the piece of this type at `start`, if `wanted` has its size's bit and the piece is in the row. */
#define PIECE(type, wanted)                                              \
    if ((wanted) & sizeof(type) && start + (long)sizeof(type) <= end) { \
        MOVE(type, start, distance);                                     \
        start += sizeof(type);                                           \
    }

void __oscar_copy_out(void *to, const void *from, long rows, long bytes, long stride)
{
    long row = (long)from, distance = (long)to - row;
    __oscar_compiler_barrier();
    for (; rows > 0 && bytes > 0; rows--, row += stride) {
        long start = row, end = row + bytes;
        if (start & 7) {
            PIECE(char, start)
            PIECE(short, start)
            PIECE(int, start)
        }
        for (; start + 8 <= end; start += 8)
            MOVE(long, start, distance);
        if (start < end) {
            PIECE(int, end - start)
            PIECE(short, end - start)
            PIECE(char, end - start)
        }
    }
    __oscar_compiler_barrier();
}

void __oscar_copy_out_within(void *to, const void *from, long rows, long bytes, long stride, const void *low,
                             const void *high)
{
    long row = (long)to, distance = (long)from - row;
    for (; rows > 0; rows--, row += stride) {
        long start = MAX(row, (long)low), end = MIN(row + bytes, (long)high);
        __oscar_copy_out((void *)start, (void *)(start + distance), 1, end - start, 0);
    }
}

long __oscar_transfer(long to, long from, long rows, long bytes, long stride)
{
    __oscar_compiler_barrier();
    CONTROL(OPERAND) = to;
    CONTROL(OPERAND_2) = from;
    CONTROL(OPERAND_3) = rows;
    CONTROL(OPERAND_4) = bytes;
    CONTROL(OPERAND_5) = stride;
    return CONTROL(DTU_START);
}

/* The rows that lie wholly in [low, high) are consecutive, and go as one transfer. */
long __oscar_copy_in_start(void *to, const void *from, long rows, long bytes, long stride, const void *low,
                           const void *high)
{
    long first = (long)from, distance = (long)to - first;
    for (; rows > 0; rows--) {
        long row = first;
        if (row < (long)low || row + bytes > (long)high) {
            first += stride;
        } else {
            row += (rows - 1) * stride;
            if (row >= (long)low && row + bytes <= (long)high)
                break;
        }
        long start = MAX(row, (long)low), end = MIN(row + bytes, (long)high);
        if (start < end)
            __oscar_transfer(start + distance, start, 1, end - start, 0);
    }
    return __oscar_transfer(first + distance, first, rows, bytes, stride);
}

long __oscar_copy_out_start(void *to, const void *from, long rows, long bytes, long stride)
{
    return __oscar_transfer((long)to, (long)from, rows, bytes, stride);
}

long __oscar_copy_out_within_start(void *to, const void *from, long rows, long bytes, long stride,
                                   const void *low, const void *high)
{
    long distance = (long)from - (long)to;
    return __oscar_copy_in_start(to, from, rows, bytes, stride, (void *)((long)low + distance),
                                 (void *)((long)high + distance));
}

void __oscar_transfer_wait(long ticket)
{
    CONTROL(DTU_WAIT) = ticket;
    __oscar_compiler_barrier();
}

struct mirror {
    long local, central;
    const long *block; /* if set, `local` is an offset in the block that starts there */
    long bytes;
    word bit;
};

void __oscar_mirror(const struct mirror *parts, long count, word bits, int inward)
{
    long ticket = 0;
    for (const struct mirror *part = parts; part < parts + count; part++) {
        if (!(part->bit & bits))
            continue;
        long block = part->block ? *part->block : 0, local = block + part->local;
        if (!part->block || (block && block < CSM_BASE))
            ticket = inward ? __oscar_transfer(local, part->central, 1, part->bytes, 0)
                            : __oscar_transfer(part->central, local, 1, part->bytes, 0);
    }
    __oscar_transfer_wait(ticket);
}

/* Moves bytes that lie anywhere, and waits. */
void __oscar_move(void *to, const void *from, long bytes)
{
    __oscar_transfer_wait(__oscar_transfer((long)to, (long)from, 1, bytes, 0));
}
