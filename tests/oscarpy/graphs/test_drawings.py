"""SVG is read back by an XML parser, and DOT by Graphviz."""

import json
import os
import random
import re
from itertools import combinations
from xml.etree import ElementTree

import networkx as nx
import pygraphviz
import pytest

import oscarpy
from oscarpy.scheduling import read_graph
from oscarpy.terminal.text import columns, printable, wrapped
from oscarpy.views.graphs.diagram import make_diagram
from tests.backend.macro_tasks import kernels

FILTER = "static void filter(int *x) { for (int i = 1; i < 8; i++) x[i] += x[i - 1]; }\n"


def groups(svg, name):
    found = ElementTree.fromstring(svg).iterfind(".//{*}g")
    return [each for each in found if name in each.get("class", "").split()]


def words(element):
    return [each.text for each in element.iterfind(".//{*}text")]


def styles(group):
    return {word for path in group.iterfind("{*}path") for word in path.get("class").split()}


def rectangle(task):
    outline = task.find("{*}path[@class='shape']").get("d")
    x, y, width, height, _ = map(float, re.findall(r"-?[\d.]+", outline))
    return x, y, x + width, y + height


@pytest.fixture(scope="module")
def branching(c_file):
    return oscarpy.compile(c_file(kernels.BRANCHING))


def test_svg_follows_the_conventions(branching):
    graph = branching.graph()
    svg = graph.to_svg()
    tasks = {each.get("data-task").removeprefix("L1."): each for each in groups(svg, "task")}
    assert list(tasks) == list(graph)
    for name, task in graph.nodes.items():
        drawn, text = tasks[name], " ".join(words(tasks[name]))
        assert ("branch" in styles(drawn)) == task["branches"]
        assert ("◆" in text) == ("critical" in drawn.get("class")) == task["critical"]
        assert f"cost {task['cost']:,}" in text and task["condition"].replace("true", "at once") in text
        assert [drawn.get(f"data-{key}") for key in ("file", "line", "end-line")] == [
            str(task[key]) for key in ("file", "line", "end_line")
        ]
    assert all("dotted" in styles(each) for each in groups(svg, "control"))
    assert not any("dotted" in styles(each) for each in groups(svg, "data"))
    ors = {(sink, edge["clause"]) for _, sink, edge in graph.edges(data=True) if edge["join"] == "or"}
    ands = {sink for _, sink, edge in graph.edges(data=True) if edge["clause"]}
    arcs = [styles(each) - {"tip"} for each in groups(svg, "arc")]
    assert ors and arcs.count({"or", "dotted"}) == len(ors)
    assert ands and arcs.count({"and"}) == len(ands)


@pytest.mark.parametrize("kind", ["macroflow", "macrotask"])
def test_boxes_keep_apart_and_hold_their_words(branching, kind):
    tasks = groups(branching.graph(kind=kind).to_svg(), "task")
    for one, other in combinations(map(rectangle, tasks), 2):
        assert one[2] < other[0] or other[2] < one[0] or one[3] < other[1] or other[3] < one[1]
    for task in tasks:
        left, top, right, bottom = rectangle(task)
        for text in task.iterfind("{*}text"):
            x, y = float(text.get("x")), float(text.get("y"))
            assert left < x < x + 0.6 * 12 * len(text.text) < right and top + 12 < y < bottom


def test_both_colour_schemes_have_contrast(branching):
    def luminance(colour):
        parts = [((part / 255 + 0.055) / 1.055) ** 2.4 for part in bytes.fromhex(colour)]
        return 0.2126 * parts[0] + 0.7152 * parts[1] + 0.0722 * parts[2] + 0.05

    style = ElementTree.fromstring(branching.graph().to_svg()).find("{*}style").text
    light, dark = style.split("@media (prefers-color-scheme:dark)")
    for scheme in (light, dark):
        shades = {name: luminance(value) for name, value in re.findall(r"--graph-(\w+),#(\w+)", scheme)}
        assert (shades["paper"] > shades["ink"]) == (scheme is light)
        for ground in ("paper", "fill"):
            for mark, least in {"ink": 7, "faint": 4.5, "critical": 3}.items():
                assert max(shades[mark] / shades[ground], shades[ground] / shades[mark]) >= least


def test_a_notebook_draws_a_graph_and_any_part_of_it(branching):
    graph = branching.graph()
    assert graph._repr_svg_().startswith("<svg ") and " id=" not in graph._repr_svg_()
    assert "macrotask L1" in repr(graph)
    path = graph.graph["critical_path"]
    for part in (graph.subgraph(path), graph.subgraph(path).copy()):
        assert len(groups(part._repr_svg_(), "task")) == len(path)


