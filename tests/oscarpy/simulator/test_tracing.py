"""Traces against untraced runs, against the cycle breakdown, and against what the source implies."""

import random
from dataclasses import astuple, replace

import numpy as np
import pytest

import oscarpy
from oscarpy.running.bindings import bind_call
from oscarpy.simulator import simulate
from oscarpy.simulator.tracing import recorder
from oscarpy.simulator.tracing.trace import LEVELS, Part, Wait
from oscarpy_backend.machine.chip import load_chip
from oscarpy_backend.machine.memory_map import Map
from tests.backend.macro_tasks.kernels import BESIDE_A_LONG_CHAIN, FIRST_LINE
from tests.oscarpy.simulator.assembler import HALT, PROLOGUE, constant, executable
from tests.oscarpy.simulator.test_timing import DATA_BYTES, random_programs
from tests.support.chips import RUNTIME, build_source, perturbed_chip

GRAINS = """#define CHURN(s, n) for (int k = 0; k < (n); k++) s = s * 5 + (s >> 3)
void heavy(unsigned out[5][8]) {
    for (int y = 0; y < 5; y++)
        for (int x = 0; x < 8; x++) { unsigned s = x + y; CHURN(s, x + y < 11 ? 100 : 1000); out[y][x] = s; }
}
unsigned light(unsigned seed) { unsigned sum = 0;
    for (unsigned i = 0; i < 5000; i++) sum += (i * seed) >> (i & 7);
    return sum; }
void wave(unsigned a[12][12]) {
    for (int y = 1; y < 12; y++)
        for (int x = 1; x < 12; x++) { unsigned s = a[y - 1][x] + a[y][x - 1]; CHURN(s, 300); a[y][x] = s; }
}
unsigned stages(unsigned seed, unsigned out[30]) {
    for (int i = 0; i < 30; i++) { CHURN(seed, 20);
        unsigned s = seed; CHURN(s, 400);
        out[i] = s; }
    return seed; }
unsigned unlike(unsigned seed) { unsigned a = seed, b = seed + 1, c = seed + 2;
    CHURN(a, 3000);
    CHURN(b, 2000);
    CHURN(c, 1000);
    b += c;
    CHURN(b, 2000);
    return a ^ b; }
"""
CYCLES_OF_CHURN = 7
"""Six instructions and a taken branch."""


def check_against_breakdown(run, trace):
    parts = np.array([astuple(pe) for pe in run.pes])
    assert trace.profile.sum(axis=0).tolist() == [*parts.sum(axis=0)[: Part.IDLE], 0]
    for log in (trace.executions, trace.waits, trace.activity, trace.transfers, trace.network):
        for spans in map(log.track, log.tracks):
            times = np.column_stack([spans["start"], spans["end"]]).ravel().tolist()
            assert [0, *times, run.cycles] == sorted([0, *times, run.cycles])
            assert (spans["parts"].sum(axis=1) <= spans["end"] - spans["start"]).all()
    for pe, own in enumerate(parts):
        assert trace.activity.track(pe)["parts"].sum(axis=0).tolist() == own.tolist()
        waits, waited = trace.waits.track(pe)["parts"].sum(axis=0), trace.waited[pe].sum(axis=1)
        assert waits[Part.SYNCHRONISATION :].tolist() == own[Part.SYNCHRONISATION :].tolist()
        assert waited[[Wait.BARRIER, Wait.VALUE, Wait.CLAIM]].sum() == own[Part.SYNCHRONISATION]
        assert waited[Wait.WORK] == own[Part.IDLE]
        assert waited[Wait.TRANSFER] == waits[Part.MEMORY] <= own[Part.MEMORY]
    assert trace.executions.spans["count"].sum() == sum(total.executions for total in trace.totals)
    assert trace.executions.spans["parts"].sum() == sum(total.cycles for total in trace.totals)
    assert 0 < trace.critical_path <= run.cycles


