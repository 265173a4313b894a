import csv
import io
import json
import os
import re
import shlex
import signal
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from oscarpy.experiments.sweep import evaluation
from oscarpy.experiments.sweep.grid import parse_values

SQUARES = """\
#ifndef BIAS
#define BIAS 1
#endif
void squares(int scale, const int in[2048], int out[2048])
{
    for (int i = 0; i < 2048; i++)
        out[i] = (in[i] + i) * scale / (i + BIAS);
}
"""
# A worker that is given the run on 3 PEs says who it is, and never ends.
STALLING = """\
import os, signal, time
from oscarpy.cli import main
from oscarpy.experiments.sweep import evaluation

def stalling(program, call, task, evaluate=evaluation.evaluate):
    if task.request.pes == 3:
        print(os.getpid(), flush=True)
        time.sleep(1000)
    return evaluate(program, call, task)

evaluation.evaluate = stalling
signal.signal(signal.SIGINT, signal.default_int_handler)
main()
"""


@pytest.fixture
def squares(c_file, request, tmp_path, monkeypatch):
    """A kernel and its arguments. Tests share its code, and no results, since each has its own scale."""
    monkeypatch.chdir(tmp_path)
    return [c_file(SQUARES), "--set", f"scale={int.from_bytes(request.node.name.encode()) % 999_983}"]


def texts_of(svg):
    return [text.text for text in ElementTree.parse(svg).iter("{http://www.w3.org/2000/svg}text")]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1, 2,4", [1, 2, 4]),
        ("1..3,8", [1, 2, 3, 8]),
        ("2-4", [2, 3, 4]),
        ("10..55+20", [10, 30, 50]),
        ("16K..64KBx2", [16384, 32768, 65536]),
        ("bus,16K", ["bus", "16K"]),
    ],
)
def test_lists_and_ranges(text, values):
    assert parse_values(text) == values


def test_each_point_is_what_run_gives_on_that_chip(command, squares):
    grid = ["--pes", 2, "--layout", "4PG1PE", "--vary", "core.divide=20,60"]
    record = command("sweep", *squares, *grid, "--json", "-o", "all.json", "-o", "all.csv").json
    assert (record["format"], record["verified"], len(record["points"])) == (1, True, 4)
    assert json.loads(Path("all.json").read_text()) == record
    rows = csv.DictReader(io.StringIO(Path("all.csv").read_text()))
    for point, row in zip(record["points"], rows, strict=True):
        divide = point["parameters"]["core.divide"]
        Path("oscar-2002.toml").write_text(f'extends = "oscar-2002"\ncore.divide = {divide}\n')
        target = ["--pes", point["pes"]] if point["chosen"] else ["--layout", point["layout"]]
        alone = command("run", *squares, *target, "--chip", "oscar-2002.toml", "--json").json
        for key in ("layout", "cycles", "sequential_cycles", "speedup", "instructions"):
            assert (point[key], row[key]) == (alone[key], str(alone[key]))
        assert (row["core.divide"], int(row["stall"])) == (str(divide), sum(p["stall"] for p in alone["pes"]))
    assert record["points"][2]["sequential_cycles"] > 2 * record["points"][0]["sequential_cycles"]


