/* Deferred statements, for the chip and the host alike. The leader is rank 0, and all calls but
   __oscar_defer_serve are its own.

   Each run of the statements becomes a record. First an inspector notes the bytes that it will touch.
   Records join the open batch while their bytes meet, so a row of blocks stays together. A batch is
   published once all earlier batches whose bytes meet its own have ended, and one PE runs its records in
   order. Whenever the leader would wait, it runs a batch itself.

   A record has its own copy of captured memory. What it writes there is stale in the original, until the
   leader either overwrites those bytes, or waits for the record and copies them back. */

#define MAX(a, b) ((a) > (b) ? (a) : (b))
#define MIN(a, b) ((a) < (b) ? (a) : (b))

long __oscar_claim(void *team, long count);
void __oscar_post(void *team, int rank, int channel, long value);
long __oscar_wait(void *team, int rank, int channel, long value);
void __oscar_move(void *to, const void *from, long bytes);
void __oscar_will_write(const void *place);

enum { PUBLISHED, ENDED }; /* a worker's channel; and the first of the leader's, which has one for each slot */
enum use { READ, WRITE, FILL }; /* a fill is sure to write each byte, and reads none */
enum {
    RANGES = 16,
    ALIGNMENT = 16,
    CACHE_LINE = 64, MOST_AHEAD = 1024,
    SETBACK = 4,     /* good records that make up for one which had to wait */
    PATIENCE = 32,   /* when setbacks reach this, the leader stops deferring for a time */
    FIRST_PAUSE = 64, LONGEST_PAUSE = 1 << 16
};

struct ranges {
    long count;
    struct range { long low, high; } at[RANGES];
};

struct footprint {
    struct ranges reads, writes;
};

struct capture {
    struct range all, needed; /* what the record touches, and what of that it may find unwritten */
    struct range extent;      /* the part of an object that holds them */
    long objects;             /* how many of the capture's objects it may touch */
    struct ranges written, filled;
};

/* In memory that all PEs reach. The records follow. */
struct board {
    long last; /* the number of batches, once it is known */
    struct { long first, end; } batches[DEFERRAL_SLOTS];
};

/* codegen/deferral.py knows the first four members. */
struct deferral {
    long is_stopped;
    struct range all_stale;
    struct range covered[DEFERRAL_CAPTURES]; /* bytes of which a further note would change nothing */
    void *team;
    void (*run)(char *record);
    struct board *board;
    long members, slots, capacity, record_bytes, least_work;
    long records, published, retired, own; /* `own` is a batch that the leader has claimed, or -1 */
    long open_first, open_work, oldest_record;
    long setbacks, pause, next_pause;
    long stale_count;
    struct stale { long low, high, distance, record; } stale[2 * RANGES];
    long capture_count;
    struct capture captures[DEFERRAL_CAPTURES];
    struct footprint next;
    struct { struct footprint footprint; long end; } batches[];
};
_Static_assert(sizeof(struct deferral) <= DEFERRAL_BYTES, "the leader's state");
_Static_assert(sizeof(struct footprint) + 8 <= DEFERRAL_BATCH_BYTES, "a batch");
_Static_assert(sizeof(struct board) <= DEFERRAL_BOARD_BYTES, "the board");

static char *__oscar_record(struct board *board, long index, long bytes)
{
    return (char *)board + DEFERRAL_BOARD_BYTES + index * bytes;
}

static void __oscar_run_batch(struct board *board, long slot, long capacity, long bytes, void (*run)(char *))
{
    for (long record = board->batches[slot].first, end = board->batches[slot].end; record < end; record++)
        run(__oscar_record(board, record & (capacity - 1), bytes));
}

void __oscar_defer_serve(void *team, int rank, struct board *board, long slots, long capacity, long bytes,
                         void (*run)(char *))
{
    for (;;) {
        long batch = __oscar_claim(team, 1);
        if (__oscar_wait(team, rank, PUBLISHED, batch + 1) == __LONG_MAX__ && batch >= board->last)
            return;
        __oscar_run_batch(board, batch % slots, capacity, bytes, run);
        __oscar_post(team, 0, ENDED + batch % slots, batch + 1);
    }
}

/* Ranges that are no more than `gap` apart become one. Returns 0 if there is no room for another. */
static int __oscar_add_range(struct ranges *ranges, long low, long high, long gap)
{
    struct range *range = ranges->at + ranges->count;
    while (range-- > ranges->at)
        if (low - gap <= range->high && high + gap >= range->low) {
            range->low = MIN(range->low, low), range->high = MAX(range->high, high);
            return 1;
        }
    if (ranges->count == RANGES)
        return 0;
    ranges->at[ranges->count++] = (struct range){low, high};
    return 1;
}