def traced(path, entry, settings=(), **options):
    program = oscarpy.compile(path, entry)
    plain, result = (
        program.simulate(*bind_call(program, list(settings), None).arguments, _trace=each, **options)
        for each in (False, True)
    )
    assert result == plain
    check_against_breakdown(result, result._trace)
    return result._trace


@pytest.mark.parametrize("seed", range(40))
def test_tracing_changes_no_cycle_and_agrees_with_the_breakdown(seed, monkeypatch):
    rng = random.Random(seed)
    pes = rng.choice([1, 2, 3, 5, 8])
    chip, program = perturbed_chip(seed), executable(*random_programs(rng, pes))
    first, second = (np.frombuffer(bytearray(data), np.uint8) for data in [rng.randbytes(DATA_BYTES)] * 2)
    if seed % 2:
        monkeypatch.setattr(recorder, "CAPACITIES", dict.fromkeys(recorder.CAPACITIES, 32))
    run = simulate(program, chip, [first], trace=True)
    assert replace(run, trace=None) == simulate(program, chip, [second])
    assert first.tobytes() == second.tobytes()
    check_against_breakdown(run, run.trace)


def test_each_access_of_csm_holds_a_bus():
    program = [*PROLOGUE, *constant(5, Map.CSM), *[("ld", 10, 5, 0, 0)] * 9, HALT]
    spans = simulate(executable(*[program] * 4), load_chip(), [np.zeros(1)], trace=True).trace.network.spans
    assert (spans["end"] - spans["start"]).tolist() == [20] * 4 * 10
    assert set(spans["track"]) == {0, 1, 2}


def test_each_iteration_of_a_heavy_loop_is_a_task(c_file):
    trace = traced(c_file(GRAINS), "heavy", layout="4PG1PE")
    spans = trace.executions.spans
    assert [(task.kind, task.line) for task in trace.tasks] == [("loop", 3)]
    assert sorted(spans["first"]) == list(range(40))
    assert set(spans["track"]) == {LEVELS * pe for pe in range(4)}
    assert spans["first"][np.argmax(spans["end"] - spans["start"])] == 4 * 8 + 7
    assert trace.critical_path == pytest.approx(1000 * CYCLES_OF_CHURN, rel=0.1)


def test_a_run_of_light_iterations_is_one_task(c_file):
    trace = traced(c_file(GRAINS), "light", ["seed=3"], layout="4PG1PE")
    runs = sorted(trace.executions.spans[["first", "amount"]].tolist())
    assert runs == [(1250 * pe, 1250) for pe in range(4)]
    assert trace.critical_path < trace.cycles / 10


def test_the_critical_path_of_a_wavefront_is_its_diagonals(c_file):
    trace = traced(c_file(GRAINS), "wave", layout="2PG1PE")
    assert {task.kind for task in trace.tasks} == {"wavefront"}
    assert sorted(trace.executions.spans["first"]) == list(range(11))
    assert trace.critical_path == pytest.approx((11 + 11 - 1) * 300 * CYCLES_OF_CHURN, rel=0.1)


def test_the_critical_path_of_a_pipeline_is_its_ordered_stage(c_file):
    trace = traced(c_file(GRAINS), "stages", ["seed=3"], layout="3PG1PE")
    assert {task.kind for task in trace.tasks} == {"pipeline"}
    assert sorted(trace.executions.spans["first"]) == list(range(30))
    assert 30 * 20 * 3 + 400 * CYCLES_OF_CHURN < trace.critical_path < trace.cycles / 2


def test_macro_tasks_start_after_those_that_they_need(c_file):
    trace = traced(c_file(GRAINS), "unlike", ["seed=3"], layout="3PG1PE")
    spans = {trace.tasks[span["label"]].line: span for span in trace.executions.spans}
    assert {19, 20, 21, 23} <= spans.keys()
    assert spans[23]["start"] >= max(spans[20]["end"], spans[21]["end"])
    assert trace.critical_path == pytest.approx(4000 * CYCLES_OF_CHURN, rel=0.05)


