"""Verdicts on random loops whose sizes only a run tells, against running through every pair of iterations.

`OSCARPY_LOOPS=3000 pytest tests/frontend/dependence/test_run_time_sizes.py` tries more of them.
"""

import os
import random
import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import product

import pytest

from oscarpy_backend.grains.loops.check_conditions import Exclusions
from oscarpy_frontend.dependence.conflicts import CarriedConflicts
from oscarpy_frontend.dependence.explanation import explain
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.fold import fold, integer_value
from oscarpy_frontend.ir.walk import rewrite
from oscarpy_frontend.symbolic import algebra
from oscarpy_frontend.symbolic.terms import Junction, Term
from tests.support.analysis import analyse_text

COUNT = int(os.environ.get("OSCARPY_LOOPS", "40"))
SIZES = [
    dict(zip("hwsk", values, strict=True))
    for values in product(
        (0, 2, 3, 5), (1, 2, 3, 4, 6, 9, 20, 24), (-40, -5, 0, 1, 4, 6, 7, 9, 40), (-300, -3, 0, 2, 20, 300)
    )
]


@dataclass(frozen=True)
class Nest:
    written: str
    read: str
    margin: int

    @property
    def text(self):
        loops = f"for (int y = 0; y < h; y++) for (int x = {self.margin}; x < w - {self.margin}; x++)"
        body = f"a[{self.written}] = a[{self.read}] / 3;"
        return f"void f(int *a, int h, int w, int s, int k) {{ {loops} {body} }}"

    def cells(self, subscript, y, sizes):
        place = eval(f"lambda y, x, h, w, s, k: {subscript}")
        return {place(y, x, **sizes) for x in range(self.margin, sizes["w"] - self.margin)}

    def conflicts(self, sizes):
        rows = range(sizes["h"])
        written, read = ([self.cells(each, y, sizes) for y in rows] for each in (self.written, self.read))
        touches = Counter(cell for y in rows for cell in written[y] | read[y])
        return any(touches[cell] > 1 for y in rows for cell in written[y])


def random_nest(rng):
    stride = rng.choice(["w", "w", "s", "s", "(w + 2)", "(2 * w)", "(-s)", "24", "(w - 1)"])

    def subscript(rows):
        row, step = rng.choice(rows), rng.choice(["x", "x", "x", "2 * x", "(w - x)"])
        return f"{row} * {stride} + {step} + {rng.choice(['0', '0', '1', '-1', 'k', 'h * w'])}"

    return Nest(
        subscript(["y"]), subscript(["y", "y", "y", "(y - 1)", "(y + 1)", "0"]), rng.choice([0, 0, 1])
    )


def witnesses(nest):
    """Sizes at which both loops repeat, with offsets near the length of a row or a picture."""
    for h, w, s in product((5, 2), (24, 23, 12, 9, 4, 2), (400, -400, 24, 9)):
        near = (length + step for length in (w, s, 24, h * w, 0) for step in range(-2, 3))
        for k in (9999, *(sign * each for each in near for sign in (1, -1))):
            if w > 2 * nest.margin + 1:
                yield {"h": h, "w": w, "s": s, "k": k}


def outer_loop(folder, nest):
    owner = analyse_text(folder, nest.text).function("f")
    return owner, owner.verdicts[min(owner.trace.loops, key=lambda loop: loop.span.column)]


def passes(check, sizes):
    """By the expression that the program evaluates."""

    def known(node):
        if not isinstance(node, ir.Read):
            return fold(node)
        return build.constant(
            sizes.get(node.variable.name, 1 << 30 if node.variable.name == "a" else 0), node.type
        )

    value = integer_value(rewrite(check.expression, lambda node: known(_as_number(node))))
    assert value is not None
    return bool(value)


def _as_number(node):
    if isinstance(node, ir.Convert) and isinstance(node.operand, ir.Constant):
        return build.constant(node.operand.value, node.type)
    return node


def test_verdicts_agree_with_brute_force_and_each_check_can_pass(tmp_path):
    seen = Counter()
    for seed in range(COUNT):
        rng = random.Random(seed)
        nest = random_nest(rng)
        owner, verdict = outer_loop(tmp_path, nest)
        found = explain(verdict, owner.trace)
        seen[found.verdict, bool(found.conditions)] += 1
        if verdict.independent and not verdict.arrays.privates:
            allowed = (
                each for each in rng.sample(SIZES, 60) if all(passes(check, each) for check in verdict.checks)
            )
            assert not any(map(nest.conflicts, allowed)), nest
            witness = (
                each for each in witnesses(nest) if all(passes(check, each) for check in verdict.checks)
            )
            assert (sizes := next(witness, None)) and not nest.conflicts(sizes), nest
            conflicts = CarriedConflicts(verdict.trace, given=verdict.conflicts.given)
            pairs = conflicts.among(owner.trace.accesses)
            assert all(Exclusions([], verdict.checks, conflicts).covers(*pair) for pair in pairs), nest
        elif found.verdict == "sequential":
            named = {
                name: int(value) for note in found.notes for name, value in re.findall(r"(\w) = (\d+)", note)
            }
            sizes = [each | named | {"h": max(each["h"], named.get("h", 0))} for each in reversed(SIZES)]
            assert any(
                map(nest.conflicts, [*sizes, *(each | {"w": 60} for each in sizes if "w" not in named)])
            ), nest
    print(dict(seen))
    assert min(seen["doall", True], seen["sequential", False]) >= COUNT // 10


@pytest.mark.parametrize(
    "nest",
    [
        Nest("y * s + x", "y * s + x", 0),
        Nest("y * s + x", "y * s + x + k", 1),
        Nest("y * 24 + x", "y * 24 + x", 0),
    ],
    ids=str,
)
def test_the_checker_refuses_a_check_that_is_too_weak_or_on_other_memory(tmp_path, nest):
    owner, verdict = outer_loop(tmp_path, nest)
    conflicts = CarriedConflicts(verdict.trace)

    def covers(checks):
        excluded = Exclusions(owner.trace.accesses, checks, conflicts)
        pairs = conflicts.among(owner.trace.accesses, excluded.covers_all_like)
        return all(excluded.covers(*pair) for pair in pairs)

    def loosened(formula):
        if isinstance(formula, Junction):
            return algebra.junction(formula.conjunction, map(loosened, formula.parts))
        return formula + Term(8)

    checks = verdict.checks
    assert checks and covers(checks)
    assert not covers([replace(check, formula=loosened(check.formula)) for check in checks])
    assert not covers([replace(check, regions=()) for check in checks])
