/* The thread pool behind the calls of codegen/unit.py. There is one for each process. */

#include "call.h"

enum {
    MAXIMUM_THREADS = 256,
    LINE_WORDS = 8,
    STACK_BYTES = 64 << 20,
    LARGEST_STACK_BYTES = 1 << 30,
    SPINS = 2000, /* some tens of microseconds: about the cost of going to sleep and being woken */
    YIELDS = 8,
    NAP_NANOSECONDS = 5000000 /* how soon a sleeping thread notices that its call has stopped */
};

enum mailbox { ASLEEP, SENDER_PLACE, CHANNELS };

struct team {
    task_function *task;
    void *frame;
    struct call *call;
    const struct array *arrays;
    long *words; /* for each rank, a mailbox */
    long rank_stride;
    long padding_before[LINE_WORDS], counter, padding_after[LINE_WORDS];
};

struct worker {
    semaphore start, done;
    struct team *team;
    int rank;
    struct worker *next;
    unsigned long thread;
    bit_set cpus;
    long place, forker_place;
};

static int initialised;
static long pool_lock;
static struct worker *idle_workers;
static long busy_workers;
static long crowded; /* by more threads than CPUs, at the last fork */

/* A child process has none of its parent's other threads. */
static void forget_workers(void)
{
    pool_lock = 0;
    idle_workers = 0;
    busy_workers = 0;
}

static void initialise(void)
{
    __register_atfork(0, 0, forget_workers, 0);
}

/* The CPU that this thread is on, counting from 1. On a busy machine two threads of a team may share one. */
static long place(void)
{
    return sched_getcpu() + 1;
}

/* One round of waiting, or 0 when it is time to sleep: at once if the thread waited for was last seen on this
 * core. In a crowd it may need this core too. Otherwise a yield could only hand the core to another process,
 * for the whole of a time slice. */
static int linger(long round, long *others_place)
{
    if (__oscar_atomic_load(&crowded))
        return round < YIELDS && sched_yield() == 0;
    if (round == 0 && others_place && __oscar_atomic_load(others_place) == place())
        return 0;
    __oscar_pause();
    return round < SPINS;
}

/* Returns 0 if a signal ends the wait first. */
static int await(semaphore *event, long *others_place)
{
    for (long round = 0; sem_trywait(event) != 0; round++)
        if (!linger(round, others_place))
            return sem_wait(event) == 0;
    return 1;
}

static void take_part(struct team *team, int rank)
{
    run_in_scope(team->call, team->arrays, team->task, team->frame, team, rank);
}

static void lock_pool(void)
{
    for (long round = 0; __oscar_atomic_exchange(&pool_lock, 1); round++)
        if (!linger(round, 0))
            sched_yield();
}

/* Linux tends to wake a thread on its waker's CPU, and a short fork ends before either of them is moved. */
static void leave_forker(struct worker *worker)
{
    unsigned long here = place() - 1;
    if (here + 1 != __oscar_atomic_load(&worker->forker_place) || here >= 8 * sizeof(bit_set)
        || __oscar_atomic_load(&crowded))
        return;
    bit_set others = worker->cpus;
    others.words[here / 64] &= ~(1UL << here % 64);
    if (sched_setaffinity(0, sizeof others, &others) == 0)
        sched_setaffinity(0, sizeof others, &worker->cpus);
}

static void *serve(void *self)
{
    struct worker *worker = self;
    watch_stack();
    for (;;)
        if (await(&worker->start, &worker->forker_place)) {
            leave_forker(worker);
            __oscar_atomic_store(&worker->place, place());
            take_part(worker->team, worker->rank);
            sem_post(&worker->done);
        }
}

static int start_thread(struct worker *worker, unsigned long stack_bytes)
{
    thread_attributes attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, stack_bytes);
    int started = pthread_create(&worker->thread, &attributes, serve, worker) == 0;
    pthread_attr_destroy(&attributes);
    return started;
}

/* A task that fits the main thread's stack should fit a worker's, so a raised limit counts for both. */
static struct worker *new_worker(void)
{
    struct worker *worker = calloc(1, sizeof *worker);
    if (!worker)
        return 0;
    sem_init(&worker->start, 0, 0);
    sem_init(&worker->done, 0, 0);
    struct resource_limit stack = {0, 0};
    getrlimit(RLIMIT_STACK, &stack);
    unsigned long wanted = stack.current < LARGEST_STACK_BYTES ? stack.current : LARGEST_STACK_BYTES;
    if ((wanted > STACK_BYTES && start_thread(worker, wanted)) || start_thread(worker, STACK_BYTES))
        return worker;
    free(worker);
    return 0;
}

/* Gives a crew back in the order that keeps each rank on the same thread at the next fork. */
static void dismiss(struct worker *crew)
{
    lock_pool();
    while (crew) {
        struct worker *worker = crew;
        crew = worker->next;
        worker->next = idle_workers;
        idle_workers = worker;
        __oscar_atomic_add(&busy_workers, -1);
    }
    __oscar_atomic_store(&pool_lock, 0);
}

/* A list of workers that nobody else is using. Tasks wait on each other, so none may be queued. */
static struct worker *hire(int count)
{
    struct worker *crew = 0;
    pthread_once(&initialised, initialise);
    for (; count > 0; count--) {
        lock_pool();
        struct worker *worker = idle_workers;
        if (worker)
            idle_workers = worker->next;
        __oscar_atomic_store(&pool_lock, 0);
        if (!worker && !(worker = new_worker())) {
            dismiss(crew);
            __oscar_fail("the system refuses to start another thread");
        }
        __oscar_atomic_add(&busy_workers, 1);
        worker->next = crew;
        crew = worker;
    }
    return crew;
}

