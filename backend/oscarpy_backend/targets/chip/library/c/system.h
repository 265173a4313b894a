/* Calls of the system, which the simulator serves. The CALL_ numbers come from calls.py. */
#pragma once
#include <errno.h>
#include <time.h>

#include "primitives.h"

/* The answer to STAT, LSTAT and FSTAT. */
struct file_status {
    unsigned long device, inode, mode, links, user, group, special_device, size, block_size, blocks;
    struct timespec accessed, modified, changed;
};

/* The result of a call as POSIX gives it: a failure is -1, with its reason in errno. */
static inline long checked(long result)
{
    if (result >= 0)
        return result;
    errno = -result;
    return -1;
}

#define SYSTEM(...) SYSTEM_WITH_FOUR(__VA_ARGS__, 0, 0, 0, 0)
#define SYSTEM_WITH_FOUR(name, a, b, c, d, ...) \
    checked(__oscar_system(CALL_##name, (long)(a), (long)(b), (long)(c), (long)(d)))
