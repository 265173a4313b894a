"""Which file of the library defines which symbol, so that a build compiles no file that it does not need."""

from __future__ import annotations

import json
import os
from pathlib import Path

from oscarpy_backend.machine.memory_map import Map
from oscarpy_backend.targets.chip.library.calls import Call
from oscarpy_backend.targets.chip.library.functions import MATH_FUNCTIONS

SOURCES = Path(__file__).with_name("c")

_ERRORS = 134
"""Linux's values of errno are below this."""


def _with_floats(names: str) -> str:
    return " ".join(f"{name} {name}f" for name in names.split())


def _with_unlocked(names: str) -> str:
    return " ".join(f"{name} {name}_unlocked" for name in names.split())


_STREAM_NAMES = {
    "buffering": "setvbuf setbuf setbuffer setlinebuf",
    "input": "__oscar_refill ungetc getw " + _with_unlocked("fgetc getc getchar fread"),
    "lines": "gets getline getdelim " + _with_unlocked("fgets"),
    "open": "fopen fdopen freopen tmpfile fclose",
    "options": "getopt getopt_long getopt_long_only optarg optind opterr optopt",
    "output": "__oscar_put_bytes puts putw " + _with_unlocked("fputc putc putchar fputs fwrite"),
    "perror": "perror",
    "printf": "printf fprintf dprintf vprintf vfprintf vdprintf",
    "scanf": "scanf fscanf vscanf vfscanf",
    "seek": "fseek fseeko ftell ftello rewind fgetpos fsetpos",
    "streams": "__oscar_streams __oscar_flush __oscar_begin_writing __oscar_synchronise __oscar_preview "
    "__oscar_write_through __oscar_finish_streams stdin stdout stderr flockfile funlockfile ftrylockfile "
    + _with_unlocked("fflush feof ferror clearerr fileno"),
}

_NAMES = _STREAM_NAMES | {
    "asprintf": "asprintf vasprintf",
    "assert": "__assert_fail",
    "calendar": "gmtime gmtime_r localtime localtime_r mktime",
    "compare": "memcmp bcmp strcmp strncmp strcoll strcasecmp strncasecmp",
    "ctype": "isalnum isalpha isascii isblank iscntrl isdigit isgraph islower isprint ispunct isspace "
    "isupper isxdigit toascii tolower toupper",
    "environment": "getenv setenv unsetenv putenv",
    "errno": "__errno_location",
    "exit": "__oscar_at_end exit _Exit _exit abort atexit",
    "floats": _with_floats(
        "sqrt fma fabs copysign fmax fmin fdim nan frexp ldexp scalbn scalbln ilogb logb nextafter"
    ),
    "format": "__oscar_format __oscar_open_field __oscar_put __oscar_put_repeated",
    "format_float": "__oscar_format_float",
    "heap": "__oscar_allocate_from "
    "malloc calloc realloc free memalign aligned_alloc posix_memalign strdup strndup "
    "reallocarray valloc malloc_usable_size",
    "integers": "abs labs llabs imaxabs ffs",
    "length": "strlen strnlen memchr",
    "locks": "pthread_once pthread_mutex_init pthread_mutex_destroy pthread_mutex_lock pthread_mutex_unlock "
    "pthread_mutexattr_init pthread_mutexattr_destroy pthread_mutexattr_settype "
    "pthread_cond_init pthread_cond_destroy pthread_cond_signal pthread_cond_broadcast",
    "locale": "setlocale localeconv",
    "mapping": "mmap munmap",
    "math_unit": "sincos sincosf " + " ".join(function.name for function in MATH_FUNCTIONS),
    "memory": "memcpy mempcpy memmove memset",
    "paths": "getcwd __xpg_basename dirname mkstemp mkdtemp mktemp tmpnam",
    "posix": "open creat close dup dup2 fcntl read write pread pwrite lseek isatty fsync ftruncate fchmod "
    "access chmod utime rename unlink remove mkdir rmdir chdir umask",
    "process": "getpid getpagesize sysconf sched_yield",
    "random": "rand srand random srandom rand_r srand48 drand48 lrand48 mrand48 erand48",
    "rounding": _with_floats("trunc floor ceil round rint nearbyint lround lrint llround llrint modf"),
    "scan": "__oscar_scan",
    "search": "strchr strrchr memrchr strstr strspn strcspn strpbrk strsep strtok strtok_r "
    "strcasestr memmem strchrnul index rindex",
    "signal": "signal raise",
    "sort": "qsort bsearch",
    "sprintf": "sprintf snprintf vsprintf vsnprintf",
    "sscanf": "sscanf vsscanf",
    "status": "stat lstat fstat chown fchown",
    "strerror": "strerror",
    "strftime": "strftime asctime ctime",
    "strings": "strcpy stpcpy strncpy strcat strncat strxfrm bcopy bzero stpncpy memccpy swab",
    "strtod": "strtod strtof atof",
    "strtol": "strtol strtoll strtoimax strtoul strtoull strtoumax atoi atol atoll",
    "time": "clock time difftime clock_gettime gettimeofday ftime times getrusage "
    "clock_getres timespec_get sleep usleep nanosleep",
}

MEMBER_OF = {symbol: member for member, names in _NAMES.items() for symbol in names.split()}
"""For each symbol, the name of its file in `SOURCES`, without `.c`."""

USE_STREAMS = frozenset(symbol for symbol, member in MEMBER_OF.items() if member in _STREAM_NAMES)
"""A program that uses one of these has streams to flush when its entry returns."""

DEFINES = {
    "CSM_START": f"{Map.CSM.value}UL",
    "MATH_UNIT": " ".join(
        f"TAKES_{function.arity}({number}, {'float' if function.single else 'double'}, {function.name})"
        for number, function in enumerate(MATH_FUNCTIONS)
    ),
    # The words are those of this machine's C library, as for a run on the host.
    "ERROR_TEXTS": ", ".join(json.dumps(os.strerror(number)) for number in range(_ERRORS)),
    **{f"CALL_{call.name}": str(call.value) for call in Call},
}
"""The macros that the files are compiled with."""
