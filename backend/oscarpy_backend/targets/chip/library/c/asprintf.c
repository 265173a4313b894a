/* Formatted writing to a new string. */
#include <stdio.h>
#include <stdlib.h>

#include "forward.h"

int vasprintf(char **text, const char *format, va_list arguments)
{
    va_list measured;
    va_copy(measured, arguments);
    int length = vsnprintf(NULL, 0, format, measured);
    va_end(measured);
    if (length < 0 || (*text = malloc(length + 1L)) == NULL)
        return -1;
    return vsprintf(*text, format, arguments);
}

int asprintf(char **text, const char *format, ...) FORWARD(vasprintf(text, format, arguments))
