#pragma once
#define _MATH_H 1
#include <features.h>
typedef float float_t;
typedef double double_t;

#define HUGE_VAL __builtin_inf()
#define HUGE_VALF INFINITY
#define INFINITY ((float)__builtin_inf())
#define NAN ((float)__builtin_nan(""))

#define M_E 2.71828182845904523536
#define M_LOG2E 1.44269504088896340736
#define M_LOG10E 0.43429448190325182765
#define M_LN2 0.69314718055994530942
#define M_LN10 2.30258509299404568402
#define M_PI 3.14159265358979323846
#define M_PI_2 1.57079632679489661923
#define M_PI_4 0.78539816339744830962
#define M_1_PI 0.31830988618379067154
#define M_2_PI 0.63661977236758134308
#define M_2_SQRTPI 1.12837916709551257390
#define M_SQRT2 1.41421356237309504880
#define M_SQRT1_2 0.70710678118654752440

/* Declares the functions of one precision: T is its type, and F the suffix of its names. */
#define __MATH(T, F)                                                                                    \
    T acos##F(T), asin##F(T), atan##F(T), atan2##F(T, T), cos##F(T), sin##F(T), tan##F(T),              \
        acosh##F(T), asinh##F(T), atanh##F(T), cosh##F(T), sinh##F(T), tanh##F(T),                      \
        exp##F(T), exp2##F(T), expm1##F(T), log##F(T), log10##F(T), log1p##F(T),                        \
        log2##F(T), logb##F(T), cbrt##F(T), hypot##F(T, T), pow##F(T, T), sqrt##F(T),                   \
        erf##F(T), erfc##F(T), lgamma##F(T), tgamma##F(T),                                              \
        ceil##F(T), floor##F(T), nearbyint##F(T), rint##F(T), round##F(T), trunc##F(T),                 \
        fmod##F(T, T), remainder##F(T, T), remquo##F(T, T, int *), modf##F(T, T *),                     \
        frexp##F(T, int *), ldexp##F(T, int), scalbn##F(T, int), scalbln##F(T, long),                   \
        fabs##F(T), copysign##F(T, T), nan##F(const char *), nextafter##F(T, T),                        \
        fdim##F(T, T), fmax##F(T, T), fmin##F(T, T), fma##F(T, T, T);                                   \
    int ilogb##F(T);                                                                                    \
    long lrint##F(T), lround##F(T);                                                                     \
    long long llrint##F(T), llround##F(T);
__MATH(double, )
__MATH(float, f)
#undef __MATH

#ifdef _GNU_SOURCE
double exp10(double);
float exp10f(float);
void sincos(double, double *, double *), sincosf(float, float *, float *);
#endif

#define FP_NAN 0
#define FP_INFINITE 1
#define FP_ZERO 2
#define FP_SUBNORMAL 3
#define FP_NORMAL 4

static __inline int __classify(double __x, double __least_normal)
{
    double __size = __x < 0 ? -__x : __x;
    return __x != __x ? FP_NAN : __size == HUGE_VAL ? FP_INFINITE : __x == 0 ? FP_ZERO
         : __size < __least_normal ? FP_SUBNORMAL : FP_NORMAL;
}
static __inline int __infinite(double __x) { return (__x == HUGE_VAL) - (__x == -HUGE_VAL); }
static __inline int __different(double __x, double __y) { return __x < __y || __x > __y; }
static __inline int __unordered(double __x, double __y) { return __x != __x || __y != __y; }

#define fpclassify(x) __classify(x, sizeof(x) == sizeof(float) ? 0x1p-126 : 0x1p-1022)
#define isnan(x) __unordered(x, 0)
#define isinf(x) __infinite(x)
#define isfinite(x) (fabs(x) < HUGE_VAL)
#define isnormal(x) (fpclassify(x) == FP_NORMAL)
#define signbit(x) (copysign(1, x) < 0)
#define isgreater(x, y) ((x) > (y))
#define isgreaterequal(x, y) ((x) >= (y))
#define isless(x, y) ((x) < (y))
#define islessequal(x, y) ((x) <= (y))
#define islessgreater(x, y) __different(x, y)
#define isunordered(x, y) __unordered(x, y)
