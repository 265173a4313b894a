/* What the core calls in a traced run. Each clock of a PE is charged once, to the instruction that took it. */

#include "trace.h"

#define RETURN_ADDRESS 1
#define SHORTEST_SAMPLE 64

static long site_of(const struct machine *machine, const struct pe *pe, const struct instruction *instruction)
{
    return SITE(machine->trace->tracers[pe->number]->context, instruction - machine->code);
}

/* The context of what a site calls. A site stands once in a chain, so recursion makes no new contexts. */
static long enter(struct table *contexts, long site)
{
    for (long outer = CONTEXT(site); outer; outer = CONTEXT(contexts->entries[outer - 1].site))
        if ((u32)contexts->entries[outer - 1].site == (u32)site)
            return CONTEXT(site);
    struct entry *entry = find(contexts, site, 0);
    return entry ? entry - contexts->entries + 1 : CONTEXT(site);
}

/* Ends a span of the PE's activity at the last clock that was charged. */
static void cut(struct trace *trace, const struct pe *pe, long site)
{
    struct tracer *tracer = trace->tracers[pe->number];
    struct span span = {pe->number, 0, tracer->cut, tracer->time, 1, 0, 0, site};
    for (int part = 0; part < PARTS; part++) {
        span.parts[part] = tracer->parts[part] - tracer->cut_parts[part];
        tracer->cut_parts[part] = tracer->parts[part];
    }
    tracer->cut = tracer->time;
    if (span.end > span.start)
        record(trace->activity, &span);
}

/* The entry for a run of instructions. In a full table they lose their context. */
static struct entry *count_run(struct table *profile, long site, long length)
{
    struct entry *entry = find(profile, site, length);
    if (entry) {
        entry->words[PART_COMPUTE] += length;
        return entry;
    }
    for (long back = length - 1; back >= 0; back--)
        find(profile, (u32)site - back, 1)->words[PART_COMPUTE]++;
    return find(profile, (u32)site, 1);
}

/* Charges the clocks since the last call to the straight run of instructions that ends at the site. */
static void charge(struct trace *trace, const struct pe *pe, long site)
{
    struct tracer *tracer = trace->tracers[pe->number];
    long sample = MAX(trace->activity->window, SHORTEST_SAMPLE);
    if (pe->time - tracer->time >= sample)
        cut(trace, pe, tracer->site);
    long waited = pe->memory + pe->bus_wait + pe->input_output + pe->synchronisation + pe->idle;
    long parts[PARTS] = {pe->compute, pe->time - pe->compute - waited, pe->memory, pe->bus_wait,
                         pe->input_output, pe->synchronisation, pe->idle};
    struct entry *entry = count_run(trace->profile, site, pe->compute - tracer->parts[PART_COMPUTE]);
    for (int part = 0; part < PARTS; part++) {
        long clocks = parts[part] - tracer->parts[part];
        if (part != PART_COMPUTE && part != PART_IDLE)
            entry->words[part] += clocks;
        if (part <= PART_MEMORY || part == PART_INPUT_OUTPUT)
            tracer->path += clocks;
        tracer->parts[part] = parts[part];
    }
    tracer->time = pe->time;
    tracer->site = site;
    if (tracer->time - tracer->cut >= sample)
        cut(trace, pe, site);
}

/* `total` is the PE's count of the clocks of that part, which the wait has just raised. */
static void note_wait(struct trace *trace, const struct pe *pe, long cause, long part, long total, long site)
{
    struct tracer *tracer = trace->tracers[pe->number];
    long clocks = total - tracer->parts[part];
    if (!clocks)
        return;
    struct span span = {pe->number, cause, pe->time - clocks, pe->time, 1, 0, 0, site};
    span.parts[part] = clocks;
    record(trace->waits, &span);
    tracer->waits[2 * cause + (clocks > BRIEF_WAIT)] += clocks;
    if (part == PART_MEMORY)
        tracer->path -= clocks;
}

static void follow_jump(struct trace *trace, struct tracer *tracer, const struct instruction *jump, long site)
{
    if (jump->rd == RETURN_ADDRESS) {
        if (tracer->depth++ < CALLS)
            tracer->calls[tracer->depth - 1] = tracer->context;
        tracer->context = enter(trace->contexts, site);
    } else if (jump->rs1 == RETURN_ADDRESS) {
        if (tracer->depth && --tracer->depth < CALLS)
            tracer->context = tracer->calls[tracer->depth];
    } else if ((u32)site > 1 && OPERATION(jump - 1) == OP_AUIPC) {
        tracer->context = enter(trace->contexts, site); /* A tail call. */
    }
}

