/* Finds memory for the caller, as the PE that has stopped the run sees it. Each function leaves the bytes'
   place in `text`, and returns 0 or a fault. */

#include "machine.h"

#define LONGEST_TEXT 4096

static long find_bytes(struct machine *machine, long address, long size, int writing)
{
    struct place place;
    long fault = locate(machine, machine->pes[machine->culprit], address, size, writing, &place);
    if (!fault)
        machine->text = place.data;
    return fault;
}

/* These two take the count of bytes from `size`. */
long find_readable(struct machine *machine, long address) { return find_bytes(machine, address, machine->size, 0); }
long find_writable(struct machine *machine, long address) { return find_bytes(machine, address, machine->size, 1); }

/* Leaves the length of a string in `size`: as much of it as can be read, and is not too long. */
long find_text(struct machine *machine, long address)
{
    for (machine->size = 0; machine->size < LONGEST_TEXT; machine->size++) {
        if (find_bytes(machine, address, machine->size + 1, 0))
            break;
        if (machine->text[machine->size] == 0)
            return 0;
    }
    return FAULT_LOAD;
}
