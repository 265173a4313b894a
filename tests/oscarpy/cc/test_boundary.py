"""Code of other compilers may call, read and change whatever it can name or is given."""

import shutil
import subprocess
from pathlib import Path

import pytest

from tests.oscarpy.cc.programs import FILES, FILL, main
from tests.support.built import run_built

MIXED = ("gcc -O2 -c other.c", "cc -O2 main.c fill.c other.o -o prog")


def test_other_code_changes_globals_and_calls_back(both):
    declarations = """#include <stdarg.h>
        int gain = 1, table[8], (*chosen)(int), other(int (*)(int));
        const short limits[2] = {3, 4};
        int twice(int x) { return gain++ * x; }
        double mixed(char c, float f, long l, double d, short *s) { return c + f * l - d + *s; }
        int sum(int n, ...) { va_list list; va_start(list, n); while (n--) gain += va_arg(list, int);
            return gain; }"""
    statements = (
        "int before = gain, result = other(twice); "
        'printf("%d %d %d %d", before, result, gain, chosen(table[2]));'
    )
    other = """extern int gain, table[], (*chosen)(int); extern const short limits[];
        int twice(int), sum(int, ...); double mixed(char, float, long, double, short *);
        int other(int (*f)(int)) {
            short s = -9; gain = 5; table[2] = limits[1]; chosen = twice;
            return (f == twice) + sum(2, 7, 8) * 10 + 1000 * mixed(-3, 1.5, 1L << 5, .25, &s); }"""
    built = both({"main.c": main(declarations, statements), "fill.c": FILL, "other.c": other}, *MIXED)
    assert (built.notes, built.threads) == ("", 3)


LIBRARY = """
#include <stdlib.h>
static unsigned history[20001];
unsigned *last(void) { return history; }
__attribute__((visibility("hidden"))) unsigned mix(unsigned h) { for (int k = 0; k < 40;
    k++) h = h * 33 % 1009; return h; }
void step(unsigned *to, const unsigned *from, int n) { for (int i = 0; i < n; i++) to[i] = mix(from[i] + i); }
void from_history(unsigned *to) { for (int i = 0; i < 20000; i++) to[i] = mix(history[i] + i); }
void each(void (*visit)(int), int n) { for (int i = 0; i < n; i++) visit(i); }
"""
CALLER = r"""
#include <stdio.h>
#include <thread>
extern "C" { unsigned *last(); void step(unsigned *, const unsigned *, int), from_history(unsigned *),
    each(void (*)(int), int); }
static unsigned a[4][20001];
int main() {
    std::thread other([] { for (int i = 0; i < 20; i++) step(a[2], a[3], 20000); });
    for (int i = 0; i < 20; i++) step(a[0], a[1], 20000);
    other.join();
    step(a[0] + 1, a[0], 20000);
    from_history(last() + 1);
    try { each([](int i) { if (i == 2) throw 7; }, 5); } catch (int thrown) { printf("%d ", thrown); }
    printf("%u %u %u\n", a[0][20000], a[2][19999], last()[20000]);
}
"""


@pytest.mark.skipif(not shutil.which("g++"), reason="needs g++")
def test_a_library_takes_overlapping_arrays_threads_and_exceptions(both):
    lines = (
        "cc -O2 -fPIC -shared library.c -o libl.so",
        "g++ caller.cpp -L. -ll -Wl,-rpath,. -pthread -o prog",
    )
    built = both({"library.c": LIBRARY, "caller.cpp": CALLER}, *lines)
    assert built.notes == "" and built.threads >= 3
    listed = subprocess.check_output(["nm", "-D", "--defined-only", "libl.so"], text=True)
    assert {line.split()[-1] for line in listed.splitlines()} == {"last", "step", "from_history", "each"}


PAIR = "typedef struct { int x; float y; } Pair;"
MISFITS = {
    "a struct to other code": (
        f"{PAIR} int take(Pair); int part(void) {{ return take((Pair){{1, 2}}); }}",
        f"{PAIR} int take(Pair p) {{ return p.x * 10 + p.y; }}",
        "by value to or from 'take'",
    ),
    "a struct from other code": (
        f"{PAIR} int other(void); Pair make(int x) {{ return (Pair){{x, 2}}; }} "
        f"int part(void) {{ return other(); }}",
        f"{PAIR} Pair make(int); int other(void) {{ return make(4).x; }}",
        "'make' passes a struct by value",
    ),
    "a struct through a callback": (
        f"{PAIR} int other(); static int x(Pair p) {{ return p.x; }} int part(void) {{ return other(x); }}",
        f"{PAIR} int other(int (*f)(Pair)) {{ return f((Pair){{3, 4}}); }}",
        "'x' passes a struct by value",
    ),
    "a thread-local": (
        "static __thread int n; int other(); void *bump(void *p) { n++; return p; } "
        "int part(void) { other(); return n; }",
        "#include <pthread.h>\nvoid *bump(void *); pthread_t t;"
        "int other(void) { pthread_create(&t, 0, bump, 0); return pthread_join(t, 0); }",
        "thread-local",
    ),
    "a name that both define": (
        "int shared __attribute__((common)); int part(void) { return shared; }",
        "int shared = 6;",
        "other.o defines 'shared' too",
    ),
}


@pytest.mark.parametrize("name", MISFITS)
def test_a_file_that_would_be_wrong_beside_other_code_is_left_out(both, name):
    part, other, reason = MISFITS[name]
    files = {
        "main.c": main("int part(void);", 'printf("%d", part());') + FILL,
        "part.c": part,
        "other.c": other,
    }
    built = both(files, "gcc -c other.c", "cc main.c part.c other.o -pthread -o prog")
    assert built.notes.startswith("oscarpy-cc: note: part.c is left to") and reason in built.notes
    assert built.threads == 3


def test_structs_and_thread_locals_are_taken_in_a_program_that_is_all_ours(both):
    part = f"{PAIR} __thread int n; Pair make(int x) {{ return (Pair){{x + ++n, 2}}; }}"
    files = {
        "main.c": main(f"{PAIR} Pair make(int); extern __thread int n;", 'printf("%d", make(n + 4).x);'),
        "part.c": part + FILL,
    }
    built = both(files, "cc -c main.c part.c", "cc main.o part.o -o prog")
    assert (built.notes, built.threads) == ("", 3)


@pytest.mark.parametrize(
    ("lines", "note"),
    [
        (["cc -c main.c fill.c", "objcopy --redefine-sym fill=other fill.o", "objcopy --redefine-sym "
        "fill=other main.o",
          "cc main.o fill.o -o prog"], "has been changed since"),
        (["echo 'void __wrap_fill() {}' > wrap.c", "cc main.c fill.c wrap.c -Wl,--wrap=fill -o "
        "prog"], "--wrap=fill is not"),
        (["gcc -flto -c main.c", "cc main.o fill.c -o prog"], "compiled with -flto"),
    ],
)  # fmt: skip
def test_a_link_whose_names_are_not_the_sources_is_left_to_the_system(both, lines, note):
    built = both(FILES, *lines)
    assert note in built.notes and built.threads == 1


def test_a_damaged_source_falls_back_on_the_objects_code(cc, write):
    write(FILES)
    cc("-c fill.c")
    code = bytearray(Path("fill.o").read_bytes())
    code[code.index(b".oscarpy.source\0") + 40] ^= 255
    Path("fill.o").write_bytes(code)
    assert "its stored source is damaged" in cc("main.c fill.o").err
    assert run_built("./a.out").status == 0
