/* The state of a simulated chip. The macros that are not defined here come from native.py, which also
   reads the public members of `pe` and `machine` from this file: each is a whole number of words. */

#pragma once

typedef unsigned char u8;
typedef unsigned short u16;
typedef unsigned int u32;
typedef unsigned long u64;

#define MAX(a, b) ((a) > (b) ? (a) : (b))

/* Decoded by decode.py. Registers 32 to 63 are the floating-point ones. A source that the
   instruction lacks is register 0, and a result that it lacks goes to register 64. */
struct instruction {
    u8 operation, rd, rs1, rs2;
    int immediate;
};

/* Only an instruction with the bit HAZARD in its operation needs the scoreboard: see hazards.py. */
#define OPERATION(instruction) ((instruction)->operation & ~HAZARD)

/* What the immediate of a floating-point instruction holds. */
#define IS_DOUBLE(instruction) ((instruction)->immediate & 1)
#define ROUNDING(instruction) ((instruction)->immediate >> 1 & 7)
#define RS3(instruction) ((instruction)->immediate >> 4)
#define STACK_POINTER 2
#define NAN_BOX 0xffffffff00000000UL

/* Where some bytes are, as one PE sees them. */
struct place {
    u8 *data;
    long latency;
    long port;        /* of the crossbar; LOCAL if the network is not needed */
    struct pe *owner; /* the PE whose DSM this is, if any */
};
#define LOCAL (-1)
#define FIRST_BANK 64 /* the ports before it are the DSMs' */

struct transfer {
    long to, from, rows, bytes, stride;
    const struct instruction *origin, *caller;
};

struct dtu {
    long started, ended; /* counts of transfers, and so the tickets */
    long moved;          /* bytes of the current row */
    long burst;          /* bytes on their way; 0 between bursts */
    struct place to, from;
    struct transfer queue[64];
};

struct pe {
    /* Public. */
    long state, time;
    long compute, memory, bus_wait, input_output, synchronisation, idle;
    long csm_accesses, csm_bytes; /* of its core, and its DTU's bursts */
    const struct instruction *next;
    const struct instruction *caller; /* the last call made from the user's own code */
    u8 *ldm, *dsm;
    u64 registers[65];

    /* Private. */
    long ready[65]; /* the scoreboard: when each register can be read */
    long number, fault;
    long operands[CONTROL_PE], counters[COUNTERS_PER_PE];
    struct place place; /* of the access that is on the network */
    struct dtu dtu;
};

struct region {
    u64 start, end, writable;
};

struct math_function {
    void *code;
    long is_single;
};

struct machine {
    /* Public. */
    long pe_count;
    long load_use, taken_branch, divide, float_divide;
    long lpm_size, lpm_latency, ldm_size, ldm_latency, dsm_size, dsm_latency, remote_latency;
    long overflow_size; /* of the window on CSM below each LDM */
    long csm_latency, banks, crossbar, buses, barrier;
    long dtu_queue, dtu_setup, dtu_burst, dtu_width, math_cost;
    long code_count, library_start, region_count, math_count;
    const struct instruction *code;
    const long *latencies; /* for each operation, from its issue to the first use of its result */
    u8 *lpm, *csm;
    const struct region *regions;
    const struct math_function *math;
    long now;                           /* the clock of the last event */
    long outcome, culprit, value, size; /* why the run stopped, at which PE, and the details */
    u8 *text;
    long call[5]; /* a call of the system; its answer is left in `value`, and its clocks in `size` */
    struct trace *trace;
    const long *mark_at; /* in a traced run: for each instruction, 0 unless a task begins or ends there */
    struct pe *pes[64];

    /* Private. */
    long is_calling;     /* whether the caller has been asked to serve `call` */
    long until;          /* the end of this slice of the run */
    long free_at[128];   /* for each bus, or each port of the crossbar */
    long active;         /* how many cores and DTUs have an event to come */
    long leaves;
    long events[2 * 128]; /* a tournament tree over the next event of each core and DTU */
};

typedef char pe_fits[sizeof(struct pe) <= STATE_BYTES ? 1 : -1];
typedef char machine_fits[sizeof(struct machine) <= STATE_BYTES ? 1 : -1];

/* pipeline.c */
void execute(const struct machine *machine, struct pe *pe);

/* floating.c */
u64 floating_result(const struct instruction *instruction, u64 a, u64 b, u64 c);
u64 math_result(const struct math_function *function, u64 x, u64 y);

/* memory.c */
long locate(const struct machine *machine, struct pe *pe, u64 address, u64 size, int writing,
            struct place *place);
void count_access(struct pe *pe, const struct place *place, long bytes);
long claim_network(struct machine *machine, long port, long now, long clocks);

/* events.c */
enum phase { ARRIVAL, ISSUE };
enum agent { CORE, DTU };
#define NEVER 0x7fffffffffffffffL
void schedule(struct machine *machine, const struct pe *pe, enum agent agent, long time, enum phase phase);
void wake(struct machine *machine, struct pe *pe, long now);
void stop(struct machine *machine, const struct pe *pe, long outcome, long value, long size);

/* access.c */
void *access_unseen(const struct machine *machine, struct pe *pe, const struct instruction *instruction);
void step_core(struct machine *machine, struct pe *pe, long now);

/* system.c */
long find_text(struct machine *machine, long address);

/* dtu.c */
long start_transfer(struct machine *machine, struct pe *pe, long now);
void step_dtu(struct machine *machine, struct pe *pe, long now);

/* ../tracing/core/hooks.c, which only a core that is compiled for tracing has. */
#ifdef TRACING
#define TRACE(hook, ...) trace_##hook(__VA_ARGS__)
#else
#define TRACE(hook, ...)
#define TRACING 0
#define trace_execute execute
#endif
void trace_execute(const struct machine *machine, struct pe *pe);
void trace_access(const struct machine *machine, const struct pe *pe);
void trace_transfer(const struct machine *machine, const struct pe *pe, long now);
void trace_network(const struct machine *machine, long port, long granted, long clocks);

void *memmove(void *to, const void *from, u64 size);
