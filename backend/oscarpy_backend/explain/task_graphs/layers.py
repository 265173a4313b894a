"""The macro-flow and macro-task graphs of every layer of a program, from the entry inwards."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import networkx as nx

from oscarpy_backend.cost.estimator import Estimator, total
from oscarpy_backend.explain.paths import Graph, fraction, longest_path, mark_critical_path, whole_cost
from oscarpy_backend.explain.places import Place, Places, spelling
from oscarpy_backend.explain.task_graphs.execution import Executions
from oscarpy_frontend.analysis import Analysis, FunctionAnalysis
from oscarpy_frontend.dependence.explanation import explain
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.walk import bodies, map_bodies
from oscarpy_frontend.memory.effects import Effects, combined
from oscarpy_frontend.source import GENERATED, Span
from oscarpy_frontend.tasks.conditions import format_condition
from oscarpy_frontend.tasks.macro_steps import Way
from oscarpy_frontend.tasks.macro_tasks import Layer, MacroTask, find_layer, repeats_or_calls

END = "end"
PARALLEL_VERDICTS = ("doall", "reduction", "wavefront", "pipeline")

_NOTICEABLE = 0.01
"""The share of its layer's work that a loop or call needs, to count in the choice of the default layer."""


class LayerGraphs(NamedTuple):
    macroflow: Graph
    macrotask: Graph


@dataclass(frozen=True)
class _Body:
    statements: ir.Body
    owner: FunctionAnalysis
    span: Span
    title: str
    """The layer's title, with `{}` for its place."""
    label: str | None = None


def layer_graphs(
    analysis: Analysis, costs: Estimator, places: Places, executions: Executions
) -> list[LayerGraphs]:
    """Each layer comes before those inside it. A function that several tasks call is one layer."""
    builder = _Builder(analysis, costs, places, executions)
    builder.add(builder.function(analysis.entry), None)
    default = _default({name: pair.macrotask for name, pair in builder.graphs.items()})
    for name, pair in builder.graphs.items():
        for graph in pair:
            graph.graph["default"] = name == default
    return list(builder.graphs.values())


def _default(layers: dict[str, Graph]) -> str:
    """On the way down through the costliest tasks, the first layer in which the work divides."""
    way, noticeable = [next(iter(layers))], _NOTICEABLE
    for name in way:
        tasks = [task for task in layers[name].nodes.values() if task["layers"]]
        work = layers[name].graph["work"]
        if not tasks:
            break
        largest = max(tasks, key=lambda task: task["cost"])
        if sum(task["cost"] >= noticeable * work for task in tasks) > 1 or 2 * largest["cost"] < work:
            return name
        if largest["verdict"] in PARALLEL_VERDICTS:
            # The body of a parallel loop is what a group runs, so all of its parts are of interest.
            noticeable = 0
        inner = max(largest["layers"], key=lambda layer: layers[layer].graph["work"])
        way += [inner] * (inner not in way)
    return max(way, key=lambda name: len(layers[name]))


