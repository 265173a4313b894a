/* The order of events. Cores and DTUs meet only here, so taking their events by clock gives what a
   clock-by-clock run would. In one clock, what arrives over the network comes before what is issued;
   then lower PEs come first, and a core before its DTU. */

#include "machine.h"

/* Sets the agent's one next event. An event is one number, ordered as above. */
void schedule(struct machine *machine, const struct pe *pe, enum agent agent, long time, enum phase phase)
{
    long leaf = 2 * pe->number + agent, *events = machine->events;
    long event = time == NEVER ? NEVER : time << 8 | phase << 7 | leaf;
    machine->active += (event != NEVER) - (events[machine->leaves + leaf] != NEVER);
    for (u64 node = machine->leaves + leaf; node; node /= 2) {
        events[node] = event;
        event = events[node ^ 1] < event ? events[node ^ 1] : event;
    }
}

/* Has a PE that waits for its DSM or its DTU look again. Until then it has no event, and costs nothing. */
void wake(struct machine *machine, struct pe *pe, long now)
{
    if (pe->state == STATE_WAITING || pe->state == STATE_IDLE || pe->state == STATE_AT_DTU)
        schedule(machine, pe, CORE, now, ISSUE);
}

void stop(struct machine *machine, const struct pe *pe, long outcome, long value, long size)
{
    machine->outcome = outcome;
    machine->culprit = pe->number;
    machine->value = value;
    machine->size = size;
}

static void reset(struct machine *machine)
{
    for (machine->leaves = 2; machine->leaves < 2 * machine->pe_count;)
        machine->leaves *= 2;
    for (long node = 0; node < 2 * machine->leaves; node++)
        machine->events[node] = NEVER;
    for (long i = 0; i < machine->pe_count; i++) {
        machine->pes[i]->number = i;
        if (machine->pes[i]->state != STATE_HALTED)
            schedule(machine, machine->pes[i], CORE, 0, ISSUE);
    }
}

/* Takes the events before the clock `until`, or up to one that needs the caller; returns why it stopped. */
long run(struct machine *machine, long until)
{
    if (!machine->leaves)
        reset(machine);
    machine->until = until;
    machine->outcome = OUTCOME_NONE;
    while (machine->outcome == OUTCOME_NONE) {
        long event = machine->events[1], now = event >> 8;
        if (event == NEVER)
            return OUTCOME_STILL;
        struct pe *pe = machine->pes[(event & 127) / 2];
        machine->now = now;
        if (now >= until)
            stop(machine, pe, OUTCOME_PAUSE, 0, 0);
        else if ((event & 1) == DTU)
            step_dtu(machine, pe, now);
        else
            step_core(machine, pe, now);
    }
    return machine->outcome;
}
