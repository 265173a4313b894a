"""The readers of TGFF, Pegasus DAX and WfCommons files. Every sample holds the same graph."""

import json

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from oscarpy import Error
from oscarpy.scheduling import read_graph
from oscarpy_backend.schedule.files import PARSERS
from oscarpy_backend.schedule.files.checks import OtherFormatError
from oscarpy_frontend.source import SourceFile

TIMES, DATA = {"cut": 4, "top": 9, "low": 0.5}, {("cut", "top"): 800, ("cut", "low"): 600}

TGFF = """\
@HYPERPERIOD 30
@COMMUN_QUANT 0 {
0 8E2
1 600
}
@TASK_GRAPH 0 {
    PERIOD 30
    TASK cut TYPE 0 HOST 1
    TASK top TYPE 1
    TASK low TYPE 2
    ARC a0 FROM cut TO top TYPE 0
    ARC a1 FROM cut to low TYPE 1
    HARD_DEADLINE d0 ON low AT 30
}
@PROC 0 {
# price
  12
#--------
# type version valid task_time preempt_time
0 0 1 1 7
1 0 0 0 7
2 0 1 3 7
}
@PROC 1 {
# type version valid task_time preempt_time
# type conversion
0 0 1 4 7
1 0 1 9 7
2 0 1 5e-1 7
}
@PROC 2 {
# type exec_time
0 40
1 90
2 5
}
"""
DAX2 = """\
<?xml version="1.0" encoding="UTF-8"?>
<adag xmlns="http://pegasus.isi.edu/schema/DAX" version="2.1">
  <job id="cut" runtime="4.00">
    <uses file="in" link="input" size="5"/><uses file="t1" link="output" size="500"/>
    <uses file="t2" link="output" size="300"/><uses file="l" link="output" size="600"/>
  </job>
  <job id="top" runtime="9"><uses file="t1" link="input"/><uses file="t2" link="input"/></job>
  <job id="low" runtime="0.5"><uses file="l" link="input" size="600"/><uses file="in" link="input"/></job>
  <child ref="top"><parent ref="cut"/></child>
  <child ref="low"><parent ref="cut"/></child>
</adag>
"""
DAX3 = DAX2.replace("file=", "name=").replace(
    ' runtime="9">', '><profile namespace="pegasus" key="runtime"> 9 </profile>'
)
FILES = {
    "cut": [("t", "output", 800), ("l", "output", 600)],
    "top": [("t", "input", 800)],
    "low": [("l", "input", 600)],
}


def wfcommons(tasks="tasks", runtime="runtimeInSeconds", size="sizeInBytes"):
    """As before version 1.5."""
    listed = [
        {
            "name": name,
            "id": f"ID{len(name)}{name}",
            runtime: TIMES[name],
            "parents": [parent for parent, child in DATA if child == name],
            "files": [{"name": file, "link": link, size: amount} for file, link, amount in files],
        }
        for name, files in FILES.items()
    ]
    return json.dumps({"workflow": {tasks: listed}}, indent=1)


WFCOMMONS = json.dumps(
    {
        "workflow": {
            "specification": {
                "tasks": [
                    {"name": "x", "id": "cut", "children": ["top"], "outputFiles": ["t", "l"]},
                    {"name": "x", "id": "top", "parents": [], "inputFiles": ["t"]},
                    {"name": "x", "id": "low", "parents": ["cut"], "inputFiles": ["l"]},
                ],
                "files": [{"id": "t", "sizeInBytes": 800}, {"id": "l", "sizeInBytes": 600}],
            },
            "execution": {"tasks": [{"id": name, "runtimeInSeconds": time} for name, time in TIMES.items()]},
        }
    }
)
SAMPLES = [
    (".tgff", TGFF),
    (".xml", DAX2),
    (".dax", DAX3),
    (".json", WFCOMMONS),
    (".json", wfcommons()),
    (".json", wfcommons("jobs", "runtime", "size")),
]


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(suffix, text, encoding="utf-8", **options):
        (tmp_path / f"g{suffix}").write_text(text, encoding, newline="\r\n")
        return read_graph(f"g{suffix}", **options)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(("suffix", "text"), SAMPLES, ids=lambda value: value[:5])
def test_each_format_gives_the_same_graph(read, suffix, text, encoding):
    graph = read(suffix, text, encoding)
    assert nx.get_node_attributes(graph, "cost") == TIMES
    assert nx.get_edge_attributes(graph, "data") == DATA
    assert set(nx.get_edge_attributes(graph, "cost").values()) == {0}
    timed = read(suffix, text, speed=2, bandwidth=200)
    assert (timed.nodes["top"]["cost"], timed.edges["cut", "low"]["cost"]) == (4.5, 3)


