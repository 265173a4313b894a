/* The length modifiers of printf and scanf. */
#pragma once

/* The size in bytes of the integer that the modifier at `*format` names, which it passes. */
static inline int read_length(const char **format)
{
    int c = **format;
    if (c != 'h' && c != 'l' && c != 'L' && c != 'q' && c != 'j' && c != 'z' && c != 't')
        return sizeof(int);
    int doubled = (c == 'h' || c == 'l') && (*format)[1] == c;
    *format += 1 + doubled;
    return c != 'h' ? sizeof(long) : doubled ? sizeof(char) : sizeof(short);
}

static inline void store_integer(void *place, int size, long value)
{
    if (size == sizeof(char))
        *(char *)place = value;
    else if (size == sizeof(short))
        *(short *)place = value;
    else if (size == sizeof(int))
        *(int *)place = value;
    else
        *(long *)place = value;
}
