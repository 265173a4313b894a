/* Views: rectangles of CSM that a PE brings into its LDM as it comes to them.

   A pane's accesses add its `distance` to their addresses, and its `gap` for each row below the first. That
   both are 0 is always right, as the bytes in CSM are up to date whenever a view is opened; a pane that does
   not fit, or does not pay, gets that.

   A kept pane is only read, and its bytes stay in a slot (slots.c). Any other pane is fetched for its view
   alone, into the scratch area (scratch.c). */
#include "hardware.h"

#define MAX(a, b) ((a) > (b) ? (a) : (b))
#define MIN(a, b) ((a) < (b) ? (a) : (b))

enum {
    LINE = 64,         /* a burst of the DTU */
    SCRATCH_PARTS = 4, /* the scratch area has one part in this many of the views' memory */
};

/* When a pane's rows may lie closer together than in CSM. */
enum packing { NEVER, IF_ALONE, ALWAYS };

/* lowering/panes.py knows the layout of these two. */
struct tile {
    long corner, rows, columns, stride;
    word inverse;       /* of the stride, times 2^40 */
    long distance, gap; /* at the corner */
};

struct pane {
    long low, high;    /* of a kept pane: the distance holds while its first row lies in [low, high), and it has
                          the same stride and no more rows */
    struct tile *tile; /* of a kept pane: while its bytes lie in this, the tile gives the distance */
    long distance, gap;
    long start, rows, width, stride;
    long worth;        /* of a kept pane: the clocks lost in CSM. Of any other: whether to load it. */
    long packing;
    word tag;          /* a bit for the pane's regions */
    struct pane *next; /* in the list of those with a range or a tile */
};

/* The addresses that a pane spans; 0 if its sizes are absurd, as for a loop that makes no access. */
int __oscar_span(const struct pane *pane, long *low, long *high);
/* Finds the one mapped part of CSM that the bytes overlap. They may stick out of it. */
int __oscar_find_part(long low, long high);
/* Starts to fetch what lies in that part of a rectangle, and returns the ticket. */
long __oscar_fetch(long start, long rows, long width, long stride, long distance, long gap);
void __oscar_transfer_wait(long ticket);
