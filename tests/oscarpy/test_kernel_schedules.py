"""`oscarpy schedule KERNEL`, held against what `run` measures and what `compile` writes."""

import json
import pickle
from collections import defaultdict
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import oscarpy
from tests.backend.deferral.kernels import LOOPS

QUEUE = """void f(int a[24]) {
    for (int i = 0; i < 24; i++)
        for (int n = 900 + i * i; n > 1; n = n & 1 ? 3 * n + 1 : n / 2) a[i]++;
}"""
FRAMES = """static void scale(int a[64], int by) {
    all: for (int i = 0; i < 64; i++) a[i] = a[i] * by / (i + 1);
}
void f(int a[64]) {
    for (int frame = 0; frame < FRAMES; frame++) {
        scale(a, a[63] + frame);
        for (int i = 1; i < 8; i++) a[i] ^= a[i - 1] / 3;
    }
}"""
WAVEFRONT = """void f(unsigned a[9][64]) {
    rows: for (int y = 1; y < 9; y++)
        for (int x = 1; x < 64; x++) a[y][x] = a[y][x - 1] / 3 + a[y - 1][x] / 7;
}"""
CHAINS = """static void chain(int x[200]) {
    for (int i = 1; i < 200; i++) x[i] += x[i - 1] / 3;
}
void f(int a[200], int b[200], int c[200], int d[400]) {
    chain(a);
    chain(b);
    chain(c);
    for (int i = 0; i < 400; i++) d[i] = d[i] * d[i] / (i + 1);
}"""
STATEMENTS = """void f(int v[4]) {
    int a = v[0] + 5, b = v[1] + 7, c = v[2] + 9, d = v[3] + 11;
    for (int i = 0; i < 60; i++) {
        int p = (a * 7 + b) / (c | 1), q = (b * 5 + c) / (d | 1) / 3, r = (c * 3 + d) / (a | 1);
        int s = (d + p) / (b | 1), t = (p + q) / (a | 3), u = (r + a) / (d | 5) / (b | 9);
        a = (s + t) & 1023; b = (t + u + i) & 1023; c = (u + q + 77) & 1023; d = (r + s + 5) & 1023;
    }
    v[0] = a + b + c + d;
}"""
EXAMPLES = Path(__file__).parents[2] / "examples"
DEFERRAL = [
    "--chip",
    "oscar-32",
    "--set",
    "odd=0",
    *(f"--set={name}=zeros:32768" for name in ("in", "a", "b")),
]
CASES = {
    "queue": (QUEUE, ["--pes", 3], "from a queue"),
    "repeated": (FRAMES, ["-DFRAMES=3", "--pes", 2, "--parallelize", "all"], "in fixed blocks"),
    "summed": (FRAMES, ["-DFRAMES=90", "--pes", 2, "--parallelize", "all"], "in fixed blocks"),
    "wavefront": (WAVEFRONT, ["--pes", 2, "--parallelize", "rows"], "as a wavefront"),
    "static": (CHAINS, ["--pes", 4], "fixed by cp-misf"),
    "branches": (EXAMPLES / "planes.c", ["--set", "grey=0"], "at run time by critical path"),
    "dataflow": ("mpeg4_padding", [], "actors"),
    "deferral": (LOOPS["a parser that may stop"], DEFERRAL, "records deferred"),
    "statements": (STATEMENTS, ["--layout", "1PG2PE", "--eager"], "transfers, by"),
}


@pytest.fixture
def words(c_file):
    def of(case):
        source, options, _ = CASES[case]
        return [c_file(source) if "\n" in str(source) else source, *options]

    return of


def assert_runnable(record):
    ends = defaultdict(int)
    for task in record["tasks"]:
        for pe in range(task["pe"], task["pe"] + task["pes"]):
            assert ends[pe] <= task["start"] <= task["finish"] or task["start"] == task["finish"], task
            ends[pe] = max(ends[pe], task["finish"])
    assert max(ends) < record["pes"]
    assert record["lower_bound"] <= record["length"] == max(ends.values())
    assert len({task["id"] for task in record["tasks"]}) == len(record["tasks"])


@pytest.mark.parametrize("case", CASES)
def test_the_plan_is_that_of_compile_and_the_measured_run_is_that_of_run(command, words, tmp_path, case):
    planned = command("schedule", *words(case), "--json").json
    measured = command("schedule", *words(case), "--measured", "--json").json
    run = command("run", *words(case), "--json").json
    command("compile", *words(case), "-o", tmp_path)
    assert planned["plan"] == measured["plan"] == json.loads(next(tmp_path.glob("*.json")).read_text())
    assert (planned["length"], measured["length"]) == (run["estimated_cycles"], run["cycles"])
    assert any(CASES[case][2] in layer["assignment"] for layer in planned["layers"])
    assert_runnable(planned)
    assert_runnable(measured)

    ran = {task["id"]: task for task in measured["tasks"] if task["layer"]}
    expected = {task["id"]: task for task in planned["tasks"] if task["layer"]}
    if case in ("queue", "wavefront", "static", "branches", "dataflow", "statements"):
        assert ran.keys() == expected.keys()
    if case in ("wavefront", "static", "statements"):
        assert all(ran[name]["pe"] == task["pe"] for name, task in expected.items())
    if case in ("repeated", "summed"):
        assert planned["length"] == pytest.approx(measured["length"], 0.5)
        assert sum(task["count"] for task in ran.values()) == sum(task["count"] for task in expected.values())
    shown = command("schedule", *words(case), "--measured").out
    assert f"measured   {run['cycles']:,} cycles" in shown and CASES[case][2] in shown


