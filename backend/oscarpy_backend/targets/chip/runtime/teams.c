/* Fork, claim, post and wait.

   A DSM holds its PE's mailbox, and then the channels of each level of fork. A team is not in memory: its
   low half is the address of rank 0's channels, and its high half the distance from one rank's to the
   next. So every address that a task needs is arithmetic, which the compiler lifts out of its loops. */

#include "hardware.h"

typedef void task_function(void *frame, void *team, int rank);

/* An order holds the task, the rank from bit 32 and the number of channels from bit 40. It is written
   last, and an idle PE waits for it. */
enum mailbox { ORDER = 0, FRAME = 8, TEAM = 16, MEMBERS = 24, MAILBOX_BYTES = 32 };

#define LEVEL_BYTES (8 * MAXIMUM_CHANNELS)
#define FIRST_CHANNEL(team) ((word)(team) & (PE_SPAN - 1))
#define LEVEL(team) (FIRST_CHANNEL(team) / LEVEL_BYTES)
#define COUNTER(team) \
    AT((unsigned)(word)(team) - FIRST_CHANNEL(team) + (COUNTERS_BASE - DSM_BASE) + 8 * LEVEL(team))

/* How many teams this PE is in. */
static word __oscar_depth;

/* The first barrier keeps a post from arriving before its channel is cleared. */
static void __oscar_take_part(task_function *task, void *frame, word team, int rank, long members,
                              int channels)
{
    if (channels > 0) {
        for (int channel = 0; channel < channels; channel++)
            AT(OWN_DSM_BASE + FIRST_CHANNEL(team) + 8 * channel) = 0;
        CONTROL(BARRIER) = members;
    }
    __oscar_compiler_barrier();
    task(frame, (void *)team, rank);
    __oscar_compiler_barrier();
    CONTROL(BARRIER) = members;
    __oscar_compiler_barrier();
}

void __oscar_fork(task_function *task, void *frame, int count, int stride, int channels)
{
    word pe = CONTROL(PE), level = __oscar_depth, members = 0;
    word dsm = DSM_BASE + pe * PE_SPAN, step = stride * PE_SPAN;
    word team = step << 32 | (dsm + MAILBOX_BYTES + level * LEVEL_BYTES);
    if (level == COUNTERS_PER_PE)
        __oscar_fail("a fork is nested more than one level deep");
    for (int rank = 0; rank < count; rank++)
        members |= 1UL << rank * stride;
    members <<= pe;

    __oscar_compiler_barrier();
    COUNTER(team) = 0;
    for (int rank = 1; rank < count; rank++) {
        dsm += step;
        AT(dsm + FRAME) = (long)frame;
        AT(dsm + TEAM) = team;
        AT(dsm + MEMBERS) = members;
        AT(dsm + ORDER) = (word)task | (word)rank << 32 | (word)channels << 40;
    }
    __oscar_depth = level + 1;
    __oscar_take_part(task, frame, team, 0, members, channels);
    __oscar_depth = level;
}

void __oscar_serve(void)
{
    __oscar_open_stack();
    for (;;) {
        CONTROL(THRESHOLD) = 1;
        word order = AT(WAIT_BASE + ORDER), team = AT(OWN_DSM_BASE + TEAM);
        AT(OWN_DSM_BASE + ORDER) = 0;
        __oscar_depth = LEVEL(team) + 1;
        __oscar_take_part((task_function *)(order & 0xffffffff), (void *)AT(OWN_DSM_BASE + FRAME), team,
                          order >> 32 & 0xff, AT(OWN_DSM_BASE + MEMBERS), order >> 40);
    }
}

long __oscar_claim(void *team, long count)
{
    __oscar_compiler_barrier();
    CONTROL(OPERAND) = count;
    long old = COUNTER(team);
    __oscar_compiler_barrier();
    return old;
}

void __oscar_expect(long value) { CONTROL(THRESHOLD) = value; }

volatile long *__oscar_inbox(void *team) { return (long *)(WAIT_BASE + FIRST_CHANNEL(team)); }

volatile long *__oscar_outbox(void *team, int rank)
{
    return (long *)((unsigned)(word)team + rank * ((word)team >> 32));
}

void __oscar_post(void *team, int rank, int channel, long value)
{
    __oscar_compiler_barrier();
    __oscar_outbox(team, rank)[channel] = value;
}

long __oscar_wait(void *team, int rank, int channel, long value)
{
    __oscar_expect(value);
    long seen = __oscar_inbox(team)[channel];
    __oscar_compiler_barrier();
    return seen;
}
