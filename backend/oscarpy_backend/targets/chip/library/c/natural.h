/* Natural numbers long enough to convert between binary and decimal exactly. */
#pragma once

/* The longest is strtod's, for 800 digits that start 324 places after the point: 2,720 bits. */
enum { LIMBS = 88, BILLION = 1000000000 };

struct natural {
    int count; /* the last limb is not zero */
    unsigned limbs[LIMBS];
};

static inline void multiply_add(struct natural *number, unsigned factor, unsigned long carry)
{
    for (int i = 0; i < number->count; i++) {
        carry += (unsigned long)number->limbs[i] * factor;
        number->limbs[i] = carry;
        carry >>= 32;
    }
    for (; carry; carry >>= 32)
        number->limbs[number->count++] = carry;
}

/* Returns the remainder. */
static inline unsigned divide(struct natural *number, unsigned divisor)
{
    unsigned long rest = 0;
    for (int i = number->count - 1; i >= 0; i--) {
        rest = rest << 32 | number->limbs[i];
        number->limbs[i] = rest / divisor;
        rest %= divisor;
    }
    if (number->count > 0 && number->limbs[number->count - 1] == 0)
        number->count--;
    return rest;
}

/* The highest power of `base` that fits a limb and is at most base^exponent. Takes it off `exponent`. */
static inline unsigned take_power(unsigned base, int *exponent)
{
    unsigned long power = 1;
    for (; *exponent > 0 && power * base >> 32 == 0; --*exponent)
        power *= base;
    return power;
}

static inline void multiply_by_power(struct natural *number, unsigned base, int exponent)
{
    while (exponent > 0)
        multiply_add(number, take_power(base, &exponent), 0);
}
