"""Which file of the library defines which symbol, so that a build compiles no file that it does not need."""

from __future__ import annotations

from pathlib import Path

from oscarpy_backend.targets.chip.library.functions import MATH_FUNCTIONS

SOURCES = Path(__file__).with_name("c")


def _with_floats(names: str) -> str:
    return " ".join(f"{name} {name}f" for name in names.split())


_NAMES = {
    "assert": "__assert_fail",
    "compare": "memcmp bcmp strcmp strncmp strcoll strcasecmp strncasecmp",
    "ctype": "isalnum isalpha isascii isblank iscntrl isdigit isgraph islower isprint ispunct isspace "
    "isupper isxdigit toascii tolower toupper",
    "environment": "getenv clock time difftime clock_gettime gettimeofday",
    "errno": "__errno_location",
    "exit": "exit _Exit _exit abort atexit",
    "floats": _with_floats(
        "sqrt fma fabs copysign fmax fmin fdim nan frexp ldexp scalbn scalbln ilogb logb nextafter"
    ),
    "format": "__oscar_format __oscar_open_field __oscar_put __oscar_put_repeated",
    "format_float": "__oscar_format_float",
    "heap": "malloc calloc realloc free memalign aligned_alloc posix_memalign strdup strndup",
    "integers": "abs labs llabs imaxabs ffs",
    "length": "strlen strnlen memchr",
    "math_unit": " ".join(function.name for function in MATH_FUNCTIONS),
    "memory": "memcpy mempcpy memmove memset",
    "printf": "printf fprintf sprintf snprintf vprintf vfprintf vsprintf vsnprintf",
    "random": "rand srand random srandom rand_r srand48 drand48 lrand48 mrand48",
    "rounding": _with_floats("trunc floor ceil round rint nearbyint lround lrint llround llrint modf"),
    "search": "strchr strrchr memrchr strstr strspn strcspn strpbrk strsep strtok strtok_r",
    "sort": "qsort bsearch",
    "sscanf": "sscanf vsscanf",
    "streams": "stdout stderr putchar putc fputc puts fputs fwrite fileno fflush ferror clearerr setbuf "
    "setvbuf",
    "strerror": "strerror perror",
    "strings": "strcpy stpcpy strncpy strcat strncat strxfrm bcopy bzero",
    "strtod": "strtod strtof atof",
    "strtol": "strtol strtoll strtoimax strtoul strtoull strtoumax atoi atol atoll",
}

MEMBER_OF = {symbol: member for member, names in _NAMES.items() for symbol in names.split()}
"""For each symbol, the name of its file in `SOURCES`, without `.c`."""

DEFINES = {
    "MATH_UNIT": " ".join(
        f"TAKES_{function.arity}({number}, {'float' if function.single else 'double'}, {function.name})"
        for number, function in enumerate(MATH_FUNCTIONS)
    )
}
"""The macros that the files are compiled with."""
