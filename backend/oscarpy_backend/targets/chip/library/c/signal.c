/* No signal comes to the chip from outside, so a handler runs only through `raise`. */
#include <signal.h>

#include "system.h"

enum { SIGNALS = 65 };

typedef void handler_function(int);

static handler_function *handlers[SIGNALS];

handler_function *signal(int number, handler_function *handler)
{
    if (number <= 0 || number >= SIGNALS || number == SIGKILL)
        return (handler_function *)checked(-EINVAL);
    handler_function *old = handlers[number];
    handlers[number] = handler;
    return old;
}

int raise(int number)
{
    if (number < 0 || number >= SIGNALS)
        return checked(-EINVAL);
    if (number == 0 || handlers[number] == SIG_IGN)
        return 0;
    if (handlers[number] == SIG_DFL)
        __oscar_fail("the program raised a signal for which it has no handler");
    handlers[number](number);
    return 0;
}
