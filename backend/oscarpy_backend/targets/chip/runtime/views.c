/* What both kinds of pane need. */
#include "views.h"

static long __oscar_part_start, __oscar_part_end;

long __oscar_copy_in_start(void *to, const void *from, long rows, long bytes, long stride, const void *low,
                           const void *high);

int __oscar_span(const struct pane *pane, long *low, long *high)
{
    if ((word)(pane->rows - 1) >> 24 || (word)(pane->width - 1) >> 30 || (word)(pane->stride + (1 << 30)) >> 31
        || (word)pane->start >> 40)
        return 0;
    long last = pane->start + (pane->rows - 1) * pane->stride;
    *low = MIN(pane->start, last), *high = MAX(pane->start, last) + pane->width;
    return 1;
}

int __oscar_find_part(long low, long high)
{
    if (low >= __oscar_part_start && high <= __oscar_part_end)
        return 1;
    int found = 0;
    for (const long *part = (long *)BOOT(HEAP_END); part[0]; part += 2)
        if (low < part[1] && high > part[0]) {
            __oscar_part_start = part[0], __oscar_part_end = part[1];
            found++;
        }
    return found == 1;
}

long __oscar_fetch(long start, long rows, long width, long stride, long distance, long gap)
{
    long low = __oscar_part_start, high = __oscar_part_end, ticket = 0;
    if (!gap)
        return __oscar_copy_in_start((void *)(start + distance), (void *)start, rows, width, stride, (void *)low,
                                     (void *)high);
    /* A transfer has one stride for both sides, so packed rows go one by one. */
    for (; rows > 0; rows--, start += stride, distance += gap) {
        long first = MAX(start, low), end = MIN(start + width, high);
        ticket = __oscar_transfer(first + distance, first, 1, MAX(end - first, 0), 0);
    }
    return ticket;
}
