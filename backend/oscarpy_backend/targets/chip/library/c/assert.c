/* Kept free of printf, since many kernels assert and print nothing. */
#include <assert.h>

#include "format.h"
#include "primitives.h"

static char *append(char *to, const char *end, const char *text)
{
    while (*text && to < end)
        *to++ = *text++;
    return to;
}

void __assert_fail(const char *condition, const char *file, unsigned line, const char *function)
{
    char message[512] = {0}, digits[12] = {0};
    const char *parts[] = {
        file, ":", write_digits(digits + sizeof digits - 1, line, 10, 1, 0), ": ", function,
        ": assertion `", condition, "' failed",
    };
    char *end = message;
    for (size_t i = 0; i < sizeof parts / sizeof *parts; i++)
        end = append(end, message + sizeof message - 1, parts[i]);
    __oscar_fail(message);
}
