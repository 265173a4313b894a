"""`longjmp`, thread-local variables and locks, where another compiler has built a part of the program."""

import pytest

from tests.oscarpy.cc.programs import FILL, main

MIXED = ("gcc -O2 -c other.c", "cc -O2 main.c part.c other.o -pthread -o prog")
WORK = f"""{FILL}
unsigned a[50000], b[50000], done;
void check(int);
void work(int limit) {{
    for (int round = 0; round < 9; round++) {{
        done = round;
        fill(a, 50000);
        for (int i = 0; i < 50000; i++) b[i] += a[i] + round;
        for (int i = 0; i < 100; i++) {{ done += i; check(round * 100 + i > limit); }}
    }}
    done = 0;
}}"""
START = "#include <setjmp.h>\nextern jmp_buf landing; extern unsigned b[], done; void work(int);"
CHECK = "jmp_buf landing; void check(int failed) { if (failed) longjmp(landing, 7); }"
GUARDED = "int guarded(int limit) { if (setjmp(landing)) return done; work(limit); return -1; }"


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [(GUARDED, CHECK), (CHECK, GUARDED), ("", CHECK + GUARDED)],
    ids=["they jump", "they land", "they jump over our code"],
)
def test_a_jump_leaves_what_was_stored_and_the_threads_ready(both, ours, theirs):
    show = 'for (int n = 50; n < 1000; n += 300) { int r = guarded(n); printf("%d %u ", r, b[49999]); }'
    files = {
        "main.c": main(START + ours + "int guarded(int);", show),
        "part.c": WORK,
        "other.c": START + theirs,
    }
    built = both(files, *MIXED)
    assert (built.notes, built.threads) == ("", 3)


@pytest.mark.parametrize(("ours", "theirs"), [("", "extern"), ("extern", "")])
def test_a_thread_local_that_other_code_shares_is_left_to_the_system(both, ours, theirs):
    files = {
        "main.c": main("int part(void);", 'printf("%d", part());') + FILL,
        "part.c": f"{ours} __thread int n; void other(void); int part(void) {{ n = 4; other(); return n; }}",
        "other.c": f"{theirs} __thread int n; void other(void) {{ n *= 3; }}",
    }
    built = both(files, *MIXED)
    assert "part.c is left to" in built.notes and "thread-local" in built.notes and built.threads == 3


COUNTERS = {
    "a lock": (
        "#include <pthread.h>\nstatic pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER; static int n;"
        "int count(void) { pthread_mutex_lock(&lock); int r = ++n; pthread_mutex_unlock(&lock); return r; }",
        "",
    ),
    "an atomic": (
        "#include <stdatomic.h>\nstatic atomic_int n; int count(void) { return ++n; }",
        "it has thread-local variables or atomics",
    ),
    "a builtin": (
        "static int n; int count(void) { return __sync_add_and_fetch(&n, 1); }",
        "it has thread-local variables or atomics",
    ),
}
THREADS = """#include <pthread.h>
int count(void);
static void *run(void *p) { for (int i = 0; i < 100000; i++) count(); return p; }
int other(void) { pthread_t t; pthread_create(&t, 0, run, 0); run(0); pthread_join(t, 0); return count(); }"""


@pytest.mark.parametrize("name", COUNTERS)
def test_the_threads_of_other_code_lose_no_count(both, name):
    part, note = COUNTERS[name]
    files = {
        "main.c": main("int other(void);", 'printf("%d", other());') + FILL,
        "part.c": part,
        "other.c": THREADS,
    }
    built = both(files, *MIXED)
    assert note in built.notes and bool(note) == bool(built.notes) and built.threads >= 3
