"""The one table of what C library functions do to memory and to control, as C and POSIX define them.

A call may read whatever its arguments point to. A function that is not listed is `UNKNOWN`.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeVar

_Argument = TypeVar("_Argument")


@dataclass(frozen=True)
class Behaviour:
    writes: tuple[int, ...] = ()
    """The arguments through which the function writes. Freeing a block counts as writing it."""
    writes_escaped: bool = False
    """Whether it may also write all that the library has ever been able to reach."""
    stateful: bool = False
    """Whether it uses the library's hidden state, such as a stream, the heap or the random seed."""
    result: Literal["number", "first argument", "block", "stored block", "state"] = "number"
    """A "block" is new heap memory. A "stored block" is one whose address goes through the first argument."""
    size: tuple[int, ...] = ()
    """The arguments whose product is the size of the new block; none if they do not tell it."""
    extent: tuple[int, ...] = ()
    """An argument that points to a buffer, and those whose product bounds the bytes touched there."""
    resizes: bool = False
    """Whether the new block takes over the contents of the first argument's."""
    copies: bool = False
    """Whether it copies what its second argument points to into its first."""
    format: int | None = None
    """The argument that is a `printf` format, whose `%n` writes through a later argument."""
    control: Literal["returns", "fails", "leaves", "jumps", "lands", "unknown"] = "returns"
    """A call that "fails" leaves no result to keep. After "leaves", the program may go on, or end well.

    One that "jumps" goes back to an earlier one that "lands", which then returns a second time.
    """

    @property
    def allocates(self) -> bool:
        return self.result in ("block", "stored block")


UNKNOWN = Behaviour(writes_escaped=True, stateful=True, control="unknown")
"""May read, write, keep and call whatever it has ever been able to reach."""

_MATH = """
    acos asin atan atan2 cos sin tan acosh asinh atanh cosh sinh tanh exp exp2 exp10 expm1 log log10 log1p
    log2 logb cbrt hypot pow sqrt erf erfc tgamma ceil floor nearbyint rint round trunc fmod remainder ldexp
    scalbn scalbln fabs copysign nextafter fdim fmax fmin fma ilogb lrint lround llrint llround
"""


def _with_unlocked(names: str) -> str:
    return " ".join(f"{name} {name}_unlocked" for name in names.split())


# Some are left `UNKNOWN` on purpose. They keep a pointer (`setvbuf`, `putenv`, `signal`), follow one that is
# in memory (`getline`, `getopt`, `vprintf`), or return either their argument or other memory (`getcwd`).
_GROUPS = {
    " ".join(name + suffix for name in _MATH.split() for suffix in ("", "f")): Behaviour(),
    "abs labs llabs isalnum isalpha isascii isblank iscntrl isdigit isgraph islower isprint": Behaviour(),
    "ispunct isspace isupper isxdigit toascii tolower toupper": Behaviour(),
    "strlen strnlen strcmp strncmp strcasecmp strncasecmp strspn strcspn memcmp": Behaviour(),
    "atoi atol atoll atof": Behaviour(),
    "frexp frexpf modf modff": Behaviour(writes=(1,)),
    "strchr strrchr strstr strpbrk memchr": Behaviour(result="first argument"),
    "strchrnul strcasestr memmem memrchr index rindex": Behaviour(result="first argument"),
    "sincos sincosf": Behaviour(writes=(1, 2)),
    "strcpy strncpy strcat strncat memset": Behaviour(writes=(0,), result="first argument"),
    "memcpy memmove": Behaviour(writes=(0,), result="first argument", copies=True),
    "printf": Behaviour(stateful=True, format=0),
    "fprintf": Behaviour(stateful=True, format=1),
    "sprintf": Behaviour(writes=(0,), stateful=True, format=1),
    "snprintf": Behaviour(writes=(0,), stateful=True, format=2),
    "dprintf": Behaviour(stateful=True, format=1),
    _with_unlocked("fputs putchar putc fputc fwrite fflush getchar getc fgetc"): Behaviour(stateful=True),
    _with_unlocked("feof ferror clearerr fileno"): Behaviour(stateful=True),
    "puts putw getw ungetc perror fclose setlinebuf": Behaviour(stateful=True),
    "fseek fseeko ftell ftello rewind fsetpos": Behaviour(stateful=True),
    "open creat close dup dup2 write pwrite lseek isatty fsync ftruncate fchmod": Behaviour(stateful=True),
    "access chmod utime rename unlink remove mkdir rmdir chdir umask": Behaviour(stateful=True),
    "chown fchown getpid getpagesize sysconf sleep usleep": Behaviour(stateful=True),
    "rand srand random srandom clock setenv unsetenv": Behaviour(stateful=True),
    "fopen fdopen freopen tmpfile strerror getenv": Behaviour(stateful=True, result="state"),
    "fread fread_unlocked free time times ftime mkstemp": Behaviour(writes=(0,), stateful=True),
    "fgets fgets_unlocked gets mktemp mkdtemp": Behaviour(
        writes=(0,), stateful=True, result="first argument"
    ),
    "read pread fgetpos stat lstat fstat clock_gettime getrusage": Behaviour(writes=(1,), stateful=True),
    "gettimeofday": Behaviour(writes=(0, 1), stateful=True),
    "scanf": Behaviour(writes=tuple(range(1, 128)), stateful=True),
    "fscanf sscanf": Behaviour(writes=tuple(range(2, 128)), stateful=True),
    "malloc valloc": Behaviour(stateful=True, result="block", size=(0,)),
    "calloc": Behaviour(stateful=True, result="block", size=(0, 1)),
    "aligned_alloc memalign": Behaviour(stateful=True, result="block", size=(1,)),
    "strdup": Behaviour(stateful=True, result="block"),
    "realloc": Behaviour(writes=(0,), stateful=True, result="block", size=(1,), resizes=True),
    "posix_memalign": Behaviour(writes=(0,), stateful=True, result="stored block", size=(2,)),
    "__errno_location": Behaviour(stateful=True, result="state", control="unknown"),
    "abort __assert_fail __oscar_fail": Behaviour(control="fails"),
    "exit _exit _Exit quick_exit": Behaviour(stateful=True, control="leaves"),
    "setjmp _setjmp __sigsetjmp": Behaviour(writes=(0,), stateful=True, control="lands"),
    "longjmp _longjmp siglongjmp": Behaviour(stateful=True, control="jumps"),
}