def test_dot_holds_the_graph(branching, tmp_path):
    graph = branching.graph(kind="macroflow")
    read = pygraphviz.AGraph(graph.to_dot())
    assert {name: int(name.attr["cost"]) for name in read} == dict(graph.nodes("cost"))
    assert sorted(
        (*edge, edge.attr["style"], edge.attr["arrowtail"] == "odot") for edge in read.edges()
    ) == sorted(
        (a, b, "solid" if edge["data"] else "dotted", bool(edge["branch"]))
        for a, b, edge in graph.edges(data=True)
    )
    (tmp_path / "tasks.dot").write_text(branching.graph().to_dot())
    assert set(read_graph(tmp_path / "tasks.dot").edges) == set(branching.graph().edges())


def test_users_text_stays_text(tmp_path):
    name = b'<b>&amp;"\\N\x1b\t\xff\xe6\x97\xa5\\'
    path = tmp_path / os.fsdecode(name)
    call = r'puts("\\N\"<a>&lt;]]>' + '\x07")'
    path.write_text(f"int puts(const char *);\nvoid f(void) {{ {call}; }}")
    graph = oscarpy.compile(path).graph()
    shown_name, shown_call = '<b>&amp;"\\N\\x1b\\x09\\xff日\\', call.replace("\x07", "\\x07")

    by_graphviz = pygraphviz.AGraph(graph.to_dot()).draw(format="svg", prog="dot")
    for svg in (graph.to_svg().encode(), by_graphviz):
        lines = words(ElementTree.fromstring(svg))
        assert shown_call in lines
        assert f"Macro-task graph L1: function f at {shown_name}:2" in lines
    assert groups(graph.to_svg(), "task")[0].get("data-file") == f"{tmp_path}/{shown_name}"
    assert json.loads(json.dumps(graph.to_json()).encode())["nodes"][0]["file"] == str(path)


def test_text_is_wrapped_to_its_width():
    assert printable("a\u202eb\ufffe\ud800\u00a0é") == "a\\u202eb\\ufffe\\ud800\u00a0é"
    assert wrapped("f(one,two,three) + 1,000", 10) == ["f(one,two,", "three) +", "1,000"]
    assert wrapped("one two three four five", 9, 2) == ["one two", "three fo…"]
    assert [columns(line) for line in wrapped("日本語 " * 2 + "日本語" * 9, 13)] == [13, 13]


@pytest.mark.parametrize(
    ("call", "caption"),
    [
        ("filter(a[{}]);", "16 like tasks, independent"),
        ("filter(a[0] + {} % 2);", "16 like tasks, in a chain"),
        ("if (flags >> {0} & 1) filter(a[{0}]);", "32 tasks, 2 deep"),
    ],
)
def test_a_run_of_like_tasks_is_one_box(c_file, call, caption):
    calls = "\n".join(map(call.format, range(16)))
    last = "for (int i = 0; i < 99; i++) b[i] = i;"
    source = f"{FILTER}void f(int flags, int a[16][9], int b[99]) {{\n{calls}\n{last} }}"
    graph = oscarpy.compile(c_file(source)).graph(threads=1)
    run, loop = groups(graph.to_svg(), "task")
    assert caption in words(run) and "behind" in styles(run) - styles(loop)
    assert (run.get("data-line"), run.get("data-end-line")) == ("3", "18")
    assert len(pygraphviz.AGraph(graph.to_dot())) == 2
    assert len(groups(graph.to_svg(collapse=False), "task")) == len(graph.to_json()["nodes"]) > 16


@pytest.mark.parametrize("kind", ["macrotask", "statements"])
def test_a_graph_of_thousands_of_unlike_tasks_stays_small(branching, kind):
    rng, model = random.Random(kind), branching.graph()
    task, edge = model.nodes["RB2"], {"data": True, "control": False, "through": [], "critical": False}
    graph = oscarpy.TaskGraph(**model.graph | {"kind": kind})
    for number in range(2000):
        cost = 10**7 if number == 700 else rng.randrange(1000)
        graph.add_node(f"T{number}", **task | {"cost": cost, "text": "".join(rng.sample("abcdefgh", 4))})
        graph.add_edges_from((f"T{rng.randrange(number)}", f"T{number}", edge) for _ in range(min(number, 3)))
    diagram = make_diagram(graph, collapse=True)
    box_of = {name: box.name for box in diagram.boxes for name in box.tasks}
    assert sum(len(box.tasks) for box in diagram.boxes) == len(box_of) == 2000
    assert [list(box.tasks) for box in diagram.boxes if "T700" in box.tasks] == [["T700"]]
    order = nx.transitive_closure_dag(nx.DiGraph((link.source, link.sink) for link in diagram.links))
    assert all(box_of[a] == box_of[b] or order.has_edge(box_of[a], box_of[b]) for a, b in graph.edges())
    assert len(groups(graph.to_svg(), "task")) <= 60 and len(diagram.links) <= 100
    with pytest.raises(oscarpy.Error, match="too many long edges"):
        graph.to_svg(collapse=False)
