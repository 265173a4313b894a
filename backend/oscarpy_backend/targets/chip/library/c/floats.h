/* The representation of IEEE 754 numbers. */
#pragma once

#define SIGN_BIT (1UL << 63)
#define HIDDEN_BIT (1UL << 52)
#define INFINITE_BITS (0x7ffUL << 52)

union double_bits { double value; unsigned long bits; };
union float_bits { float value; unsigned bits; };

static inline unsigned long bits_of_double(double x) { union double_bits u = {.value = x}; return u.bits; }
static inline unsigned long bits_of_float(float x) { union float_bits u = {.value = x}; return u.bits; }
static inline double double_of_bits(unsigned long x) { union double_bits u = {.bits = x}; return u.value; }
static inline float float_of_bits(unsigned long x) { union float_bits u = {.bits = x}; return u.value; }

static inline int is_negative(double x) { return bits_of_double(x) >> 63; }
static inline int is_finite(double x) { return (bits_of_double(x) & ~SIGN_BIT) < INFINITE_BITS; }
static inline double absolute(double x) { return double_of_bits(bits_of_double(x) & ~SIGN_BIT); }

static inline double with_sign_of(double x, double sign)
{
    return double_of_bits((bits_of_double(x) & ~SIGN_BIT) | (bits_of_double(sign) & SIGN_BIT));
}

/* The size of a finite x is significand_of(x) * 2^(exponent_of(x) - 52). */
static inline unsigned long significand_of(double x)
{
    unsigned long bits = bits_of_double(x);
    return bits % HIDDEN_BIT + (bits & INFINITE_BITS ? HIDDEN_BIT : 0);
}

static inline int exponent_of(double x)
{
    int field = (bits_of_double(x) & INFINITE_BITS) >> 52;
    return (field ? field : 1) - 1023;
}

/* `bits` without its last `count` bits, 1 to 64, rounded to nearest with ties to even. */
static inline unsigned long rounded_shift(unsigned long bits, int count)
{
    unsigned long kept = bits >> (count - 1) >> 1, dropped = bits << (64 - count);
    return kept + (dropped > SIGN_BIT || (dropped == SIGN_BIT && kept % 2));
}
