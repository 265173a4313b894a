/* Division that rounds down, for dates before 1970. The divisor is positive. */
#pragma once

static inline long floor_divide(long value, long divisor) { return value / divisor - (value % divisor < 0); }
static inline long floor_modulo(long value, long divisor) { return value % divisor + (value % divisor < 0) * divisor; }
