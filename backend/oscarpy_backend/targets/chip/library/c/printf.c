/* The printf family. */
#include <stdint.h>

#include "format.h"
#include "streams.h"

int vfprintf(FILE *stream, const char *format, va_list arguments)
{
    char buffer[128];
    struct sink sink = {buffer, sizeof buffer, 0, 0, descriptor_of(stream)};
    int length = __oscar_format(&sink, format, arguments);
    __oscar_write(sink.descriptor, buffer, sink.used);
    return length;
}

int vsnprintf(char *text, size_t size, const char *format, va_list arguments)
{
    struct sink sink = {text, size ? size - 1 : 0, 0, 0, 0};
    int length = __oscar_format(&sink, format, arguments);
    if (size > 0)
        text[sink.used] = 0;
    return length;
}

int vprintf(const char *format, va_list arguments)
{
    return vfprintf((FILE *)STANDARD_OUTPUT, format, arguments);
}

int vsprintf(char *text, const char *format, va_list arguments)
{
    return vsnprintf(text, SIZE_MAX, format, arguments);
}

#define FORWARD(call)                \
    {                                \
        va_list arguments;           \
        va_start(arguments, format); \
        int length = call;           \
        va_end(arguments);           \
        return length;               \
    }

int printf(const char *format, ...) FORWARD(vprintf(format, arguments))
int fprintf(FILE *stream, const char *format, ...) FORWARD(vfprintf(stream, format, arguments))
int sprintf(char *text, const char *format, ...) FORWARD(vsprintf(text, format, arguments))
int snprintf(char *text, size_t size, const char *format, ...)
    FORWARD(vsnprintf(text, size, format, arguments))
