/* Views: rectangles of CSM that a PE brings into its LDM as it comes to them.

   A pane's accesses add its `distance` to their addresses. A distance of 0 is always right, as the bytes in
   CSM are up to date whenever a view is opened; a pane that does not fit, or does not pay, gets that.

   A kept pane is only read. Its bytes stay in a slot, which holds one run of addresses and grows at either
   end. Any other pane is fetched for its view alone, into the scratch area. */
#include "hardware.h"

#define MAX(a, b) ((a) > (b) ? (a) : (b))
#define MIN(a, b) ((a) < (b) ? (a) : (b))

enum {
    MOST_SLOTS = 12,
    FEWEST_SLOTS = 3,
    LINE = 64,          /* a burst of the DTU */
    AHEAD = 1024,       /* bytes that the DTU fetches beyond a growing slot's end, while the core computes */
    SCRATCH_PARTS = 4,  /* the scratch area has one part in this many of the views' memory */
};

/* lowering/views.py knows this layout. */
struct pane {
    long low, high, distance; /* of a kept pane: while its bytes lie in [low, high), the distance holds */
    long start, rows, width, stride;
    long worth;               /* of a kept pane: the clocks lost in CSM. Of any other: whether to load it. */
    word tag;                 /* a bit for the pane's regions */
    struct pane *next;        /* in the list of those with a range */
};

struct slot {
    long base;             /* the address that the slot's first byte stands for */
    long low, high, ahead; /* what has arrived, and the end of what is on its way */
    long ticket, used;
    word tags;             /* the regions that are up to date here */
};

static struct {
    char *memory;
    long bytes, slot_bytes, count, clock, credit;
    long first, end; /* the part of CSM that was last asked for */
    word outdated;
    struct pane *ranged;
    struct slot slots[MOST_SLOTS];
} __oscar_views;
#define views __oscar_views

long __oscar_copy_in_start(void *to, const void *from, long rows, long bytes, long stride, const void *low,
                           const void *high);
long __oscar_copy_out_start(void *to, const void *from, long rows, long bytes, long stride);
void __oscar_transfer_wait(long ticket);

static void __oscar_drop_ranges(void)
{
    for (struct pane *pane = views.ranged; pane; pane = pane->next)
        pane->high = 0;
    views.ranged = 0;
}

void __oscar_forget(word tags)
{
    views.outdated |= tags;
    __oscar_drop_ranges();
}

static void __oscar_set_range(struct pane *pane, long low, long high, long distance)
{
    if (!pane->high) {
        pane->next = views.ranged;
        views.ranged = pane;
    }
    pane->low = low, pane->high = high, pane->distance = distance;
}

/* Finds the one mapped part of CSM that the bytes overlap. They may stick out of it. */
static int __oscar_find_part(long low, long high)
{
    if (low >= views.first && high <= views.end)
        return 1;
    int found = 0;
    for (const long *part = (long *)BOOT(HEAP_END); part[0]; part += 2)
        if (low < part[1] && high > part[0]) {
            views.first = part[0], views.end = part[1];
            found++;
        }
    return found == 1;
}

static long __oscar_fetch(long start, long rows, long width, long stride, long distance)
{
    return __oscar_copy_in_start((void *)(start + distance), (void *)start, rows, width, stride,
                                 (void *)views.first, (void *)views.end);
}

/* The addresses that a pane spans. Sizes that are absurd come from a loop that makes no access. */
static int __oscar_span(const struct pane *pane, long *low, long *high)
{
    if ((word)(pane->rows - 1) >> 24 || (word)(pane->width - 1) >> 30 || (word)(pane->stride + (1 << 30)) >> 31
        || (word)pane->start >> 40)
        return 0;
    long last = pane->start + (pane->rows - 1) * pane->stride;
    *low = MIN(pane->start, last), *high = MAX(pane->start, last) + pane->width;
    return 1;
}

static void __oscar_divide(long count)
{
    __oscar_drop_ranges();
    views.count = count;
    views.slot_bytes = (views.bytes - views.bytes / SCRATCH_PARTS) / count & -LINE;
    for (int number = 0; number < MOST_SLOTS; number++)
        views.slots[number].tags = 0;
}

static long __oscar_distance(struct slot *slot)
{
    return (long)views.memory + (slot - views.slots) * views.slot_bytes - slot->base;
}

static struct slot *__oscar_near_slot(long low, long high, word tag)
{
    struct slot *near = 0;
    long gap = MAX(high - low, AHEAD);
    for (struct slot *slot = views.slots; slot < views.slots + views.count; slot++)
        if (slot->tags & tag && low >= slot->base && high <= slot->base + views.slot_bytes) {
            if (low >= slot->low && high <= slot->ahead)
                return slot;
            if (low <= slot->ahead + gap && high >= slot->low - gap)
                near = slot;
        }
    return near;
}

/* The slot that was used longest ago, emptied for these bytes; none if the present view has them all. */
static struct slot *__oscar_new_slot(long low, long high)
{
    struct slot *oldest = views.slots;
    for (struct slot *slot = views.slots; slot < views.slots + views.count; slot++)
        oldest = slot->used < oldest->used ? slot : oldest;
    if (oldest->used == views.clock)
        return 0;
    long distance = __oscar_distance(oldest);
    for (struct pane *pane = views.ranged; pane; pane = pane->next)
        if (pane->distance == distance)
            pane->low = pane->high;
    oldest->base = low - ((views.slot_bytes - (high - low)) / 4 & -LINE);
    oldest->low = oldest->high = oldest->ahead = low;
    oldest->tags = -1;
    return oldest;
}

