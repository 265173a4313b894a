"""What macro-flow and macro-task graphs hold, and the choice of a layer."""

import json
from itertools import pairwise
from pathlib import Path

import networkx as nx
import pytest

import oscarpy
from oscarpy.scheduling import schedule
from tests.backend.macro_tasks import kernels, programs

PLANES = Path(__file__).parents[3] / "examples" / "planes.c"
SEARCH = {"width": 64, "height": 48, "range": 4}


@pytest.fixture(scope="module")
def planes():
    return oscarpy.compile(PLANES)


def column(graph, key):
    return {name: task[key] for name, task in graph.nodes.items() if name != "end"}


def test_tasks_have_their_source_and_conditions(planes):
    graph = planes.graph()
    assert isinstance(graph, oscarpy.TaskGraph) and isinstance(graph, nx.MultiDiGraph)
    found = {name: (t["line"], t["end_line"], t["text"], t["condition"]) for name, t in graph.nodes.items()}
    assert found == {
        "SB1": (22, 22, "filter(luma)", "true"),
        "BPA2": (23, 23, "if (!grey)", "true"),
        "SB3": (24, 24, "filter(cb)", "(2)3"),
        "RB4": (25, 26, "for (int i = 0; i < N; i++)", "1 and 3"),
        "SB5": (28, 28, "crc(luma)", "1"),
        "SB6": (29, 29, "crc(cr)", "4 or (2)5"),
    }
    assert (graph.nodes["RB4"]["verdict"], graph.nodes["RB4"]["iterations"]) == ("doall", 256)
    assert [name for name, branches in column(graph, "branches").items() if branches] == ["BPA2"]
    assert {(a, b, e["data"], e["branch"], e["join"]) for a, b, e in graph.in_edges("SB6", data=True)} == {
        ("RB4", "SB6", True, None, "or"),
        ("BPA2", "SB6", False, "SB5", "or"),
    }
    assert graph.graph["critical_path"] == ["BPA2", "SB3", "RB4", "SB6"]


def test_the_macro_flow_graph_says_why(planes):
    edges = planes.graph(kind="macroflow").edges(data=True)
    assert {(a, b): e["through"] for a, b, e in edges if e["data"]} == {
        ("SB1", "RB4"): ["luma"],
        ("SB1", "SB5"): ["luma"],
        ("SB3", "RB4"): ["cb"],
        ("RB4", "SB6"): ["cr"],
    }
    assert {(a, b): e["outcome"] for a, b, e in edges if e["control"]} == {
        **dict.fromkeys([("SB1", "BPA2"), *pairwise(["SB3", "RB4", "SB5", "SB6", "end"])]),
        ("BPA2", "SB3"): "true",
        ("BPA2", "SB5"): "false",
    }


def test_the_ways_of_a_switch_and_of_an_exit_are_named(c_file):
    lines = "switch (flags) { case 1: case 4: CHAIN(a, 2); break; case 2: CHAIN(b, 2); }", "if (*a) return 0;"
    graph = oscarpy.compile(c_file(kernels.kernel(*lines, "CHAIN(c, 2);"))).graph(
        kind="macroflow", layer="L1"
    )
    outcomes = {edge["outcome"] for _, _, edge in graph.edges(data=True)}
    assert outcomes == {None, "case 1, 4", "case 2", "no case", "returns", "goes on"}


def finish_time(flow, path):
    """Of one way through the layer on unlimited PEs, by the definition of earliest executable conditions."""
    control = nx.DiGraph((a, b) for a, b, edge in flow.edges(data=True) if edge["control"])
    ways = {task: list(nx.all_simple_paths(control, task, "end")) or [["end"]] for task in control}
    finish = {}
    for task in path[:-1]:
        taken = list(pairwise(path[: path.index(task) + 1]))
        sure = {each: all(task in way for way in ways[each]) for each in path}
        awaited = [a for a, b in taken if sure[b] and not sure[a]]
        for source in (a for a, _, edge in flow.in_edges(task, data=True) if edge["data"]):
            cuts = (a for a, b in taken if nx.has_path(control, a, source) > nx.has_path(control, b, source))
            awaited.append(source if source in path else next(cuts))
        finish[task] = max((finish[each] for each in awaited), default=0) + flow.nodes[task]["cost"]
    return max(finish.values())