def test_the_manuals_examples_work(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = (Path(__file__).parents[2] / "docs/reference/sweep.md").read_text()
    for line in re.findall(r"^oscarpy (.*)", page, re.MULTILINE):
        command(*shlex.split(line), "--set", "width=32", "--set", "height=16")
    assert sorted(os.listdir()) == ["ldm.csv", "speedup.svg"]


def test_the_table_and_the_plot_show_every_layout(command, squares):
    done = command("sweep", *squares, "--pes", "1,2", "--layout", "all", "-o", "plot.svg")
    assert re.findall(r"(?:auto )?\dPG\dPE", done.out) == ["auto 1PG1PE", "auto 2PG1PE", "2PG1PE", "1PG2PE"]
    assert re.findall(r"^\[(\d)/4", done.err, re.MULTILINE) == list("1234")
    assert {"PEs", "automatic layout", "groups of 1", "groups of 2"} <= set(texts_of("plot.svg"))
    command("sweep", *squares, "--pes", "1,2", "-o", "plot.svg", "--x-axis", "layout", "--y-axis", "cycles")
    assert {"1 PE", "2 PEs", "squares: cycles"} <= set(texts_of("plot.svg"))


def test_failed_points_do_not_lose_the_others(command, squares):
    whole = command("sweep", *squares, "--pes", "2,4", "--json").json["points"]
    limit = whole[1]["cycles"] + 100
    options = ["--pes", "2,4,65", "--cycle-limit", limit, "--json", "-o", "plot.svg"]
    done = command("sweep", *squares, *options, status=1)
    slow, fast, impossible = done.json["points"]
    assert (fast, slow["cycles"], done.json["verified"]) == (whole[1], None, False)
    assert "limit" in slow["error"]
    assert f"error: {impossible['error']}\n  at 65 PEs on oscar-2002" in done.err
    drawn = texts_of("plot.svg")
    command("sweep", *squares, "--pes", 65, "-o", "plot.svg", status=1)
    assert texts_of("plot.svg") == drawn


@pytest.mark.parametrize(
    ("fault", "status", "message"),
    [("crash", 1, "its process ended: Killed"), ("wrong", 70, "differs from the sequential one in 'out'")],
)
def test_a_faulty_run_costs_one_point_and_is_tried_again(
    command, squares, monkeypatch, fault, status, message
):
    def faulty(program, call, request, limit, run_on_chip=evaluation.run_on_chip):
        if request.pes == 2 and fault == "crash":
            os.kill(os.getpid(), signal.SIGKILL)
        trial = run_on_chip(program, call, request, limit)
        trial.arrays["out"][5] += request.pes == 2
        return trial

    words = ["sweep", *squares, "--pes", "2,4", "--jobs", 1, "--json"]
    with monkeypatch.context() as patch:
        patch.setattr(evaluation, "run_on_chip", faulty)
        lost, kept = command(*words, status=status).json["points"]
    assert message in lost["error"]
    again = command(*words)
    assert "resuming: 2 of 3" in again.err
    assert (again.json["verified"], again.json["points"][1]) == (True, kept)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_sweep_resumes_and_leaves_no_process(command, squares, number):
    words = ["sweep", *map(str, squares), "--pes", "2,3,4", "--jobs", "1", "--csv", "-o", "all.csv"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        [sys.executable, "-c", STALLING, *words], start_new_session=True, **pipes
    ) as running:
        assert int(running.stdout.readline()) != running.pid
        (os.killpg if number == signal.SIGINT else os.kill)(running.pid, number)
        # The pipes stay open for as long as any worker lives.
        _, errors = running.communicate(timeout=60)
    if number == signal.SIGINT:
        assert running.returncode == 130
        assert errors.endswith("2 of 4 runs are kept, and the same command resumes\n")
    assert not Path("all.csv").exists()
    resumed, fresh = command(*words), command(*words, "--fresh")
    assert "resuming: 2 of 4" in resumed.err
    assert "resuming" not in fresh.err
    assert resumed.out == fresh.out == Path("all.csv").read_text()


def test_nothing_is_resumed_from_other_source_inputs_or_options(command, squares):
    Path("k.c").write_text(f'#include "k.h"\n{SQUARES}')
    Path("k.h").write_text("")
    Path("c.toml").write_text('extends = "oscar-2002"')
    np.save("in.npy", np.zeros(2048, np.int32))

    def resumes(*more):
        options = ["--set", "in=in.npy", "--chip", "c.toml", "--pes", 1, *more]
        return "[" not in command("sweep", "k.c", *squares[1:], *options).err

    assert [resumes(), resumes()] == [False, True]
    for option in (["--set", "scale=2"], ["-DBIAS=2"], ["--grain", "paper"], ["--eager"], ["--reassociate"]):
        assert not resumes(*option), option
    np.save("in.npy", np.arange(2048, dtype=np.int32))
    assert not resumes()
    Path("c.toml").write_text('extends = "oscar-2002"\ncsm.latency = 21')
    assert not resumes()
    Path("k.h").write_text("#define BIAS 3\n")
    assert [resumes(), resumes()] == [False, True]


def test_a_cache_that_cannot_keep_results_is_warned_of(command, squares, monkeypatch):
    monkeypatch.setattr("oscarpy.experiments.sweep.store.write_entry", lambda *_: False)
    done = command("sweep", *squares, "--pes", 2, "--json")
    assert (done.json["verified"], done.err.count("could not resume")) == (True, 1)


def test_names_stay_text(command, squares):
    name = "=1+1;@A1,\"<b>&'"
    Path("c.toml").write_text(f'extends = "oscar-2002"\nname = {json.dumps(name)}')
    options = ["--chip", "c.toml", "--chip", "oscar-2002", "--pes", 1, "--csv", "-o", "plot.svg"]
    rows = list(csv.DictReader(io.StringIO(command("sweep", *squares, *options).out)))
    assert [row["chip"] for row in rows] == ["'=1+1;'@A1,\"<b>&'", "oscar-2002"]
    assert name in texts_of("plot.svg")


def test_main_takes_its_arguments(command, c_file):
    path = c_file("int main(int argc, char **argv) { for (volatile int i = 0; i < 99 * argc; i++) {} }")
    few, many = (command("sweep", path, "--pes", 1, "--json", "--", *words).json for words in ("", "abc"))
    assert many["verified"]
    assert many["points"][0]["cycles"] > 2 * few["points"][0]["cycles"]


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        ("--vary csm.latncy=1", 1, "did you mean 'csm.latency'"),
        ("--vary csm.latency=5,0", 1, "the nearest valid value is 1"),
        ("--vary csm=1", 1, "must be a table"),
        ("--vary csm.latency.x=1", 1, "must be a whole number"),
        ("--vary network.kind=ring", 1, "did you mean"),
        ("--vary csm.latency=1..100 --vary core.divide=1..100", 1, "40,000 points"),
        ("--vary pes=1,2", 2, "--pes"),
        ("--vary csm.latency=1..99999999", 2, "give a step"),
        ("--vary csm.latency=0..8x2", 2, "does not go up"),
        ("--pes 4..2", 2, "does not go up"),
        ("--pes 1,,2", 2, "not a list"),
        ("--pes 0", 2, "1 or more"),
        ("--layout 4", 2, "not a layout"),
        ("--x-axis csm.latency", 2, "choose from pes"),
        ("--csv --json", 2, "--csv or --json"),
        ("-o plot.png", 2, "must end in"),
        ("-o absent/all.csv", 1, "no folder absent"),
    ],
)
def test_a_wrong_call_is_refused_before_any_run(command, squares, options, status, message):
    done = command("sweep", *squares, *options.split(), status=status)
    assert message in done.err
    assert "[1/" not in done.err