class _Builder:
    def __init__(self, analysis: Analysis, costs: Estimator, places: Places, executions: Executions) -> None:
        self.graphs: dict[str, LayerGraphs] = {}
        self._analysis, self._places, self._executions = analysis, places, executions
        self._costs = costs
        self._names: dict[tuple[ir.Body, Span], str] = {}
        self._shared: dict[str, str] = {}
        """How the plan shares out some part of each layer."""

    def function(self, name: str) -> _Body:
        owner = self._analysis.function(name)
        function = owner.function
        return _Body(function.body, owner, function.span, f"function {function.source_name} at {{}}")

    def add(self, body: _Body, parent: str | None) -> str:
        """Adds the body's layer and the layers inside it, unless already added. Gives the layer's name."""
        if (body.statements, body.span) in self._names:
            return self._names[body.statements, body.span]
        name = self._names[body.statements, body.span] = f"L{len(self._names) + 1}"
        owner, place = body.owner, self._places.of(body.span)
        about = {
            "layer": name,
            "parent": parent,
            "title": body.title.format(place),
            "function": self._places.function(body.span) or owner.function.source_name,
            "label": body.label,
            **place._asdict(),
            "share": fraction(sum(self._costs.share(statement) for statement in body.statements)),
        }
        pair = self.graphs[name] = LayerGraphs(
            nx.MultiDiGraph(kind="macroflow", **about), nx.MultiDiGraph(kind="macrotask", **about)
        )
        layer = find_layer(body.statements, owner, self._analysis.effects)
        tasks = {}
        for number, task in enumerate(layer.tasks):
            inner = [self.add(inside, name) for inside in self._inside(task, body)]
            found = tasks[f"{task.kind}{number + 1}"] = self._task(layer, number, body)
            found["layers"] = inner
            found["execution"] = self._execution(task, owner, name, inner)
        self._fill(pair, layer, tasks)
        return name

    def _execution(
        self, task: MacroTask, owner: FunctionAnalysis, layer: str, inner: list[str]
    ) -> str | None:
        statement, *others = task.core.statements
        own = None if others else self._executions.of(statement, owner.function.name)
        within = next((self._shared[name] for name in inner if name in self._shared), None)
        if shared := own.text if own and own.shared else within:
            self._shared.setdefault(layer, shared)
        return own.text if own else within and f"in part {within}"

    def _inside(self, task: MacroTask, outer: _Body) -> Iterator[_Body]:
        owner, effects = outer.owner, self._analysis.effects
        if task.core.opened or not any(
            repeats_or_calls(statement, effects) for statement in task.core.statements
        ):
            return
        match task.core.statements:
            case (ir.Loop() as loop,):
                yield _Body(_work(loop, owner), owner, loop.span, "body of the loop at {}", loop.name)
            case (ir.Block(_, statements, str(callee)),):
                yield _Body(statements, owner, task.span, f"function {callee}, as called at {{}}")
            case (ir.Call() as call,):
                yield from map(self.function, effects.entered(call))
            case (branch,):
                # A branch with too many arms to be opened.
                arms = (
                    arm
                    for arm in bodies(branch)
                    if any(repeats_or_calls(statement, effects) for statement in arm)
                )
                yield from (_Body(arm, owner, arm[0].span, "statements from {}") for arm in arms)
            case statements:
                yield _Body(statements, owner, task.span, "statements from {}")

    def _task(self, layer: Layer, number: int, body: _Body) -> dict[str, Any]:
        task, owner = layer.tasks[number], body.owner
        core = task.core.statements[0]
        costs, frequencies = self._costs, self._costs.frequencies
        whole = total(map(costs.of, task.statements))
        cost = whole.compute
        if task.core.opened:
            arms = sum(costs.of_body(arm).compute * frequencies.entries(arm) for arm in bodies(core))
            cost += max(costs.of(core).compute - arms, 1)
        place, text = self._source(task, body)
        found = {
            "kind": task.kind,
            **place._asdict(),
            "column": None if task.kind == "BPA" else core.span.column,
            "text": text,
            "cost": whole_cost(cost),
            "guessed": whole.basis == "guessed",
            "basis": whole.basis,
            "condition": format_condition(
                layer.conditions[number], lambda other: END if other == layer.end else str(other + 1)
            ),
            "branches": layer.control.out_degree(number) > 1,
            "in_order": task.in_order,
            "verdict": None,
            "iterations": None,
        }
        if task.kind == "RB" and isinstance(core, ir.Loop) and core in owner.trace.loops:
            trace = owner.trace.loops[core]
            count = None if trace.exits or trace.iterations is None else trace.iterations.constant
            found["verdict"] = explain(owner.verdicts[core], owner.trace).verdict
            found["iterations"] = None if count is None else max(count, 0)
        return found

    def _source(self, task: MacroTask, body: _Body) -> tuple[Place, str]:
        own = [
            statement
            for statement in (*task.core.statements, *task.statements)
            if statement.span != GENERATED
        ]
        if not own:
            return self._places.of(body.span), ""
        span = own[0].span
        if task.core.opened:
            return Place(span.file.name, span.line, span.end_line), spelling(span)
        if task.kind != "BPA":
            return self._places.of(span), spelling(span)
        # What inlining adds, to hand arguments and results over, has the span of the call.
        written = [
            statement for statement in own if not self._places.is_call(statement.span) or bodies(statement)
        ]
        written = written or [statement for statement in own if not self._binds_parameter(statement)]
        if not written:
            return self._places.of(span), f"arguments of {spelling(span)}"
        spans = [statement.span for statement in written]
        place = self._places.of(spans[0], spans)
        if len(task.ways) == 1:
            spans.sort(key=lambda span: ((span.file.name, span.line) != place[:2], span.column))
        return place, spelling(spans[0], to_its_end=True) + "; …" * (len(set(spans)) > 1)

    def _binds_parameter(self, statement: ir.Statement) -> bool:
        if not isinstance(statement, ir.Assign) or statement.variable.temporary:
            return False
        return self._places.function(statement.variable.span) != self._places.function(statement.span)

    def _fill(self, pair: LayerGraphs, layer: Layer, tasks: dict[str, dict[str, Any]]) -> None:
        flow, graph = pair
        names = [*tasks, END]
        touched = [self._touched(task) for task in layer.tasks]
        for view in pair:
            view.graph["exact"] = layer.exact
            view.add_nodes_from(tasks.items())
        if tasks:
            flow.add_node(END, kind=END, cost=0)

        def edge(source: int, sink: int, data: bool, branch: int | None) -> dict[str, Any]:
            decides = branch is not None and layer.control.out_degree(source) > 1
            return {
                "data": data,
                "control": branch is not None,
                "branch": names[branch] if decides and branch is not None else None,
                "outcome": _outcome(layer.tasks[source], branch) if decides else None,
                "through": _shared(layer, source, sink, touched) if data else [],
            }

        for source, sink in layer.control.edges:
            flow.add_edge(names[source], names[sink], **edge(source, sink, False, sink))
        control = nx.DiGraph(flow)
        for source, sink in layer.data.edges:
            flow.add_edge(names[source], names[sink], **edge(source, sink, True, None))
        for source, sink, event in layer.macro_task_graph().edges(data=True):
            common = edge(source, sink, event["data"], event["branch"])
            graph.add_edge(names[source], names[sink], **common, clause=event["clause"], join=event["join"])

        costs = {name: task["cost"] for name, task in flow.nodes.items()}
        work = sum(costs[name] for name in longest_path(control, costs))
        path = longest_path(graph, costs)
        for view in pair:
            mark_critical_path(view, path, work)

    def _touched(self, task: MacroTask) -> Effects:
        tests = [map_bodies(step.statements[0], lambda _: ()) for step in task.steps if step.opened]
        return combined(map(self._analysis.effects.of, (*task.statements, *tests)))


