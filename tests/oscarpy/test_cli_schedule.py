"""`oscarpy schedule` on graph files, and its Gantt chart."""

import json
import re
from pathlib import Path
from xml.etree import ElementTree

import pytest
from rich.cells import cell_len

from oscarpy import scheduling
from oscarpy.scheduling import Slot
from oscarpy.views.gantt import ASCII, UNICODE, gantt_chart

DOT = "digraph { a [Weight=2]; b [Weight=6]; c [Weight=4]; a -> b [Weight=9]; a -> c [Weight=1] }"
STG = "5\n0 0 0\n1 3 1 0\n2 3 1 0\n3 2 1 0\n4 2 1 0\n5 2 1 0\n6 0 5 1 2 3 4 5\n"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "44")
    (tmp_path / "fork.dot").write_text(DOT)
    (tmp_path / "five.stg").write_text(STG)
    (tmp_path / "bad.dot").write_text(DOT.replace("Weight=6", ""))


def test_the_report(command):
    assert [line.rstrip() for line in command("schedule", "fork.dot", "--pes", "4").out.splitlines()] == [
        "graph        fork.dot: 3 tasks, 2 edges",
        "scheduler    best on 4 PEs",
        "length       8 (optimal)",
        "lower bound  8",
        "speed-up     1.50 over one PE, which takes 12",
        "",
        "PE 0    [a     ][b                   ]  100%",
        "PE 1    ···········[c            ]····   50%",
        "PE 2-3  ······························    0%",
        "        ┬──────────────────┬──────────",
        "        0                  5",
        "",
        "task  PE  start  finish",
        "   a   0      0       2",
        "   b   0      2       8",
        "   c   1      3       7",
    ]


def test_the_examples_in_the_manual(command, tmp_path, monkeypatch):
    manual = (Path(__file__).parents[2] / "docs/guide/scheduling.md").read_text(encoding="utf-8")
    [dot], [session], python = (
        re.findall(f"```{language}\n(.*?)```", manual, re.DOTALL) for language in ("dot", "console", "python")
    )
    (tmp_path / "frame.dot").write_text(dot)
    monkeypatch.setenv("COLUMNS", "72")
    call, *shown = session.splitlines()
    assert [line.rstrip() for line in command(*call.split()[2:]).out.splitlines()] == shown
    exec("\n".join(python), {})


def test_zoom_lists_only_the_tasks_in_view(command):
    out = command("schedule", "fork.dot", "--pes", "2", "--zoom", "7.5:").out
    assert out.splitlines()[-2].split() == ["task", "PE", "start", "finish"]
    assert out.splitlines()[-1].split() == ["b", "0", "2", "8"]
    assert "No task runs" in command("schedule", "fork.dot", "--pes", "2", "--zoom", "50:60").out


def test_each_file_gets_a_line_of_json_and_a_bad_one_stops_no_other(command):
    result = command("schedule", "fork.dot", "bad.dot", "five.stg", "--pes", "2", "--json", status=1)
    fork, five = map(json.loads, result.out.splitlines())
    assert result.err.startswith("bad.dot:1:25: error: task b has no Weight")
    assert fork == {
        "format": 1,
        "file": "fork.dot",
        "pes": 2,
        "scheduler": "best",
        "length": 8,
        "lower_bound": 8,
        "optimal": True,
        "tasks": [
            {"id": "a", "pe": 0, "start": 0, "finish": 2},
            {"id": "b", "pe": 0, "start": 2, "finish": 8},
            {"id": "c", "pe": 1, "start": 3, "finish": 7},
        ],
    }
    assert sorted(task["id"] for task in five["tasks"]) == list("0123456")


@pytest.mark.parametrize("name", scheduling.SCHEDULERS)
def test_every_scheduler_can_be_chosen(command, name):
    record = command("schedule", "five.stg", "--pes", "2", "--scheduler", name, "--json").json
    length = 6 if name in ("df-ihs", "best") else 7
    assert (record["length"], record["lower_bound"], record["optimal"]) == (length, 6, length == 6)
    assert name in "".join(command("schedule", "--help").out.split())


def test_a_proof_raises_the_lower_bound(command):
    records = [
        command(
            "schedule", "five.stg", "--pes", "4", "--scheduler", "df-ihs", "--effort", effort, "--json"
        ).json
        for effort in "01"
    ]
    assert [(record["length"], record["lower_bound"]) for record in records] == [(4, 3), (4, 4)]


