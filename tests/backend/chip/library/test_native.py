"""The library as gcc builds it for the host, under other names and with undefined behaviour trapped."""

import re
import subprocess
from pathlib import Path

import pytest

from oscarpy_backend.targets.chip.library.index import DEFINES, MEMBER_OF, SOURCES
from oscarpy_frontend.c.preprocess.headers import STANDARD_HEADERS
from tests.backend.chip.library.builds import PROGRAMS, assert_equals_glibc, defines, options
from tests.support import gcc

ROUNDS = 800
FAILED = 99

RENAMED = {name: f"chip_{name}" for name in MEMBER_OF if not name.startswith(("__oscar", "std"))}
FLAGS = ["-fno-builtin", "-nostdinc", f"-I{STANDARD_HEADERS}", *options(RENAMED | DEFINES)]


@pytest.fixture(scope="module")
def objects(tmp_path_factory):
    folder = tmp_path_factory.mktemp("library")
    traps = ["-fsanitize=undefined,bounds-strict", "-fsanitize-undefined-trap-on-error"]
    compile = ["gcc", *gcc.FLAGS, "-c"]
    subprocess.run([*compile, *FLAGS, *traps, *SOURCES.glob("*.c")], cwd=folder, check=True)
    primitives = Path(__file__).with_name("primitives.c")
    subprocess.run([*compile, "-D_GNU_SOURCE", *options(DEFINES), primitives], cwd=folder, check=True)
    return sorted(folder.glob("*.o"))


def run(objects, program, rounds=0):
    return gcc.run_program(program, flags=[*FLAGS, *options(defines(rounds)), *objects])


def run_main(objects, body):
    headers = "assert.h errno.h stdio.h stdlib.h string.h sys/time.h time.h unistd.h"
    includes = "".join(f"#include <{name}>\n" for name in headers.split())
    return run(objects, f"{includes}int main(void) {{ {body} }}")


@pytest.mark.parametrize("program", PROGRAMS, ids=lambda path: path.stem)
def test_equals_glibc(objects, program, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = run(objects, program, ROUNDS)
    assert_equals_glibc(program, ROUNDS, done.returncode, done.stdout, done.stderr)


def test_index_names_what_each_file_defines(objects):
    defined = {}
    for path in objects:
        if path.stem != "primitives":
            names = subprocess.check_output(["nm", "-gj", "--defined-only", path], text=True).split()
            defined |= {name.removeprefix("chip_"): path.stem for name in names}
    assert defined == MEMBER_OF


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("char *p = malloc(9), *q = malloc(9); free(p); free(p);", "not allocated"),
        ("char *p = malloc(9), *q = malloc(9), *r = malloc(9); free(p); free(q); free(q);", "not allocated"),
        ("char *p = malloc(9); free(p); realloc(p, 99);", "not allocated"),
        ("char *p = calloc(99, 1); free(p + 32);", "not allocated"),
        ("long local[4]; free(local + 2);", "not allocated"),
        ("char *p = malloc(16); memset(p, 7, 36); free(p);", "written past its end"),
        ("abort();", "the program called abort()"),
        ("int x = 1; assert(x > 1);", ".c:9: main: assertion `x > 1' failed"),
        ('printf("%2$d", 1, 2);', "numbered argument"),
        ('printf("%ls", L"x");', "wide strings"),
        ("FILE *f = tmpfile(), *g = tmpfile(); fclose(f); fclose(f);", "already closed"),
    ],
)
def test_misuse_ends_the_run(objects, body, message):
    done = run_main(objects, body)
    assert done.returncode == FAILED
    assert message in done.stderr.decode()


def test_a_full_heap_is_whole_again_once_freed(objects):
    body = """
        static void *held[1 << 14];
        int count = 0;
        while ((held[count] = malloc(1000 + count % 7 * 100)) != NULL)
            count++;
        printf("%d %d", count > 5000, errno == ENOMEM);
        free(held[6]), free(held[8]);
        printf(" %d", malloc(1600) == held[6]);
        held[8] = NULL;
        for (int start = 0; start < 3; start++)
            for (int i = start; i < count; i += 3)
                free(held[i]);
        printf(" %d", malloc((8 << 20) - 64) == held[0]);
    """
    assert run_main(objects, body).stdout == b"1 1 1 1"


def test_qsort_is_stable_with_no_memory_to_spare(objects):
    body = """
        int by_thousands(const void *a, const void *b) { return *(int *)a / 1000 - *(int *)b / 1000; }
        int values[300];
        for (int i = 0; i < 300; i++)
            values[i] = i * 7 % 10 * 1000 + i;
        while (malloc(500)) {}
        qsort(values, 300, sizeof *values, by_thousands);
        for (int i = 0; i < 300; i++)
            printf("%d ", values[i]);
    """
    printed = list(map(int, run_main(objects, body).stdout.split()))
    assert printed == sorted(i * 7 % 10 * 1000 + i for i in range(300))


def test_a_clock_counts_as_a_nanosecond(objects):
    body = """
        struct timeval coarse;
        struct timespec fine;
        gettimeofday(&coarse, NULL), clock_gettime(CLOCK_MONOTONIC, &fine);
        printf("%ld %ld %g ", clock(), time(NULL), difftime(5, 3));
        printf("%ld.%ld %ld.%ld", coarse.tv_sec, coarse.tv_usec, fine.tv_sec, fine.tv_nsec);
    """
    assert run_main(objects, body).stdout == b"3004005 3 2 3.4005 3.4005006"


def test_sleep_moves_the_time_of_day_but_not_the_processors(objects):
    body = """
        struct timespec day, busy;
        sleep(10), usleep(2000001), nanosleep(&(struct timespec){1, 2}, NULL);
        timespec_get(&day, TIME_UTC), clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &busy);
        printf("%ld.%ld %ld %ld %ld ", day.tv_sec, day.tv_nsec, time(NULL), busy.tv_sec, clock());
        printf("%d", nanosleep(&(struct timespec){0, -1}, NULL));
    """
    assert run_main(objects, body).stdout == b"16.4006008 16 3 3004005 -1"


@pytest.mark.parametrize("name", ["_exit", "_Exit"])
def test_a_quick_exit_skips_the_handlers(objects, name):
    assert run_main(objects, f"atexit(abort); {name}(3);").returncode == 3


def test_the_manual_lists_every_function():
    manual = (Path(__file__).parents[4] / "docs/reference/chip-library.md").read_text()
    listed = set(re.findall(r"`(\w+)`", manual[manual.index("## Functions") : manual.index("Each math")]))
    names = (name.removeprefix("__xpg_").removesuffix("_unlocked") for name in MEMBER_OF)
    public = {name for name in names if not name.startswith("__")}
    assert listed <= public <= listed | {name + "f" for name in listed}
