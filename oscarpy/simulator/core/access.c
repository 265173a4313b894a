/* The loads and stores at which `execute` stops: shared memories, waiting, and the control registers. */

#include "machine.h"

struct access {
    u64 address, size, value;
    int writing;
};

static struct access access_of(const struct pe *pe, const struct instruction *instruction)
{
    static const u8 sizes[] = {
        [OP_LB] = 1, [OP_LBU] = 1, [OP_SB] = 1, [OP_LH] = 2,  [OP_LHU] = 2, [OP_SH] = 2,
        [OP_LW] = 4, [OP_LWU] = 4, [OP_SW] = 4, [OP_FLW] = 4, [OP_LD] = 8,  [OP_SD] = 8,
    };
    struct access access;
    access.address = pe->registers[instruction->rs1] + instruction->immediate;
    access.size = sizes[OPERATION(instruction)];
    access.value = pe->registers[instruction->rs2];
    access.writing = OPERATION(instruction) >= OP_SB;
    return access;
}

/* Does the load or store, and returns what a load gives. */
static u64 move(const struct pe *pe, void *data)
{
    u64 value = pe->registers[pe->next->rs2];
    switch (OPERATION(pe->next)) {
    case OP_LB: return *(signed char *)data;
    case OP_LBU: return *(u8 *)data;
    case OP_LH: return *(short *)data;
    case OP_LHU: return *(u16 *)data;
    case OP_LW: return *(int *)data;
    case OP_LWU: return *(u32 *)data;
    case OP_FLW: return *(u32 *)data | NAN_BOX;
    case OP_LD: return *(u64 *)data;
    case OP_SB: return *(u8 *)data = value;
    case OP_SH: return *(u16 *)data = value;
    case OP_SW: return *(u32 *)data = value;
    default: return *(u64 *)data = value;
    }
}

/* Ends the access, so that the next instruction can issue at `end`. Its clocks beyond the first are
   charged to `account`; with none, they count as a stall. */
static void retire(const struct machine *machine, struct pe *pe, u64 result, long end, long *account)
{
    if (account)
        *account += end - pe->time - 1;
    pe->compute++;
    pe->time = end;
    TRACE(access, machine, pe);
    pe->registers[pe->next->rd] = result;
    pe->ready[pe->next->rd] = end + machine->load_use;
    pe->next++;
    pe->state = STATE_RUNNING;
}

static long clocks_of(struct access access, const struct place *place)
{
    return access.address & (access.size - 1) ? 2 * place->latency : place->latency;
}

/* Registers are stored whole, but a load may take just the low bytes: LLVM narrows even volatile ones. */
static int is_register_access(struct access access)
{
    return access.address % 8 == 0 && (access.size == 8 || !access.writing);
}

/* Ends a load from a register. */
static void deliver(const struct machine *machine, struct pe *pe, u64 word, long end, long *account)
{
    retire(machine, pe, move(pe, &word), end, account);
}

/* The control register that is accessed, or -1. */
static long control_register(struct access access)
{
    u64 offset = access.address - CONTROL_BASE;
    return offset <= 8 * CONTROL_FAIL && is_register_access(access) ? (long)offset / 8 : -1;
}

/* The bytes of an access that no other core or DTU can see or affect, whose clocks this charges; otherwise 0.
   While nothing else has an event to come, CSM is such a place too, unless a tracer watches the network. */
void *access_unseen(const struct machine *machine, struct pe *pe, const struct instruction *instruction)
{
    struct access access = access_of(pe, instruction);
    struct place place;
    int is_alone = !TRACING && machine->active == 1;
    if (access.address >= DSM_BASE && !(access.address >= CSM_BASE && is_alone)) {
        u64 control = control_register(access);
        return access.writing && control < CONTROL_PE ? &pe->operands[control] : 0;
    }
    if (locate(machine, pe, access.address, access.size, access.writing, &place))
        return 0;
    if (place.port != LOCAL && !is_alone)
        return 0;
    count_access(pe, &place, access.size);
    long further = clocks_of(access, &place) - 1;
    pe->memory += further;
    pe->ready[instruction->rd] += further;
    return place.data;
}

static void block(struct machine *machine, struct pe *pe, long state)
{
    pe->state = state;
    schedule(machine, pe, CORE, NEVER, ISSUE);
}

static void wait_for_word(struct machine *machine, struct pe *pe, u64 offset, long now)
{
    long word = *(long *)(pe->dsm + offset / 8 * 8);
    /* The first word is the mailbox, at which a PE with no work waits. */
    if (word < pe->operands[CONTROL_THRESHOLD]) {
        block(machine, pe, offset ? STATE_WAITING : STATE_IDLE);
        return;
    }
    *(offset ? &pe->synchronisation : &pe->idle) += now - pe->time;
    pe->time = now;
    deliver(machine, pe, (u64)word >> offset % 8 * 8, now + machine->dsm_latency, &pe->memory);
}

static u64 members_awaited(const struct pe *pe)
{
    return pe->registers[pe->next->rs2];
}

static void meet_at_barrier(struct machine *machine, struct pe *pe, u64 members, long now)
{
    block(machine, pe, STATE_AT_BARRIER);
    u64 arrived = 0;
    for (long i = 0; i < machine->pe_count; i++)
        if (machine->pes[i]->state == STATE_AT_BARRIER && members_awaited(machine->pes[i]) == members)
            arrived |= 1UL << i;
    for (long i = 0; arrived == members && i < machine->pe_count; i++)
        if (members >> i & 1) {
            struct pe *member = machine->pes[i];
            retire(machine, member, 0, now + machine->barrier, &member->synchronisation);
            schedule(machine, member, CORE, member->time, ISSUE);
        }
}

