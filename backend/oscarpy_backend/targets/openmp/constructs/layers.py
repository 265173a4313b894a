"""A layer's macro-tasks as OpenMP tasks, created in the source's order with `depend` clauses.

Every task is created, and one that a branch has cut off does nothing once its turn comes. Such a task still
orders its predecessors before its successors, so dependences that follow from others can be left out.
"""

from __future__ import annotations

from collections.abc import Iterator

import networkx as nx

from oscarpy_backend.grains.macro_tasks.lower import TaskCode
from oscarpy_backend.lowering.context import Context
from oscarpy_backend.plan.macro_tasks import LayerPlan
from oscarpy_backend.targets.openmp.constructs.loops import lower_loop
from oscarpy_backend.targets.openmp.constructs.variables import SharedSlots, privatised
from oscarpy_backend.targets.openmp.directives import Clause, comment, construct, on_block
from oscarpy_backend.targets.openmp.origins import place_of
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import I32
from oscarpy_frontend.ir.walk import variables_assigned
from oscarpy_frontend.tasks.macro_tasks import Layer

_KINDS = {"RB": "a loop", "SB": "a call", "BPA": "statements"}


def lower_layer(plan: LayerPlan, context: Context) -> ir.Body:
    layer, span = plan.layer, plan.statements[0].span
    team = SharedSlots(plan.layout.groups, span, twins=False)
    code = TaskCode(plan, context, team)
    deciding = _deciding_branches(layer)
    order: nx.DiGraph[int] = nx.DiGraph(layer.data)
    order.add_edges_from((branch, task) for task, ways in deciding.items() for branch, _ in ways)
    order = nx.transitive_reduction(order)
    done = ir.Storage("done", layer.end + 1, 1, static=False)
    """Only the addresses of its elements matter: they name the tasks in `depend` clauses."""
    branches = sorted({branch for ways in deciding.values() for branch, _ in ways})
    taken = {branch: build.temporary(f"after_task_{branch + 1}", I32) for branch in branches}

    def steps(number: int) -> Iterator[ir.Statement]:
        task = layer.tasks[number]
        for step in task.steps:
            yield from code.load(step)
            if step is task.core and number in plan.splits:
                yield from lower_loop(plan.splits[number], context)
            else:
                yield from code.step(step, task)
            yield from code.store(step)
        if number in taken:
            yield build.assign(taken[number], code.branch)

    tasks: list[ir.Statement] = []
    for number, task in enumerate(layer.tasks):
        body = privatised(tuple(steps(number)), {*team.slots, *taken.values()})
        if deciding[number]:
            tests = (build.compare("==", taken[branch], way) for branch, way in deciding[number])
            body = (ir.If(build.any_of(*tests), body),)
        clauses = [
            Clause(
                f"depend({way}: {', '.join(f'{{}}[{other + 1}]' for other in named)})",
                (ir.Address(done),) * len(named),
            )
            for way, named in (
                ("in", sorted(order.pred[number])),
                ("out", [number] * bool(order.succ[number])),
            )
            if named
        ]
        place = place_of(task.span)
        tasks += (
            comment(f"{place}: macro-task {number + 1}, {_KINDS[task.kind]}"),
            on_block("task", clauses, body),
        )
    undecided = (build.assign(variable, 0) for variable in taken.values())
    shared = [
        ir.Read(variable)
        for variable in variables_assigned(tasks)
        if variable in team.slots or variable in taken.values()
    ]
    # `shared` is the default, but naming the variables gets them declared outside the region.
    clauses = [Clause(f"shared({', '.join(['{}'] * len(shared))})", tuple(shared))] if shared else []
    region = construct("parallel", clauses, (on_block("single", (), tasks),))
    return comment(f"{place_of(span)}: {layer.end} macro-tasks"), *code.around(
        (*undecided, ir.Declare(done), region)
    )


def _deciding_branches(layer: Layer) -> dict[int, list[tuple[int, int]]]:
    """For each task, the control-flow edges that lead to it: it runs if one is taken, or if it has none."""
    after = nx.immediate_dominators(layer.control.reverse(), layer.end)
    deciding: dict[int, list[tuple[int, int]]] = {number: [] for number in range(layer.end)}
    for branch, way in sorted(layer.control.edges):
        task = way
        while task != after[branch]:
            deciding[task].append((branch, way))
            task = after[task]
    return deciding
