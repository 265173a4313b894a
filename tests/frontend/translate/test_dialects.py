"""A file means what gcc's flags make it mean, and the files of one program may differ."""

import pytest

from oscarpy_frontend.c.dialect import Dialect
from oscarpy_frontend.c.files import CFile, Flags
from oscarpy_frontend.c.translate import translate
from oscarpy_frontend.errors import Error
from oscarpy_frontend.ir.verifier import verify
from tests.frontend.translate.targets import on_chip, on_host
from tests.support import gcc

CHARS = r"""
#include <limits.h>
#include <stdio.h>
void NAME(void) {
    static char text[] = "\377";
    struct { char low : 3; } bits = {7};
    printf("%d %d %d %d %d %d %d\n", text[0], "\200"[0], '\376', bits.low, CHAR_MIN, CHAR_MAX,
           _Generic(text[0], char: 1, default: 0));
#if '\377' > 0
    puts("unsigned");
#endif
}
"""
WRAPS = r"""
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
volatile int most = INT_MAX, least = INT_MIN;
volatile long longest = LONG_MAX;
void wraps(void) {
    int x = most, y = least, steps = 0;
    long z = longest;
    unsigned short wide = x;
    for (int i = x - 3; i > 0; i++) steps++;
    for (int i = 1; i > 0; i *= 2) steps++;
    for (int i = y + 5; i < 0; i -= 2) steps++;
    for (int i = x - 3; i <= x && steps < 100; i++) steps++;
    printf("%d %d %d %d %d %d\n", x + 1 > x, x * 2 / 2, -y < 0, abs(y) < 0, z + 1 < z, steps);
    printf("%ld %ld %d\n", (long)(x + 1), (long)(wide * wide), y - 1 < y);
}
"""
C89 = r"""
int printf(const char *, ...);
static int asm(int inline) { int restrict = 2, typeof = 3; return inline * restrict + typeof; }
static __inline__ int twice(int *__restrict p) { __typeof__(*p) n = *p; return 2 * n; }
void c89(void) { int n = asm(4); printf("%d\n", twice(&n)); }
"""
MAIN = """
void plain(void), chars(void), wraps(void), c89(void);
int main(void) { int bool = 0, true = 0; plain(); chars(); wraps(); c89(); return bool + true; }
"""


def linked(*files):
    """Each file is a path, its dialect and its macros."""
    listed = [CFile(path, Flags(tuple(macros.items()), dialect=dialect)) for path, dialect, macros in files]
    module = translate(listed).module
    verify(module)
    return module


def test_each_file_follows_its_own_flags(c_file, capfd):
    files = {
        "-fsigned-char": (c_file(CHARS.replace("NAME", "plain")), Dialect(), {}),
        "-funsigned-char": (
            c_file(CHARS.replace("NAME", "chars")),
            Dialect(unsigned_char=True),
            {"__CHAR_UNSIGNED__": "1"},
        ),
        "-fwrapv": (c_file(WRAPS), Dialect(wraps=True), {}),
        "-std=c89": (c_file(C89), Dialect("c89"), {}),
        "-std=gnu17": (c_file(MAIN), Dialect("gnu17"), {}),
    }
    objects = [gcc.build_program(path, flag, "-c") for flag, (path, _, _) in files.items()]
    expected = 0, gcc.run_program(objects).stdout.decode().splitlines()
    module = linked(*files.values())
    assert on_host(module, capfd) == expected
    assert on_chip(module) == expected


def test_c23_has_its_keywords(c_file, capfd):
    source = r"""
    #include <stdbool.h>
    #include <stdio.h>
    constexpr int count = 3;
    static_assert(sizeof(true) == 1 && alignof(long) == 8);
    int main() {
        alignas(16) bool flags[count] = {true, false, 7};
        auto half = 0.5;
        const int fixed = 1;
        typeof_unqual(fixed) loose = fixed;
        int *none = nullptr;
    #if true
        printf("%d %g %d %d %d\n", flags[2], half, ++loose, none == nullptr, u8"\377"[0]);
    #endif
    }"""
    module = linked((c_file(source), Dialect("gnu23"), {"__STDC_VERSION__": "202311L"}))
    assert on_host(module, capfd) == (0, ["1 0.5 2 1 255"])


@pytest.mark.parametrize(
    ("dialect", "flag"),
    [
        (Dialect(), "-std=gnu99"),
        (Dialect("gnu89"), "-std=gnu89"),
        (Dialect(gnu89_inline=True), "-fgnu89-inline"),
    ],
)
def test_inline_functions_are_exported_as_by_gcc(dialect, flag, c_file):
    path = c_file("""
    inline int alone(void) { return 1; }
    extern inline int with_extern(void) { return 2; }
    int declared(void);
    inline int declared(void) { return 3; }
    inline int announced(void);
    int announced(void) { return 4; }
    static inline int own(void) { return 5; }""")
    library, functions = gcc.build_library(path, flag), linked((path, dialect, {})).functions
    assert {name: function.exported for name, function in functions.items()} == {
        name: hasattr(library, name) for name in functions
    }


def test_what_a_dialect_cannot_mean_is_refused(c_file):
    with pytest.raises(Error, match="trigraphs"):
        linked((c_file('char *s = "what??!";'), Dialect("c99"), {}))
    with pytest.raises(Error, match="-std=c\\+\\+11"):
        Dialect("c++11")
