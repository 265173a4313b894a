#pragma once
#include <stdarg.h>

/* The body of a function that passes its arguments after `format` on, as `arguments`. */
#define FORWARD(call)                \
    {                                \
        va_list arguments;           \
        va_start(arguments, format); \
        int result = call;           \
        va_end(arguments);           \
        return result;               \
    }
