"""Recognises a search for a least or a greatest value, in its several wordings."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.fold import OPPOSITE
from oscarpy_frontend.ir.types import Float, Int
from oscarpy_frontend.ir.walk import all_expressions, operands, statements, target, variables_read
from oscarpy_frontend.symbolic.accumulation import Accumulation, accumulation
from oscarpy_frontend.symbolic.speculation.expressions import faulting_part

_MIRRORED: Mapping[ir.Comparison, ir.Comparison] = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}


@dataclass(frozen=True)
class Extremum:
    """A least or greatest value so far, and the variables that are set with it, such as its position."""

    variable: ir.Variable
    wins: ir.Comparison
    """A new value replaces the old if `new wins old`: of equals, `<` keeps the first and `<=` the last."""
    companions: tuple[ir.Variable, ...] = ()

    @property
    def name(self) -> str:
        return "minimum" if self.wins[0] == "<" else "maximum"

    @property
    def ties_matter(self) -> bool:
        return bool(self.companions) or isinstance(self.variable.type, Float)


class Search(NamedTuple):
    extremum: Extremum
    branches: tuple[ir.If, ...]
    """The branches that a new extreme takes. Each does nothing but assign."""


def faulting_in(
    branch: ir.If, value: ir.Expression, safe: Iterable[ir.Expression] = ()
) -> ir.Expression | None:
    """A part of `value` that could fault when a worker's own extreme lets more candidates in."""
    tests = _conjuncts(branch.condition) if branch.then else [branch.condition]
    evaluated = {*safe, *(node for test in tests for node in _always_evaluated(test))}
    return faulting_part(value, evaluated.__contains__)


def assignments(branch: ir.If) -> list[ir.Assign]:
    return [statement for statement in branch.then + branch.otherwise if isinstance(statement, ir.Assign)]


def _always_evaluated(node: ir.Expression) -> Iterator[ir.Expression]:
    yield node
    for operand in (node.condition,) if isinstance(node, ir.Select) else operands(node):
        yield from _always_evaluated(operand)


class Updates:
    """How the body of a loop updates each of its variables."""

    def __init__(self, body: ir.Body) -> None:
        self._reads = Counter(node.variable for node in all_expressions(body) if isinstance(node, ir.Read))
        self._assignments: dict[ir.Variable | None, list[ir.Statement]] = {}
        self._parents: dict[ir.Statement, ir.If] = {}
        for statement in statements(body):
            self._assignments.setdefault(target(statement), []).append(statement)
            if isinstance(statement, ir.If):
                self._parents.update(dict.fromkeys(statement.then + statement.otherwise, statement))

    def _is_read_only_in(self, variable: ir.Variable, places: list[ir.Statement]) -> bool:
        reads = sum(
            node == ir.Read(variable) for node in all_expressions(places) if isinstance(node, ir.Read)
        )
        return reads == self._reads[variable]

    def accumulation(self, variable: ir.Variable) -> Accumulation | None:
        places = self._assignments[variable]
        old = ir.Read(variable)
        found = {accumulation(old, place.value) if isinstance(place, ir.Assign) else None for place in places}
        return found.pop() if len(found) == 1 and self._is_read_only_in(variable, places) else None

    def search(self, variable: ir.Variable) -> Search | None:
        """The variable's search, judged by form alone. `faulting_in` says whether its branches are safe."""
        places: list[ir.Statement] = []
        comparisons: set[ir.Comparison | None] = set()
        others: set[ir.Variable] = set()
        for assignment in self._assignments[variable]:
            if not isinstance(assignment, ir.Assign):
                return None
            if isinstance(assignment.value, ir.Select | ir.Convert) and variable in variables_read(
                assignment.value
            ):
                places.append(assignment)
                comparisons.add(_selecting(variable, assignment.value))
            elif branch := self._parents.get(assignment):
                places.append(branch)
                comparisons.add(_guarding(variable, assignment, branch))
                others.update(filter(None, map(target, branch.then + branch.otherwise)))
            else:
                return None
        wins = comparisons.pop()
        if comparisons or not wins or not self._is_read_only_in(variable, places):
            return None
        companions = [
            other for other in self._assignments if other and other in others and other is not variable
        ]
        if not all(self._is_companion(other, places) for other in companions):
            return None
        branches = tuple(place for place in places if isinstance(place, ir.If))
        return Search(Extremum(variable, wins, tuple(companions)), branches)

    def _is_companion(self, variable: ir.Variable, places: list[ir.Statement]) -> bool:
        """Whether the variable is set with each new extreme and nowhere else, and the loop never reads it."""
        parents = [self._parents.get(assignment) for assignment in self._assignments[variable]]
        return not self._reads[variable] and len(parents) == len(places) and set(parents) == set(places)


def _selecting(variable: ir.Variable, value: ir.Expression) -> ir.Comparison | None:
    """The winning comparison of `v = new < v ? new : v` and its mirror images."""
    choice = value.operand if isinstance(value, ir.Convert) else value
    if not isinstance(choice, ir.Select):
        return None
    for new, old, taken in ((choice.then, choice.otherwise, True), (choice.otherwise, choice.then, False)):
        if build.convert(old, variable.type) == ir.Read(variable):
            wins = _winning(variable, build.convert(new, variable.type), choice.condition, taken)
            # Which of 0.0 and -0.0 came last cannot be told from the value that is left.
            return None if wins in ("<=", ">=") and isinstance(variable.type, Float) else wins
    return None


def _guarding(variable: ir.Variable, assignment: ir.Assign, branch: ir.If) -> ir.Comparison | None:
    """The winning comparison of `if (new < v) { v = new; ... }`, where the branch does nothing but assign."""
    side = branch.then + branch.otherwise
    if (branch.then and branch.otherwise) or not all(isinstance(statement, ir.Assign) for statement in side):
        return None
    if any(node == ir.Read(variable) for node in all_expressions(side)):
        return None
    return _winning(variable, assignment.value, branch.condition, bool(branch.then))


def _winning(
    variable: ir.Variable, new: ir.Expression, condition: ir.Expression, taken: bool
) -> ir.Comparison | None:
    tests = [
        test for test in (_conjuncts(condition) if taken else [condition]) if variable in variables_read(test)
    ]
    if len(tests) != 1 or variable in variables_read(new):
        return None
    test = tests[0]
    if not isinstance(test, ir.Compare) or test.operator not in _MIRRORED:
        return None
    # No condition may follow the test, since a worker's own extreme lets more candidates pass it.
    if taken and test is not list(_conjuncts(condition))[-1]:
        return None
    compared, own = test.left.type, variable.type
    if not (compared == own or (isinstance(compared, Int) and isinstance(own, Int) and compared.holds(own))):
        return None
    if isinstance(compared, Float) and not taken:
        return None
    operator = test.operator if taken else OPPOSITE[test.operator]
    sides = (build.convert(new, compared), build.convert(variable, compared))
    if sides == (test.left, test.right):
        return operator
    return _MIRRORED[operator] if sides == (test.right, test.left) else None


def _conjuncts(condition: ir.Expression) -> Iterator[ir.Expression]:
    match condition:
        case ir.Select(first, second, ir.Constant(0)):
            yield from _conjuncts(first)
            yield from _conjuncts(second)
        case _:
            yield condition
