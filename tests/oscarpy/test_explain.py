"""What `explain` puts first, what it leaves out, and its estimates against the simulator."""

import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import oscarpy
from oscarpy.views.remarks import format_remark
from oscarpy_backend.explain.notes import gate_notes, layout_notes
from oscarpy_backend.plan.dataflow import ActorPlan, Gate
from oscarpy_backend.plan.request import Layout
from oscarpy_frontend.source import GENERATED

COLD = "\n".join(f"    for (int i = 0; i < 3; i++) out[i] += in[i] * {n};" for n in range(2, 14))
PROGRAM = f"""static void never(int *out, int n) {{ for (int i = 0; i < n; i++) out[i] = i; }}
static void cold(const int *in, int *out)
{{
{COLD}
}}
static void noise(const int *in, int *out)
{{
    unsigned seed = 1;
    hot: for (int i = 0; i < 4096; i++) {{
        SEED
        out[i] = in[i] / (int)(seed % 97 + 1) / (in[i] % 5 + 9);
    }}
}}
void k(const int in[4096], int out[4096])
{{
    int off = 0;
    if (off) never(out, in[0]);
    cold(in, out);
    noise(in, out);
}}
"""
CARRIED, FREE = PROGRAM.replace("SEED", "seed += 5 + seed % 3;"), PROGRAM.replace("SEED", "seed = 5 * i;")
HOT = CARRIED[: CARRIED.index("hot:")].count("\n") + 1


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("explain")


def written(folder, name, text):
    (folder / name).write_text(text)
    return folder / name


@pytest.fixture(scope="module")
def source(folder):
    return written(folder, "k.c", CARRIED)


def headings(text):
    return [int(line) for line in re.findall(r"^\S+\.c:(\d+):\d+: ", text, re.MULTILINE)]


def test_the_hot_loop_and_its_remedy_come_first(command, source):
    text = command("explain", source).out
    assert re.fullmatch(rf" +>?\d\d% +\w+ .* \d\.\dx +k\.c:{HOT}, in noise", text.splitlines()[2])
    advice = " ".join(text.split("\n\n")[1].split())
    assert f"1. k.c:{HOT} could gain" in advice and "`seed`" in advice and "remedy: work it out" in advice
    assert headings(text) == [HOT]
    assert "12 more loops" in text and text.endswith("; 1 more is never reached\n")


def test_flags_choose_the_loops(command, source):
    cold = list(range(4, 16))
    assert sorted(headings(command("explain", source, "--all").out)) == [*cold, HOT]
    assert sorted(headings(command("explain", source, "--function", "cold").out)) == cold
    assert headings(command("explain", source, "--loop", "hot", "--loop", "k.c:5").out) == [5, HOT]
    assert headings(command("explain", source, "--require-parallel", "5").out) == [HOT, 5]
    assert command("explain", source, "--function", "never").out == "1 loop, which is never reached\n"
    assert command("explain", source, "--function", "k").out == "no loops\n"
    assert "no call of the entry" in command("explain", source, "--loop", "1").out
    assert len(command("explain", source, "--json").json["loops"]) == 14
    (loop,) = command("explain", source, "--json", "--function", "noise").json["loops"]
    assert (loop["line"], loop["enclosing"]) == (HOT, None) and loop["gain"] > 1
    assert "no such function; try noise" in command("explain", source, "--function", "nois", status=1).err
    assert "--loop 2: there is no such loop" in command("explain", source, "--loop", "2", status=1).err


def test_the_gain_bounds_what_the_remedy_gives(folder, source):
    arrays = np.arange(4096, dtype=np.int32), np.zeros(4096, np.int32)
    before, after = oscarpy.compile(source), oscarpy.compile(written(folder, "free.c", FREE))
    (gain,) = (loop.gain for loop in before.explain(*arrays) if loop.line == HOT)
    speedups = [one.simulate(*arrays, pes=1).cycles / one.simulate(*arrays).cycles for one in (before, after)]
    assert 0.75 * gain < speedups[1] / speedups[0] < 1.1 * gain


LOOKUP = """void k(const int table[200000], const int index[2048], int out[2048])
{
    for (int i = 0; i < 2048; i++)
        out[i] = table[index[i]] / 3;
}
"""


