"""What calls of the C library do to memory. A call may read whatever its arguments point to."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Literal


@dataclass(frozen=True)
class Behaviour:
    writes: tuple[int, ...] = ()
    """The arguments through which it writes."""
    stateful: bool = False
    """Whether it uses the library's hidden state, such as a stream, the heap or the random seed."""
    result: Literal["number", "first argument", "heap", "state"] = "number"
    copies: bool = False
    """Whether it copies what its second argument points to into its first."""
    control: Literal["returns", "fails", "leaves", "unknown"] = "returns"
    """A program that "fails" has no result to keep. One that "leaves" may go on, or end well."""


UNKNOWN = Behaviour(stateful=True, control="unknown")
"""May read, write, keep and call whatever it has ever been able to reach."""

_MATH = """
    acos asin atan atan2 cos sin tan acosh asinh atanh cosh sinh tanh exp exp2 exp10 expm1 log log10 log1p
    log2 logb cbrt hypot pow sqrt erf erfc tgamma ceil floor nearbyint rint round trunc fmod remainder ldexp
    scalbn scalbln fabs copysign nextafter fdim fmax fmin fma ilogb lrint lround llrint llround
"""

_GROUPS = {
    " ".join(name + suffix for name in _MATH.split() for suffix in ("", "f")): Behaviour(),
    "abs labs llabs isalnum isalpha isascii isblank iscntrl isdigit isgraph islower isprint": Behaviour(),
    "ispunct isspace isupper isxdigit toascii tolower toupper": Behaviour(),
    "strlen strnlen strcmp strncmp strcasecmp strncasecmp strspn strcspn memcmp": Behaviour(),
    "atoi atol atoll atof": Behaviour(),
    "frexp frexpf modf modff": Behaviour(writes=(1,)),
    "strchr strrchr strstr strpbrk memchr": Behaviour(result="first argument"),
    "strcpy strncpy strcat strncat memset": Behaviour(writes=(0,), result="first argument"),
    "memcpy memmove": Behaviour(writes=(0,), result="first argument", copies=True),
    "printf fprintf puts fputs putchar putc fputc fwrite fflush fclose perror": Behaviour(stateful=True),
    "getchar getc fgetc ungetc feof ferror fseek ftell rewind write close lseek": Behaviour(stateful=True),
    "rand srand random srandom clock open": Behaviour(stateful=True),
    "fopen": Behaviour(stateful=True, result="state"),
    "sprintf snprintf fread free time": Behaviour(writes=(0,), stateful=True),
    "fgets": Behaviour(writes=(0,), stateful=True, result="first argument"),
    "read": Behaviour(writes=(1,), stateful=True),
    "scanf": Behaviour(writes=tuple(range(1, 128)), stateful=True),
    "fscanf sscanf": Behaviour(writes=tuple(range(2, 128)), stateful=True),
    "malloc calloc aligned_alloc memalign strdup": Behaviour(stateful=True, result="heap"),
    "realloc posix_memalign": Behaviour(writes=(0,), stateful=True, result="heap"),
    "abort __assert_fail __oscar_fail": Behaviour(control="fails"),
    "exit _exit _Exit": Behaviour(stateful=True, control="leaves"),
}

_BEHAVIOURS = {name: behaviour for names, behaviour in _GROUPS.items() for name in names.split()}

ERRNO = "__errno_location"
_STREAM_MAKERS = ("fmemopen", "open_memstream")


def behaviour(name: str, named: Collection[str]) -> Behaviour:
    """In a program that mentions the `named` functions of the library."""
    known = _BEHAVIOURS.get(name, UNKNOWN)
    # Each thread has its own `errno`, so a program that looks at it must make its calls on one.
    if known.control == "returns" and ERRNO in named:
        return Behaviour(known.writes, True, known.result, known.copies, "unknown")
    # A stream may then keep its bytes in the program's own memory.
    if known.stateful and known.control == "returns" and any(each in named for each in _STREAM_MAKERS):
        return replace(known, control="unknown")
    # A handler of SIGABRT could look at what the program has left in memory.
    if known.control == "fails" and ("signal" in named or "sigaction" in named):
        return Behaviour(stateful=True, control="leaves")
    return known