def test_an_empty_graph(command, tmp_path):
    (tmp_path / "empty.dot").write_text("digraph {}")
    assert "0 (optimal)" in command("schedule", "empty.dot", "--pes", "2").out


@pytest.mark.parametrize(
    "words",
    [
        "",
        "--pes 0",
        "--pes 2 --scheduler heft",
        "--pes 2 --zoom 5:5",
        "--pes 2 --zoom x",
        "--pes 2 -DN=1",
        "--pes 2 --measured",
        "--pes 2 --speed 0",
        "--pes 2 --bandwidth nan",
        "--pes 2 -o a.png",
        "five.stg --pes 2 -o a.svg",
    ],
)
def test_a_wrong_call(command, words):
    assert not command("schedule", "fork.dot", *words.split(), status=2).out


def test_short_tasks_become_shades_and_long_names_are_cut():
    slots = {
        "a long name": Slot(0, 0, 80),
        **{str(n): Slot(1, n, n + 1) for n in (*range(50), *range(50, 110, 2))},
    }
    assert gantt_chart(slots, 2, (0, 200), 32, ASCII) == [
        "PE 0  [a lon~]............   40%",
        "PE 1  #####======.........   40%",
        "      +---------+---------",
        "      0         100",
        "      .:=%# idle to busy",
    ]


@pytest.mark.parametrize("unit", [1, 1e-7, 10**9])
@pytest.mark.parametrize("pes", [3, 32, 1000])
def test_a_chart_keeps_its_size(pes, unit):
    slots = {f"変換\n{n}": Slot(n % pes, n // pes * unit, (n // pes + 1) * unit) for n in range(2000)}
    lines = gantt_chart(slots, pes, (0, max(slot.finish for slot in slots.values())), 200, UNICODE)
    assert len(lines) <= 35
    assert {cell_len(line) for line in lines if line.startswith("PE")} == {200}
    assert all(cell_len(line) <= 200 and "\n" not in line for line in lines)


def test_sizes_become_times_by_the_speed_and_the_bandwidth(command):
    Path("sized.dot").write_text(
        'digraph { a [size="2e9"]; b [size="6e9"]; c [size="6e9"]; a -> {b c} [size="3e6"] }'
    )
    free = command("schedule", "sized.dot", "--pes", 2, "--json")
    assert free.json["length"] == 8 * 10**9 and "without --bandwidth" in free.err
    timed = command("schedule", "sized.dot", "--pes", 2, "--speed", "1e9", "--bandwidth", "1e6", "--json")
    assert (timed.json["length"], timed.err) == (2 + 3 + 6, "")


def test_a_file_may_give_the_number_of_pes(command):
    Path("two.stg").write_text("2 2\n0 3 0\n1 4 0\n")
    assert command("schedule", "--json", "--", "two.stg").json["length"] == 4
    assert command("schedule", "two.stg", "--pes", 1, "--json").json["length"] == 7


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("g.graphml", "<graphml/>"),
        ("g.xml", "<graphml/>"),
        ("g.json", "[1]"),
        ("g.txt", STG),
        ("graph", DOT),
        ("g.csv", ""),
    ],
)
def test_an_unknown_kind_of_file_gets_the_list_of_formats(command, name, text):
    Path(name).write_text(text)
    error = command("schedule", name, "--pes", 2, status=1).err
    assert all(word in error for word in (name, "STG (.stg)", "DOT", "TGFF", "DAX", "WfCommons"))
    assert "expected" not in error


def test_a_fault_in_a_c_file_is_still_told_as_one(command):
    Path("bad.c").write_text(STG)
    assert command("schedule", "bad.c", status=1).err.startswith("bad.c:1:1: error:")


def test_the_chart_is_saved_with_a_bar_for_each_task_and_a_line_for_each_transfer(command):
    command("schedule", "fork.dot", "--pes", 2, "-o", "fork.svg")
    picture = ElementTree.parse("fork.svg")
    bars = {bar[0].text: float(bar.get("width")) for bar in picture.findall(".//{*}rect[{*}title]")}
    assert list(bars) == ["a, 0 to 2", "b, 2 to 8", "c, 3 to 7"]
    assert bars["b, 2 to 8"] / bars["a, 0 to 2"] == pytest.approx(3, 0.01)
    assert len(picture.findall(".//{*}circle")) == 1
