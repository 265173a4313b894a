"""Early exits: tested less often only where that cannot be seen, and never at the cost of a stray load."""

import ctypes
import re
from pathlib import Path

import numpy as np
import pytest

from oscarpy_backend.codegen import llvm
from oscarpy_backend.codegen.unit import Unit
from oscarpy_backend.targets.host.build import build_host
from oscarpy_backend.targets.host.vector.sites import place_routines
from oscarpy_frontend.c.translate import translate
from oscarpy_frontend.transform.specialise.rounds import specialise
from oscarpy_kernels import KERNELS
from tests.backend.host.native import RUNNABLE, build, callable_of, edgy, guarded, module_of
from tests.support import gcc
from tests.support.clips import search_arguments

STRIDE, ROWS, CANDIDATES = 24, 16, 200
SEARCH = """
#include <stdint.h>
#include <stdlib.h>
static {type} sad(const uint8_t *a, const uint8_t *b, int stride, {type} limit, int *rows)
{{
    {type} s = {start};
    int y;
    for (y = 0; y < {rows}; y++) {{
        for (int x = 0; x < 16; x++)
            s += {lane};
        if ({stop})
            {leave};
    }}
    {after}
    return s;
}}
int f(uint8_t *block, const uint8_t *plane, int first, int count, int stride, {type} best, int *log)
{{
    int winner = -1, rows = 0;
    for (int i = first; i < first + count; i++) {{
        {type} s = sad(block, plane + i, stride, {limit}, &rows);
        {use}
    }}
    return winner + 1000 * best + rows;
}}
"""
PLAIN = {
    "type": "int", "rows": ROWS, "lane": "abs(a[y * 16 + x] - b[y * stride + x])", "stop": "s >= limit",
    "start": 0, "leave": "break", "after": "", "limit": "best",
    "use": "if (s < best) best = s, winner = i;",
}  # fmt: skip
SIZES = {"block": 16 * ROWS, "plane": STRIDE * (ROWS - 1) + 15 + CANDIDATES}


def variants_in(built):
    """The eager variants that are called, as `tested` or `whole` and then the tiles in registers."""
    source = built.sources[0]
    simplified = llvm.optimise(source.text, source.target, unroll=False, vectorise=False)
    placed = place_routines(simplified, source.routines, source.target)
    return set(re.findall(r"call i\d+ @block\.\w+\.((?:tested|whole)[.\d]*)\(", placed))