def test_a_block_has_the_tasks_and_messages_of_the_schedule_file(command, words):
    record = command("schedule", *words("statements"), "--layer", 4, "--json").json
    block = next(layer for layer in record["layers"] if layer["kind"] == "block")
    record = command("schedule", *words("statements"), "--layer", block["name"], "--json").json
    written = next(layer for layer in record["plan"]["layers"] if "blocks" in layer)["blocks"][0]
    tasks = {task["id"]: task for task in record["tasks"]}
    assert_runnable(record)
    assert record["length"] == written["estimated_cycles"]
    assert [tasks[task["id"]]["pe"] for task in written["tasks"]] == [task["pe"] for task in written["tasks"]]
    sent = [(transfer["sender"], transfer["receiver"], transfer["value"]) for transfer in record["transfers"]]
    assert sent == [tuple(message.values()) for message in written["messages"]] != []
    for transfer in record["transfers"]:
        assert tasks[transfer["source"]]["finish"] <= tasks[transfer["target"]]["start"]
    error = command("schedule", *words("statements"), "--layer", block["name"], "--measured", status=1).err
    assert f"--layer {block['parent']}" in error


def test_the_scheduler_is_chosen_for_schedule_run_and_compile_alike(command, words, tmp_path):
    cycles = set()
    for name in ("etf-cp", "dt-cp", "df-ihs"):
        chosen = *words("statements"), "--scheduler", name, "--effort", 0.01
        record, run = (
            command("schedule", *chosen, "--measured", "--json").json,
            command("run", *chosen, "--json"),
        )
        command("compile", *chosen, "-o", tmp_path)
        assert record["plan"] == json.loads((tmp_path / "f.schedule.json").read_text())
        blocks = [block for layer in record["plan"]["layers"] for block in layer.get("blocks", ())]
        assert {block["scheduler"] for block in blocks} == {name}
        assert (run.json["cycles"], run.json["verified"], run.err) == (record["length"], True, "")
        cycles.add(record["length"])
    assert len(cycles) > 1


def test_the_scheduler_orders_static_macro_tasks_and_is_warned_of_elsewhere(command, words):
    static = command("schedule", *words("static"), "--scheduler", "etf-cp")
    assert "fixed by etf-cp" in static.out and not static.err
    assert "for --scheduler to order" in command("schedule", *words("queue"), "--scheduler", "etf-cp").err


def test_one_layer_of_a_measured_run(command, words, tmp_path):
    chosen = *words("repeated"), "--measured", "--layer", "kernel.c:2"
    record = command("schedule", *chosen, "--json", "-o", tmp_path / "a.svg").json
    assert {task["layer"] for task in record["tasks"]} == {record["layer"]}
    assert sum(task["count"] for task in record["tasks"]) == 3 * 64
    texts = [text.text for text in ElementTree.parse(tmp_path / "a.svg").iterfind(".//{*}text")]
    assert any(text.startswith("planned: ") for text in texts)
    assert any(text.startswith("measured, the median of 3 runs") for text in texts)
    assert "it has:\n  P1  loop" in command("schedule", *words("repeated"), "--layer", "P99", status=1).err


def test_a_program_takes_its_arguments_and_prints_nothing(command, c_file):
    path = c_file("#include <stdio.h>\nint main(int argc, char **argv) { puts(argv[1]); return argc; }")
    result = command("schedule", path, "--measured", "--json", "--", "word")
    assert result.json["length"] == command("run", path, "--json", "--", "word", status=2).json["cycles"]
    assert "exited with status 2" in result.err
    assert "All of it runs in order" in command("schedule", path).out


def test_the_host_has_a_plan_but_no_measured_run(command, c_file):
    path = c_file(QUEUE)
    record = command("schedule", path, "--threads", 2, "--eager", "--json").json
    assert (record["plan"]["target"], record["layers"][0]["layout"]) == ("host", "2PG1PE")
    assert_runnable(record)
    assert command("schedule", path, "--pes", 100, "--json").json["pes"] == 100
    command("schedule", path, "--threads", 2, "--measured", status=2)


def test_from_python(c_file):
    program, counts = oscarpy.compile(c_file(QUEUE)), np.zeros(24, np.int32)
    planned, measured = program.schedule(pes=3), program.schedule(counts, pes=3, measured=True)
    result = program.simulate(counts, pes=3)
    assert (planned.length, measured.length) == (result.estimated_cycles, result.cycles)
    assert sorted(task.id for task in program.schedule(pes=3, layer="P1").tasks) == sorted(
        map(str, range(24))
    )
    assert pickle.loads(pickle.dumps(measured)).svg() == measured.svg()
    with pytest.raises(oscarpy.Error, match="there is no scheduler 'heft'"):
        oscarpy.compile(c_file(QUEUE), scheduler="heft")
