/* The chip has two streams, stdout and stderr. They hold no buffer, so a FILE * is just a descriptor. */
#pragma once
#include <stdio.h>

#include "primitives.h"

enum { STANDARD_OUTPUT = 1, STANDARD_ERROR = 2 };

static inline int descriptor_of(FILE *stream)
{
    if (stream != (FILE *)STANDARD_OUTPUT && stream != (FILE *)STANDARD_ERROR)
        __oscar_fail("the chip prints only on stdout and stderr");
    return (long)stream;
}