/* The PE's event stays first in line, so the load is issued again as soon as the caller has the answer. */
static void call_system(struct machine *machine, struct pe *pe, long now)
{
    machine->is_calling = !machine->is_calling;
    if (machine->is_calling) {
        memmove(machine->call, pe->operands, sizeof machine->call);
        stop(machine, pe, OUTCOME_SYSTEM, 0, 0);
    } else {
        deliver(machine, pe, machine->value, now + 1 + machine->size, &pe->input_output);
    }
}

static void fail(struct machine *machine, struct pe *pe, u64 message)
{
    stop(machine, pe, FAULT_MESSAGE, 0, 0);
    find_text(machine, message);
}

/* Returns 0 if no register serves this access. */
static int use_control(struct machine *machine, struct pe *pe, struct access access, long now)
{
    long control = control_register(access), *operands = pe->operands;
    if (access.writing != (control >= CONTROL_BARRIER))
        return 0;
    switch (control) {
    case CONTROL_PE: deliver(machine, pe, pe->number, now + 1, 0); return 1;
    case CONTROL_CLOCK: deliver(machine, pe, now, now + 1, 0); return 1;
    case CONTROL_MATH:
        if ((u64)operands[CONTROL_MATH_FUNCTION] >= (u64)machine->math_count)
            return 0;
        const struct math_function *function = &machine->math[operands[CONTROL_MATH_FUNCTION]];
        u64 value = math_result(function, operands[CONTROL_MATH_X], operands[CONTROL_MATH_Y]);
        deliver(machine, pe, value, now + machine->math_cost, 0);
        return 1;
    case CONTROL_DTU_START:
        if (pe->dtu.started - pe->dtu.ended == machine->dtu_queue)
            block(machine, pe, STATE_AT_DTU);
        else
            deliver(machine, pe, start_transfer(machine, pe, now), now + 1, &pe->memory);
        return 1;
    case CONTROL_DTU_WAIT:
        if (pe->dtu.ended < (long)access.value)
            block(machine, pe, STATE_AT_DTU);
        else
            retire(machine, pe, 0, now + 1, &pe->memory);
        return 1;
    case CONTROL_BARRIER: meet_at_barrier(machine, pe, access.value, now); return 1;
    case CONTROL_SYSTEM: call_system(machine, pe, now); return 1;
    case CONTROL_FAIL: fail(machine, pe, access.value); return 1;
    case CONTROL_RETURN: case CONTROL_EXIT:
        retire(machine, pe, 0, now + 1, 0);
        block(machine, pe, STATE_HALTED);
        stop(machine, pe, control == CONTROL_EXIT ? OUTCOME_EXIT : OUTCOME_RETURN, access.value, 0);
        return 1;
    default: return 0;
    }
}

static void send(struct machine *machine, struct pe *pe, long now, long clocks)
{
    long granted = claim_network(machine, pe->place.port, now, clocks);
    pe->bus_wait += granted - now;
    pe->time = granted;
    pe->state = STATE_ON_NETWORK;
    schedule(machine, pe, CORE, granted + clocks, ARRIVAL);
}

static int is_counter(u64 address)
{
    return address - COUNTERS_BASE < 64 * PE_SPAN;
}

static void arrive(struct machine *machine, struct pe *pe, long now)
{
    struct access access = access_of(pe, pe->next);
    u64 result = move(pe, pe->place.data);
    int counter = is_counter(access.address);
    if (counter && !access.writing)
        *(u64 *)pe->place.data += pe->operands[0];
    if (access.writing && pe->place.owner)
        wake(machine, pe->place.owner, now);
    retire(machine, pe, result, now, counter ? &pe->synchronisation : &pe->memory);
}

static void issue(struct machine *machine, struct pe *pe, long now)
{
    struct access access = access_of(pe, pe->next);
    struct place *place = &pe->place;
    long fault = locate(machine, pe, access.address, access.size, access.writing, place);
    long offset = access.address % PE_SPAN, number = (access.address - COUNTERS_BASE) / PE_SPAN;
    if (!fault && place->port == LOCAL) {
        retire(machine, pe, move(pe, place->data), now + clocks_of(access, place), &pe->memory);
    } else if (!fault) {
        count_access(pe, place, access.size);
        send(machine, pe, now, clocks_of(access, place));
    } else if (access.address - WAIT_BASE < (u64)machine->dsm_size && !access.writing) {
        wait_for_word(machine, pe, offset, now);
    } else if (number < machine->pe_count && is_register_access(access) && offset / 8 < COUNTERS_PER_PE) {
        place->data = (u8 *)&machine->pes[number]->counters[offset / 8];
        place->port = number;
        place->owner = 0;
        send(machine, pe, now, machine->remote_latency);
    } else if (!use_control(machine, pe, access, now)) {
        stop(machine, pe, fault, access.address, access.size);
    }
}

/* Takes the core's event at this clock, and runs it on to its next one. */
void step_core(struct machine *machine, struct pe *pe, long now)
{
    if (pe->state == STATE_FAULTING)
        stop(machine, pe, pe->fault, pe->registers[pe->next->rs1] + pe->next->immediate, 0);
    else if (pe->state == STATE_ON_NETWORK)
        arrive(machine, pe, now);
    else if (pe->state != STATE_RUNNING)
        issue(machine, pe, now);
    if (pe->state != STATE_RUNNING)
        return;
    trace_execute(machine, pe);
    schedule(machine, pe, CORE, pe->time, ISSUE);
}