def check(changes, cpu):
    source = SEARCH.format(**PLAIN | changes)
    built = build(source, cpu, sizes={}, array_bytes=SIZES)
    ours, oracle = callable_of(built), gcc.build_function(source, "f")
    rng = np.random.default_rng(3)
    for trial in range(24):
        # Few distinct values make ties, and sums that land exactly on the limit.
        divisor = (1, 64, 128, 255)[trial % 4]
        block, plane = (guarded(edgy(rng, size) // divisor, trial % 3 > 0) for size in SIZES.values())
        first, stride = (STRIDE * (ROWS - 1), -STRIDE) if trial % 5 == 0 else (0, STRIDE)
        results = []
        for run in (ours, oracle):
            log, own = guarded(np.zeros(len(plane), np.int32)), guarded(block, trial % 3 > 0)
            value = run(own, plane, first, CANDIDATES, stride, (60000, 200, 0)[trial // 4 % 3], log)
            results.append((value, log.tolist()))
        assert results[0] == results[1]
    return variants_in(built)


@pytest.mark.parametrize("cpu", RUNNABLE)
def test_an_exit_that_only_prunes_is_tested_less_often_with_the_block_in_registers(cpu):
    assert check({}, cpu) == {"tested" if cpu == "sse2" else "tested.0"}


@pytest.mark.parametrize(
    "changes",
    [
        {"stop": "s > limit", "use": "if (s <= best) best = s, winner = i;"},
        {"type": "unsigned", "use": "if (s >= best) continue; log[i] = best = s;"},
        {"use": "best = s < best ? s : best;"},
        {"use": "if (i % 3 && s < best) best = s, winner = i;"},
        {"start": "*b * 5 & 63"},
        {"type": "unsigned", "start": "*b % 7 ? stride & 15 : -2000"},
        {"start": "*b % 7 ? 9 : -2000", "stop": "y < 15 && s >= limit"},
        {"leave": "return 1 << 30"},
        {"stop": "s > limit", "leave": "return -1", "use": "if (s >= 0) best = s, winner = i;"},
        {"rows": 12, "lane": "(a[y * 16 + x] ^ b[y * stride + x]) / 3"},
    ],
)
def test_other_forms_of_pruning(changes):
    assert {name.split(".")[0] for name in check(changes, RUNNABLE[0])} == {"tested"}


@pytest.mark.parametrize(
    "changes",
    [
        {"use": "log[i] = s; if (s < best) best = s;"},
        {"use": "if (s <= best) best = s, winner = i;"},
        {"use": "if (s < best + 50) best = s, winner = i;"},
        {"use": "if (s < best) best = s; else log[i] = s & 1;"},
        {"use": "if (i % 3 || s < best) best = s, winner = i;"},
        {"use": "if (rows < best) winner += rows; rows = s; best += 7;"},
        {"start": "stride + 24", "use": "log[i] = s; if (s < best) best = s;"},
        {"leave": "return s + 1", "use": "log[i] = s; if (s < best) best = s;"},
        {"leave": "return -y", "use": "log[i] = s; if (s < best && s > 0) best = s;"},
        {"stop": "y < 15 && s >= limit", "leave": "return -1", "use": "log[i] = s; if (s > 0) best = s;"},
        {"limit": "best / 2"},
        {"after": "*rows += y;"},
        {"stop": "s >= limit && (*(uint8_t *)a ^= 1, 1)"},
        {"stop": "s == limit"},
        {"lane": "a[y * 16 + x] - b[y * stride + x]"},
        {"type": "uint8_t"},
    ],
)
def test_an_exit_that_can_be_seen_stays_exact(changes):
    assert check(changes, RUNNABLE[0]) == set()


def test_a_block_that_the_loop_changes_is_not_kept_in_registers():
    use = "if (s < best) best = s, winner = i; block[i & 255] ^= 129;"
    assert check({"use": use}, RUNNABLE[0]) == {"tested"}


@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize("stride", [STRIDE, -STRIDE])
def test_no_row_is_loaded_that_only_the_exit_kept_inside_the_array(known, stride):
    """Every sum stops after one row, so candidates may start at any row of the plane."""
    built = build(SEARCH.format(**PLAIN), sizes={}, array_bytes=SIZES if known else {})
    for at_end in (True, False):
        plane = guarded(np.full(SIZES["plane"], 255, np.uint8), at_end)
        block = guarded(np.zeros(SIZES["block"], np.uint8), at_end)
        assert callable_of(built)(block, plane, 0, len(plane) - 15, stride, 1000, 0) == 1000 * 1000 - 1


@pytest.mark.parametrize(("size", "eager"), [(16 * ROWS, True), (16 * ROWS - 1, False)])
def test_a_local_block_is_loaded_early_only_if_all_its_rows_are_there(size, eager):
    copy = f"uint8_t own[{size}]; for (int i = 0; i < {size}; i++) own[i] = block[i] ^ 1; block = own;"
    source = SEARCH.format(**PLAIN).replace("int winner", copy + " int winner")
    built = build(source, "avx2", sizes={}, array_bytes=SIZES)
    # The exact variant tests after every row, so only the eager one takes two rows at a time.
    assert ("avx2.psad.bw" in built.sources[0].optimised()) == eager


def test_a_block_is_not_loaded_early_unless_it_is_there():
    built = build(SEARCH.format(**PLAIN), sizes={}, array_bytes={"plane": SIZES["plane"], "block": 16})
    plane, one_row = np.full(SIZES["plane"], 255, np.uint8), guarded(np.zeros(16, np.uint8))
    assert callable_of(built)(one_row, plane, 0, CANDIDATES, STRIDE, 1000, 0) == 1000 * 1000 - 1


@pytest.mark.parametrize(
    "path",
    [KERNELS["fullsearch"].path, *sorted((Path(__file__).parents[2] / "wordings").glob("*.c"))],
    ids=lambda path: path.stem,
)
def test_each_wording_of_the_search_is_pruned_eagerly(path):
    module = translate([path]).module
    (entry,) = (each for each in module.functions.values() if each.exported)
    rng = np.random.default_rng(7)
    planes = [guarded(edgy(rng, 48 * 64).reshape(48, 64) // 32, at_end) for at_end in (True, False, True)]
    ours, expected = search_arguments(*planes, 5), search_arguments(*planes, 5)
    named = dict(zip((each.name for each in entry.parameters), ours, strict=True))
    sizes = {name: value for name, value in named.items() if isinstance(value, int)}
    array_bytes = {name: named[name].nbytes for name in named.keys() - sizes.keys()}
    built = build_host(Unit(specialise(module, entry.name, sizes), entry.name), None, True, array_bytes)
    callable_of(built)(*ours)
    gcc.build_function(path, entry.name)(*expected)
    assert (ours[-1] == expected[-1]).all()
    assert any(name.startswith("tested") for name in variants_in(built))


@pytest.mark.parametrize(
    "turn",
    [
        "if (i < k) x++; else if (i <= 2 * k) x += 2; else x--;",
        "if (i < k) { x++; if (s % 7 == 0) break; } else x--;",
        "if (i < k) x++; else k += 2;",
        "if (i < k) x++; else i -= s % 5 == 0 && n-- > 0;",
        "if (k) x = 40 + i / k - i % k;",
        "if (k) switch (i / (2 * k)) { case 0: x++; break; case 1: x -= i % (2 * k) & 1; default: s ^= i; }",
        "if (k) x = 40 + i / k; if (s % 11 == 0) break;",
        "if (k) x = 40 + i / k; k++;",
    ],
)
def test_a_loop_split_at_its_turns_visits_the_same_places(turn):
    source = f"""
        #include <stdlib.h>
        unsigned f(const unsigned char *a, int n, int k) {{
            unsigned s = 0, x = 40;
            for (int i = 0; i < n; i++) {{
                unsigned t = 0;
                for (int j = 0; j < 16; j++) t += abs(a[j] - (a + x)[j]);
                s = s * 31 + t;
                {turn}
            }}
            return s % 1000003;
        }}"""
    ours, oracle = callable_of(build(source, sizes={})), gcc.build_function(source, "f")
    values = edgy(np.random.default_rng(1), 200)
    cases = [(n, k) for n in (0, 1, 9, 30) for k in (-1, 0, 1, 4, 9, 40)]
    assert [ours(values, *case) for case in cases] == [oracle(values, *case) for case in cases]


HEAP_SEARCH = """
#include <stdio.h>
#include <string.h>
int main(int argc, char **argv)
{
    uint8_t block[256];
    int stride = 1000 + argc, total = 0;
    memset(block, 200, sizeof block);
    /* Each plane is mapped by itself, and the later ones have only the rows that the exit lets be read. */
    for (int rows = 1200; rows > 100; rows -= 500) {
        uint8_t *plane = rows == 700 ? calloc(rows, stride) : malloc(rows * stride);
        plane = rows == 200 ? realloc(plane, 150 * stride) : plane;
        int kept = rows == 200 ? 150 : rows;
        for (int i = 0; i < kept * stride; i++)
            plane[i] = i * 7 % 90;
        total += f(block, plane, 0, 200, stride, 1 << 30, 0) % 1000;
        total += f(block, plane + (kept - 1) * stride, 0, 200, stride, 5, 0) % 1000;
        free(plane);
    }
    printf("%d\\n", total);
    return 0;
}
"""


@pytest.mark.parametrize(
    ("more", "is_listed"), [("", True), ("void (*volatile hook)(void *) = free;", False)]
)
def test_blocks_of_the_heap_are_read_ahead_only_while_they_last(more, is_listed, capfd):
    source = (
        SEARCH.format(**PLAIN)
        + more
        + HEAP_SEARCH.replace("return 0;", "hook(0);" * bool(more) + "return 0;")
    )
    built = build_host(Unit(specialise(module_of(source), "main", {}), "main"))
    assert ("__oscar_note_block" in "".join(each.text for each in built.sources)) == is_listed
    callable_of(built)(1, 0)
    ctypes.CDLL(None).fflush(None)
    assert capfd.readouterr().out.encode() == gcc.run_program(source).stdout
