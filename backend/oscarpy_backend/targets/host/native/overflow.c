/* Tells a stack overflow from other bad accesses, in a process that exists only to run a kernel.
 *
 * Either ends the process, an overflow by SIGSTKFLT, which nothing else sends. Compiled code touches each
 * page of a large frame in turn, so an overflow leaves the stack pointer near the end of its stack.
 */

#include "call.h"

enum { NEAR_BYTES = 64 << 10, HANDLER_BYTES = 64 << 10 };

/* The handler cannot run on a stack that is full, so each thread has another. */
struct handler_stack {
    unsigned long limit; /* the lowest address of the thread's own stack */
    char bytes[HANDLER_BYTES];
};

static int watching;

static void on_bad_access(int signal, void *information, void *context)
{
    struct signal_stack current;
    sigaltstack(0, &current);
    struct handler_stack *stack = current.start;
    unsigned long pointer = ((unsigned long *)context)[STACK_POINTER_WORD];
    raise(stack && pointer - (stack->limit - NEAR_BYTES) < 2 * NEAR_BYTES ? SIGSTKFLT : signal);
}

/* A thread that cannot be watched still runs. Its overflow is then a plain SIGSEGV. */
void watch_stack(void)
{
    thread_attributes attributes;
    if (!watching || pthread_getattr_np(pthread_self(), &attributes) != 0)
        return;
    struct handler_stack *stack = calloc(1, sizeof *stack);
    unsigned long size;
    if (stack && pthread_attr_getstack(&attributes, &stack->limit, &size) == 0) {
        struct signal_stack alternate = {stack, 0, sizeof *stack};
        sigaltstack(&alternate, 0);
    }
    pthread_attr_destroy(&attributes);
}

/* Watches this thread, and the workers that start from now on. */
void __oscar_watch_stacks(void)
{
    static const struct signal_action action = {on_bad_access, {{0}}, SA_SIGINFO | SA_ONSTACK | SA_RESETHAND};
    watching = 1;
    watch_stack();
    sigaction(SIGSEGV, &action, 0);
}