@pytest.mark.parametrize("seed", range(6))
def test_the_critical_path_is_the_longest_that_any_run_takes(c_file, seed):
    program = oscarpy.compile(c_file(programs.generate(seed)))
    for flow in filter(len, program.graphs(kind="macroflow", threads=1)):
        control = nx.DiGraph((a, b) for a, b, edge in flow.edges(data=True) if edge["control"])
        paths, costs = list(nx.all_simple_paths(control, next(iter(flow)), "end")), dict(flow.nodes("cost"))
        about = flow.graph
        assert about["critical_path_cost"] == max(finish_time(flow, path) for path in paths)
        assert about["critical_path_cost"] == sum(map(costs.get, about["critical_path"]))
        assert about["work"] == max(sum(map(costs.get, path)) for path in paths)
        assert [name for name, on in column(flow, "critical").items() if on] == about["critical_path"]


def test_costs_follow_the_counts_and_say_when_they_are_guessed(c_file):
    loops = (f"for (int i = 0; i < {count}; i++) {array}[i] += i;" for array, count in ["an", ("b", 200)])
    program = oscarpy.compile(c_file(f"void f(int n, int *a, int *b) {{ {' '.join(loops)} }}"))
    bound, unbound = program.graph(n=600), program.graph()
    assert bound.nodes["RB1"]["cost"] == pytest.approx(3 * bound.nodes["RB2"]["cost"], rel=0.02)
    assert column(bound, "guessed") == {"RB1": False, "RB2": False}
    assert column(unbound, "guessed") == {"RB1": True, "RB2": False}
    assert column(unbound, "iterations") == {"RB1": None, "RB2": 200}


def test_tasks_say_how_the_plan_runs_them(c_file):
    program = oscarpy.compile(c_file(kernels.UNLIKE))
    placed = {text for text in column(program.graph(), "execution").values() if text}
    assert placed == {f"on group {group} of 4PG1PE" for group in range(4)}
    assert not any(column(program.graph(pes=1), "execution").values())
    program = oscarpy.compile(c_file(kernels.kernel("s = spread(a, b);")))
    assert program.graph(layer="L1").nodes["SB1"]["execution"] == "in part shared by 4PG1PE"


@pytest.mark.parametrize(
    ("loop", "exact"),
    [
        ("for (int i = 0; i < 4; i++) a[4 * {} + i] = i;", True),
        ("for (int i = 0; i < 240; i++) if (i == {}) a[i] = i;", False),
    ],
)
def test_a_long_layer_says_if_its_edges_are_assumed(c_file, loop, exact):
    source = f"void f(int *a) {{ {' '.join(map(loop.format, range(60)))} }}"
    graph = oscarpy.compile(c_file(source)).graph(threads=1)
    assert graph.graph["exact"] == exact == (not graph.edges) == (not graph.graph["notes"])


def test_an_obstacle_is_marked(c_file):
    source = kernels.kernel("CHAIN(a, 2);", "while (*(volatile int *)c);", "CHAIN(b, 2);")
    graph = oscarpy.compile(c_file(source)).graph()
    assert [name for name, alone in column(graph, "in_order").items() if alone] == ["RB2"]
    assert nx.shortest_path(graph, "RB1", "RB3") == ["RB1", "RB2", "RB3"]


@pytest.mark.parametrize("reach", [4, 64])
def test_the_default_layer_is_where_the_work_divides(reach):
    graph = oscarpy.compile("fullsearch").graph(64, 48, reach)
    calls = [task["text"].partition("(")[0] for task in graph.nodes.values() if task["kind"] == "SB"]
    assert calls == ["search_whole_pixels", "search_half_pixels"]
    assert "doall loop at fullsearch.c" in graph.graph["notes"][0] and "4PG1PE" in graph.graph["notes"][0]


def test_layers_form_a_hierarchy_that_no_target_changes():
    program = oscarpy.compile("fullsearch")
    graphs = {each.graph["layer"]: each for each in program.graphs(**SEARCH)}
    on_host = program.graphs(**SEARCH, kind="macroflow", threads=2)
    assert [each.graph["title"] for each in graphs.values()] == [each.graph["title"] for each in on_host]
    assert sum(each.graph["default"] for each in graphs.values()) == 1
    for name, graph in list(graphs.items())[1:]:
        assert any(name in inner for inner in column(graphs[graph.graph["parent"]], "layers").values())
    loops = {loop.line for loop in program.explain(**SEARCH)}
    assert loops == {each.graph["line"] for each in graphs.values() if "loop" in each.graph["title"]}


