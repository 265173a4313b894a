/* The test that a loop's tables of row pointers hold rows that lie apart. */

/* The bytes from `low` up to `end` of each of `count` rows, whose pointers lie `step` bytes apart from
   `first` on. Without `first` there is one row, at address 0. */
struct part {
    const char *first;
    long count, step, low, end, written;
    long plain; /* Two such parts are not compared with each other. */
};

enum {
    BATCH = 128,            /* Rows that are sorted at a time, on the stack. */
    MOST_UNSORTED = 1 << 14 /* With more rows in no order, the test would take too long, and fails. */
};

static long oscar_row(const struct part *part, long number)
{
    return part->first ? (long)*(char *const *)(part->first + number * part->step) : 0;
}

static int oscar_rows_ascend(const struct part *part)
{
    long width = part->end - part->low, before = oscar_row(part, 0);

    for (long i = 1; i < part->count; i++) {
        long row = oscar_row(part, i);
        if (row < before || (unsigned long)row - before < (unsigned long)width)
            return 0;
        before = row;
    }
    return 1;
}

/* Whether the rows of `other`, from number `from` on, miss all of the ascending rows of `sorted`. */
static int oscar_rows_miss(const struct part *sorted, const struct part *other, long from)
{
    long least = oscar_row(sorted, 0) + sorted->low;
    long most = oscar_row(sorted, sorted->count - 1) + sorted->end;

    for (long i = from; i < other->count && other->low < other->end; i++) {
        long row = oscar_row(other, i), low = row + other->low, end = row + other->end;
        long first = 0, last = sorted->count - 1;
        if (end <= least || low >= most)
            continue;
        while (first < last) {
            long middle = (first + last) / 2;
            if (oscar_row(sorted, middle) + sorted->end <= low)
                first = middle + 1;
            else
                last = middle;
        }
        if (oscar_row(sorted, first) + sorted->low < end)
            return 0;
    }
    return 1;
}

static int oscar_rows_miss_others(const struct part *sorted, const struct part *parts, long count, long own)
{
    for (long i = 0; i < count; i++) {
        int is_done = i == own || (i < own && parts[i].written) || (parts[i].plain && sorted->plain);
        if (!is_done && !oscar_rows_miss(sorted, &parts[i], 0))
            return 0;
    }
    return 1;
}

static int oscar_unsorted_rows_apart(const struct part *parts, long count, long own)
{
    char *rows[BATCH];
    struct part batch = parts[own];

    batch.first = (const char *)rows;
    batch.step = sizeof *rows;
    for (long done = 0; done < parts[own].count; done += BATCH) {
        batch.count = parts[own].count - done < BATCH ? parts[own].count - done : BATCH;
        for (long i = 0; i < batch.count; i++) {
            long row = oscar_row(&parts[own], done + i), place = i;
            for (; place > 0 && (long)rows[place - 1] > row; place--)
                rows[place] = rows[place - 1];
            rows[place] = (char *)row;
        }
        if (!oscar_rows_ascend(&batch) || !oscar_rows_miss(&batch, &parts[own], done + BATCH)
            || !oscar_rows_miss_others(&batch, parts, count, own))
            return 0;
    }
    return 1;
}

/* Whether no row of a part that is written meets another row of any part. */
int oscar_rows_apart(const struct part *parts, long count)
{
    for (long own = 0; own < count; own++) {
        struct part sorted = parts[own];
        if (!sorted.written || sorted.count <= 0 || sorted.end <= sorted.low)
            continue;
        if (sorted.count > 1 && oscar_row(&sorted, 1) < oscar_row(&sorted, 0)) {
            sorted.first += (sorted.count - 1) * sorted.step;
            sorted.step = -sorted.step;
        }
        if (oscar_rows_ascend(&sorted) ? !oscar_rows_miss_others(&sorted, parts, count, own)
                                       : sorted.count > MOST_UNSORTED
                                             || !oscar_unsorted_rows_apart(parts, count, own))
            return 0;
    }
    return 1;
}
