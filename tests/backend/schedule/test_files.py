"""The STG and DOT readers. Graphviz is the oracle for what a DOT file means."""

import networkx as nx
import pygraphviz
import pytest
from hypothesis import given
from hypothesis import strategies as st

from oscarpy_backend.schedule.files import PARSERS, read_task_graph
from oscarpy_frontend.errors import Error, SourceError
from oscarpy_frontend.source import SourceFile

STG = """\
2
  0  0  0
  1  7  1  0
  2  4  2  0  1   # waits for both

  3  0  1  2
# CP Length : 11
"""
DOT = """\
digraph "é" {
    graph ["Total schedule length"=1];
    a [Weight=7, Processor=1, "Start time"=50];
    β [Weight=4.0];
    a -> β [Weight=2.5];
}
"""
CONTENTS = {
    "g.stg": (STG, {"0": 0, "1": 7, "2": 4, "3": 0}, dict.fromkeys(map(tuple, ["01", "02", "12", "23"]), 0)),
    "g.DOT": (DOT, {"a": 7, "β": 4}, {("a", "β"): 2.5}),
}


def parse(suffix, text):
    return PARSERS[suffix](SourceFile("g" + suffix, text))


def contents(graph):
    edges = {(source, target): cost for source, target, cost in graph.edges(data="cost", default=0)}
    return dict(graph.nodes(data="cost")), edges


def graphviz_contents(text):
    graph = pygraphviz.AGraph(string=text)
    edges = {}
    for edge in graph.edges():
        edges[tuple(edge)] = max(float(edge.attr.get("Weight") or 0), edges.get(tuple(edge), 0))
    return {node: float(node.attr["Weight"]) for node in graph}, edges


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("name", CONTENTS)
def test_a_file_is_read_however_it_was_saved(tmp_path, name, encoding, newline):
    text, *expected = CONTENTS[name]
    (tmp_path / name).write_text(text, encoding, newline=newline)
    assert contents(read_task_graph(tmp_path / name)) == tuple(expected)


@pytest.mark.parametrize("name", CONTENTS)
def test_a_no_break_space_is_a_space(name):
    text, *expected = CONTENTS[name]
    assert contents(parse(name[1:].lower(), text.replace(" ", "\xa0"))) == tuple(expected)


def test_a_stored_schedule_is_dropped_and_whole_costs_are_ints():
    graph = parse(".dot", DOT)
    assert (graph.graph, graph.nodes["a"], type(graph.nodes["β"]["cost"])) == ({}, {"cost": 7}, int)


@pytest.mark.parametrize(
    "body",
    [
        "a -> b -> c [Weight=2] b [Weight=3]",
        "a -> {b c} -> subgraph s {d; e -> f [Weight=9]} [Weight=4]",
        "a; node [Weight=5]; b; { node [Weight=6]; a; c } d",
        "subgraph s { node [Weight=2]; a } b; subgraph s { c } d -> subgraph s {}",
        "edge [Weight=8]; a -> b; { edge [Weight=3] c -> d } b -> c",
        "a -> b [Weight=5]; a -> b [Weight=2]",
        "a:out:n -> b:w; a, c -> d, e; d, e [Weight=2]",
        '"a b" -> "c" + "d" -> "say \\"x\\"" -> "long\\\nname" -> "back\\\\" -> -1.5 -> "node"',
        'a [label=<<b>x</b> ] y>, color="]"; Weight="3"][shape=box] rankdir=LR',
        "/* a -> b */ a // -> c\n# 3 file.dot\nNODE [Weight=.5] d",
    ],
)
@pytest.mark.parametrize("kind", ["digraph", "strict DiGraph g"])
def test_dot_means_what_it_does_to_graphviz(kind, body):
    text = f"{kind} {{ node [Weight=1]; edge [Weight=0]\n{body}\n}}"
    assert contents(parse(".dot", text)) == graphviz_contents(text)


def test_the_public_dot_files_mean_what_they_do_to_graphviz(shared):
    paths = sorted((shared / "taskgraphs" / "communication").glob("*.dot"))[::5]
    assert paths
    for path in paths:
        assert contents(read_task_graph(path)) == graphviz_contents(path.read_text()), path


def test_other_names_for_the_weight_and_edges_without_any():
    text = "digraph { a [cost=1e3]; b [weight=2]; c [weight=9, cost=8, Weight=3]; a -> b }"
    assert contents(parse(".dot", text)) == ({"a": 1000, "b": 2, "c": 3}, {("a", "b"): 0})


@pytest.mark.parametrize(
    ("text", "pes"),
    [
        ("1\n0 0 0\n1 6 1\n  0 2\n2 0 2\n  0 1.5\n  1 3\n", None),
        ("1\n0 0 0\n1 6 1  0 2\n2 0 2  0 1.5  1 3\n", None),
        ("# tasks, PEs\n3 4\n0 0 0\n1 6 1\n  0 2\n2 0 2\n  0 1.5\n  1 3\n", 4),
    ],
)
def test_stg_with_transfer_costs(text, pes):
    graph = parse(".stg", text)
    assert contents(graph) == ({"0": 0, "1": 6, "2": 0}, {("0", "1"): 2, ("0", "2"): 1.5, ("1", "2"): 3})
    assert graph.graph.get("pes") == pes


