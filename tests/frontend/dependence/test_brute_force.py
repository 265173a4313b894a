"""Verdicts on random affine nests, against running through every pair of iterations."""

import random
import re
from dataclasses import replace
from itertools import combinations

import pytest

from oscarpy_frontend.dependence import conflicts
from oscarpy_frontend.dependence.explanation import explain
from tests.support.analysis import analyse_text


def random_subscript(rng):
    form = rng.choice(["{}", "{}", "({}) / 2", "({}) % 7", "({}) & 15"])
    return form.format(f"{rng.randint(0, 9)} * i + {rng.randint(0, 3)} * j + {rng.randint(0, 12)}")


def touched(subscript, guard, i, width):
    subscript = subscript.replace("/", "//")
    return {eval(subscript, {"i": i, "j": j}) for j in range(width) if eval(guard, {"i": i, "j": j})}


@pytest.mark.parametrize("seed", range(60))
def test_a_dependence_is_found_just_where_there_is_one(seed, tmp_path):
    rng = random.Random(seed)
    rows = list(range(rng.randint(0, 2), rng.randint(5, 7), rng.randint(1, 2)))
    width, written, read = rng.randint(1, 3), random_subscript(rng), random_subscript(rng)
    guard = rng.choice(["1", "i > j", "i != 2", "i % 2 == 0"])
    analysis = analyse_text(
        tmp_path,
        f"""void f(int *a) {{
            for (int i = {rows[0]}; i <= {rows[-1]}; i += {rows[1] - rows[0]})
                for (int j = 0; j < {width}; j++)
                    if ({guard}) a[{written}] = 3 / a[{read}];
        }}""",
    )
    owner = analysis.function("f")
    verdict = owner.verdicts[min(owner.trace.loops, key=lambda loop: loop.span.line)]
    cells = {
        verb: {i: touched(text, guard, i, width) for i in rows}
        for verb, text in [("written", written), ("read", read)]
    }
    conflict = any(
        cells["written"][i] & (cells["written"][k] | cells["read"][k]) for i in rows for k in rows if i != k
    )
    assert (verdict.independent and not verdict.arrays.privates) == (not conflict)
    if verdict.kind == "ordered":
        marks = [
            re.fullmatch(r"(\w+) when i = (\d+)", caption)
            for _, caption in explain(verdict, owner.trace).marks
        ]
        first, second = ((mark[1], int(mark[2])) for mark in marks)
        assert first[1] < second[1]
        assert cells[first[0]][first[1]] & cells[second[0]][second[1]]


def test_bands_alone_hide_no_dependence(tmp_path, monkeypatch):
    monkeypatch.setattr(conflicts, "_QUESTIONS_BEFORE_BANDS", -1)
    monkeypatch.setattr(conflicts, "_QUESTIONS", -1)
    rng, settled = random.Random(0), 0
    for _ in range(40):
        rate = rng.choice([-5, -2, 3, 4])
        written, read = (f"{rate} * i + j % {rng.randint(2, 4)} + {rng.randint(34, 42)}" for _ in range(2))
        guard = rng.choice(["1", "i > j", "j > 1"])
        loops = f"for (int i = 0; i < 6; i++) for (int j = 0; j < 5; j++) if ({guard})"
        text = f"void f(int *a) {{ {loops} a[{written}] = 3 / a[{read}]; }}"
        owner = analyse_text(tmp_path, text).function("f")
        found = owner.verdicts[min(owner.trace.loops, key=lambda loop: loop.span.column)].conflicts
        accesses = {written if access.write else read: access for access in owner.trace.accesses}
        for first, second in ((written, read), (read, written)):
            if found.exists(accesses[first], accesses[second]) is False:
                settled += 1
                for i, k in combinations(range(6), 2):
                    assert not touched(first, guard, i, 5) & touched(second, guard, k, 5)
    assert settled > 25


def test_many_accesses_of_one_array_are_told_apart(tmp_path):
    """Their pairs are more than isl is asked about."""
    row = "(4 * i + j - 1 < 0 ? 0 : 4 * i + j - 1)"
    lines = "".join(
        f"for (int j = 0; j < 3; j++) a[99 * (4 * i + j) + {3 * k}] = 3 / a[99 * {row} + j * {k}];"
        for k in range(30)
    )
    text = f"void f(int *a) {{ for (int i = 0; i < 300; i++) {{ {lines} }} }}"
    owner = analyse_text(tmp_path, text).function("f")
    assert owner.verdicts[min(owner.trace.loops, key=lambda loop: loop.span.column)].kind == "doall"


def test_a_thorough_search_has_no_budget(tmp_path, monkeypatch):
    monkeypatch.setattr(conflicts, "_QUESTIONS", 0)
    text = "void f(int *a) { for (int i = 0; i < 9; i++) a[i * 5 % 11] = 3 / a[i * 5 % 11]; }"
    owner = analyse_text(tmp_path, text).function("f")
    spent, (read, write) = owner.verdicts[next(iter(owner.trace.loops))].conflicts, owner.trace.accesses
    assert spent.exists(replace(write), read) is None
    assert conflicts.CarriedConflicts(spent.loop, thorough=True).exists(replace(write), read) is False
