"""Finds the runs of statements that are quicker as macro-tasks side by side than one after the other."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from itertools import groupby, islice, pairwise
from math import ceil

from oscarpy_backend.grains.macro_tasks.jobs import contested, is_unbounded
from oscarpy_backend.grains.macro_tasks.timing import Comparison
from oscarpy_backend.grains.protocol import ChooseBody, Planner
from oscarpy_backend.plan.macro_tasks import MOST_GROUPS
from oscarpy_backend.plan.options import Option, together
from oscarpy_backend.plan.request import Layout
from oscarpy_backend.plan.scope import Scope
from oscarpy_frontend.analysis import FunctionAnalysis
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.tasks.macro_dependences import stays_in_order
from oscarpy_frontend.tasks.macro_tasks import Layer, find_layer, repeats_or_calls

_WORTHWHILE = 0.9
"""A layer must bring the time below this share of the best time without it, as estimates are rough."""
_EFFICIENT = 0.8
"""A statement that alone keeps its PEs busy for this share of the time is also tried outside any layer."""
_MOST_HEAVY_STATEMENTS, _MOST_TASKS, _MOST_PATHS = 32, 64, 128
"""A run that exceeds any of these is cut, as tasks are compared in pairs and checked path by path."""
_LEAST_FORKS = 2
"""A layer forks however short its loops turn out, so its sure work must take as long as this many forks."""
_LEAST_SHARE = 0.005
"""A run with less of the program's time is not tried as a layer, which bounds the work of planning."""