def _work(loop: ir.Loop, owner: FunctionAnalysis) -> ir.Body:
    """The body without the loop's own test and step."""

    def is_test(statement: ir.Statement) -> bool:
        match statement:
            case ir.If(_, (), (ir.Exit(label, span=span),)):
                return label is loop.label and span == statement.span
        return False

    trace = owner.trace.loops.get(loop)
    counters = trace.inductions if trace and loop.keyword == "for" else {}
    body = [statement for statement in loop.body if not is_test(statement)]
    while body and isinstance(last := body[-1], ir.Assign):
        in_header = last.span.file is loop.span.file and last.span[1:3] < loop.span[3:]
        if not (in_header and last.variable in counters):
            break
        body.pop()
    return tuple(body)


def _outcome(task: MacroTask, branch: int | None) -> str:
    """The outcome, such as `true` or `case 1`, on which the task goes on to `branch`."""

    def describe(way: Way) -> str:
        match task.core.statements[0], way:
            case ir.Switch(_, cases), int() if task.core.opened:
                case = cases[way]
                return "default" if case.default else f"case {', '.join(map(str, case.values))}"
            case ir.Switch(), "next" if task.core.opened:
                return "no case"
            case _, int():
                return "false" if way else "true"
        return "goes on" if way == "next" else "returns" if way == "return" else "leaves"

    return " or ".join(sorted(describe(way) for way, following in task.ways.items() if following == branch))


def _shared(layer: Layer, source: int, sink: int, touched: Sequence[Effects]) -> list[str]:
    """The source's names for the variables and memory by which one task may depend on another."""
    values, first, second = layer.values, touched[source], touched[sink]
    given = {slot for step in layer.tasks[source].steps for slot in values.outputs[step].values()}
    taken = {slot for step in layer.tasks[sink].steps for slot in values.inputs[step].values()}
    objects = {
        written.object
        for writer, other in ((first, second), (second, first))
        for written in writer.writes
        if any(map(written.overlaps, other.reads | other.writes))
    }
    variables = {slot.name for slot in given & taken if not slot.temporary}
    if layer.tasks[source].kind == "SB" and any(slot.temporary for slot in given & taken):
        variables.add("its result")
    return sorted(variables | {target.listed_name.strip("`") for target in objects})