/* A footprint may hold more than is touched, so a full list widens its nearest range. */
static void __oscar_widen(struct ranges *ranges, long low, long high)
{
    if (__oscar_add_range(ranges, low, high, (high - low) / 4))
        return;
    long gap = __LONG_MAX__;
    for (struct range *range = ranges->at; range < ranges->at + RANGES; range++)
        gap = MIN(gap, MAX(range->low - high, low - range->high));
    __oscar_add_range(ranges, low, high, gap);
}

static int __oscar_ranges_meet(const struct ranges *first, const struct ranges *second)
{
    for (const struct range *one = first->at; one < first->at + first->count; one++)
        for (const struct range *other = second->at; other < second->at + second->count; other++)
            if (one->low < other->high && other->low < one->high)
                return 1;
    return 0;
}

static int __oscar_conflict(const struct footprint *first, const struct footprint *second)
{
    return __oscar_ranges_meet(&first->writes, &second->writes) || __oscar_ranges_meet(&first->writes, &second->reads)
        || __oscar_ranges_meet(&first->reads, &second->writes);
}

static int __oscar_help(struct deferral *self)
{
    if (self->own < 0 && __oscar_claim(self->team, 0) < self->published)
        self->own = __oscar_claim(self->team, 1);
    if (self->own < 0 || self->own >= self->published)
        return 0;
    long slot = self->own % self->slots;
    __oscar_run_batch(self->board, slot, self->capacity, self->record_bytes, self->run);
    __oscar_post(self->team, 0, ENDED + slot, self->own + 1);
    self->own = -1;
    return 1;
}

static int __oscar_has_ended(struct deferral *self, long batch)
{
    return __oscar_wait(self->team, 0, ENDED + batch % self->slots, 0) > batch;
}

static void __oscar_await(struct deferral *self, long batch)
{
    while (!__oscar_has_ended(self, batch))
        if (!__oscar_help(self))
            __oscar_wait(self->team, 0, ENDED + batch % self->slots, batch + 1);
}

static void __oscar_retire(struct deferral *self)
{
    __oscar_await(self, self->retired);
    self->oldest_record = self->batches[self->retired++ % self->slots].end;
}

static void __oscar_announce(struct deferral *self, long count)
{
    for (int rank = 1; rank < self->members; rank++)
        __oscar_post(self->team, rank, PUBLISHED, count);
}

static void __oscar_publish(struct deferral *self)
{
    long slot = self->published % self->slots;
    struct footprint *open = &self->batches[slot].footprint;
    while (self->retired < self->published && __oscar_has_ended(self, self->retired))
        __oscar_retire(self);
    for (long batch = self->retired, other = batch % self->slots; batch < self->published; batch++) {
        if (__oscar_conflict(open, &self->batches[other].footprint))
            __oscar_await(self, batch);
        other = other + 1 < self->slots ? other + 1 : 0;
    }
    self->board->batches[slot].first = self->open_first;
    self->board->batches[slot].end = self->batches[slot].end = self->open_first = self->records;
    __oscar_announce(self, ++self->published);
    if (self->published - self->retired == self->slots)
        __oscar_retire(self);
    open = &self->batches[self->published % self->slots].footprint;
    open->reads.count = open->writes.count = self->open_work = 0;
}

/* Afterwards memory is as the sequential program would have it. */
void __oscar_defer_settle(struct deferral *self)
{
    if (self->open_first < self->records)
        __oscar_publish(self);
    while (self->retired < self->published)
        __oscar_retire(self);
    for (struct stale *stale = self->stale; stale < self->stale + self->stale_count; stale++)
        __oscar_move((void *)stale->low, (void *)(stale->low + stale->distance), stale->high - stale->low);
    self->stale_count = self->all_stale.low = self->all_stale.high = 0;
}

static void __oscar_set_back(struct deferral *self)
{
    __oscar_defer_settle(self);
    if ((self->setbacks += SETBACK) >= PATIENCE) {
        self->setbacks = PATIENCE / 2;
        self->pause = self->next_pause;
        self->next_pause = MIN(2 * self->next_pause, LONGEST_PAUSE);
    }
}

