/* Rounding to whole numbers. A float goes through double, which is exact. */
#include <math.h>

#include "floats.h"

/* From this size on, every double is whole. */
#define WHOLE 0x1p52

static inline double towards_zero(double x) { return absolute(x) < WHOLE ? with_sign_of((long)x, x) : x; }

static inline double downwards(double x)
{
    double whole = towards_zero(x);
    return whole > x ? whole - 1 : whole;
}

static inline double upwards(double x)
{
    double whole = towards_zero(x);
    return whole < x ? whole + 1 : whole;
}

static inline double ties_away(double x)
{
    double whole = towards_zero(x);
    return absolute(x - whole) >= 0.5 ? whole + with_sign_of(1, x) : whole;
}

static inline double ties_to_even(double x)
{
    return absolute(x) < WHOLE ? with_sign_of(absolute(x) + WHOLE - WHOLE, x) : x;
}

static inline double fraction(double x)
{
    return with_sign_of(absolute(x) == HUGE_VAL ? 0 : x - towards_zero(x), x);
}

#define ROUNDING(T, F)                                            \
    T trunc##F(T x) { return towards_zero(x); }                   \
    T floor##F(T x) { return downwards(x); }                      \
    T ceil##F(T x) { return upwards(x); }                         \
    T round##F(T x) { return ties_away(x); }                      \
    T rint##F(T x) { return ties_to_even(x); }                    \
    T nearbyint##F(T x) { return ties_to_even(x); }               \
    long lround##F(T x) { return ties_away(x); }                  \
    long lrint##F(T x) { return ties_to_even(x); }                \
    long long llround##F(T x) { return ties_away(x); }            \
    long long llrint##F(T x) { return ties_to_even(x); }          \
    T modf##F(T x, T *whole) { *whole = towards_zero(x); return fraction(x); }

ROUNDING(double, )
ROUNDING(float, f)
