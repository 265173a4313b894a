from dataclasses import replace

import networkx as nx
import pytest

from oscarpy_frontend.c.translate import translate
from oscarpy_frontend.ir.dead_code import remove_dead_code
from oscarpy_frontend.tasks import macro_dependences
from oscarpy_frontend.tasks.conditions import format_condition
from oscarpy_frontend.tasks.macro_tasks import find_layer
from tests.support.analysis import analyse

HEAD = (
    "void outside(void); void abort(void); "
    "static void fill(int *p, int n) { for (int i = 0; i < n; i++) p[i] = i; } "
    "void kernel(int n, int a[64], int b[64], int c[64]) { int i, s, *p;"
)


def over(array, statement="{}[i]++;"):
    return f"for (i = 0; i < 64; i++) {statement.format(array)}"


@pytest.fixture
def layer_of(c_file):
    def find(*lines):
        """The lines are numbered from 1."""
        module = translate([c_file(HEAD + "\n".join(lines) + "}")], {}, ()).module
        functions = {
            name: replace(each, body=remove_dead_code(each.body)) for name, each in module.functions.items()
        }
        analysis = analyse(replace(module, functions=functions), "kernel", {})
        owner = analysis.function("kernel")
        return find_layer(owner.function.body, owner, analysis.effects)

    return find


def conditions(layer):
    """The condition of each task, all tasks being named by their lines."""

    def line(number):
        return "end" if number == layer.end else str(layer.tasks[number].span.line)

    return {int(line(number)): format_condition(each, line) for number, each in layer.conditions.items()}


def test_a_reused_counter_makes_no_edge(layer_of):
    layer = layer_of(over("a"), over("b"), "fill(c, 64);", over("a", "{}[i] += b[i];"))
    assert [task.kind for task in layer.tasks] == ["RB", "RB", "SB", "RB"]
    assert conditions(layer) == {1: "true", 2: "true", 3: "true", 4: "1 and 2"}


def test_a_reused_sum_makes_no_edge_and_its_ends_are_fused(layer_of):
    layer = layer_of(
        f"s = 0; {over('a', 's += {}[i];')} c[0] = s;", f"s = 0; {over('b', 's += {}[i];')} c[1] = s;"
    )
    assert conditions(layer) == {1: "true", 2: "true"}


def test_a_moving_pointer_does_not_wait_for_its_last_use(layer_of):
    layer = layer_of("p = a;", "fill(p, 16);", "p += 16;", "fill(p, 16);", "p += 16;", "fill(p, 16);")
    calls = {number for number, task in enumerate(layer.tasks) if task.kind == "SB"}
    assert len(calls) == 3
    assert not any(nx.descendants(layer.data, each) & calls for each in calls)


def test_a_basic_block_is_split_and_what_joins_two_tasks_stays_apart(layer_of):
    layer = layer_of(
        over("a"), over("b"), "c[0] = a[3]; c[1] = b[3];", "c[2] = a[0] + b[0];", "c[3] = a[1] * b[1];"
    )
    assert [(task.kind, len(task.steps)) for task in layer.tasks] == [("RB", 3), ("RB", 3), ("BPA", 2)]
    assert conditions(layer) == {1: "true", 2: "true", 4: "1 and 2"}


@pytest.mark.parametrize(
    ("first", "second", "ordered"),
    [
        ("for (i = 0; i < 32; i++) a[i] = 1;", "for (i = 32; i < 64; i++) a[i] = 2;", False),
        ("for (i = 0; i < 33; i++) a[i] = 1;", "for (i = 32; i < 64; i++) a[i] = 2;", True),
        ("for (i = 0; i < 64; i += 2) a[i] = 1;", "for (i = 1; i < 64; i += 2) b[i] = a[i];", False),
        ("for (i = 0; i < n; i++) a[i] = 1;", "for (i = n; i < 64; i++) a[i] = 2;", False),
        ("for (i = 0; i <= n; i++) b[i] = a[i];", "for (i = n; i < 64; i++) a[i] = 2;", True),
        ("fill(a, n);", "fill(a + n, 8);", False),
        ("fill(a, 8);", "for (i = 0; i < 8; i++) c[i] = a[b[i]];", True),
        (over("a", "b[i] = {}[i];"), over("a", "c[i] = {}[i];"), False),
    ],
)
def test_accesses_decide_the_edges(layer_of, first, second, ordered):
    assert conditions(layer_of(first, second))[2] == ("1" if ordered else "true")


def test_a_variable_that_may_be_left_unassigned_is_passed_on(layer_of):
    layer = layer_of(f"s = 0; {over('a', 's += {}[i];')}", over("b", "if ({}[i]) s = i;"), "fill(c, s);")
    assert conditions(layer) == {1: "true", 2: "1", 3: "2"}


def test_branches_give_earliest_executable_conditions(layer_of):
    layer = layer_of(over("a"), "if (n)", over("b"), "else", over("c"), over("b"))
    assert conditions(layer) == {1: "true", 2: "true", 3: "(2)3", 5: "(2)5", 6: "3 or (2)5"}
    graph = layer.macro_task_graph()
    assert [graph.nodes[each]["line"] for each in sorted(graph)] == [1, 2, 3, 5, 6]
    assert {join for _, _, join in graph.in_edges(4, data="join")} == {"or"}
    kinds = [kind for _, _, kind in layer.macro_flow_graph().edges(data="kind")]
    assert (kinds.count("control"), kinds.count("data")) == (6, 1)


def test_a_switch_falls_through_and_breaks(layer_of):
    layer = layer_of(
        "switch (n) {", "case 0: " + over("a"), f"case 1: {over('b')} break;", f"case 2: {over('c')} }}"
    )
    assert conditions(layer) == {1: "true", 2: "(1)2", 3: "(1)2 or (1)3", 4: "(1)4"}


def test_a_loop_that_may_return_decides_what_follows(layer_of):
    layer = layer_of(over("a"), over("b", "if ({}[i]) return;"), over("c"))
    assert conditions(layer) == {1: "true", 2: "true", 3: "(2)3"}
    assert layer.flow.escapes == ("return",)


@pytest.mark.parametrize(
    "line", ["outside();", "*(volatile int *)c = 1;", "if (!n) abort();", "int v[n]; *v = 1; *c = v[n - 1];"]
)
def test_an_obstacle_orders_everything(layer_of, line):
    layer = layer_of(over("a"), line, over("b"))
    (fixed,) = (number for number, task in enumerate(layer.tasks) if task.in_order)
    loops = [number for number, task in enumerate(layer.tasks) if task.kind == "RB"]
    assert nx.has_path(layer.data, loops[0], fixed) and nx.has_path(layer.data, fixed, loops[1])
    assert tuple(loops) not in layer.unordered


def test_a_long_layer_takes_bounded_work(layer_of, monkeypatch):
    questions = []
    answer = macro_dependences.may_conflict
    monkeypatch.setattr(macro_dependences, "may_conflict", lambda *pair: questions.append(1) or answer(*pair))
    loops = (f"for (i = 0; i < 2400; i++) if (i == {k}) a[i] = i;" for k in range(600))
    layer = layer_of(*loops, "fill(a, 2400);")
    assert len(layer.flow.steps) <= 256
    assert 0 < len(questions) <= 1000 and not layer.exact
    assert len(nx.ancestors(layer.data, layer.end - 1)) == layer.end - 1


def test_comparisons_that_intervals_settle_cost_little(layer_of):
    layer = layer_of(*(f"for (i = 0; i < 4; i++) a[{4 * k} + i] = i;" for k in range(100)))
    assert layer.exact and len(layer.tasks) == 100 and not layer.data.edges
