"""`oscarpy graph`."""

import json
import re
from xml.etree import ElementTree

import networkx as nx
import pygraphviz
import pytest

from tests.backend.macro_tasks import kernels


@pytest.mark.parametrize("kind", ["macroflow", "macrotask", "statements"])
def test_each_kind_is_written_in_each_format(command, tmp_path, kind):
    svg, dot, record = (tmp_path / name for name in ("g.SVG", "g.dot", "g.json"))
    done = command(
        "graph", "dct", "--kind", kind, "-o", svg, "-o", dot, "-o", record, "--no-collapse", "--json"
    )
    assert done.json == json.loads(record.read_text())
    assert (done.json["format"], done.json["kind"], done.err) == (1, kind, "")
    graph = nx.node_link_graph(done.json, edges="edges")
    assert nx.is_directed_acyclic_graph(graph) and graph.number_of_edges() == len(done.json["edges"]) > 0
    assert set(pygraphviz.AGraph(dot)) == set(graph)
    assert len(ElementTree.parse(svg).findall(".//*[@data-task]")) == done.json["tasks"]


def test_without_a_file_the_tasks_are_printed(command, c_file):
    printed = command("graph", c_file(kernels.DIAMOND)).out
    line = kernels.FIRST_LINE
    assert re.search(rf"^RB1\* +{line} +[\d,]+ +true +CHAIN\(a, 80\) +\w+, on group \d", printed, re.M)
    assert re.search(rf"^RB3\*? +{line + 2} +[\d,]+ +1 +HASH", printed, re.M)
    assert re.search(
        r"^RB3.* RB1 \(RB2\) ", command("graph", c_file(kernels.DIAMOND), "--kind", "macroflow").out, re.M
    )


def test_every_listed_layer_can_be_chosen(command):
    layers = command("graph", "dct", "--list", "--json").json["layers"]
    rows = command("graph", "dct", "--list").out.splitlines()[1:]
    assert len(rows) == len(layers) > 5
    for row, layer in zip(rows, layers, strict=True):
        assert row.startswith(f"{layer['layer']} ") and row.endswith("(default)") == layer["default"]
        assert layer["title"] in row
        assert layer["title"] in command("graph", "dct", "--layer", layer["layer"]).out


def test_sizes_need_not_be_set(command, c_file):
    done = command("graph", c_file("void f(int n, int *a) { for (int i = 0; i < n; i++) a[i] = i; }"))
    assert "--set n=N" in done.err and "rests on a guess" in done.out


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (["-o", "g.png"], 2, ".svg, .dot or .json"),
        (["--kind", "flow"], 2, "macroflow"),
        (["--list", "-o", "g.svg"], 2, "takes no -o"),
        (["--list", "--layer", "L1"], 2, "takes no --layer"),
        (["--layer", "L99", "-o", "g.svg"], 1, "no layer 'L99'"),
        (["-o", "g.svg", "-o", "absent/g.dot"], 1, "no folder absent"),
    ],
)
def test_a_wrong_call_writes_nothing(command, tmp_path, monkeypatch, words, status, message):
    monkeypatch.chdir(tmp_path)
    assert message in command("graph", "dct", *words, status=status).err
    assert not list(tmp_path.iterdir())
