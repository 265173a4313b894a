"""The values that the steps of a layer hand to each other in variables.

Each value has a *slot*. Two assignments of a variable share a slot only if one use can see both, so a
variable that is reused, such as a loop counter or a moving pointer, makes no step wait for another.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace

from networkx.utils import UnionFind

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.liveness import Liveness
from oscarpy_frontend.ir.walk import expressions, statements, subexpressions
from oscarpy_frontend.tasks.macro_steps import Flow, Step

Slots = Mapping[ir.Variable, ir.Variable]
"""The slot of each of some variables."""


@dataclass(frozen=True)
class Values:
    """The slots that a layer's steps read and write. A variable that the layer never assigns needs none."""

    inputs: Mapping[Step, Slots]
    outputs: Mapping[Step, Slots]
    """A step that may leave an output unassigned has it as an input too, and passes it on."""
    at_start: Slots
    at_end: Slots


def variables_needed(step: Step, liveness: Liveness) -> list[ir.Variable]:
    if not step.opened:
        return liveness.exposed(step.statements)
    nodes = subexpressions(*expressions(step.statements[0]))
    return [node.variable for node in nodes if isinstance(node, ir.Read)]


def variables_set(step: Step, liveness: Liveness) -> list[ir.Variable]:
    return [] if step.opened else liveness.assigned(step.statements)


def find_values(body: ir.Body, flow: Flow, function: ir.Function, liveness: Liveness) -> Values:
    steps, changing = flow.steps, liveness.assigned(body)
    live: dict[Step | None, set[ir.Variable]] = {None: _live_at_end(body, flow, function, liveness)}
    inputs: dict[Step, list[ir.Variable]] = {}
    outputs: dict[Step, list[ir.Variable]] = {}
    tracked = set(changing)
    for step in reversed(steps):
        after: set[ir.Variable] = set().union(*(live[following] for following in step.ways.values()))
        outputs[step] = [variable for variable in variables_set(step, liveness) if variable in after]
        sure = set(liveness.always_assigned(step.statements) if step.goes_straight_on else ())
        inputs[step] = [variable for variable in variables_needed(step, liveness) if variable in tracked]
        inputs[step] += (variable for variable in outputs[step] if variable not in sure)
        live[step] = after.difference(outputs[step]).union(inputs[step])

    same: UnionFind[Hashable] = UnionFind()
    for step in steps:
        for following in step.ways.values():
            for variable in live[following]:
                side = "after" if variable in outputs[step] else "before"
                same.union((side, step, variable), ("before", following, variable))
    slots: dict[Hashable, ir.Variable] = {}

    def find(side: str, step: Step | None, variables: Iterable[ir.Variable]) -> Slots:
        return {
            variable: slots.setdefault(same[side, step, variable], replace(variable))
            for variable in variables
        }

    first = steps[0] if steps else None
    return Values(
        {step: find("before", step, inputs[step]) for step in steps},
        {step: find("after", step, outputs[step]) for step in steps},
        find("before", first, (variable for variable in changing if variable in live[first])),
        find("before", None, (variable for variable in changing if variable in live[None])),
    )


def _live_at_end(body: ir.Body, flow: Flow, function: ir.Function, liveness: Liveness) -> set[ir.Variable]:
    ends = list(body[-1:])
    if flow.escapes:
        labelled = (
            statement for statement in statements(function.body) if isinstance(statement, ir.Block | ir.Loop)
        )
        ends += (statement for statement in labelled if statement.label in flow.escapes)
    return {
        variable
        for variable in liveness.assigned(body)
        for end in ends
        if liveness.is_live_after(variable, end)
    }