class LayerPlanner:
    def __init__(self, planner: Planner, otherwise: ChooseBody) -> None:
        """`otherwise` gives the best option for statements that do not become a layer."""
        self._planner, self._otherwise = planner, otherwise
        self._effects = planner.analysis.effects
        self._layers: dict[tuple[ir.Body, bool], Layer] = {}
        self._runs: dict[tuple[ir.Body, Scope], Option] = {}

    def __call__(self, body: ir.Body, owner: FunctionAnalysis, scope: Scope) -> Option:
        """The best option for the whole body, with or without layers."""
        if (
            not self._layouts(scope)
            or self._planner.request.grain == "paper"
            or len(self._heavy_places(body, owner)) < 2
        ):
            return self._otherwise(body, owner, scope)
        options = []
        for fixed, group in groupby(body, lambda statement: stays_in_order(statement, self._effects)):
            stretch = tuple(group)
            if fixed:
                options.append(self._otherwise(stretch, owner, scope))
                continue
            count = ceil(len(self._heavy_places(stretch, owner)) / _MOST_HEAVY_STATEMENTS)
            options += (self._stretch(part, owner, scope) for part in self._cut(stretch, owner, count))
        return together(options)

    def _stretch(self, stretch: ir.Body, owner: FunctionAnalysis, scope: Scope) -> Option:
        """The better of one run, and several runs between the statements that do well on their own."""

        def does_well(statement: ir.Statement) -> bool:
            option = self._planner.in_turn((statement,), owner, scope)
            time = self._time((statement,), owner, scope)
            return is_unbounded(option) or (time - option.saving) * scope.pes * _EFFICIENT < time

        apart = together(
            (self._otherwise if alone else self._trimmed)(tuple(group), owner, scope)
            for alone, group in groupby(stretch, does_well)
        )
        return max(apart, self._trimmed(stretch, owner, scope), key=lambda option: option.saving)

    def _trimmed(self, stretch: ir.Body, owner: FunctionAnalysis, scope: Scope) -> Option:
        """Plans the stretch with light statements at its ends left outside, except loops' start values."""
        places = self._heavy_places(stretch, owner)
        if len(places) < 2:
            return self._otherwise(stretch, owner, scope)
        first, end = places[0], places[-1] + 1
        while first and _sets_a_constant(stretch[first - 1]):
            first -= 1
        run = stretch[first:end]
        if (run, scope) not in self._runs:
            self._runs[run, scope] = self._run(run, owner, scope)
        return together(
            [self._runs[run, scope], self._otherwise(stretch[:first] + stretch[end:], owner, scope)]
        )

    def _run(self, run: ir.Body, owner: FunctionAnalysis, scope: Scope) -> Option:
        planner, best = self._planner, self._otherwise(run, owner, scope)
        time, margin = self._time(run, owner, scope), 1 if planner.request.eager else _WORTHWHILE
        limit = (time - best.saving) * margin
        cost = planner.costs.of_body(run)
        if cost.compute / scope.pes + planner.overheads.fork >= limit:
            return best
        if cost.compute - cost.hoped < _LEAST_FORKS * planner.overheads.fork:
            return best
        if sum(map(planner.costs.share, run)) < _LEAST_SHARE and not planner.request.eager:
            return best
        layer = self._layer(run, owner, exact=True)
        paths = sum(1 for _ in islice(layer.paths(), _MOST_PATHS + 1))
        if paths > _MOST_PATHS or layer.end > _MOST_TASKS or any(task.in_order for task in layer.tasks):
            return together(self._trimmed(half, owner, scope) for half in self._cut(run, owner, 2))
        layers = [layer]
        if planner.request.chip and not scope.in_group and contested(layer, planner.costs):
            # Tasks that write one array at once cannot each keep it in LDM, so they may do better in turn.
            layers.append(self._layer(run, owner, exact=False))
        groups_help = planner.request.layout or any(
            decision.layout.pes > 1 for _, decision, _ in best.decisions
        )
        layouts = [layout for layout in self._layouts(scope) if layout.group_size == 1 or groups_help]
        for layer in filter(_has_independent_work, layers):
            comparison = Comparison(planner, run, owner, scope, layer)
            for taken, plan, within in (timed for layout in layouts for timed in comparison.plans(layout)):
                if taken < limit:
                    alone = planner.alone(run, owner, scope, plan.speedup * taken)
                    plan = replace(plan, speedup=alone / max(taken, 1))
                    best = Option(time - taken, ((scope, plan, time - taken), *within.decisions))
                    limit = taken
        return best

    def _layer(self, run: ir.Body, owner: FunctionAnalysis, exact: bool) -> Layer:
        if (run, exact) not in self._layers:
            heavy = partial(self._is_heavy, owner=owner)
            self._layers[run, exact] = find_layer(run, owner, self._effects, heavy, exact)
        return self._layers[run, exact]

    def _layouts(self, scope: Scope) -> list[Layout]:
        if scope.in_group or scope.in_task:
            layouts = [Layout(scope.pes)]
        elif given := self._planner.request.layout:
            layouts = [given]
        else:
            layouts = [
                Layout(scope.pes // size, size) for size in range(1, scope.pes) if scope.pes % size == 0
            ]
        return [
            Layout(min(layout.groups, MOST_GROUPS), layout.group_size)
            for layout in layouts
            if layout.groups > 1
        ]

    def _cut(self, body: ir.Body, owner: FunctionAnalysis, count: int) -> list[ir.Body]:
        """Cuts the body into `count` parts with about equal numbers of heavy statements."""
        places = self._heavy_places(body, owner)
        ends = (places[len(places) * piece // count - 1] + 1 for piece in range(1, count))
        return [body[first:end] for first, end in pairwise([0, *ends, len(body)])]

    def _heavy_places(self, body: ir.Body, owner: FunctionAnalysis) -> list[int]:
        return [place for place, statement in enumerate(body) if self._is_heavy(statement, owner)]

    def _is_heavy(self, statement: ir.Statement, owner: FunctionAnalysis) -> bool:
        planner = self._planner
        return planner.costs.of(statement).compute >= planner.overheads.grain and repeats_or_calls(
            statement, self._effects
        )

    def _time(self, body: ir.Body, owner: FunctionAnalysis, scope: Scope) -> float:
        return self._planner.time(self._planner.costs.of_body(body), scope)


def _sets_a_constant(statement: ir.Statement) -> bool:
    return isinstance(statement, ir.Assign) and isinstance(statement.value, ir.Constant)


def _has_independent_work(layer: Layer) -> bool:
    return any(all(layer.tasks[task].core.heavy for task in pair) for pair in layer.unordered)
