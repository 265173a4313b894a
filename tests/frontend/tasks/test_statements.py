import networkx as nx
import pytest

from oscarpy_frontend.c.translate import translate
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.liveness import Liveness
from oscarpy_frontend.ir.printer import print_expression
from oscarpy_frontend.ir.walk import all_expressions
from oscarpy_frontend.memory.points_to import PointsTo
from oscarpy_frontend.tasks.statements import leading_block


@pytest.fixture
def first_run(tmp_path):
    def find(body):
        path = tmp_path / "f.c"
        path.write_text(f"int f(int *a, int *b, int s, int t, unsigned u, short h, float r) {{ {body} }}")
        module = translate([path]).module
        function, objects = module.functions["f"], PointsTo(module, "f", {}).objects
        return leading_block(function.body, Liveness(function), lambda p, q: bool(objects(p) & objects(q)))

    return find


def term_counts(block):
    return [len(terms) for terms in block.sums.values()]


def addresses(block):
    return [
        print_expression(each.address) for each in all_expressions(block.graph) if isinstance(each, ir.Load)
    ]


def test_reusing_a_variable_makes_no_edge(first_run):
    length, block = first_run("t = a[0] * 3; b[0] = t; t = a[1] * 5; b[1] = t; t = a[2]; return 0;")
    assert length == 5
    assert [len(each) for each in nx.weakly_connected_components(block.graph)] == [2, 2]
    assert not block.results


@pytest.mark.parametrize(
    "step", ["s += a[{}];", "s = a[{}] + s;", "h -= a[{}];", "if (t) s += a[{}]; else s -= 2;"]
)
def test_a_chain_of_additions_becomes_one_level_of_terms(first_run, step):
    _, block = first_run("".join(step.format(index) for index in range(6)) + "return s * h;")
    assert term_counts(block) == [7]
    assert nx.dag_longest_path_length(block.graph) == 2


@pytest.mark.parametrize("step", ["r += a[{}];", "s = (short)(s + a[{}]);", "s = s * 2 + a[{}];"])
def test_what_is_not_associative_stays_a_chain(first_run, step):
    _, block = first_run("".join(step.format(index) for index in range(6)) + "return s * r;")
    assert not block.sums
    assert nx.dag_longest_path_length(block.graph) == 6


def test_a_sum_that_is_read_half_way_is_cut_there(first_run):
    _, block = first_run("s += a[0] + a[1] + a[2]; b[0] = s; s += a[3] + a[4] + a[5] + a[6]; return s;")
    assert sorted(term_counts(block)) == [4, 5]


def test_a_store_that_is_overwritten_does_not_cut_a_sum(first_run):
    _, block = first_run("".join(f"s += a[{index}]; *b = s;" for index in range(5)) + "b[t] = 1; return 0;")
    assert (term_counts(block), len(block.stores)) == ([6], 2)


def test_a_guarded_division_stays_guarded(first_run):
    _, block = first_run("if (t) s = a[0] / t; return s;")
    (definition,) = block.definitions
    assert isinstance(definition.value, ir.Select)


@pytest.mark.parametrize(
    "end", ["s = b[t];", "if (t) b[1] = 0;", "if (t) return 1;", "while (t) t--;", "*(volatile int *)a = 1;"]
)
def test_what_ends_a_run(first_run, end):
    assert first_run(f"b[0] = a[0]; s = a[1]; {end} return s;")[0] == 2


def test_a_branch_that_would_grow_without_bound_is_no_task(first_run):
    assert first_run("if (t) {" + "u = u * u + a[0];" * 20 + "} return u;") == (0, None)


def test_constants_leave_signed_subscripts_only(first_run):
    _, signed = first_run("t = s + 2; a++; s = a[t + 4]; return s;")
    assert addresses(signed) == ["&(&(&a[4i64 : 1])[i64(s) : 4])[24i64 : 1]"]
    _, unsigned = first_run("s = a[u + 4]; return s;")
    assert addresses(unsigned) == ["&a[i64(u + 4u32) : 4]"]
