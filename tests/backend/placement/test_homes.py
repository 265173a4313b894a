"""Globals and allocated blocks that live in LDM, and plans that leave PEs idle for the sake of their LDM."""

from dataclasses import replace

import numpy as np
import pytest

import oscarpy
from oscarpy_backend.machine.chip import load_chip
from oscarpy_backend.plan.request import Request
from oscarpy_backend.planner.check import check_plan
from oscarpy_backend.planner.choose import make_plan
from oscarpy_frontend.errors import InternalError
from tests.support import gcc
from tests.support.analysis import analyse_text

HEAD = """#include <stdio.h>
#include <stdlib.h>
#include <string.h>
static unsigned mix(unsigned h) { for (int k = 0; k < 20; k++) h = h * 33 % 1000003 + k; return h; }
"""


@pytest.fixture
def run(c_file):
    """Runs a program on the chip, and holds its output to gcc's."""

    def simulate(source, *argv, **target):
        words = ["program", *argv]
        result = oscarpy.compile(c_file(HEAD + source)).simulate(len(words), words, echo=False, **target)
        assert result.stdout == gcc.run_program(HEAD + source, *argv).stdout != b""
        return result

    return simulate


CHASE = """
static unsigned table[256] = {5, 9, 2}, steps;
static unsigned (*step)(unsigned *, unsigned);
static unsigned chase(unsigned *links, unsigned at) { steps++; return links[at]++ + table[at & 255]++; }
int main(int argc, char **argv) {
    unsigned count = atoi(argv[1]), at = 1, *links = calloc(count, sizeof *links);
    step = chase;
    for (int i = 0; i < 20000; i++) at = (step(links, at) + at * 7 + i) % count;
    return printf("%u %u", at, steps) < 0;
}"""


def test_one_pe_keeps_globals_and_blocks_in_ldm(run):
    assert run(CHASE, "5000", pes=1).csm_accesses < 1000


def test_a_block_that_finds_no_room_goes_to_csm(run):
    assert run(CHASE, "200000", pes=1).csm_accesses > 40_000


ROWS = """int main(int argc, char **argv) {
    int rows = atoi(argv[1]);
    unsigned (*block)[64] = malloc(rows * sizeof *block), sum = 0;
    for (int y = 0; y < rows; y++)
        for (int x = 0; x < 64; x++) block[y][x] = x * y;
    for (int i = 0; i < 5000; i++) sum += block[sum % rows][i % 64];
    return printf("%u", sum) < 0;
}"""


def test_a_block_of_unknown_size_is_used_in_ldm_if_it_fits_and_copied_if_not(run):
    assert run(ROWS, "100", pes=1).csm_accesses < 500
    assert 5000 < run(ROWS, "2400", pes=1).csm_accesses < 2400 * 64 / 4


def test_a_block_can_grow_out_of_ldm_and_be_freed(run):
    source = """int main(int argc, char **argv) {
        unsigned *list = NULL, sum = 0;
        for (int count = 16 * argc, old = 0; count < 300000; old = count, count *= 3) {
            list = realloc(list, count * sizeof *list);
            char *name = strdup(argv[0] + strlen(argv[0]));
            for (int i = old; i < count; i += 5) list[i - i % 5] = sum += i;
            sum += list[0] + list[old / 10 * 5] + *name;
            free(name);
        }
        free(list);
        return printf("%u", sum) < 0; }"""
    run(source, pes=1)


def test_a_block_that_a_fork_reads_leaves_ldm_when_it_is_resized(run):
    source = """static unsigned out[999];
    int main(int argc, char **argv) {
        unsigned *first = calloc(1000, 4), at = argc, sum = 0;
        for (int i = 0; i < 9000; i++) at = (first[at] += i) % 1000;
        unsigned *second = realloc(first, 999 * 4);
        for (int i = 0; i < 999; i++) out[i] = mix(second[i]);
        for (int i = 0; i < 999; i++) sum = sum * 3 + out[i];
        return printf("%u", sum) < 0; }"""
    assert run(source, layout="4PG1PE").pes[3].compute > 10_000


def frames(count):
    """Tables that change between forks, each in its own frames, and that the forks read."""
    tables = ", ".join(f"t{n}[{n % 5 + 1}] = {{{n}}}" for n in range(count))
    changes = " ".join(f"if (frame % {n % 4 + 2} == 0) t{n}[{n % 5}] += out[{n}];" for n in range(count))
    entries = " + ".join(f"t{n}[i % {n % 5 + 1}]" for n in range(count))
    return f"""
    static unsigned {tables}, out[256], gain = 3;
    static void change(int frame) {{ {changes} }}
    int main(int argc, char **argv) {{
        for (int frame = 0; frame < 7; frame++) {{
            for (int i = 0; i < 256; i++) out[i] = mix(i * gain + {entries});
            if (frame == 3 * argc) continue;
            change(frame);
            gain += frame == 4;
        }}
        return printf("%u %u", out[0], out[255]) < 0; }}"""