void __oscar_defer_start(struct deferral *self, void *team, long members, struct board *board, long slots,
                         long capacity, long bytes, void (*run)(char *), long least_work)
{
    self->team = team, self->members = members, self->board = board, self->slots = slots;
    self->capacity = capacity, self->record_bytes = bytes, self->run = run, self->least_work = least_work;
    self->records = self->published = self->retired = self->open_first = self->open_work = 0;
    self->oldest_record = self->setbacks = self->pause = self->stale_count = 0;
    self->all_stale.low = self->all_stale.high = 0;
    self->batches[0].footprint.reads.count = self->batches[0].footprint.writes.count = 0;
    self->own = -1, self->next_pause = FIRST_PAUSE;
}

void __oscar_defer_finish(struct deferral *self)
{
    __oscar_defer_settle(self);
    self->board->last = self->published;
    __oscar_announce(self, __LONG_MAX__);
}

/* Whether to inspect the next record. If not, none is pending, and the leader runs the statements. */
int __oscar_defer_begin(struct deferral *self, long captures)
{
    if (self->pause) {
        self->pause--;
        __oscar_defer_settle(self);
        return 0;
    }
    self->is_stopped = self->next.reads.count = self->next.writes.count = 0;
    self->capture_count = captures;
    for (struct capture *capture = self->captures; capture < self->captures + captures; capture++) {
        capture->all = capture->needed = (struct range){__LONG_MAX__, 0};
        self->covered[capture - self->captures].high = 0;
        capture->objects = capture->written.count = capture->filled.count = 0;
    }
    return 1;
}

/* The addresses that a rectangle spans. Returns 0 if it is empty. One of absurd size spans them all. */
static int __oscar_spanned(long start, long rows, long width, long stride, struct range *range)
{
    if (rows <= 0 || width <= 0)
        return 0;
    if ((rows | width) >> 30 || (unsigned long)stride + (1UL << 30) >= 1UL << 31 || (unsigned long)start >> 60) {
        *range = (struct range){0, 1L << 61};
        return 1;
    }
    long last = start + (rows - 1) * stride;
    *range = (struct range){MIN(start, last), MAX(start, last) + width};
    return 1;
}

/* Whether a rectangle has each byte that it spans. */
static int __oscar_is_dense(long rows, long width, long stride, struct range range)
{
    return range.low > 0 && (rows == 1 || (stride >= -width && stride <= width));
}

/* Notes bytes that the record touches in place. */
void __oscar_defer_note(struct deferral *self, long start, long rows, long width, long stride, long use)
{
    struct range range;
    if (__oscar_spanned(start, rows, width, stride, &range))
        __oscar_widen(use == READ ? &self->next.reads : &self->next.writes, range.low, range.high);
}

/* Notes bytes that it touches in its copy. */
void __oscar_defer_note_own(struct deferral *self, long start, long rows, long width, long stride, long use,
                            long number)
{
    struct capture *capture = self->captures + number;
    struct range range;
    if (!__oscar_spanned(start, rows, width, stride, &range))
        return;
    capture->all = (struct range){MIN(capture->all.low, range.low), MAX(capture->all.high, range.high)};
    if (use != READ) {
        self->is_stopped |= !__oscar_add_range(&capture->written, range.low, range.high, 0);
        self->covered[number] = range;
    }
    if (use == FILL && __oscar_is_dense(rows, width, stride, range)) {
        __oscar_add_range(&capture->filled, range.low, range.high, 0);
        return;
    }
    for (struct range *filled = capture->filled.at; filled < capture->filled.at + capture->filled.count; filled++)
        if (filled->low <= range.low && range.high <= filled->high)
            return;
    capture->needed = (struct range){MIN(capture->needed.low, range.low), MAX(capture->needed.high, range.high)};
}

/* Names bytes that a capture may copy. Unless they are `alone`, its objects have others that are not named. */
void __oscar_defer_extent(struct deferral *self, long number, long start, long size, long alone)
{
    struct capture *capture = self->captures + number;
    if (capture->all.low < start + size && capture->all.high > start) {
        capture->extent = (struct range){MAX(capture->all.low, start), MIN(capture->all.high, start + size)};
        capture->objects += alone || (capture->all.low >= start && capture->all.high <= start + size) ? 1 : 2;
    }
}

static int __oscar_meets_stale(const struct deferral *self, long low, long high)
{
    for (const struct stale *stale = self->stale; stale < self->stale + self->stale_count; stale++)
        if (low < stale->high && high > stale->low)
            return 1;
    return 0;
}

