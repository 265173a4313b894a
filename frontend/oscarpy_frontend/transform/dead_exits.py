"""Removes the ways out of a loop that no run takes, such as `if (sample > 255) return -1` on bytes.

A loop with defensive tests is then as parallel as it would be without them.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from oscarpy_frontend.analysis import Analysis
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.control import simplify_control
from oscarpy_frontend.ir.dead_code import remove_dead_code
from oscarpy_frontend.ir.fold import is_volatile
from oscarpy_frontend.ir.walk import bodies, map_bodies, statements, ways_out
from oscarpy_frontend.memory.calls import CallGraph
from oscarpy_frontend.memory.effects import ProgramEffects
from oscarpy_frontend.symbolic.solver import Allowance, may_hold
from oscarpy_frontend.symbolic.terms import FALSE, has_more_symbols
from oscarpy_frontend.symbolic.trace import Event, Trace
from oscarpy_frontend.transform.promotion import promote_scalars

_ROUNDS = 2
"""How often exits are looked for, at the price of a new analysis each time.

Removing an exit may give its loop a count, and so show that an exit of the enclosing loop is dead.
"""
_QUESTIONS = 64
"""Questions to isl about one function. Past these, an exit stays unless its guard is plainly false."""
_LARGEST_QUESTION = 160
"""Symbols behind an exit's guard. With more, the solver would leave most of them out, and still be slow."""


def remove_dead_exits(analysis: Analysis) -> Analysis:
    for _ in range(_ROUNDS):
        module, effects = analysis.module, analysis.effects
        functions = dict(module.functions)
        for name, function in module.functions.items():
            if any(_further_exits(function, effects)):
                functions[name] = _without_dead_exits(function, analysis.function(name).trace, effects)
        if functions == module.functions:
            break
        reached = CallGraph(replace(module, functions=functions), analysis.entry).module
        # A loop that could return, or end the program, had to keep its scalars in memory.
        analysis = promote_scalars(analysis.of_rewritten(reached))
    return analysis


def _further_exits(function: ir.Function, effects: ProgramEffects) -> Iterator[ir.Statement]:
    """The exits of each loop that has several, and the calls in loops that may not return."""
    for loop in (statement for statement in statements(function.body) if isinstance(statement, ir.Loop)):
        if len(ways := list(ways_out(loop.body))) > 1:
            yield from ways
        if effects.of(loop).may_stop:
            calls = (statement for statement in statements(loop.body) if isinstance(statement, ir.Call))
            yield from (call for call in calls if effects.of(call).may_stop)


def _without_dead_exits(function: ir.Function, trace: Trace, effects: ProgramEffects) -> ir.Function:
    """The function without its dead exits; the same object if it has none."""
    # The test that gives a loop's count must stay, since it is why the other exits are never taken.
    exits = set(_further_exits(function, effects)).difference(loop.test for loop in trace.loops.values())
    dead = {statement for statement in exits if statement not in trace.ranges}
    allowance = Allowance(_QUESTIONS)
    for event in trace.events:
        if event.statement and event.statement in exits and _is_dead(event, allowance):
            dead.add(event.statement)
    if not dead:
        return function
    return replace(
        function, body=remove_dead_code(simplify_control(_Pruner(dead, trace).body(function.body)))
    )


def _is_dead(event: Event, allowance: Allowance) -> bool:
    if FALSE in event.guard:
        return True
    if has_more_symbols(event.guard[-1:], _LARGEST_QUESTION) or not allowance.permits(event.guard):
        return False
    return not may_hold(event.guard)


class _Pruner:
    def __init__(self, dead: set[ir.Statement], trace: Trace) -> None:
        self._dead = dead
        self._reached = trace.ranges

    def body(self, body: ir.Body) -> ir.Body:
        """Prunes only inside loops, since a function must still end with its `return`."""
        return tuple(
            map_bodies(
                statement,
                self._in_loop if isinstance(statement, ir.Loop) and statement in self._reached else self.body,
            )
            for statement in body
        )

    def _in_loop(self, body: ir.Body) -> ir.Body:
        return tuple(new for old in self._live_part(body) for new in self._statement(old))

    def _statement(self, statement: ir.Statement) -> ir.Body:
        if isinstance(statement, ir.If) and not is_volatile(statement.condition):
            for side, other in ((statement.then, statement.otherwise), (statement.otherwise, statement.then)):
                if side and not self._live_part(side):
                    return self._in_loop(other)
        return (map_bodies(statement, self._in_loop),)

    def _live_part(self, body: ir.Body) -> ir.Body:
        for place, statement in enumerate(body):
            if statement not in self._reached:
                return body[:place]
            if statement in self._dead:
                # The plain statements that lead to a dead exit, such as a message, are dead with it.
                return body[: max((end for end in range(1, place + 1) if bodies(body[end - 1])), default=0)]
        return body