_BEHAVIOURS = {name: behaviour for names, behaviour in _GROUPS.items() for name in names.split()}
_EXTENTS = {
    "read pread write pwrite": (1, 2),
    _with_unlocked("fread fwrite"): (0, 1, 2),
    _with_unlocked("fgets") + " snprintf strnlen": (0, 1),
    "strncpy memchr memrchr memset": (0, 2),
}
_BEHAVIOURS |= {
    name: replace(_BEHAVIOURS[name], extent=extent)
    for names, extent in _EXTENTS.items()
    for name in names.split()
}

ALLOCATORS = frozenset(name for name, known in _BEHAVIOURS.items() if known.result == "block")
"""The functions whose result is a new block."""
SETJMPS = frozenset(name for name, known in _BEHAVIOURS.items() if known.control == "lands")
LONGJMPS = frozenset(name for name, known in _BEHAVIOURS.items() if known.control == "jumps")
NEVER_RETURN = LONGJMPS | {
    name for name, known in _BEHAVIOURS.items() if known.control in ("fails", "leaves")
}
FRAME_BUILTINS = SETJMPS | {f"__builtin_{name}" for name in ("alloca", "va_start", "va_arg", "va_end")}
"""These work on the frame of the function that calls them, so the call must stay in that function."""
OUTPUTS = frozenset(
    f"{_with_unlocked('fwrite fputc putc putchar')} putw write pwrite printf fprintf dprintf".split()
)
"""The functions that can put the bytes of a pointer in a file."""
ERRNO = "__errno_location"
ERRNO_READERS = (ERRNO, "perror")
SUCCESSES = {
    name: results
    for names, results in {
        "fopen fdopen freopen tmpfile malloc calloc strdup": (1,),
        "open creat read pread write pwrite lseek ftell": (0, 1),
        "fwrite fputs fputc putc putchar puts printf fprintf": (0, 1),
        "close fclose fflush fseek stat fstat lstat access rename unlink remove mkdir rmdir chdir": (0,),
    }.items()
    for name in names.split()
}
"""For functions that set `errno` when they fail, a result of each sign that they can have otherwise."""
_EXACT_MATH = "ceil floor nearbyint rint round trunc fabs copysign fmax fmin atan tanh cbrt asinh"
_SET_ERRNO = {
    *(name + suffix for name in {*_MATH.split(), "sincos"} - {*_EXACT_MATH.split()} for suffix in ("", "f")),
    *("atoi", "atol", "atoll", "atof"),
}
_STREAM_MAKERS = ("fmemopen", "open_memstream")

_COUNT_CONVERSION = re.compile(rb"%[-+ #'$*.0-9ILZhjlqtz]*n")


def block_size(name: str | None, arguments: Sequence[_Argument]) -> list[_Argument]:
    """The factors of the size of the block that a call of `name` allocates; none if they are not known."""
    positions = _BEHAVIOURS.get(name or "", UNKNOWN).size
    complete = all(position < len(arguments) for position in positions)
    return [arguments[position] for position in positions] if complete else []


def may_set_errno(name: str) -> bool:
    return name in _SET_ERRNO or _BEHAVIOURS.get(name, UNKNOWN).stateful


def may_store_count(format: bytes | None) -> bool:
    """Whether a `printf` format may have a `%n`. None is a format that is not known."""
    return format is None or bool(_COUNT_CONVERSION.search(format))


def behaviour(name: str, named: Collection[str] = ()) -> Behaviour:
    """What `name` does in a program that mentions the `named` functions of the library."""
    known = _BEHAVIOURS.get(name, UNKNOWN)
    # The environment may then hold the program's own strings.
    if name == "getenv" and ("putenv" in named or "environ" in named):
        return UNKNOWN
    # A stream may then keep its bytes in the program's own memory.
    if known.stateful and known.control == "returns" and any(maker in named for maker in _STREAM_MAKERS):
        return replace(known, writes_escaped=True, control="unknown")
    # A handler of SIGABRT could look at what the program has left in memory.
    if known.control == "fails" and ("signal" in named or "sigaction" in named):
        return Behaviour(stateful=True, control="leaves")
    return known
