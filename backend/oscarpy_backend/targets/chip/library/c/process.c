/* What a program may ask of its process. It is the only one, and has one processor, as sequential code does. */
#include <sched.h>
#include <unistd.h>

#include "system.h"

enum { TICKS_A_SECOND = 100 };

/* Fixed, so that a run can be repeated. */
pid_t getpid(void) { return 1; }

int getpagesize(void) { return PAGE_BYTES; }
int sched_yield(void) { return 0; }

long sysconf(int name)
{
    switch (name) {
    case _SC_CLK_TCK: return TICKS_A_SECOND;
    case _SC_PAGESIZE: return PAGE_BYTES;
    case _SC_NPROCESSORS_CONF: case _SC_NPROCESSORS_ONLN: return 1;
    default: return checked(-EINVAL);
    }
}