def test_tgff_takes_the_first_table_that_can_run_every_task_or_the_one_named(read):
    assert read(".tgff", TGFF).graph["tables"] == ["PROC 1", "COMMUN_QUANT 0"]
    assert read(".tgff", TGFF, table="proc 2").nodes["top"]["cost"] == 90
    with pytest.raises(Error, match=r"g.tgff:9:19: .*'PROC 0' has no valid row for type 1"):
        read(".tgff", TGFF, table="PROC 0")
    with pytest.raises(Error, match="name one of 'PROC 0', 'PROC 1', 'PROC 2'"):
        read(".tgff", TGFF, table="CORE")


def test_tgff_arcs_may_have_times_and_graphs_may_share_names(read):
    second = TGFF[TGFF.index("@TASK_GRAPH") : TGFF.index("@PROC")]
    graph = read(".tgff", TGFF.replace("_QUANT 0 {", " 0 {\n# type exec_time") + second)
    assert (len(graph), graph.edges["1/cut", "1/top"]["cost"]) == (6, 800)


def test_a_negative_figure_in_a_dax_counts_as_0_with_a_warning(read):
    with pytest.warns(UserWarning, match="g.xml:7:3: warning: negative"):
        assert read(".xml", DAX2.replace('"9"', '"-9"')).nodes["top"]["cost"] == 0


@pytest.mark.parametrize(
    ("suffix", "text", "message"),
    [
        (".tgff", "", "1:1: .*with tasks"),
        (".tgff", "tg_cnt 3\n", "1:1: .*expected '@'"),
        (".tgff", TGFF.replace("30\n}", "30\n"), "6:15: .*never closed"),
        (".tgff", TGFF.replace("TO top", "TO tip"), "11:24: .*no task 'tip'"),
        (".tgff", TGFF.replace("top TYPE 1", "top"), "9:5: .*expected 'TASK name TYPE number'"),
        (".tgff", TGFF.replace("cut to low", "top to cut"), "12:5: .*cycle"),
        (".tgff", TGFF.replace("1 0 1 9 7", "1 0 1 9"), "28:1: .*a value for each of"),
        (".tgff", TGFF[: TGFF.index("@PROC")], "no table gives the tasks' times"),
        (".xml", DAX2.replace("</job>", "", 1), "11:3: .*not XML: mismatched tag"),
        (".xml", DAX2.replace(' runtime="9"', ""), "7:3: .*job top has no runtime"),
        (".xml", DAX2.replace('"9"', '"9 s"'), "7:3: .*runtime of job top must be"),
        (".xml", DAX2.replace('id="low"', 'id="top"'), "8:3: .*already defined on line 7"),
        (".xml", DAX2.replace('ref="low"', 'ref="lo"'), "10:19: .*no job 'lo'"),
        (".xml", DAX2.replace('ref="low"', 'ref="cut"'), "10:20: .*cycle"),
        (".xml", '<!DOCTYPE adag [<!ENTITY a "b">]><adag/>', "entities are not expanded"),
        (".json", WFCOMMONS[:-1], "not JSON"),
        (".json", '{"workflow": {}}', 'no "tasks"'),
        (".json", WFCOMMONS.replace("execution", "other"), 'task cut has no "runtimeInSeconds"'),
        (".json", WFCOMMONS.replace('["top"]', '["tip"]'), "'tip', which is not a task"),
        (".json", WFCOMMONS.replace("[]", '["top"]'), "cycle"),
        (".json", WFCOMMONS.replace("800", "-8"), "size of t must be"),
        (".json", "[" * 100_000, "formats of task graphs"),
    ],
    ids=lambda value: ascii(value[:12]),
)
def test_a_fault_is_named(read, suffix, text, message):
    with pytest.raises(Error, match=f"g{suffix}.*{message}"):
        read(suffix, text)


@pytest.mark.parametrize("options", [{"speed": 0}, {"bandwidth": "1"}, {"speed": 1e-30}, {"table": "PROC"}])
def test_wrong_options_are_errors(read, options):
    with pytest.raises(Error):
        read(".xml", DAX2, **options)


@given(
    st.sampled_from(SAMPLES), st.integers(0, 900), st.integers(0, 6), st.text('09a <>"#\n[]{}@', max_size=3)
)
def test_a_damaged_file_gives_a_graph_or_an_error(sample, position, removed, inserted):
    suffix, text = sample
    position %= len(text)
    file = SourceFile("g", text[:position] + inserted + text[position + removed :])
    try:
        assert nx.is_directed_acyclic_graph(PARSERS[suffix](file))
    except (Error, OtherFormatError) as error:
        assert str(error)
