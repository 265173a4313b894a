/* The math functions that are exact or are one instruction. */
#include <limits.h>
#include <math.h>

#include "floats.h"

/* archive.py gives these as instructions. */
double __oscar_sqrt(double), __oscar_fma(double, double, double);
float __oscar_sqrtf(float), __oscar_fmaf(float, float, float);

static inline double power_of_two(long exponent) { return double_of_bits((exponent + 1023) << 52); }

static inline int is_ordinary(double x) { return x != 0 && is_finite(x); }

static double split(double x, int *exponent)
{
    *exponent = 0;
    if (!is_ordinary(x))
        return x;
    if (significand_of(x) < HIDDEN_BIT) {
        x *= 0x1p64;
        *exponent = -64;
    }
    *exponent += exponent_of(x) + 1;
    return with_sign_of(significand_of(x) * 0x1p-53, x);
}

static inline long clamped(long exponent, long most)
{
    return exponent > most ? most : exponent < -most ? -most : exponent;
}

static double scaled(double x, long exponent)
{
    if (exponent == clamped(exponent, 1022))
        return x * power_of_two(exponent);
    int own;
    double fraction = split(x, &own);
    exponent = clamped(clamped(exponent, 4000) + own, 2000);
    /* The first product is exact, so a subnormal result is rounded once. */
    return fraction * power_of_two(exponent / 2) * power_of_two(exponent - exponent / 2);
}

static int binary_logarithm(double x)
{
    int exponent;
    split(x, &exponent);
    return is_ordinary(x) ? exponent - 1 : absolute(x) == HUGE_VAL ? INT_MAX : INT_MIN;
}

#define EXACT(T, F)                                                                                \
    T sqrt##F(T x) { return __oscar_sqrt##F(x); }                                                  \
    T fma##F(T x, T y, T z) { return __oscar_fma##F(x, y, z); }                                    \
    T fabs##F(T x) { return absolute(x); }                                                         \
    T copysign##F(T x, T sign) { return with_sign_of(x, sign); }                                   \
    T fmax##F(T x, T y) { return x > y || y != y ? x : y; }                                        \
    T fmin##F(T x, T y) { return x < y || y != y ? x : y; }                                        \
    T fdim##F(T x, T y) { return x <= y ? 0 : x - y; }                                             \
    T nan##F(const char *payload) { (void)payload; return NAN; }                                   \
    T frexp##F(T x, int *exponent) { return split(x, exponent); }                                  \
    T ldexp##F(T x, int exponent) { return scaled(x, exponent); }                                  \
    T scalbn##F(T x, int exponent) { return scaled(x, exponent); }                                 \
    T scalbln##F(T x, long exponent) { return scaled(x, exponent); }                               \
    int ilogb##F(T x) { return binary_logarithm(x); }                                              \
    T logb##F(T x) { return is_ordinary(x) ? binary_logarithm(x) : x == 0 ? -HUGE_VAL : x * x; }   \
    T nextafter##F(T x, T goal)                                                                    \
    {                                                                                              \
        if (!(x < goal || x > goal))                                                               \
            return x == goal ? goal : x + goal;                                                    \
        if (x == 0)                                                                                \
            return with_sign_of(T##_of_bits(1), goal);                                             \
        return T##_of_bits(bits_of_##T(x) + ((x < goal) == (x > 0) ? 1 : -1));                     \
    }

EXACT(double, )
EXACT(float, f)
