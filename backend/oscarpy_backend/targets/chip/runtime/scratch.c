/* The panes that are fetched for one opening of their view, and put back when it closes. */
#include "views.h"

static int __oscar_overlap(const struct pane *pane, long low, long high)
{
    return pane->low < high && pane->high > low;
}

/* Packed rows take longer to move, so they are for a pane that would take more than its `share` of bytes. */
static int __oscar_packs(const struct pane *pane, const struct pane *panes, const struct pane *end, long share)
{
    if (pane->high - pane->low <= share || !pane->packing || pane->stride < 2 * pane->width + 8)
        return 0;
    for (const struct pane *other = panes; other < end && pane->packing == IF_ALONE; other++)
        if (other != pane && __oscar_overlap(other, pane->low, pane->high))
            return 0;
    return 1;
}

/* Gives the panes of a view their distances, and loads them. Those that overlap get the same. */
void __oscar_open(struct pane *panes, long count, char *memory, long bytes, long share)
{
    struct pane *end = panes + count;
    long limit = (long)memory + bytes, free = limit - bytes / SCRATCH_PARTS, ticket = 0, fits = 1;
    for (struct pane *pane = panes; pane < end; pane++) {
        pane->distance = pane->gap = 0;
        if (!__oscar_span(pane, &pane->low, &pane->high)) {
            fits &= pane->rows <= 0 || pane->width <= 0;
            pane->low = pane->high = 0;
        }
    }
    for (struct pane *pane = panes; pane < end && fits; pane++)
        if (pane->low >= CSM_BASE && __oscar_packs(pane, panes, end, share)) {
            /* Each row keeps its offset in a word. */
            long pitch = pane->width + ((pane->stride - pane->width) & 7), size = (pane->rows * pitch + 15) & -8;
            if (free + size <= limit && __oscar_find_part(pane->low, pane->high)) {
                pane->distance = free - (pane->start & -8), pane->gap = pitch - pane->stride;
                free += size;
                if (pane->worth)
                    ticket = __oscar_fetch(pane->start, pane->rows, pane->width, pane->stride, pane->distance,
                                           pane->gap);
            }
            pane->low = pane->high = 0;
        }
    for (struct pane *pane = panes; pane < end && fits; pane++) {
        if (pane->high <= CSM_BASE || pane->distance)
            continue;
        long low = pane->low, high = pane->high;
        for (struct pane *other = pane + 1; other < end; other++)
            if (__oscar_overlap(other, low, high) && (other->low < low || other->high > high)) {
                low = MIN(low, other->low), high = MAX(high, other->high);
                other = pane;
            }
        long distance = free - (low & -8);
        free += (high - (low & -8) + 7) & -8;
        fits = free <= limit && low >= CSM_BASE && __oscar_find_part(low, high);
        for (struct pane *other = pane; other < end && fits; other++)
            if (__oscar_overlap(other, low, high)) {
                other->distance = distance;
                if (other->worth && (word)(other->stride - other->width + LINE / 2) <= LINE)
                    ticket = __oscar_fetch(other->low, 1, other->high - other->low, 0, distance, 0);
                else if (other->worth)
                    ticket = __oscar_fetch(other->start, other->rows, other->width, other->stride, distance, 0);
            }
    }
    for (struct pane *pane = panes; pane < end && !fits; pane++)
        pane->distance = pane->gap = 0;
    __oscar_transfer_wait(ticket);
}

/* Starts to write a rectangle of a pane back, and returns the ticket. */
long __oscar_put_back(long start, long rows, long width, long stride, const struct pane *pane)
{
    if (!pane->gap) {
        if (rows > 1 && stride == width)
            width *= rows, rows = 1;
        return __oscar_transfer(start, start + pane->distance, rows, width, stride);
    }
    long ticket = __oscar_transfer(0, 0, 0, 0, 0), row = 0;
    for (long number = 0; number < rows && width > 0; number++, start += stride) {
        row = number && stride == pane->stride ? row + 1 : (start - pane->start) / pane->stride;
        ticket = __oscar_transfer(start, start + pane->distance + row * pane->gap, 1, width, 0);
    }
    return ticket;
}
