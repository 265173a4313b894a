/* Ending the run. */
#include <stdlib.h>
#include <unistd.h>

#include "ending.h"
#include "primitives.h"

enum { MOST_HANDLERS = 32 };

static void (*handlers[MOST_HANDLERS])(void);
static int handler_count;

void (*__oscar_at_end)(void);

int atexit(void (*handler)(void))
{
    if (handler_count == MOST_HANDLERS)
        return -1;
    handlers[handler_count++] = handler;
    return 0;
}

void exit(int status)
{
    while (handler_count > 0)
        handlers[--handler_count]();
    if (__oscar_at_end)
        __oscar_at_end();
    __oscar_exit(status);
}

void _Exit(int status) { __oscar_exit(status); }
void _exit(int status) { __oscar_exit(status); }

void abort(void) { __oscar_fail("the program called abort()"); }
