"""The statements that each side of a deferral runs, through calls, with how often it runs each."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import NamedTuple

from oscarpy_backend.cost.estimator import Estimator
from oscarpy_frontend.analysis import Analysis
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.fold import is_volatile
from oscarpy_frontend.ir.walk import bodies, expressions
from oscarpy_frontend.memory.effects import Effects, ProgramEffects, combined, sites
from oscarpy_frontend.memory.regions import MemoryObject
from oscarpy_frontend.transform.inlining import inlinable_callee

_RARE_IF_GUESSED = 0.01
"""With no profile, how often output or an exit inside a branch is taken to happen, beside the guess."""


class Step(NamedTuple):
    """One statement, without its bodies, and without a callee that can be followed."""

    statement: ir.Statement
    function: str
    effects: Effects
    rate: float


def followed_callee(statement: ir.Statement, effects: ProgramEffects) -> ir.Function | None:
    """The function that the statement calls, if a version of it can be made for this call."""
    return inlinable_callee(statement, effects.module.functions, effects.recursive)


def directly_inside(statement: ir.Statement, effects: ProgramEffects) -> Iterator[ir.Statement]:
    """The statements of its bodies, and of a callee that can be followed."""
    callee = followed_callee(statement, effects)
    return (child for body in (*bodies(statement), callee.body if callee else ()) for child in body)


def own_effects(statement: ir.Statement, effects: ProgramEffects) -> Effects:
    touched = [(site.write, effects.points_to.regions(site.address, site.size)) for site in sites(statement)]
    reads, writes = (
        frozenset(r for is_write, part in touched if is_write == way for r in part) for way in (0, 1)
    )
    is_volatile_store = isinstance(statement, ir.Store) and statement.volatile
    obstacle = (
        effects.of(statement).obstacle if is_volatile_store or is_volatile(*expressions(statement)) else None
    )
    own = Effects(reads, writes, obstacle)
    if isinstance(statement, ir.Call) and not followed_callee(statement, effects):
        return combined([own, effects.of_callees(statement)])
    return own


def must_keep_its_turn(step: Effects, effects: ProgramEffects) -> bool:
    """Whether the step does what others can see, or what may end the program."""
    return step.may_stop or step.may_write(effects.points_to.library.whole)


class Side:
    """All that some statements run, but for those `left_out`. A rate is the runs for one of the first."""

    def __init__(
        self,
        body: ir.Body,
        function: str,
        analysis: Analysis,
        costs: Estimator,
        left_out: Collection[ir.Statement] = (),
    ) -> None:
        effects, frequencies = analysis.effects, costs.frequencies
        self.steps: list[Step] = []
        self.rates: dict[ir.Statement, float] = {}
        self.parents: dict[ir.Statement, ir.Statement] = {}
        self.declared: set[MemoryObject] = set()
        calls: dict[str, float] = {}

        def visit(body: ir.Body, name: str, outer: float) -> None:
            pending = [(statement, outer) for statement in body]
            for statement, entries in pending:
                rate = self.rates[statement] = entries * frequencies.often(statement)
                if statement in left_out or statement not in analysis.function(name).trace.ranges:
                    continue
                self.steps.append(Step(statement, name, analysis.derived(_own_effects, statement), rate))
                inner = [child for part in bodies(statement) for child in part]
                pending += ((child, rate) for child in inner)
                self.parents.update(dict.fromkeys(inner, statement))
                if isinstance(statement, ir.Declare):
                    self.declared.add(effects.points_to.object_of(statement.storage))
                elif callee := followed_callee(statement, effects):
                    calls[callee.name] = calls.get(callee.name, 0) + rate

        visit(body, function, 1 / (frequencies.often(body[0]) or 1))
        for name in reversed(effects.callees_first):
            if name in calls:
                visit(effects.module.functions[name].body, name, calls[name])
        self.functions = set(calls)
        self._frequencies = frequencies

    def rate_of_exception(self, statement: ir.Statement) -> float:
        """The rate of a statement that is likely to be for a rare case, where only a guess says otherwise."""
        parent = self.parents.get(statement)
        while parent and not isinstance(parent, ir.If | ir.Switch):
            parent = self.parents.get(parent)
        is_guess = parent and self._frequencies.basis(parent) == "guessed"
        return self.rates[statement] * (_RARE_IF_GUESSED if is_guess else 1)


def _own_effects(analysis: Analysis, statement: ir.Statement) -> Effects:
    return own_effects(statement, analysis.effects)