static void __oscar_extend(struct slot *slot, long low, long high)
{
    long distance = __oscar_distance(slot), is_growing = slot->high > slot->low;
    if (low < slot->low) {
        slot->ticket = __oscar_fetch(low, 1, slot->low - low, 0, distance);
        slot->low = low;
    }
    if (high > slot->ahead) {
        slot->ticket = __oscar_fetch(slot->ahead, 1, high - slot->ahead, 0, distance);
        slot->ahead = high;
    }
    __oscar_transfer_wait(slot->ticket);
    is_growing &= high > slot->high;
    slot->high = slot->ahead;
    if (is_growing) {
        slot->ahead = MIN(slot->high + MAX(AHEAD, (high - low) / 4 & -LINE), slot->base + views.slot_bytes);
        slot->ticket = __oscar_fetch(slot->high, 1, slot->ahead - slot->high, 0, distance);
    }
}

/* Returns 0 if the slots must first be made larger. Bytes are fetched only once going without has cost as
   much as fetching them would, so a view at worst doubles the time that the accesses would have lost. */
static int __oscar_keep_one(struct pane *pane, long panes)
{
    long low, high;
    if (!__oscar_span(pane, &low, &high))
        return pane->low = pane->high, pane->distance = 0, 1;
    if (high <= CSM_BASE)
        return __oscar_set_range(pane, 0, CSM_BASE, 0), 1;
    low &= -LINE, high = (high + LINE - 1) & -LINE;
    if (3 * (high - low) > 2 * views.slot_bytes && views.count / 2 >= MAX(panes, FEWEST_SLOTS)
        && FEWEST_SLOTS * (high - low) <= views.count * views.slot_bytes)
        return 0;
    struct slot *slot = __oscar_near_slot(low, high, pane->tag);
    if (!slot || low < slot->low || high > slot->high) {
        long missing = slot ? MAX(slot->low - low, 0) + MAX(high - slot->ahead, 0) : high - low;
        views.credit = MIN(views.credit + 2 * pane->worth, 2 * views.bytes);
        if (views.credit < missing || high - low > views.slot_bytes || !__oscar_find_part(low, high)
            || !(slot = slot ? slot : __oscar_new_slot(low, high)))
            return pane->low = pane->high, pane->distance = 0, 1;
        views.credit -= missing;
        __oscar_extend(slot, low, high);
    }
    slot->used = views.clock;
    __oscar_set_range(pane, slot->low, slot->high, __oscar_distance(slot));
    return 1;
}

/* Gives the kept panes of one view their distances. `memory` is that of all views. */
void __oscar_keep(struct pane *panes, long count, char *memory, long bytes)
{
    if (!views.count) {
        views.memory = memory, views.bytes = bytes;
        __oscar_divide(MOST_SLOTS);
    }
    for (int number = 0; views.outdated && number < MOST_SLOTS; number++)
        views.slots[number].tags &= ~views.outdated;
    views.outdated = 0;
    views.clock++;
    for (long number = 0; number < count; number++)
        if (!__oscar_keep_one(panes + number, count)) {
            __oscar_divide(views.count / 2);
            number = -1;
        }
}

/* Gives the other panes of a view their distances, and loads them. Those that overlap get the same. */
void __oscar_open(struct pane *panes, long count, char *memory, long bytes)
{
    struct pane *end = panes + count;
    long free = (long)memory + bytes - bytes / SCRATCH_PARTS, ticket = 0, fits = 1;
    for (struct pane *pane = panes; pane < end; pane++) {
        pane->distance = 0;
        if (!__oscar_span(pane, &pane->low, &pane->high)) {
            fits &= pane->rows <= 0 || pane->width <= 0;
            pane->low = pane->high = 0;
        }
    }
    for (struct pane *pane = panes; pane < end && fits; pane++) {
        if (pane->high <= CSM_BASE || pane->distance)
            continue;
        long low = pane->low, high = pane->high;
        for (struct pane *other = pane + 1; other < end; other++)
            if (other->low < high && other->high > low && (other->low < low || other->high > high)) {
                low = MIN(low, other->low), high = MAX(high, other->high);
                other = pane;
            }
        long distance = free - (low & -8);
        free += (high - (low & -8) + 7) & -8;
        fits = free <= (long)memory + bytes && low >= CSM_BASE && __oscar_find_part(low, high);
        for (struct pane *other = pane; other < end && fits; other++)
            if (other->low < high && other->high > low) {
                other->distance = distance;
                if (other->worth && (word)(other->stride - other->width + LINE / 2) <= LINE)
                    ticket = __oscar_fetch(other->low, 1, other->high - other->low, 0, distance);
                else if (other->worth)
                    ticket = __oscar_fetch(other->start, other->rows, other->width, other->stride, distance);
            }
    }
    for (struct pane *pane = panes; pane < end && !fits; pane++)
        pane->distance = 0;
    __oscar_transfer_wait(ticket);
}

/* Starts to write a rectangle of a pane back, and returns the ticket. */
long __oscar_put_back(long start, long rows, long width, long stride, long distance)
{
    if (rows > 1 && stride == width)
        width *= rows, rows = 1;
    return __oscar_copy_out_start((void *)start, (void *)(start + distance), rows, width, stride);
}
