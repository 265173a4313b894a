/* Ctrl-C during a call from Python's main thread.
 *
 * A thread that the signal finds in the kernel's own code unwinds at once. One that is in a library may hold
 * a lock, so it carries on, and a timer repeats the signal until the call has ended. The signal is blocked
 * in its handler: a second one would take the handler for the kernel's code, whatever the first interrupted.
 */

#include "call.h"

enum { NO_TIMER = -1, REPEAT_NANOSECONDS = 200000 };

static struct call *interruptible_call;
static struct signal_action displaced;
static long repeating;
static int timer = NO_TIMER;

static void start_repeating(void)
{
    struct signal_event event = {0, SIGINT};
    struct timer_setting setting = {0, REPEAT_NANOSECONDS, 0, REPEAT_NANOSECONDS};
    if (syscall(TIMER_CREATE, (long)CLOCK_MONOTONIC, &event, &timer) == 0)
        syscall(TIMER_SETTIME, (long)timer, 0L, &setting, 0L);
}

static int in_library(void *context)
{
    void *information[4];
    return dladdr(((void **)context)[PROGRAM_COUNTER_WORD], information);
}

static void on_interrupt(int signal, void *information, void *context)
{
    record_ending(interruptible_call, INTERRUPTED);
    if (!__oscar_atomic_exchange(&repeating, 1))
        start_repeating();
    struct scope *scope = current_scope();
    if (scope && scope->call == interruptible_call && scope->in_kernel && !in_library(context)) {
        static const bit_set interrupts = {{1 << (SIGINT - 1)}};
        scope->in_kernel = 0;
        pthread_sigmask(SIG_UNBLOCK, &interrupts, 0);
        unwind_if_stopped(scope->call);
    }
}

void catch_interrupts(struct call *call)
{
    static const struct signal_action action = {on_interrupt, {{0}}, SA_SIGINFO};
    interruptible_call = call;
    repeating = 0;
    sigaction(SIGINT, &action, &displaced);
}

void release_interrupts(void)
{
    __oscar_atomic_store(&repeating, 1);
    if (timer != NO_TIMER)
        syscall(TIMER_DELETE, (long)timer);
    timer = NO_TIMER;
    sigaction(SIGINT, &displaced, 0);
}
