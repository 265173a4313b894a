"""With a bound on work forced to its least, results still agree with gcc, and the user is told."""

import random

import pytest

from oscarpy.compiler.requests import host_request
from oscarpy_frontend.c.to_ir import arrange
from oscarpy_frontend.c.translate import translate
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.walk import statements
from tests.frontend.translate import generators
from tests.frontend.translate.targets import by_gcc, on_host, translated
from tests.generator.compare import compare
from tests.support import growth
from tests.support.bounds import BOUNDS, forced


@pytest.mark.parametrize(("bound", "seed"), [(bound, 101 + 3 * n) for n, bound in enumerate(BOUNDS)])
def test_generated_programs_agree_with_gcc(bound, seed):
    with forced(bound):
        assert compare(seed).faults == ()


SOURCE = """
int a[64], b[64], c[64], *rows[2], *kept;
static void put(int i) { a[i] = i; }
int main(int n, char **words)
{
    rows[0] = a, rows[1] = b, kept = c;
    %s
    return 0;
}
"""


@pytest.mark.parametrize(
    ("bound", "loop", "words"),
    [
        ("pointers", "for (int i = 0; i < 64; i++) c[i] = *rows[c[i] & 1];", "a pointer from memory"),
        ("function", "for (int i = 0; i < 64; i++) a[i] = n;", "followed none of its values"),
        ("callee", "for (int i = 0; i < 32; i++) { put(2 * i); put(2 * i + 1); }", "only roughly"),
        ("pairs", "for (int i = 0; i < 64; i++) a[i] /= 3;", "not yet compared"),
    ],
)
def test_a_loop_that_loses_its_verdict_says_why(bound, loop, words, c_file):
    path = c_file(SOURCE % loop)
    (exact,) = growth.explain(path, host_request(2))
    with forced(bound):
        (coarse,) = growth.explain(path, host_request(2))
    assert (exact.verdict, exact.conditions) == ("doall", ())
    assert not any("bound on its work" in note for note in exact.notes)
    assert coarse.verdict != "doall"
    assert any(words in text for text in (coarse.reason, *coarse.notes))


def test_jumps_agree_with_gcc_when_every_cycle_is_a_state_machine(monkeypatch, c_file, capfd):
    monkeypatch.setattr(arrange, "_DEEPEST_NEST", 0)
    rng = random.Random(3)
    path = c_file(generators.program(generators.jumps(rng, f"g{number}") for number in range(15)))
    assert on_host(translated(path), capfd) == by_gcc(path)


def test_a_tangle_of_gotos_does_not_nest(c_file, command):
    path = c_file(growth.labels(60))
    module = translate([path]).module
    (work,) = (function for function in module.functions.values() if function.source_name == "work")
    assert sum(isinstance(statement, ir.Loop) for statement in statements(work.body)) <= 2
    assert by_gcc(path)[1][0] in command("run", path, "--on", "host").out.splitlines()


def test_a_long_switch_keeps_its_verdict(c_file):
    remarks = growth.explain(c_file(growth.cases(500)), host_request(2))
    assert [remark.verdict for remark in remarks if remark.function == "work"] == ["doall"]
