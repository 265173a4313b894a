/* The panes that stay in LDM from one opening to the next.

   A slot holds a band, which is one run of addresses, or a tile, which is a few columns with their rows
   packed. Either grows at both ends. Bytes are fetched only once going without has cost as much as fetching
   them would, so a view at worst doubles the time that the accesses would have lost. */
#include "views.h"

enum {
    MOST_SLOTS = 12,
    FEWEST_SLOTS = 3,
    AHEAD = 1024,      /* bytes that the DTU fetches beyond a growing band's end, while the core computes */
    MORE_ROWS = 4,     /* rows that a growing tile gains beyond those that are wanted */
    SPARE_ROWS = 48,   /* room above and below a pane, for a search that strays */
    BAND_PARTS = 16,   /* a pane that spans more than one part in this many of the memory gets a tile */
};

struct slot {
    struct tile tile; /* what has arrived of a tile. A band has a stride of 0. */
    long base;        /* the address that the slot's first byte stands for */
    long low, high;   /* what has arrived: a band's addresses, or a tile's rows */
    long ahead;       /* of a band: the end of what is on its way. Of a tile: the rows that have room. */
    long ticket, used;
    word tags;        /* the regions that are up to date here */
};

static struct {
    char *memory;
    long bytes, slot_bytes, count, clock, credit;
    word outdated;
    struct pane *ranged;
    struct slot slots[MOST_SLOTS];
} __oscar_views;
#define views __oscar_views
#define EACH_SLOT struct slot *slot = views.slots; slot < views.slots + views.count; slot++

