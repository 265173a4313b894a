"""The table of library functions, against what C and POSIX say of each."""

import pytest

from oscarpy_frontend.c.translate import translate
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.walk import statements
from oscarpy_frontend.memory.effects import ProgramEffects
from oscarpy_frontend.memory.library import NEVER_RETURN
from oscarpy_frontend.memory.points_to import PointsTo

PRELUDE = """
#define _GNU_SOURCE
#include <errno.h>
#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
char text[16]; int count; void elsewhere(void *);
"""


def last(c_file, kind, body):
    """The last statement of a kind in a function with this body, and the program's effects."""
    module = translate([c_file(f"{PRELUDE} void f(const char *format) {{ {body} }}")]).module
    found = [each for each in statements(module.functions["f"].body) if isinstance(each, kind)]
    return found[-1], ProgramEffects(module, PointsTo(module, "f", {}))


@pytest.mark.parametrize(
    ("allocation", "size"),
    [
        ("p = malloc(24)", 24),
        ("p = valloc(24)", 24),
        ("p = calloc(3, 8)", 24),
        ("p = realloc(0, 24)", 24),
        ("p = aligned_alloc(8, 24)", 24),
        ("p = memalign(8, 24)", 24),
        ("posix_memalign((void **)&p, 8, 24)", 24),
        ("p = strdup(format)", None),
    ],
)
def test_an_allocator_gives_a_new_block_of_its_size(c_file, allocation, size):
    store, effects = last(c_file, ir.Store, f"char *p; {allocation}; *p = 1;")
    (block,) = effects.points_to.objects(store.address)
    assert (block.kind, block.size) == ("heap", size)


@pytest.mark.parametrize(
    ("body", "written"),
    [
        ('printf("%s %p", text, &count);', set()),
        ('printf("ab%n", &count);', {"count"}),
        ('fprintf(stderr, "%1$hhn", text);', {"text"}),
        ("printf(format, &count);", {"count"}),
        ('sprintf(text, "%p", &count);', {"text"}),
        ('snprintf(text, 4, "%n", &count);', {"text", "count"}),
        ('dprintf(1, "%n", &count);', {"count"}),
        ("fread_unlocked(text, 1, 4, stdin);", {"text"}),
        ("pread(0, text, 4, 0);", {"text"}),
        ("pwrite(1, text, 4, 0);", set()),
        ("static struct stat status; stat(text, &status);", {"f.status"}),
        ("static fpos_t place; fgetpos(stdin, &place);", {"f.place"}),
        ("static fpos_t place; fsetpos(stdin, &place);", set()),
        ("mkstemp(text);", {"text"}),
        ("rename(text, format);", set()),
        ("char *line = text; size_t size = 16; getline(&line, &size, 0);", {"text"}),
        ("putenv(text); fgets(getenv(text), 2, 0);", {"text"}),
        ("elsewhere(&count); errno = 0; puts(text);", set()),
        ('errno = 0; fputs("a", fmemopen(text, 16, format));', {"text"}),
    ],
)
def test_what_input_and_output_write(c_file, body, written):
    call, effects = last(c_file, ir.Call, body)
    assert {each.object.name for each in effects.of(call).writes if each.object.kind == "static"} == written


def test_a_call_may_set_the_errno_that_the_program_reads(c_file):
    store, effects = last(c_file, ir.Store, "free(malloc(8)); errno = 0;")
    free = [each for each in effects.module.functions["f"].body if isinstance(each, ir.Call)][1]
    assert free.callee.name == "free"
    assert any(map(effects.of(free).may_write, effects.of(store).writes))


def test_freeing_a_block_counts_as_writing_it(c_file):
    call, effects = last(c_file, ir.Call, "free(malloc(8));")
    assert "heap" in {region.object.kind for region in effects.of(call).writes}


def test_every_way_to_end_the_process_never_returns():
    assert {"abort", "exit", "_exit", "_Exit", "quick_exit"} <= NEVER_RETURN


@pytest.mark.parametrize(
    ("before", "after", "is_read"),
    [
        ("if (errno) return;", "", False),
        ("", "count = errno;", True),
        ("", 'perror("");', True),
        ("", "errno = 0; count = errno;", False),
        ("", "if (count) errno = 0; count = errno;", True),
        ("", 'if (!fopen(text, "r")) die();', False),
        ("", 'if (fopen(text, "r")) die();', True),
        ("", 'if (!fopen(text, "r")) die(); count = errno;', True),
        ("", 'static FILE *kept; if ((kept = fopen(text, "r")) == NULL) die();', False),
        ("", "if (close(3)) die(); if (read(0, text, 4) < 0) die();", False),
        ("", "if (read(0, text, 4) <= 0) die();", True),
        ("", "if (fwrite(text, 1, 4, stdout) != 4) die();", False),
        ("", "if (fread(text, 1, 4, stdin) != 4) die();", True),
        ("while (count--) { if (text[0]) die();", "}", True),
        ("if (count) {", "exit(0); } die();", False),
        ("int *kept = &errno; elsewhere(kept);", "", True),
        ("atexit(die);", "", True),
        ("static jmp_buf back; if (setjmp(back)) die();", "longjmp(back, 1);", True),
    ],
)
def test_only_a_call_whose_errno_may_be_read_must_stay_on_its_thread(c_file, before, after, is_read):
    source = f"""{PRELUDE} #include <math.h>
        #include <setjmp.h>
        static void die(void) {{ puts(strerror(errno)); exit(1); }}
        static void work(void) {{ count = log(count); }}
        void f(void) {{ {before} work(); {after} }}"""
    module = translate([c_file(source)]).module
    assert bool(ProgramEffects(module, PointsTo(module, "f", {})).of_function("work").obstacle) == is_read
