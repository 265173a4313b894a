"""The functions of the chip's math unit, which the simulator serves with the host's libm."""

from __future__ import annotations

from typing import NamedTuple


class MathFunction(NamedTuple):
    name: str
    arity: int
    single: bool
    """Whether the function takes and returns `float` rather than `double`."""


_NAMES_BY_ARITY = {
    1: "acos asin atan cos sin tan acosh asinh atanh cosh sinh tanh exp exp2 exp10 expm1 log log10 log1p "
    "log2 cbrt erf erfc lgamma tgamma",
    2: "atan2 hypot pow fmod remainder",
}

MATH_FUNCTIONS = tuple(
    MathFunction(name + suffix, arity, single=bool(suffix))
    for arity, names in _NAMES_BY_ARITY.items()
    for name in names.split()
    for suffix in ("", "f")
)
"""Indexed by the first argument of `__oscar_math`. Executables hold these numbers."""
