"""Names for which `__has_attribute` and `__has_builtin` hold. Code that asks has a fallback for others."""

_ATTRIBUTES = """
    aligned always_inline cold const deprecated fallthrough format hot malloc may_alias noinline nonnull
    noreturn packed pure unused used visibility warn_unused_result
"""
_BUILTINS = """
    alloca bswap16 bswap32 bswap64 clz clzl clzll constant_p ctz ctzl ctzll expect inf nan offsetof popcount
    popcountl popcountll prefetch unreachable va_arg va_copy va_end va_start add_overflow sub_overflow
    mul_overflow
"""

ATTRIBUTES = frozenset(spelling for name in _ATTRIBUTES.split() for spelling in (name, f"__{name}__"))
BUILTINS = frozenset(f"__builtin_{name}" for name in _BUILTINS.split())
