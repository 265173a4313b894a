"""The part that each variable assigned in a loop plays from one iteration to the next."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from oscarpy_frontend.dependence.coverage import reads_are_covered
from oscarpy_frontend.dependence.extrema import Extremum, Search, Updates, assignments, faulting_in
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.liveness import Liveness
from oscarpy_frontend.ir.types import Int
from oscarpy_frontend.ir.walk import subexpressions
from oscarpy_frontend.memory.points_to import PointsTo
from oscarpy_frontend.symbolic.accumulation import Accumulation
from oscarpy_frontend.symbolic.speculation.failures import straying
from oscarpy_frontend.symbolic.trace import LoopTrace, Trace


@dataclass(frozen=True)
class Scalars:
    """A loop's assigned variables by their part. One that is in no field is private, and dead afterwards."""

    inductions: Mapping[ir.Variable, ir.Expression]
    accumulations: Mapping[ir.Variable, Accumulation]
    extrema: tuple[Extremum, ...]
    last_values: tuple[ir.Variable, ...]
    """Private, but needed afterwards."""
    carried: tuple[ir.Variable, ...]
    """Passed from one iteration to the next in some other way."""
    rounded: tuple[ir.Variable, ...]
    """Those carried variables that are floating-point sums or products."""
    fresh: tuple[ir.Variable, ...]
    """Private, though only conditions and counts show that each iteration sets them before it reads them."""
    unsafe: Mapping[ir.Variable, ir.Expression]
    """The carried variables that are extremes, each with an expression that could fault in a worker."""


def classify(
    trace: LoopTrace, function: Trace, liveness: Liveness, points_to: PointsTo, reassociate: bool
) -> Scalars:
    loop = trace.loop
    fresh = tuple(
        variable
        for variable in liveness.perhaps_fresh(loop.body)
        if trace.count
        and reads_are_covered([use for use in function.uses[variable] if trace.start in use.nest], trace)
    )
    exposed = set(liveness.exposed(loop.body)).difference(fresh)
    assigned = liveness.assigned(loop.body)
    needed = [
        variable for variable in assigned if variable in exposed or liveness.is_live_after(variable, loop)
    ]
    inductions = {variable: trace.steps[variable] for variable in needed if variable in trace.steps}
    passed = [variable for variable in needed if variable in exposed and variable not in inductions]
    updates = Updates(loop.body if passed else ())
    accumulations: dict[ir.Variable, Accumulation] = {}
    extrema, carried, rounded, unsafe = [], [], [], {}
    for variable in passed:
        if update := updates.accumulation(variable):
            if isinstance(update.type, Int) or reassociate:
                accumulations[variable] = update
                continue
            rounded.append(variable)
        search = updates.search(variable)
        if search and (part := next(_faulting(search, function, points_to), None)):
            unsafe[variable] = part
        if search and variable not in unsafe:
            extrema.append(search.extremum)
        else:
            carried.append(variable)
    last_values = [variable for variable in needed if variable not in exposed and variable not in inductions]
    kept = [
        Extremum(
            extremum.variable,
            extremum.wins,
            tuple(other for other in extremum.companions if other in last_values),
        )
        for extremum in extrema
    ]
    rest = (
        variable for variable in last_values if not any(variable in extremum.companions for extremum in kept)
    )
    return Scalars(
        inductions, accumulations, tuple(kept), tuple(rest), tuple(carried), tuple(rounded), fresh, unsafe
    )


def _faulting(search: Search, function: Trace, points_to: PointsTo) -> Iterator[ir.Expression]:
    for branch in search.branches:
        for assignment in assignments(branch):
            accesses = function.accesses_of(assignment)
            inside = {access.span for access in accesses}
            inside -= {access.span for access in accesses if straying(access, function, points_to)}
            loads = (node for node in subexpressions(assignment.value) if isinstance(node, ir.Load))
            safe = (load for load in loads if load.span in inside and not faulting_in(branch, load.address))
            if part := faulting_in(branch, assignment.value, safe):
                yield part
