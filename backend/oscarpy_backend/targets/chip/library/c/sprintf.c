/* Formatted writing to a string. */
#include <stdint.h>
#include <stdio.h>

#include "format.h"
#include "forward.h"

int vsnprintf(char *text, size_t size, const char *format, va_list arguments)
{
    struct sink sink = {text, size ? size - 1 : 0, 0, 0, NULL};
    int length = __oscar_format(&sink, format, arguments);
    if (size > 0)
        text[sink.used] = 0;
    return length;
}

int vsprintf(char *text, const char *format, va_list arguments)
{
    return vsnprintf(text, SIZE_MAX, format, arguments);
}

int sprintf(char *text, const char *format, ...) FORWARD(vsprintf(text, format, arguments))
int snprintf(char *text, size_t size, const char *format, ...)
    FORWARD(vsnprintf(text, size, format, arguments))
