"""The macro-tasks of a layer, its macro-flow graph and its macro-task graph.

A layer is a run of statements of one body. Each heavy loop is an RB, and each heavy call an SB, inlined or
not. Basic blocks are split into their statements, which are then fused wherever that makes nothing wait for
more than it did: into the only task that needs them, or the only task that they need, or else into a BPA.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import networkx as nx

from oscarpy_frontend.analysis import FunctionAnalysis
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.walk import statements
from oscarpy_frontend.memory.effects import ProgramEffects
from oscarpy_frontend.source import Span
from oscarpy_frontend.tasks.conditions import Condition, earliest_executable_conditions, macro_task_graph
from oscarpy_frontend.tasks.macro_dependences import MemoryConflicts, find_dependences
from oscarpy_frontend.tasks.macro_steps import Flow, Heavy, Step, Way, lay_out
from oscarpy_frontend.tasks.macro_values import Values, find_values


@dataclass(frozen=True, eq=False)
class MacroTask:
    steps: tuple[Step, ...]
    """In source order."""
    core: Step
    """The step into which the other steps were fused."""
    ways: Mapping[Way, int]
    """The number of the task that follows each way out in the control flow."""
    in_order: bool
    """Whether the task must run on the forking thread, and alone."""

    @property
    def kind(self) -> Literal["BPA", "RB", "SB"]:
        match self.core.statements:
            case (ir.Loop(),):
                return "RB"
            case (ir.Call(),) | (ir.Block(inlined=str()),):
                return "SB"
        return "BPA"

    @property
    def span(self) -> Span:
        return self.core.statements[0].span

    @property
    def statements(self) -> ir.Body:
        """The statements that the task runs, without the test with which it may end."""
        return tuple(statement for step in self.steps if not step.opened for statement in step.statements)


@dataclass(frozen=True, eq=False)
class Layer:
    """A layer's macro-tasks, numbered along the control flow. The number after the last is the end."""

    tasks: tuple[MacroTask, ...]
    control: nx.DiGraph[int]
    data: nx.DiGraph[int]
    flow: Flow
    values: Values
    exact: bool
    """False if some tasks were taken to conflict only because they share a written array."""

    @property
    def end(self) -> int:
        return len(self.tasks)

    @property
    def has_branches(self) -> bool:
        return any(degree > 1 for _, degree in self.control.out_degree)

    @cached_property
    def conditions(self) -> dict[int, Condition[int]]:
        conditions = earliest_executable_conditions(self.control, self.data)
        return {number: conditions[number] for number in range(self.end)}

    @cached_property
    def unordered(self) -> list[tuple[int, int]]:
        """Pairs of tasks on one path, among which are all that can run at the same time."""
        awaited = [set(self.data.predecessors(number)) for number in range(self.end)]
        for number, condition in self.conditions.items():
            for clause in condition:
                awaited[number] |= set.intersection(*(awaited[event.task] | {event.task} for event in clause))
        return [
            (earlier, later)
            for later in range(self.end)
            for earlier in sorted(nx.ancestors(self.control, later) - awaited[later])
        ]

    def paths(self) -> Iterator[list[int]]:
        """The tasks of each way through the layer, and then the end."""
        return nx.all_simple_paths(self.control, 0, self.end)

    def macro_flow_graph(self) -> nx.MultiDiGraph[int]:
        """Nodes have `kind` and `line`; the `kind` of an edge is "control" or "data"."""
        graph: nx.MultiDiGraph[int] = nx.MultiDiGraph()
        graph.add_nodes_from(self._nodes())
        graph.add_node(self.end, kind="end")
        graph.add_edges_from(self.control.edges, kind="control")
        graph.add_edges_from(self.data.edges, kind="data")
        return graph

    def macro_task_graph(self) -> nx.MultiDiGraph[int]:
        """The graph of the simplified conditions. Nodes also have `kind` and `line`."""
        graph = macro_task_graph(self.conditions)
        graph.add_nodes_from(self._nodes())
        return graph

    def _nodes(self) -> list[tuple[int, dict[str, object]]]:
        return [
            (number, {"kind": task.kind, "line": task.span.line}) for number, task in enumerate(self.tasks)
        ]


def repeats_or_calls(statement: ir.Statement, effects: ProgramEffects) -> bool:
    """Whether the statement holds a loop, or a call of one of the program's own functions."""
    return any(
        isinstance(inner, ir.Loop) or (isinstance(inner, ir.Call) and effects.entered(inner))
        for inner in statements([statement])
    )


