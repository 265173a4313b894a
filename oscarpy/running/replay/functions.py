"""Which functions of the C library a replay may call. One that is not listed here or routed stops it."""

from __future__ import annotations

from oscarpy_backend.codegen.symbols import reachable, references
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.memory import library


def _names(text: str) -> frozenset[str]:
    return frozenset(text.split())


WIDE = _names("""
    fgetwc fgetws fputwc fputws fwide fwprintf getwc getwchar putwc putwchar wprintf
""")
"""These fail on the streams through which a run is recorded."""

_REACHING_OUT = _names("""
    chmod creat fopen freopen getchar getchar_unlocked mkdir mkdtemp mkstemp open popen read remove rename
    rmdir scanf stdin system unlink utime vscanf
""")

_CONTAINED = _names("""
    __assert_fail __ctype_get_mb_cur_max __errno_location __sigsetjmp __xpg_basename _Exit _exit _longjmp
    _setjmp abort alarm aligned_alloc asctime asprintf atexit basename bcmp bcopy bsearch btowc bzero calloc
    clearerr clock_getres close ctime difftime dirname div drand48 dup dup2 erand48 exit fclose fcntl
    fdatasync feof ferror fflush ffs fgetc fgetpos fgets flockfile fmemopen fprintf fputc fputs fread free
    fscanf fseek fseeko fsetpos fstat fsync ftell ftello ftruncate funlockfile fwrite getc getc_unlocked
    getchar getchar_unlocked getcwd getdelim getegid getenv geteuid getgid getline getopt getopt_long
    getopt_long_only getpagesize getrlimit gets getuid getw gmtime gmtime_r htonl htons imaxabs imaxdiv
    index iswalnum iswalpha iswblank iswcntrl iswdigit iswgraph iswlower iswprint iswpunct iswspace iswupper
    iswxdigit ldiv lgamma lgammaf lldiv localeconv localtime localtime_r longjmp lrand48 lseek madvise
    malloc malloc_usable_size mblen mbrtowc mbstowcs mbtowc memalign memccpy memmem mempcpy memrchr mktime
    mmap mprotect mrand48 munmap nan nanf nanosleep ntohl ntohs open_memstream perror pipe posix_memalign
    pread printf putc putc_unlocked putchar putchar_unlocked putenv puts putw pwrite qsort quick_exit raise
    rand rand_r random realloc reallocarray remquo remquof rewind rindex scanf sched_get_priority_max
    sched_get_priority_min sched_setscheduler sched_yield setbuf setbuffer setenv setjmp setlinebuf
    setlocale setvbuf sigaction sigaddset sigemptyset siglongjmp signal sincos sincosf sleep snprintf
    sprintf srand srand48 srandom sscanf stpcpy stpncpy strcasestr strchrnul strcoll strdup strerror
    strftime strndup strsep strsignal strtod strtof strtoimax strtok strtok_r strtol strtoll strtoul
    strtoull strtoumax strxfrm swab swprintf sysconf timegm tmpfile towlower towupper tzset umask ungetc
    unsetenv usleep valloc vasprintf vfprintf vfscanf vprintf vscanf vsnprintf vsprintf vsscanf wcrtomb
    wcscat wcschr wcscmp wcscpy wcslen wcsncmp wcsncpy wcsrchr wcsstr wcstombs wctob wctomb wmemcpy wmemset
""")
"""These change nothing outside the process, except through a descriptor or stream that is already open."""


def is_contained(function: str) -> bool:
    is_ours = function.startswith(("__oscar_", "__builtin_"))
    return is_ours or function in _CONTAINED or not library.behaviour(function).stateful


def library_names(module: ir.Module, entry: str) -> tuple[frozenset[str], frozenset[str]]:
    """The functions and the variables that the entry can reach, and the program does not define."""
    module = reachable(module, [entry])
    users: list[str | ir.Storage] = [*module.functions, *module.globals]
    used = {entity for user in users for entity, _ in references(user, module)}
    functions = (name for name in used if isinstance(name, str) and name not in module.functions)
    variables = (entity.name for entity in used - set(module.globals) if isinstance(entity, ir.Storage))
    return frozenset(functions), frozenset(variables)


def reaches_out(module: ir.Module, entry: str) -> bool:
    """Whether the entry may use files or standard input."""
    return not all(map(_REACHING_OUT.isdisjoint, library_names(module, entry)))