def test_sizes_count_only_where_no_node_has_a_weight(tmp_path):
    path = tmp_path / "g.dot"
    path.write_text(
        'digraph { a [size="1e9"]; b [size=30]; root -> a [size=8]; a -> b [size="-1."]; b -> end }'
    )
    assert contents(read_task_graph(path, speed=10, bandwidth=0.1)) == (
        {"a": 10**8, "b": 3, "root": 0, "end": 0},
        {("root", "a"): 80, ("a", "b"): 0, ("b", "end"): 0},
    )
    path.write_text('digraph { node [Weight=2, size="3,4"]; a -> b [size=9] }')
    assert contents(read_task_graph(path, bandwidth=1)) == ({"a": 2, "b": 2}, {("a", "b"): 0})


@pytest.mark.parametrize(
    ("suffix", "text", "place", "message"),
    [
        (".stg", "# nothing\n", "1:1", "no data"),
        (".stg", STG.replace("2\n", "two\n", 1), "1:1", "number of tasks must be a whole number"),
        (".stg", STG.replace("2\n", "2 4 1\n", 1), "1:5", "at most of PEs"),
        (".stg", STG.replace("2\n", "3 4\n", 1), "1:1", "expected 3 tasks, but there are 4"),
        (".stg", STG.replace("7  1  0", "7  1  0  5"), "4:12", "task 2 lists predecessors without transfer"),
        (".stg", "2 2\n0 1 0\n1 1 2\n0 5\n", "3:5", "count of 2, but lists 1"),
        (".stg", "2 2\n0 1 0\n1 1 1\n0 x\n", "4:3", "cost of edge 0 -> 1 must be"),
        (".dot", "digraph { a [size=1]; a -> b }", "1:28", "task b has no size"),
        (".dot", 'digraph { a [size="7,5"] }', "1:19", "size of task a must be"),
        (".stg", STG.replace("2\n", "3\n", 1), "1:1", "need 5 lines, but there are 4"),
        (".stg", STG.replace("1  7  1  0", "1"), "3:3", "task 1 has no cost"),
        (".stg", STG.replace("1  7  1  0", "1  7"), "3:6", "task 1 has no count"),
        (".stg", STG.replace("7", "-7"), "3:6", "cost of task 1 must be a number from 0"),
        (".stg", STG.replace("7", "9" * 5000), "3:6", "cost of task 1 must be a number from 0"),
        (".stg", STG.replace("7  1  0", "7  2  0"), "3:9", "count of 2, but lists 1"),
        (".stg", STG.replace("7  1  0", "7  1  9"), "3:12", "task 1 waits for '9', which is not a task"),
        (".stg", STG.replace("3  0", "2  0"), "6:3", "task 2 is already defined on line 4"),
        (".stg", STG.replace("7  1  0", "7  1  3"), "6:12", "cycle: 3 -> 1 -> 2 -> 3"),
        (".dot", "", "1:1", "expected 'digraph', but found the end of the file"),
        (".dot", "graph { a -- b }", "1:1", "expected 'digraph'"),
        (".dot", "digraph { a -- b }", "1:13", "expected '->'"),
        (".dot", DOT.replace("Weight=7,", ""), "3:5", "task a has no Weight"),
        (".dot", DOT.replace("a -> β", "a -> b"), "5:10", "task b has no Weight"),
        (".dot", DOT.replace("a -> β", "a -> β; a -> β"), "5:7", "edge a -> β has no Weight"),
        (".dot", DOT.replace("4.0", "4ms"), "4:15", "not '4ms'"),
        (".dot", DOT.replace("4.0", "4,5"), "4:18", "expected '='"),
        (".dot", DOT.replace("2.5", "nan"), "5:20", "Weight of edge a -> β must be a number"),
        (".dot", DOT.replace("4.0]", "4.0"), "5:7", "expected '='"),
        (".dot", DOT.replace("}", "β -> a [Weight=1] }"), "6:3", "cycle: a -> β -> a"),
        (".dot", DOT.replace("a -> β", "a -> a"), "5:7", "cycle: a -> a"),
        (".dot", DOT.replace("}", ""), "1:13", "'{' is never closed"),
        (".dot", DOT + "digraph {}", "7:1", "expected the end of the file"),
        (".dot", 'digraph {\n "a }', "2:2", "string is never closed"),
        (".dot", "digraph { /* a }", "1:11", "comment is never closed"),
        (".dot", "digraph { <a<b> }", "1:11", "'<' is never closed"),
        (".dot", "digraph { a @ }", "1:13", "unexpected character '@'"),
        (".dot", "digraph { \udce9 [Weight=1] }", "1:11", "not UTF-8"),
        (".dot", "digraph " + "{" * 5000, "1:110", "nested more than 100 deep"),
    ],
    ids=lambda value: ascii(value[:30]),
)
def test_a_fault_is_named_with_its_place(suffix, text, place, message):
    with pytest.raises(SourceError) as caught:
        parse(suffix, text)
    assert str(caught.value).startswith(f"g{suffix}:{place}: error: ")
    assert message in caught.value.message


@given(
    st.sampled_from([(".stg", STG), (".dot", DOT)]),
    st.integers(0, 150),
    st.integers(0, 4),
    st.text('09a -><"\\#\n[]{};=.', max_size=3),
)
def test_a_damaged_file_gives_a_graph_or_a_placed_error(sample, position, removed, inserted):
    suffix, text = sample
    position %= len(text)
    try:
        assert nx.is_directed_acyclic_graph(
            parse(suffix, text[:position] + inserted + text[position + removed :])
        )
    except SourceError as error:
        assert 1 <= error.span.line <= len(error.span.file.lines)


@pytest.mark.parametrize(
    ("name", "message"), [("absent.stg", "no such file"), ("g.txt", "formats of task graphs are STG")]
)
def test_a_file_that_cannot_be_read(tmp_path, name, message):
    with pytest.raises(Error, match=message):
        read_task_graph(tmp_path / name)