def find_layer(
    body: ir.Body,
    owner: FunctionAnalysis,
    effects: ProgramEffects,
    heavy: Heavy | None = None,
    exact: bool = True,
) -> Layer:
    """The layer of `body`, a run of statements of `owner`. By default every loop and call is heavy.

    Unless `exact`, a task that writes an array is ordered with all that touch any part of it.
    """
    flow = lay_out(body, heavy or (lambda statement: repeats_or_calls(statement, effects)))
    values = find_values(body, flow, owner.function, owner.liveness)
    steps = flow.steps
    sources, exact = find_dependences(flow, values, owner.trace, effects, exact)
    cores = _Fusion(flow, sources).cores()
    numbers = {core: number for number, core in enumerate(sorted(set(cores)))}
    task_of = {step: numbers[core] for step, core in zip(steps, cores, strict=True)}

    starts: dict[Step | None, int] = {
        segment[0]: min(map(task_of.__getitem__, segment)) for segment in flow.segments
    }
    starts[None] = len(numbers)
    ways: list[Mapping[Way, int]] = [{"next": number + 1} for number in numbers.values()]
    for segment in flow.segments:
        last = max(map(task_of.__getitem__, segment))
        ways[last] = {way: starts[following] for way, following in segment[-1].ways.items()}
    tasks, memory = [], MemoryConflicts(owner.trace, effects)
    for core, number in numbers.items():
        members = tuple(step for step in steps if task_of[step] == number)
        tasks.append(MacroTask(members, steps[core], ways[number], any(map(memory.in_order, members))))

    control: nx.DiGraph[int] = nx.DiGraph()
    control.add_nodes_from(range(len(tasks) + 1))
    control.add_edges_from(
        (number, after) for number, task_ways in enumerate(ways) for after in sorted(task_ways.values())
    )
    data: nx.DiGraph[int] = nx.DiGraph()
    data.add_nodes_from(range(len(tasks)))
    edges = {(cores[earlier], cores[later]) for later, awaited in enumerate(sources) for earlier in awaited}
    data.add_edges_from(
        (numbers[first], numbers[second]) for first, second in sorted(edges) if first != second
    )
    return Layer(tuple(tasks), nx.freeze(control), nx.freeze(data), flow, values, exact)


class _Fusion:
    """Fuses light steps into tasks. A task runs at its core's place, so no dependence may point backwards."""

    def __init__(self, flow: Flow, sources: list[list[int]]) -> None:
        self._steps = flow.steps
        self._segment = [number for number, segment in enumerate(flow.segments) for _ in segment]
        self._sources = sources
        self._sinks: list[list[int]] = [[] for _ in sources]
        self._ancestors = [0] * len(sources)
        for later, earlier_ones in enumerate(sources):
            for earlier in earlier_ones:
                self._sinks[earlier].append(later)
                self._ancestors[later] |= self._ancestors[earlier] | 1 << earlier
        self._cores = list(range(len(sources)))

    def cores(self) -> list[int]:
        """For each step, the core of its task."""
        light = [index for index, step in enumerate(self._steps) if step.goes_straight_on and not step.heavy]
        for number in reversed(light):
            self._join_consumer(number)
        blocks: dict[tuple[int, frozenset[int]], int] = {}
        for number in (index for index in light if self._cores[index] == index):
            members = [index for index, core in enumerate(self._cores) if core == number]
            needed = frozenset(self._cores[source] for member in members for source in self._sources[member])
            needed -= {number}
            core = max(needed, default=None)
            if core is None or not (
                self._segment[core] == self._segment[number] and all(self._follows(core, n) for n in needed)
            ):
                core = blocks.setdefault((self._segment[number], needed), number)
            for member in members:
                self._cores[member] = core
        return self._cores

    def _join_consumer(self, number: int) -> None:
        consumers = {self._cores[sink] for sink in self._sinks[number]}
        first = min(consumers, default=None)
        if first is None or self._segment[first] != self._segment[number]:
            return
        # Each chunk of a loop repeats what was fused ahead of it, which a store would rule out.
        repeatable = all(isinstance(statement, ir.Assign) for statement in self._steps[number].statements)
        is_loop = isinstance(self._steps[first].statements[0], ir.Loop)
        if (repeatable or not is_loop) and all(self._follows(consumer, first) for consumer in consumers):
            self._cores[number] = first

    def _follows(self, later: int, earlier: int) -> bool:
        return later == earlier or bool(self._ancestors[later] >> earlier & 1)