/* Takes bytes off the stale list, which may cut one entry in two. There must be room for that. */
static void __oscar_freshen(struct deferral *self, long low, long high)
{
    self->all_stale = (struct range){__LONG_MAX__, 0};
    for (struct stale *stale = self->stale; stale < self->stale + self->stale_count; stale++) {
        if (low > stale->low && high < stale->high) {
            self->stale[self->stale_count] = *stale;
            self->stale[self->stale_count++].low = high;
            stale->high = low;
        } else if (low <= stale->low && high >= stale->high) {
            *stale-- = self->stale[--self->stale_count];
            continue;
        } else if (low <= stale->low && high > stale->low) {
            stale->low = high;
        } else if (low < stale->high && high >= stale->high) {
            stale->high = low;
        }
        self->all_stale = (struct range){MIN(self->all_stale.low, stale->low), MAX(self->all_stale.high, stale->high)};
    }
}

/* Comes before the leader's own access of captured memory. */
void __oscar_defer_touch(struct deferral *self, long start, long rows, long width, long stride, long use)
{
    struct range range;
    if (!__oscar_spanned(start, rows, width, stride, &range) || !__oscar_meets_stale(self, range.low, range.high))
        return;
    if (use == FILL && __oscar_is_dense(rows, width, stride, range) && self->stale_count < 2 * RANGES)
        __oscar_freshen(self, range.low, range.high);
    else
        __oscar_set_back(self);
}

/* Storage that ends its life needs nothing copied back. No entry is cut in two, as none sticks out of it. */
void __oscar_defer_drop(struct deferral *self, long start, long size)
{
    __oscar_freshen(self, start, start + size);
}

/* On the host, the next record's bytes are still in the cache of the core that last used them. */
static void __oscar_prepare_next(struct deferral *self)
{
#ifndef CSM_BASE
    char *next = __oscar_record(self->board, (self->records + 1) & (self->capacity - 1), self->record_bytes);
    for (long at = 0; at < MIN(self->record_bytes, MOST_AHEAD); at += CACHE_LINE)
        __oscar_will_write(next + at);
#endif
}

/* The record to fill in; none if the leader must now run the statements itself. */
char *__oscar_defer_commit(struct deferral *self, long work)
{
    long waits = 0, room = 2 * RANGES - self->stale_count;
    for (struct capture *capture = self->captures; capture < self->captures + self->capture_count; capture++) {
        self->is_stopped |= capture->objects != (capture->all.high > 0);
        waits |= __oscar_meets_stale(self, capture->needed.low, capture->needed.high);
        room -= 2 * capture->written.count;
    }
    for (struct stale *stale = self->stale; stale < self->stale + self->stale_count; stale++)
        waits |= self->records - stale->record >= self->capacity;
    if (self->is_stopped || room + self->stale_count < 0) {
        __oscar_set_back(self);
        return 0;
    }
    if (waits || room < 0)
        __oscar_set_back(self);
    else
        self->setbacks -= self->setbacks > 0;
    struct footprint *open = &self->batches[self->published % self->slots].footprint;
    if (self->records - self->open_first >= self->capacity / 2
        || (self->open_work >= self->least_work && !__oscar_conflict(&self->next, open))) {
        __oscar_publish(self);
        open = &self->batches[self->published % self->slots].footprint;
    }
    while (self->records - self->oldest_record == self->capacity)
        __oscar_retire(self);
    for (struct range *range = self->next.reads.at; range < self->next.reads.at + self->next.reads.count; range++)
        __oscar_widen(&open->reads, range->low, range->high);
    for (struct range *range = self->next.writes.at; range < self->next.writes.at + self->next.writes.count; range++)
        __oscar_widen(&open->writes, range->low, range->high);
    self->open_work += work;
    __oscar_prepare_next(self);
    return __oscar_record(self->board, self->records++ & (self->capacity - 1), self->record_bytes);
}

/* Copies a capture into its area of the last record. `place` gets the address that the area's first byte
   stands for, and how many bytes are in use. */
void __oscar_defer_capture(struct deferral *self, long number, char *area, long *place)
{
    struct capture *capture = self->captures + number;
    struct range extent = capture->objects ? capture->extent : (struct range){0, 0};
    place[0] = extent.low & -ALIGNMENT, place[1] = extent.high - place[0];
    long distance = (long)area - place[0];
    long low = MAX(capture->needed.low, extent.low), high = MIN(capture->needed.high, extent.high);
    if (low < high)
        __oscar_move((void *)(low + distance), (void *)low, high - low);
    for (struct range *range = capture->written.at; range < capture->written.at + capture->written.count; range++) {
        low = MAX(range->low, extent.low), high = MIN(range->high, extent.high);
        if (low < high) {
            __oscar_freshen(self, low, high);
            self->stale[self->stale_count++] = (struct stale){low, high, distance, self->records - 1};
            self->all_stale = (struct range){MIN(self->all_stale.low, low), MAX(self->all_stale.high, high)};
        }
    }
}
