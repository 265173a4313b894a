"""The code that takes so little of a run's time that it is not worth compiling for speed."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from oscarpy_backend.cost.estimator import Estimator
from oscarpy_backend.plan.profile import Profile
from oscarpy_frontend.analysis import Analysis
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.walk import bodies, statements
from oscarpy_frontend.memory.calls import addresses_taken
from oscarpy_frontend.source import Span

_COLD_SHARE = 0.00005
"""Of the program's time. Cold code runs a few times slower, and a program may have a hundred such parts."""


class Cold(NamedTuple):
    """Each of these is cold together with the calls that it makes."""

    functions: set[str]
    loops: set[ir.Loop]
    """The outermost cold loops of the other functions."""


def cold_code(analysis: Analysis, costs: Estimator, profile: Profile | None) -> Cold:
    functions, least = analysis.module.functions, _COLD_SHARE * (costs.whole.compute - costs.whole.hoped)
    # How often these are called is a guess at best, as the library or a recursion may call them.
    unknown = analysis.effects.with_callees([*addresses_taken(analysis.module), *analysis.effects.recursive])
    cold = Cold(_short_and_once(analysis, costs, least) - unknown, set())
    if not profile:
        return cold

    underrated = _underrated(analysis, costs, profile)

    def is_cold(body: ir.Body) -> bool:
        run = [statement for statement in body if costs.runs(statement)]
        time = sum(costs.runs(statement) * costs.of(statement).compute for statement in run)
        time += sum(underrated.get(inner, 0) for inner in statements(body))
        return time < least and not any(costs.of(statement).hoped for statement in run)

    def cold_loops(body: ir.Body) -> Iterator[ir.Loop]:
        for statement in body:
            if (
                isinstance(statement, ir.Loop)
                and profile.runs(statement) is not None
                and is_cold((statement,))
            ):
                yield statement
            else:
                yield from (loop for inner in bodies(statement) for loop in cold_loops(inner))

    for name in analysis.effects.callees_first:
        calls = profile.calls(functions[name])
        if calls is None or (calls and name in unknown):
            continue
        if name != analysis.entry and (not calls or is_cold(functions[name].body)):
            cold.functions.add(name)
        elif name not in cold.functions:
            cold.loops.update(cold_loops(functions[name].body))
    return cold


def shares_of(analysis: Analysis, costs: Estimator, profile: Profile | None) -> dict[Span, float]:
    """The part of the time in each function, loop and call, with all their copies. Wild guesses give none."""
    shares: dict[Span, float] = defaultdict(float)
    underrated = _underrated(analysis, costs, profile) if profile else {}
    for name in () if costs.is_wild else analysis.effects.callees_first:
        function = analysis.module.functions[name]
        shares[function.span] += sum(map(costs.share, function.body))
        for statement in statements(function.body):
            if isinstance(statement, ir.Loop | ir.Call):
                shares[statement.span] += costs.share(statement)
                shares[statement.span] += underrated.get(statement, 0) / max(costs.whole.compute, 1)
    return dict(shares)


def _underrated(analysis: Analysis, costs: Estimator, profile: Profile) -> dict[ir.Statement, float]:
    """For loops and calls that ran more often than estimated, the time that the estimate lacks.

    A profile counts a branch once for all its copies. So where the usual callers have a copy without it,
    the arm that the other callers take seems rare.
    """
    functions = analysis.module.functions
    copies: dict[tuple[Span, float], list[ir.Statement]] = defaultdict(list)
    for statement in statements(
        outer for name in analysis.effects.callees_first for outer in functions[name].body
    ):
        if isinstance(statement, ir.Loop | ir.Call) and costs.runs(statement):
            copies[statement.span, profile.runs(statement) or 0].append(statement)
    lacking: dict[ir.Statement, float] = {}
    for (_, counted), same in copies.items():
        ratio = counted / sum(map(costs.runs, same))
        if ratio > 1:
            lacking |= {copy: (ratio - 1) * costs.runs(copy) * costs.of(copy).compute for copy in same}
    return lacking


def _short_and_once(analysis: Analysis, costs: Estimator, least: float) -> set[str]:
    """The functions of a whole program that no loop calls, and whose own loops are known to be short."""
    functions, effects = analysis.module.functions, analysis.effects
    if functions[analysis.entry].source_name != "main":
        return set()
    repeated: set[str] = set()
    long: set[str] = set()
    for name in effects.callees_first:
        loops = [loop for loop in statements(functions[name].body) if isinstance(loop, ir.Loop)]
        calls = (call for call in statements(loops) if isinstance(call, ir.Call))
        repeated.update(callee for call in calls for callee in effects.entered(call))
        if (
            any(costs.frequencies.count(loop).basis == "guessed" for loop in loops)
            or sum(map(costs.peak, functions[name].body)) >= least
            or not long.isdisjoint(effects.graph[name])
        ):
            long.add(name)
    return set(effects.callees_first) - long - analysis.effects.with_callees(repeated) - {analysis.entry}