def test_the_chunks_of_a_macro_task_cover_its_loop(c_file):
    trace = traced(c_file(BESIDE_A_LONG_CHAIN), None, ["flags=0"], layout="4PG1PE")
    (label,) = (number for number, task in enumerate(trace.tasks) if task.kind == "chunk")
    chunks = trace.executions.spans[trace.executions.spans["label"] == label][["first", "amount"]].tolist()
    assert trace.tasks[label].line == FIRST_LINE + 1 and len(chunks) > 1
    assert [each for first, count in sorted(chunks) for each in range(first, first + count)] == [*range(96)]


def test_near_fine_grain_tasks_lie_inside_those_of_their_group():
    trace = traced("fullsearch", None, ["width=48", "height=32", "range=4"], layout="2PG2PE")
    inner = trace.executions.spans[trace.executions.spans["track"] % LEVELS == 1]
    assert set(inner["track"] // LEVELS) == {0, 1, 2, 3}
    assert "statements" in {trace.tasks[label].kind for label in inner["label"]}
    for span in inner:
        outer = trace.executions.track(span["track"] // LEVELS // 2 * 2 * LEVELS)
        assert ((outer["start"] <= span["start"]) & (span["start"] <= outer["end"])).any()
    assert all(use.posts and 0 < use.dsm <= use.dsm_size for use in trace.memories)


def test_a_full_log_merges_spans_and_keeps_the_totals(c_file, monkeypatch):
    whole = traced(c_file(GRAINS), "heavy", layout="4PG1PE")
    monkeypatch.setattr(recorder, "CAPACITIES", dict.fromkeys(recorder.CAPACITIES, 16))
    merged = traced(c_file(GRAINS), "heavy", layout="4PG1PE")
    assert len(merged.executions.spans) <= 16 and merged.executions.window > whole.executions.window == 1
    assert (merged.totals, merged.critical_path) == (whole.totals, whole.critical_path)
    for name in ("network", "transfers", "executions"):
        before, after = getattr(whole, name).spans, getattr(merged, name).spans
        assert all(before[field].sum() == after[field].sum() for field in ("count", "amount", "parts"))


def test_transfers_and_the_stack_are_measured(tmp_path):
    source = """char local_rows[4096];
    void f(char *data) { volatile char frame[3000]; frame[data[0]] = 1;
        __oscar_copy_in_start(local_rows, data, 4, 256, 256, data, data + 1024);
        __oscar_transfer_wait(__oscar_copy_out_start(data, local_rows, 1, 64, 0)); }"""
    program = build_source(tmp_path, RUNTIME + source, "f").executable
    trace = simulate(program, load_chip(), [np.zeros(1024, np.uint8)], trace=True).trace
    inward, outward = trace.transfers.spans
    assert trace.transfers.spans[["label", "amount"]].tolist() == [(0, 1024), (1, 64)]
    # The set-up, and for each 64 bytes a latency and 7 more clocks.
    assert (outward["start"], outward["end"] - outward["start"]) == (inward["end"], 4 + 27)
    assert inward["end"] - inward["start"] == 4 + 16 * 27
    assert 3000 < trace.memories[0].stack < 3200 and 4096 <= trace.memories[0].ldm_data < 4200


TREE = "static int f0(int x) { return x / 3; } int (*volatile p0)(int) = f0;\n" + "".join(
    f"static int f{n}(int x) {{ return p{n - 1}(x) + p{n - 1}(x + 1); }} int (*volatile p{n})(int) = f{n};\n"
    for n in range(1, 13)
)


def test_cycles_are_kept_when_there_are_too_many_chains_of_calls(tmp_path, monkeypatch):
    program = build_source(tmp_path, TREE + "int main(void) { return p12(1); }").executable
    whole = simulate(program, load_chip(), trace=True).trace
    monkeypatch.setattr(recorder, "_SITES", 1)
    monkeypatch.setattr(recorder, "_CONTEXTS", 1)
    run = simulate(program, load_chip(), trace=True)
    check_against_breakdown(run, run.trace)
    assert len(run.trace.sites) < 2**12 < len(whole.sites)