@pytest.mark.parametrize(
    ("layer", "title"),
    [
        ("L1", "function planes at planes.c:20"),
        ("l1", "function planes at planes.c:20"),
        ("planes", "function planes at planes.c:20"),
        ("crc", "function crc at planes.c:11"),
        ("sum", "body of the loop at planes.c:15"),
        (25, "body of the loop at planes.c:25"),
        ("planes.c:26", "body of the loop at planes.c:25"),
        ("28", "function planes at planes.c:20"),
    ],
)
def test_a_layer_is_chosen_by_any_of_its_names(planes, layer, title):
    assert planes.graph(layer=layer).graph["title"] == title


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"layer": "absent"}, "no layer 'absent'.*\n  L1  function planes"),
        ({"layer": 1}, "no layer '1'"),
        ({"layer": "other.c:25"}, "no layer"),
        ({"layer": "9" * 5000}, "no layer"),
        ({"layer": 1.5}, "a name or a line"),
        ({"kind": "flow"}, "'macroflow'"),
        ({"kind": ["macroflow"]}, "'macroflow'"),
        ({"threads": 2, "pes": 2}, "give one kind"),
        ({"nothing": 2}, "nothing"),
    ],
)
def test_a_wrong_choice_is_an_error(planes, options, message):
    with pytest.raises(oscarpy.Error, match=message):
        planes.graph(**options)


def test_a_line_of_two_files_needs_the_file(c_file):
    first = c_file("void g(int *); void f(int *a)\n{ for (int i = 0; i < 9; i++) g(a + i); }", "first.c")
    second = c_file("void g(int *a)\n{ for (int i = 0; i < 9; i++) *a = *a * 3 + i; }", "second.c")
    program = oscarpy.compile([first, second], "f")
    with pytest.raises(oscarpy.Error, match="FILE:LINE"):
        program.graph(layer=2)
    assert program.graph(layer="second.c:2").graph["file"] == str(second)


@pytest.mark.parametrize(
    ("source", "titles"),
    [
        ("void f(void) {}", ["function f"]),
        ("int f(int n) { return n < 2 ? n : f(n - 1) + f(n - 2); }", ["function f", "function f"]),
        (
            "int f(int *a) { int i = 0; again: if (a[i++]) goto again; return i; }",
            ["function f", "body of the"],
        ),
        (
            "void f(int *a, int n) { if (*a) { int t[n]; for (int i = 0; i < n; i++) a[i] = t[i] = i; } }",
            ["function f", "statements from", "body of the"],
        ),
        (
            '#include <stdio.h>\nstatic void g(void) { puts("g"); }\nstatic void h(void) { puts("h"); }\n'
            "int main(int argc, char **argv) { (argc > 1 ? g : h)(); }",
            ["function main", "function g", "function h"],
        ),
    ],
)
def test_any_c_has_graphs(c_file, source, titles):
    program = oscarpy.compile(c_file(source))
    graphs = program.graphs()
    assert len(graphs) == len(titles)
    assert all(each.graph["title"].startswith(title) for each, title in zip(graphs, titles, strict=True))
    for graph in (*graphs, *program.graphs(kind="macroflow"), *program.graphs(kind="statements")):
        assert len(graph) or "There is no" in graph.to_svg()
        assert json.loads(json.dumps(graph.to_json(), allow_nan=False)) == graph.to_json()


def test_a_graph_is_the_callers_own_and_can_be_scheduled(planes):
    graph = planes.graph()
    assert schedule(graph, 6).length == graph.graph["critical_path_cost"]
    graph.nodes["SB1"]["cost"] = -1
    assert planes.graph().nodes["SB1"]["cost"] > 0


def test_an_inlined_function_is_chosen_by_its_own_name(c_file):
    source = """
        static void inner(int *n, int *a) { for (int i = 0; i < 99; i++) a[i] += *n; a[0] = 1; }
        static void outer(int *n, int *a) { inner(n, a); for (int i = 0; i < 9; i++) *n += a[i]; }
        int f(int a[99]) { int n = a[1]; outer(&n, a); return n; }"""
    assert oscarpy.compile(c_file(source)).graph(layer="outer").graph["title"].startswith("function outer")