/* Takes the core as far as `execute` alone does in a run that is not traced. */
void trace_execute(const struct machine *machine, struct pe *pe)
{
    struct trace *trace = machine->trace;
    struct tracer *tracer = trace->tracers[pe->number];
    do {
        long index = pe->next - machine->code, done = pe->compute;
        for (long mark = machine->mark_at[index]; mark; mark = trace->marks[mark - 1].next)
            pass_mark(trace, pe, &trace->marks[mark - 1]);
        execute(machine, pe);
        if (pe->compute == done)
            return;
        const struct instruction *last = machine->code + index + (pe->compute - done - 1);
        long site = site_of(machine, pe, last);
        charge(trace, pe, site);
        if (OPERATION(last) == OP_JALR)
            follow_jump(trace, tracer, last, site);
        if ((long)pe->registers[STACK_POINTER] < tracer->lowest_stack)
            tracer->lowest_stack = pe->registers[STACK_POINTER];
    } while (pe->state == STATE_RUNNING && pe->time < machine->until);
}

/* A PE that gets an order goes on from where the forking one is. */
static void receive(struct trace *trace, const struct pe *pe, long offset)
{
    struct tracer *tracer = trace->tracers[pe->number];
    const struct post *post = awaited_post(tracer, offset, pe->operands[CONTROL_THRESHOLD]);
    if (post && offset) {
        tracer->path = MAX(tracer->path, post->path);
    } else if (post) {
        tracer->path = post->path;
        tracer->level = tracer->first_level = post->level;
        tracer->leader = post->sender;
        tracer->context = enter(trace->contexts, SITE(enter(trace->contexts, post->site), FORK));
    }
}

static void note_queued(struct tracer *tracer, const struct pe *pe, long site)
{
    const struct transfer *transfer = &pe->dtu.queue[tracer->transfers % 64];
    long is_outward = transfer->to >= DSM_BASE, bytes = transfer->rows * transfer->bytes;
    tracer->queued[tracer->transfers++ % 64] = (struct span){pe->number, is_outward, pe->time, 0, 1, 0, bytes, site};
}

/* The access has its clocks, but has not yet written its register. */
void trace_access(const struct machine *machine, const struct pe *pe)
{
    struct trace *trace = machine->trace;
    struct tracer *tracer = trace->tracers[pe->number];
    u64 address = pe->registers[pe->next->rs1] + pe->next->immediate, value = pe->registers[pe->next->rs2];
    long site = site_of(machine, pe, pe->next), offset = address % PE_SPAN / 8 * 8;
    long control = (address - CONTROL_BASE) / 8;
    int waits = address - WAIT_BASE < PE_SPAN;

    long cause = control == CONTROL_BARRIER ? WAIT_BARRIER : waits ? WAIT_VALUE : WAIT_CLAIM;
    note_wait(trace, pe, cause, PART_SYNCHRONISATION, pe->synchronisation, site);
    note_wait(trace, pe, WAIT_WORK, PART_IDLE, pe->idle, site);
    if (control == CONTROL_DTU_START || control == CONTROL_DTU_WAIT)
        note_wait(trace, pe, WAIT_TRANSFER, PART_MEMORY, pe->memory, site);
    charge(trace, pe, site);

    if (waits)
        receive(trace, pe, offset);
    else if (control == CONTROL_BARRIER)
        join_paths(machine, tracer, value);
    else if (tracer->transfers < pe->dtu.started)
        note_queued(tracer, pe, site);
    else if (OPERATION(pe->next) >= OP_SB && address - OWN_DSM_BASE < PE_SPAN)
        note_post(trace, pe, pe->number, offset, value, site);
    else if (OPERATION(pe->next) >= OP_SB && address - DSM_BASE < COUNTERS_BASE - DSM_BASE)
        note_post(trace, pe, (address - DSM_BASE) / PE_SPAN, offset, value, site);
}

/* The oldest transfer of the PE's DTU ends. It began when it was queued, or when the one before it ended. */
void trace_transfer(const struct machine *machine, const struct pe *pe, long now)
{
    struct tracer *tracer = machine->trace->tracers[pe->number];
    struct span *span = &tracer->queued[pe->dtu.ended % 64];
    span->start = MAX(span->start, tracer->transfer_end);
    span->end = tracer->transfer_end = now;
    span->parts[PART_MEMORY] = span->end - span->start;
    record(machine->trace->transfers, span);
}

void trace_network(const struct machine *machine, long port, long granted, long clocks)
{
    struct span span = {port, 0, granted, granted + clocks, 1};
    span.parts[PART_MEMORY] = clocks;
    record(machine->trace->network, &span);
}

/* After the run, which took `cycles`: each PE is idle from its last instruction on. */
long finish_trace(struct machine *machine, long cycles)
{
    struct trace *trace = machine->trace;
    for (long i = 0; i < machine->pe_count; i++) {
        struct pe rest = *machine->pes[i];
        struct tracer *tracer = trace->tracers[i];
        while (tracer->level > tracer->first_level)
            end_task(trace, &rest);
        join_paths(machine, tracer, 1UL << i);
        rest.idle += cycles - rest.time;
        rest.time = cycles;
        note_wait(trace, &rest, WAIT_WORK, PART_IDLE, rest.idle, tracer->site);
        charge(trace, &rest, tracer->site ? tracer->site : SITE(0L, 0));
        cut(trace, &rest, tracer->site);
    }
    return 0;
}