static void __oscar_drop_ranges(void)
{
    for (struct pane *pane = views.ranged; pane; pane = pane->next)
        pane->high = 0, pane->tile = 0;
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

static void __oscar_divide(long count)
{
    __oscar_drop_ranges();
    views.count = count;
    views.slot_bytes = (views.bytes - views.bytes / SCRATCH_PARTS) / count & -LINE;
    for (int number = 0; number < MOST_SLOTS; number++)
        views.slots[number].tags = 0;
}

static long __oscar_memory_of(struct slot *slot)
{
    return (long)views.memory + (slot - views.slots) * views.slot_bytes;
}

static int __oscar_can_pay(const struct pane *pane, long bytes)
{
    views.credit = MIN(views.credit + 2 * pane->worth, 2 * views.bytes);
    return views.credit >= bytes;
}

/* The slot that was used longest ago, emptied; none if the present view has them all. */
static struct slot *__oscar_new_slot(void)
{
    struct slot *oldest = views.slots;
    for (EACH_SLOT)
        oldest = slot->used < oldest->used ? slot : oldest;
    if (oldest->used == views.clock)
        return 0;
    long distance = __oscar_memory_of(oldest) - oldest->base;
    for (struct pane *pane = views.ranged; pane; pane = pane->next)
        if (pane->tile == &oldest->tile || pane->distance == distance)
            pane->low = pane->high, pane->tile = 0;
    oldest->tags = -1;
    return oldest;
}

static struct slot *__oscar_near_band(long low, long high, word tag)
{
    struct slot *near = 0;
    long gap = MAX(high - low, AHEAD);
    for (EACH_SLOT)
        if (slot->tags & tag && low >= slot->base && high <= slot->base + views.slot_bytes && !slot->tile.stride) {
            if (low >= slot->low && high <= slot->ahead)
                return slot;
            if (low <= slot->ahead + gap && high >= slot->low - gap)
                near = slot;
        }
    return near;
}

static void __oscar_extend_band(struct slot *slot, long low, long high)
{
    long distance = __oscar_memory_of(slot) - slot->base, is_growing = slot->high > slot->low;
    if (low < slot->low) {
        slot->ticket = __oscar_fetch(low, 1, slot->low - low, 0, distance, 0);
        slot->low = low;
    }
    if (high > slot->ahead) {
        slot->ticket = __oscar_fetch(slot->ahead, 1, high - slot->ahead, 0, distance, 0);
        slot->ahead = high;
    }
    __oscar_transfer_wait(slot->ticket);
    is_growing &= high > slot->high;
    slot->high = slot->ahead;
    if (is_growing) {
        slot->ahead = MIN(slot->high + MAX(AHEAD, (high - low) / 4 & -LINE), slot->base + views.slot_bytes);
        slot->ticket = __oscar_fetch(slot->high, 1, slot->ahead - slot->high, 0, distance, 0);
    }
}

static void __oscar_keep_band(struct pane *pane, long low, long high)
{
    struct slot *slot = __oscar_near_band(low, high, pane->tag);
    if (!slot || low < slot->low || high > slot->high) {
        long missing = slot ? MAX(slot->low - low, 0) + MAX(high - slot->ahead, 0) : high - low;
        if (!__oscar_can_pay(pane, missing) || high - low > views.slot_bytes || !__oscar_find_part(low, high))
            return;
        if (!slot) {
            if (!(slot = __oscar_new_slot()))
                return;
            slot->base = low - ((views.slot_bytes - (high - low)) / 4 & -LINE);
            slot->low = slot->high = slot->ahead = low;
            slot->tile.stride = 0;
        }
        views.credit -= missing;
        __oscar_extend_band(slot, low, high);
    }
    slot->used = views.clock;
    long reach = (pane->rows - 1) * pane->stride;
    __oscar_set_range(pane, slot->low - MIN(reach, 0), slot->high - MAX(reach, 0), __oscar_memory_of(slot) - slot->base);
}

/* The most columns for which a slot has the pane's rows, and some to spare. */
static long __oscar_most_columns(const struct pane *pane)
{
    return (views.slot_bytes / (pane->rows + MIN(3 * pane->rows, SPARE_ROWS)) - 16) & -8;
}

/* The tile that has room for the pane, whose first row there is `*row`. Without one, `*row` is still that in
   a tile beside the pane, so that a search which moves along a picture keeps its room above and below. */
static struct slot *__oscar_near_tile(const struct pane *pane, long *row)
{
    for (EACH_SLOT) {
        word from = pane->start - slot->base;
        if (slot->tags & pane->tag && slot->tile.stride == pane->stride && from < slot->ahead * pane->stride) {
            long down = from * slot->tile.inverse >> 40, across = from - down * pane->stride;
            if (down + pane->rows <= slot->ahead && down <= slot->high + SPARE_ROWS) {
                *row = down;
                if (across >= 0 && across + pane->width <= slot->tile.columns)
                    return slot;
            }
        }
    }
    return 0;
}

static struct slot *__oscar_new_tile(const struct pane *pane, long columns, long *row)
{
    struct slot *slot = __oscar_new_slot();
    if (slot) {
        long stride = pane->stride, pitch = columns + (stride & 7), height = (views.slot_bytes - 8) / pitch;
        if (*row < 0 || *row + pane->rows > height)
            *row = MIN((height - pane->rows) / 2, SPARE_ROWS);
        slot->base = pane->start - *row * stride - (columns - pane->width) / 3;
        slot->low = slot->high = *row, slot->ahead = height;
        slot->tile.columns = columns, slot->tile.stride = stride, slot->tile.gap = pitch - stride;
        slot->tile.inverse = (1L << 40) / stride + 1;
    }
    return slot;
}

static void __oscar_extend_tile(struct slot *slot, long low, long high)
{
    struct tile *tile = &slot->tile;
    long distance = __oscar_memory_of(slot) - (slot->base & -8), ticket = 0;
    long firsts[] = {low, slot->high}, ends[] = {slot->low, high};
    for (int side = 0; side < 2; side++)
        if (firsts[side] < ends[side])
            ticket = __oscar_fetch(slot->base + firsts[side] * tile->stride, ends[side] - firsts[side], tile->columns,
                                   tile->stride, distance + firsts[side] * tile->gap, tile->gap);
    slot->low = low, slot->high = high;
    tile->corner = slot->base + low * tile->stride, tile->rows = high - low;
    tile->distance = distance + low * tile->gap;
    __oscar_transfer_wait(ticket);
}

/* Returns 0 if the slots must first be made larger. */
static int __oscar_keep_tile(struct pane *pane, long low, long high, int may_divide)
{
    long row = -1;
    struct slot *slot = __oscar_near_tile(pane, &row);
    if (!slot) {
        long most = __oscar_most_columns(pane), wanted = (6 * pane->width + LINE - 1) & -LINE;
        long columns = MIN(MIN(wanted, most), pane->stride & -8);
        if (most < 5 * pane->width && may_divide)
            return 0;
        if (columns < pane->width || !__oscar_can_pay(pane, pane->rows * (columns + LINE))
            || !__oscar_find_part(low, high) || !(slot = __oscar_new_tile(pane, columns, &row)))
            return 1;
    }
    long more = slot->high > slot->low ? MORE_ROWS : 0, end = row + pane->rows;
    long first = row < slot->low ? MAX(row - more, 0) : slot->low;
    end = end > slot->high ? MIN(end + more, slot->ahead) : slot->high;
    long missing = (end - first - (slot->high - slot->low)) * (slot->tile.columns + LINE);
    if (missing) {
        if (more && !(__oscar_can_pay(pane, missing) && __oscar_find_part(low, high)))
            return 1;
        views.credit -= missing;
        __oscar_extend_tile(slot, first, end);
    }
    slot->used = views.clock;
    long left = slot->base + row * pane->stride;
    __oscar_set_range(pane, left, left + slot->tile.columns, slot->tile.distance + (row - slot->low) * slot->tile.gap);
    pane->tile = &slot->tile, pane->gap = slot->tile.gap;
    return 1;
}

/* Returns 0 if the slots must first be made larger. */
static int __oscar_keep_one(struct pane *pane, long panes)
{
    long low, high;
    pane->low = pane->high, pane->tile = 0, pane->distance = pane->gap = 0;
    if (!__oscar_span(pane, &low, &high))
        return 1;
    if (high <= CSM_BASE)
        return __oscar_set_range(pane, 0, CSM_BASE, 0), 1;
    int may_divide = views.count / 2 >= MAX(panes, FEWEST_SLOTS);
    if (pane->packing && BAND_PARTS * (high - low) > views.bytes && pane->stride >= 4 * pane->width + LINE)
        return __oscar_keep_tile(pane, low, high, may_divide);
    low &= -LINE, high = (high + LINE - 1) & -LINE;
    if (3 * (high - low) > 2 * views.slot_bytes && may_divide
        && FEWEST_SLOTS * (high - low) <= views.count * views.slot_bytes)
        return 0;
    __oscar_keep_band(pane, low, high);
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
