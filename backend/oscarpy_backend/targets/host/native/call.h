/* One call of an entry, on however many threads. */

#include "system.h"

enum { MAXIMUM_HANDLERS = 32 };

enum ending { RETURNED, EXITED, FAILED, INTERRUPTED, EXITED_NOW };

/* load.py declares this too. */
struct outcome {
    long value; /* the entry's result, or the exit status */
    long ending;
    char *message; /* for the caller to free */
};

/* A call from Python. Code that a C program calls has none, and ends the process as any C would. */
struct call {
    struct outcome *outcome;
    long stopped;
    int handler_count;
    void (*handlers[MAXIMUM_HANDLERS])(void);
};

/* An array that the entry was given. A list of them ends with a null one. */
struct array {
    unsigned long start, size;
};

/* What a thread is working for, and where it goes if that call stops. */
struct scope {
    struct call *call;
    const struct array *arrays;
    volatile int in_kernel; /* so the run-time system has nothing half done */
    jump_buffer landing;
};

typedef void task_function(void *frame, void *team, int rank);

struct scope *current_scope(void);
struct call *current_call(void);
void run_in_scope(struct call *call, const struct array *arrays, task_function *task, void *frame, void *team,
                  int rank);
int record_ending(struct call *call, enum ending ending);
void unwind_if_stopped(struct call *call);
void __oscar_fail(const char *message);

void catch_interrupts(struct call *call);
void release_interrupts(void);

void watch_stack(void);
