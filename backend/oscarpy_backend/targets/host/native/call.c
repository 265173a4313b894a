/* Calls, and the unwinding that keeps a kernel's exit() or abort() from ending a Python process. */

#include "call.h"

static int initialised;
static unsigned scope_key;

static void initialise(void)
{
    pthread_key_create(&scope_key, 0);
}

struct scope *current_scope(void)
{
    pthread_once(&initialised, initialise);
    return pthread_getspecific(scope_key);
}

struct call *current_call(void)
{
    struct scope *scope = current_scope();
    return scope ? scope->call : 0;
}

/* Runs a task until it returns or the call stops. */
void run_in_scope(struct call *call, const struct array *arrays, task_function *task, void *frame, void *team,
                  int rank)
{
    struct scope scope, *outer = current_scope();
    scope.call = call;
    scope.arrays = arrays;
    scope.in_kernel = 0;
    pthread_setspecific(scope_key, &scope);
    if (!__oscar_setjmp(&scope.landing)) {
        scope.in_kernel = 1;
        task(frame, team, rank);
    }
    scope.in_kernel = 0;
    pthread_setspecific(scope_key, outer);
}

/* The first thread to stop a call gives the reason, and gets 1. */
int record_ending(struct call *call, enum ending ending)
{
    if (__oscar_atomic_exchange(&call->stopped, 1))
        return 0;
    call->outcome->ending = ending;
    return 1;
}

void unwind_if_stopped(struct call *call)
{
    if (call && __oscar_atomic_load(&call->stopped))
        _longjmp(&current_scope()->landing, 1);
}

/* The call's other threads follow at their next claim or wait. */
static void stop(enum ending ending, int status, const char *message)
{
    struct call *call = current_call();
    if (call && record_ending(call, ending)) {
        call->outcome->value = status;
        call->outcome->message = message ? strdup(message) : 0;
    }
    unwind_if_stopped(call);
    if (ending == EXITED)
        exit(status);
    if (ending == EXITED_NOW)
        _exit(status);
    dprintf(2, "%s\n", message);
    abort();
}

static void run_handlers(struct call *call)
{
    while (call && call->handler_count > 0)
        call->handlers[--call->handler_count]();
}

int __oscar_atexit(void (*handler)(void))
{
    struct call *call = current_call();
    if (!call || call->handler_count == MAXIMUM_HANDLERS)
        return -1;
    call->handlers[call->handler_count++] = handler;
    return 0;
}

void __oscar_exit_now(int status)
{
    stop(EXITED_NOW, status, 0);
}

void __oscar_exit(int status)
{
    run_handlers(current_call());
    stop(EXITED, status, 0);
}

void __oscar_fail(const char *message)
{
    stop(FAILED, 0, message);
}

void __oscar_abort(void)
{
    stop(FAILED, 0, "the program called abort()");
}

void __oscar_assert_fail(const char *condition, const char *file, unsigned line, const char *function)
{
    char message[4096];
    snprintf(message, sizeof message, "%s:%u: %s: assertion `%s' failed", file, line, function, condition);
    stop(FAILED, 0, message);
}

/* A thunk unpacks an entry's arguments, calls it, and stores its result. */
struct request {
    task_function *thunk;
    void *arguments;
};

static void run_request(void *request_, void *call_, int rank)
{
    struct request *request = request_;
    struct call *call = call_;
    request->thunk(request->arguments, &call->outcome->value, rank);
    run_handlers(call);
}

void __oscar_call(task_function *thunk, void *arguments, struct outcome *outcome, int interruptible)
{
    struct request request = {thunk, arguments};
    struct call call;
    call.outcome = outcome;
    call.stopped = 0;
    call.handler_count = 0;
    if (interruptible)
        catch_interrupts(&call);
    run_in_scope(&call, 0, run_request, &request, &call, 0);
    if (interruptible)
        release_interrupts();
}