def test_an_array_that_stays_in_csm_is_named_with_its_loss(folder):
    program = oscarpy.compile(written(folder, "lookup.c", LOOKUP))
    arrays = [np.zeros(size, np.int32) for size in (200000, 2048, 2048)]
    (loop,) = program.explain(*arrays, pes=1)
    (table,) = loop.in_csm
    assert (
        table.array == "table" and "800,000 bytes exceed" in table.reason and "data decides" in table.reason
    )
    assert "CSM: `table` stays in CSM" in format_remark(loop)
    (pe,) = program.simulate(*arrays, pes=1).pes
    assert table.loss == pytest.approx(pe.memory / (pe.compute + pe.stall), rel=0.5)
    assert program.explain(*arrays, threads=2)[0].in_csm == ()


BLOCKS = """#include <stdlib.h>
typedef struct { int *data; } Picture;
static void *take(size_t size) { void *block = malloc(size); if (!block) abort(); return block; }
static int *numbers(int count) { int *new = take(count * sizeof(int)); return new; }
static Picture *picture(void) { Picture *new = take(sizeof *new); new->data = numbers(99); return new; }
int *kept;
int k(int n)
{
    int *first = numbers(99), *aligned;
    Picture *left = picture();
    kept = numbers(99);
    if (posix_memalign((void **)&aligned, 64, 999)) return 0;
    for (int i = 1; i < 99; i++) {
        first[i] = first[i - 1] * n;
        kept[i] = kept[i - 1] * n;
        aligned[i] = aligned[i - 1] * n;
        left->data[i] = left->data[i - 1] * n;
    }
    return first[n] + kept[n] + aligned[n] + left->data[n];
}
"""


@pytest.mark.parametrize("target", [{"threads": 1}, {"pes": 1}])
def test_a_block_is_named_by_its_pointer_through_wrappers(folder, target):
    loop = oscarpy.compile(written(folder, "blocks.c", BLOCKS), entry="k").explain(**target)[-1]
    names = {name for obstacle in loop.obstacles for name in re.findall("`(.+?)`", obstacle.reason)}
    assert names == {"first", "kept", "aligned", "left->data"}


SMALL = """void k(const int a[1], const int b[1], const int c[1], const int in[4096], int out[4096])
{
    for (int i = 0; i < 4096; i++)
        out[i] = in[i] / a[0] + in[i] / b[0] + in[i] / c[0];
}
"""


def test_copies_that_are_made_alike_share_a_note(folder):
    (loop,) = oscarpy.compile(written(folder, "small.c", SMALL)).explain()
    (note,) = (note for note in loop.notes if "`a`" in note or "`b`" in note or "`c`" in note)
    assert "4 bytes each of `a`, `b` and `c`" in note


def test_a_place_in_another_file_comes_with_its_file(folder):
    written(
        folder, "state.h", "static int state;\nstatic int step(int x) { return state = state * 3 + x; }\n"
    )
    text = '#include "state.h"\nvoid k(int a[64]) { for (int i = 0; i < 64; i++) a[i] = step(a[i]); }\n'
    (loop,) = oscarpy.compile(written(folder, "main.c", text)).explain(threads=1)
    assert {Path(span.file.name).name for span, _ in loop.obstacles[0].marks} == {"state.h"}
    assert "state.h:\n    2 |" in format_remark(loop)


def test_no_rival_is_given_a_figure_above_the_winners():
    rivals = (Layout(2, 2), 4.7), (Layout(1, 4), 2.1)
    (note,) = layout_notes(SimpleNamespace(layout=Layout(4), speedup=3.9, rivals=rivals))
    assert re.findall(r"[\d.]+x", note) == ["3.9x", "2.1x"] and "2PG2PE" in note


def test_a_first_piece_that_needs_nothing_is_not_given_a_count():
    actors = [SimpleNamespace(statements=[SimpleNamespace(span=GENERATED._replace(line=n))]) for n in (3, 5)]
    sources = [ActorPlan(1, 1, None, None), ActorPlan(64, 8, None, None)]
    plan = SimpleNamespace(actors=sources, dataflow=SimpleNamespace(actors=actors))
    needs, later = gate_notes(plan, ActorPlan(64, 8, None, None, gates=(Gate(0, 1, 0, 1), Gate(1, 1, 2, 1))))
    assert needs.startswith("its first piece needs 16 of the 64 iterations at line 5")
    assert later.startswith("only its later pieces wait for the work at line 3")
