"""A file means what it means to gcc with the same flags, or is left to gcc with a note."""

import pytest

from tests.oscarpy.cc.programs import FILL, main


def with_file(both, text, flags=""):
    """`text` defines `show`, and is compiled with the flags."""
    files = {"show.c": f"#include <stdio.h>\n{text}\n", "main.c": main("void show(void);", "show();") + FILL}
    return both(files, f"cc -c {flags} ./show.c", "cc main.c show.o -lm -o prog")


def test_flags_and_macros_are_honoured(both, write):
    write({"first.h": "#define FIRST 1", "quoted/a.h": "#define A 2", "other/a.h": "#define A 3"})
    text = r"""
        #include <fcntl.h>
        #include <math.h>
        #include "a.h"
        #if defined __x86_64__ || defined __aarch64__
        struct layout { long wide; };
        #else
        struct layout { char narrow; };
        #endif
        #ifndef M_PI /* which a strict standard hides */
        #define M_PI 3
        #endif
        #ifdef POSIX_FADV_NOREUSE /* which oscarpy's header lacks */
        #define ADVICE 1
        #endif
        volatile int most = 2147483647;
        void show(void) {
            int x = most, steps = 0;
            for (int i = x - 3; i > 0; i++) steps++;
            printf("%d %d %d %d %zu %g %d ", (char)200, steps, FIRST, A, sizeof(struct layout),
                M_PI + 0., ADVICE);
            printf("%s %d %d %d %s", __FILE__, __GNUC__, __OPTIMIZE__, KEPT,
                sizeof __DATE__ == 12 ? "" : "?");
        }"""
    flags = (
        "-O2 -std=c99 -D_POSIX_C_SOURCE=200112L -funsigned-char -fwrapv -include first.h -Iother "
        "-iquote quoted"
    )
    built = with_file(both, text, f"{flags} -DKEPT=1 -UKEPT -Wp,-DKEPT=9")
    assert (built.notes, built.threads) == ("", 3)


def test_a_library_function_is_the_one_that_the_flags_select(both):
    """Under a strict standard, `signal` has System V's rules: a handler is used once."""
    text = """#include <signal.h>
        static void handle(int number) {}
        void show(void) { signal(SIGINT, handle); raise(SIGINT);
            printf("%d", signal(SIGINT, SIG_DFL) == handle); }"""
    assert with_file(both, text, "-std=c99").notes == ""


LEFT = {
    "a flag": ('enum e { A }; void show(void) { printf("%zu", '
    'sizeof(enum e)); }', "-fshort-enums", "-fshort-enums is not"),
    "assembly": ('void show(void) { __asm__ volatile("nop"); }', "", "show.c:2:"),
    "a header": ("#include <poll.h>\nvoid show(void) { poll(0, 0, 0); }", "", "a header of the C library"),
    "a function": (
        '#include <stdlib.h>\nvoid show(void) { printf("%s", l64a(77)); }', "", "headers do not have 'l64a'"
    ),
    "a section": (
        '__attribute__((section("tab"), used)) static int x = 5; extern int __start_tab[];'
        'void show(void) { printf("%d", __start_tab[0]); }', "", "a section tab"
    ),
    "a weak name": ('#pragma weak absent\nvoid absent(void); '
    'void show(void) { printf("%d", !absent); }', "", "is weak"),
    "a trigraph": ('void show(void) { puts("??!"); }', "-std=c99", "trigraphs"),
    "C++": ('extern "C" void show() { puts("++"); }', "-x c++", "not a C file"),
}  # fmt: skip


@pytest.mark.parametrize("name", LEFT)
def test_a_file_that_is_not_taken_gets_a_note_and_the_rest_is_parallel(both, name):
    text, flags, reason = LEFT[name]
    built = with_file(both, text, flags)
    assert built.notes.startswith("oscarpy-cc: note: ./show.c is left to the system's compiler: ")
    assert (reason in built.notes, built.notes.count("\n"), built.threads) == (True, 1, 3), built.notes


def test_notes_can_be_silenced(cc, write):
    write({"a.c": "int a;"})
    assert cc("-c -w -fshort-enums a.c").err == ""