static long cpu_count(const bit_set *cpus)
{
    long count = 0;
    for (int i = 0; i < sizeof cpus->words / sizeof *cpus->words; i++)
        count += __builtin_popcountl(cpus->words[i]);
    return count;
}

/* The threads of a built program: those that the environment asks for, or `given`, or the usable CPUs. */
long __oscar_thread_count(int given)
{
    int *error = __errno_location(), program_error = *error;
    char *text = getenv("OSCARPY_THREADS"), *end = text;
    long count = text ? strtol(text, &end, 10) : 0;
    if (count < 1 || count > MAXIMUM_THREADS || *end) {
        bit_set cpus;
        count = given ? given : sched_getaffinity(0, sizeof cpus, &cpus) == 0 ? cpu_count(&cpus) : 1;
        count = count < MAXIMUM_THREADS ? count : MAXIMUM_THREADS;
        if (text && *text)
            dprintf(2, "warning: OSCARPY_THREADS must be a number from 1 to %d, not '%s'; using %ld\n",
                    MAXIMUM_THREADS, text, count);
    }
    *error = program_error;
    return count;
}

/* Workers run where the thread that forks may run, but not on its own CPU while the others suffice. A
 * scheduler that packs threads to save CPUs would otherwise leave them there for a tenth of a second. */
static void share_affinity(struct worker *crew)
{
    bit_set cpus;
    if (!crew || sched_getaffinity(0, sizeof cpus, &cpus) != 0)
        return;
    long is_crowded = __oscar_atomic_load(&busy_workers) >= cpu_count(&cpus), here = place() - 1;
    __oscar_atomic_store(&crowded, is_crowded);
    if (!is_crowded && here >= 0 && here < 8 * sizeof cpus)
        cpus.words[here / 64] &= ~(1UL << here % 64);
    for (struct worker *worker = crew; worker; worker = worker->next)
        if (memcmp(&worker->cpus, &cpus, sizeof cpus) != 0) {
            pthread_setaffinity_np(worker->thread, sizeof cpus, &cpus);
            worker->cpus = cpus;
        }
}

/* A worker that has not yet started is not waited for: the caller takes its part, which is often nothing by
 * now. Even a stopped call waits for the others, since they use its stack. */
static void join(struct worker *crew, struct team *team)
{
    for (struct worker *worker = crew; worker; worker = worker->next)
        if (sem_trywait(&worker->start) == 0) {
            take_part(team, worker->rank);
            sem_post(&worker->done);
        }
    for (struct worker *worker = crew; worker; worker = worker->next)
        while (!await(&worker->done, &worker->place))
            if (team->call && team->call->outcome->ending == INTERRUPTED)
                pthread_kill(worker->thread, SIGINT);
}

void __oscar_fork(task_function *task, void *frame, int count, int stride, int channels)
{
    int program_error = *__errno_location(); /* which a later perror() may show */
    long rank_stride = CHANNELS + channels + LINE_WORDS; /* no two ranks spin on one cache line */
    long words[count * rank_stride];
    memset(words, 0, sizeof words);
    struct team team = {task, frame, 0, 0, words, rank_stride};
    struct scope *scope = current_scope();
    if (scope) {
        scope->in_kernel = 0;
        team.call = scope->call;
        team.arrays = scope->arrays;
    }

    struct worker *crew = hire(count - 1);
    share_affinity(crew);
    int rank = 1;
    for (struct worker *worker = crew; worker; worker = worker->next) {
        worker->team = &team;
        worker->rank = rank++;
        __oscar_atomic_store(&worker->forker_place, place());
        sem_post(&worker->start);
    }
    *__errno_location() = program_error;
    take_part(&team, 0);
    program_error = *__errno_location();
    join(crew, &team);
    dismiss(crew);
    *__errno_location() = program_error;

    unwind_if_stopped(team.call);
    if (scope)
        scope->in_kernel = 1;
}

void __oscar_move(void *to, const void *from, long bytes) { memcpy(to, from, bytes); }

long __oscar_claim(struct team *team, long count)
{
    unwind_if_stopped(team->call);
    return __oscar_atomic_add(&team->counter, count);
}

void __oscar_post(struct team *team, int rank, int channel, long value)
{
    long *mailbox = team->words + rank * team->rank_stride, *asleep = mailbox + ASLEEP, here = place();
    if (__oscar_atomic_load(mailbox + SENDER_PLACE) != here)
        __oscar_atomic_store(mailbox + SENDER_PLACE, here);
    __oscar_atomic_store(mailbox + CHANNELS + channel, value);
    if (__oscar_atomic_load(asleep) && __oscar_atomic_exchange(asleep, 0))
        syscall(FUTEX, asleep, (long)FUTEX_WAKE_PRIVATE, 1L);
}

/* A waiter says that it sleeps before it looks for the last time, so that no post can pass unseen. */
long __oscar_wait(struct team *team, int rank, int channel, long value)
{
    static const long nap[2] = {0, NAP_NANOSECONDS};
    long *mailbox = team->words + rank * team->rank_stride;
    long *asleep = mailbox + ASLEEP, *word = mailbox + CHANNELS + channel;
    for (long round = 0;;) {
        long seen = __oscar_atomic_load(word);
        if (seen >= value)
            return seen;
        unwind_if_stopped(team->call);
        if (linger(round, mailbox + SENDER_PLACE)) {
            round++;
        } else {
            __oscar_atomic_store(asleep, 1);
            int program_error = *__errno_location();
            if (__oscar_atomic_load(word) < value)
                syscall(FUTEX, asleep, (long)FUTEX_WAIT_PRIVATE, 1L, nap);
            *__errno_location() = program_error;
            __oscar_atomic_store(asleep, 0);
        }
    }
}