@pytest.mark.parametrize(("count", "layout"), [(3, "4PG1PE"), (3, "2PG2PE"), (70, "3PG1PE")])
def test_forks_see_the_globals_as_they_are_now(run, count, layout):
    result = run(frames(count), layout=layout)
    assert result.pes[1].compute > 10_000
    assert result.csm_accesses < 256 * 7 * count / 2


@pytest.mark.parametrize("wrong", ["unmirrored", "written"])
def test_the_checker_knows_what_a_fork_can_reach(tmp_path, wrong):
    source = """unsigned table[64], out[8192];
        void f(int n) { table[n] = n;
            for (int i = 0; i < 8192; i++) for (int k = 0; k < 64; k++) out[i] = out[i] * 3 + table[k]; }"""
    analysis = analyse_text(tmp_path, source)
    plan = make_plan(analysis, Request(load_chip(), 4))
    check_plan(plan, analysis)
    assert {target.name for target in plan.homes.resident} == {"table"}
    everything = frozenset(map(analysis.points_to.object_of, analysis.module.globals))
    homes = replace(plan.homes, **({"mirrored": {}} if wrong == "unmirrored" else {"resident": everything}))
    with pytest.raises(InternalError, match="cannot reach"):
        check_plan(replace(plan, homes=homes), analysis)


SERIAL = """int kernel(const unsigned char in[%d], int out[2048]) {
    unsigned s = 1;
    for (int i = 0; i < 2048; i++) for (int k = 0; k < %d; k++) out[i] = out[i] * 3 %% 1009 + k;
    for (int i = 0; i < 100000; i++) s = s * 5 + in[(s >> 9) %% %d] + 1;
    return s >> 1; }"""


@pytest.mark.parametrize(("size", "parallel", "working"), [(262144, 4, 1), (65536, 200, 4)])
def test_pes_stay_idle_where_the_others_need_their_ldm(c_file, size, parallel, working):
    program = oscarpy.compile(c_file(SERIAL % (size, parallel, size)))
    data = np.random.default_rng(0).integers(0, 256, size, np.uint8)
    one, many = (program.simulate(data, np.zeros(2048, np.int32), pes=pes) for pes in (1, 16))
    assert (many.value, len(many.pes)) == (one.value, 16)
    assert sum(pe.compute > 0 for pe in many.pes) == working
    assert many.cycles == one.cycles if working == 1 else many.cycles < one.cycles / 2


CONTEXT = """
typedef struct { unsigned state, count, table[2048]; int gain, shifts[8]; } Coder;
static unsigned out[2][600];
static void code(Coder *coder, unsigned *to) {
    for (int round = 0; round < 3; round++) {
        for (int i = 0; i < 9000; i++)
            coder->state = coder->table[coder->state & 2047]++ + coder->state * 5 + i;
        coder->gain = coder->state & 15, coder->shifts[round] = coder->state >> 4 & 7;
        for (int i = 0; i < 600; i++) to[i] += mix(i * coder->gain) >> coder->shifts[i & 7];
    }
}
int main(int argc, char **argv) {
    char *file = malloc(atoi(argv[2]));
    memset(file, 1, 64);
    for (int stream = 0; stream == 0 || argv[1][stream]; stream++)
        code(calloc(1, sizeof(Coder)), out[stream]);
    return printf("%u %u %d", out[0][599], out[1][300], file[argc]) < 0;
}"""


def test_a_context_stays_in_ldm_though_forks_read_its_members(c_file):
    source = c_file(HEAD + CONTEXT)
    first = oscarpy.compile(source)
    profile = first._profile(first.signature.bind((3, ["program", "a", "64"]), {})[0], silent=True)
    program = oscarpy.compile(source, profile=profile)
    for words in ("a", "64"), ("ab", "64"), ("a", "20000"):
        result = program.simulate(3, ["program", *words], pes=4, echo=False)
        assert result.stdout == gcc.run_program(HEAD + CONTEXT, *words).stdout
        assert result.layout == "4PG1PE"
        # A second context is not mirrored, and so is in CSM.
        assert (result.csm_accesses < 10_000) == (words[0] == "a")
