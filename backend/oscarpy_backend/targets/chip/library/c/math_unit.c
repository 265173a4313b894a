/* The functions that the math unit computes. MATH_UNIT, made from functions.py, applies these macros. */
#include <math.h>

#include "floats.h"
#include "primitives.h"

#define TAKES_1(number, type, name) \
    type name(type x) { return type##_of_bits(__oscar_math(number, bits_of_##type(x), 0)); }

#define TAKES_2(number, type, name)                                                        \
    type name(type x, type y)                                                              \
    {                                                                                      \
        return type##_of_bits(__oscar_math(number, bits_of_##type(x), bits_of_##type(y))); \
    }

MATH_UNIT

void sincos(double x, double *sine, double *cosine) { *sine = sin(x), *cosine = cos(x); }
void sincosf(float x, float *sine, float *cosine) { *sine = sinf(x), *cosine = cosf(x); }
