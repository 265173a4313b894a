"""Describes a program's critical path by its tasks: the loops and calls among which path or work divides."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import takewhile

from oscarpy_backend.cost.estimator import chip_estimator
from oscarpy_backend.cost.overheads import overheads
from oscarpy_backend.explain.critical_path.buffers import Buffers
from oscarpy_backend.explain.critical_path.chains import Chains, length
from oscarpy_backend.explain.critical_path.outline import Outline, Part, is_named
from oscarpy_backend.explain.critical_path.records import Buffer, CriticalPath, PathTask
from oscarpy_backend.explain.paths import fraction, whole_cost
from oscarpy_backend.explain.places import Places, spelling
from oscarpy_backend.machine.chip import DEFAULT_CHIP, load_chip
from oscarpy_backend.plan.request import Request
from oscarpy_frontend.analysis import Analysis
from oscarpy_frontend.dependence.explanation import explain
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.source import Span

_MINOR = 0.01
"""A part with less than this share of both the path and the work is not listed as a task."""
_MINOR_STAGE = 0.002
"""A part of a pipeline with this share of the program's work has its buffers listed, however short it is."""
_PATH_WORTH_DETAIL, _WORK_WORTH_DETAIL = 0.3, 0.6
"""A task with at least this share of the path, or of the work, is replaced by the tasks inside it."""
_MOST_TASKS = 16
"""The most tasks that are listed, so that the table stays short. No task is opened if that would list more.
"""
_SPLITS_TRIED = 4
"""How many tasks are tried at half their time, taking those with most time on the path.

Each trial works the whole path out again.
"""


def critical_path(analysis: Analysis, source: ir.Module, request: Request) -> CriticalPath:
    """The chip's cost of a signal sets the shortest piece of work. For the host, the default chip is used."""
    grain = overheads(Request(request.chip or load_chip(DEFAULT_CHIP), 1)).grain
    return _Teller(Outline(analysis, grain, chip_estimator(analysis, request)), Places(source)).tell()


class _Teller:
    def __init__(self, outline: Outline, places: Places) -> None:
        self._outline, self._places, self._root = outline, places, outline.root
        self._chains = Chains(outline)
        chain = self._chains.of(outline.root)
        self._length = length(chain)
        self._on_path: dict[Part, float] = defaultdict(float)
        for part, time in chain.items():
            around: Part | None = part
            while around:
                self._on_path[around] += time
                around = around.parent

    def tell(self) -> CriticalPath:
        parts, forks = self._choose()
        groups = _by_place(parts)
        divisible = (group for group in groups if any(map(self._can_be_split, group)))
        likely = sorted(divisible, key=lambda group: -sum(self._on_path[p] for p in group))[:_SPLITS_TRIED]
        trials = [(length(Chains(self._outline, group).of(self._root)), group) for group in likely]
        shortest, split = min(trials, key=lambda trial: trial[0], default=(self._length, None))
        return CriticalPath(
            whole_cost(self._root.work),
            whole_cost(self._length),
            tuple(map(self._task, groups)),
            tuple(self._buffers(forks)),
            self._task(split) if split and shortest < self._length else None,
            whole_cost(shortest),
        )

    def _can_be_split(self, part: Part) -> bool:
        """False for a parallel loop that is already cut as finely as is worth while."""
        return not (part.verdict and part.verdict.independent) or (
            length(self._chains.of(part)) >= 2 * self._outline.grain
        )

    def _shares(self, part: Part) -> tuple[float, float]:
        """The part's shares of the path and of the work."""
        return self._on_path[part] / max(self._length, 1), part.work * part.runs / max(self._root.work, 1)

    def _matters(self, part: Part) -> bool:
        peak = self._outline.costs.peak(part.statement) if part.orders else part.work
        return peak >= self._outline.grain and max(self._shares(part)) >= _MINOR

    def _choose(self) -> tuple[list[Part], list[Part]]:
        """The tasks, and the parts that were divided into them."""
        tasks, forks = list(self._tasks_in(self._root)), [self._root]
        while True:
            for task in sorted(tasks, key=self._shares, reverse=True):
                path, work = self._shares(task)
                way, inside = [task], list(self._tasks_in(task))
                while len(inside) == 1:
                    way, inside = [*way, inside[0]], list(self._tasks_in(inside[0]))
                if not inside and path >= _PATH_WORTH_DETAIL:
                    way, inside = self._within_parallel_loops(way)
                place = tasks.index(task)
                finer = tasks[:place] + inside + tasks[place + 1 :]
                worth = path >= _PATH_WORTH_DETAIL or work >= _WORK_WORTH_DETAIL
                if worth and inside and len(_by_place(finer)) <= _MOST_TASKS:
                    tasks, forks = finer, forks + way
                    break
            else:
                return tasks, forks

    def _within_parallel_loops(self, way: list[Part]) -> tuple[list[Part], list[Part]]:
        """Cuts a `way` of nested parts below its innermost parallel loop, if most of its path is inside.

        Gives the parts above the cut, and a list of the part just below it; that list is empty if there is no
        cut.
        """
        outer = takewhile(lambda part: _overlaps(part) or not isinstance(part.statement, ir.Loop), way[:-1])
        depth = max((depth for depth, part in enumerate(outer, 1) if _overlaps(part)), default=0)
        if depth and 2 * self._on_path[way[depth]] > self._on_path[way[0]]:
            return way[:depth], [way[depth]]
        return way, []

    def _tasks_in(self, part: Part) -> Iterator[Part]:
        """The tasks directly inside the part, looking through branches and plain blocks."""
        for child in filter(self._matters, part.children):
            inside = [] if is_named(child.statement) else list(self._tasks_in(child))
            yield from inside or [child]

    def _task(self, parts: Sequence[Part]) -> PathTask:
        first, on_path = parts[0], sum(self._on_path[part] for part in parts)
        span, owner = first.span, first.owner
        shown = first.call or first.statement
        verdict = owner.verdicts[shown] if isinstance(shown, ir.Loop) else None
        return PathTask(
            span.file.name,
            span.line,
            self._places.function(span) or owner.function.source_name,
            spelling(span),
            explain(verdict, owner.trace).verdict if verdict else None,
            whole_cost(sum(part.work * part.runs for part in parts)),
            whole_cost(on_path),
            fraction(on_path / max(self._length, 1)),
        )

    def _buffers(self, forks: Sequence[Part]) -> Iterator[Buffer]:
        buffers = Buffers(self._outline)

        def has_buffers(part: Part) -> bool:
            in_pipeline = fork.verdict and fork.verdict.stages and self._shares(part)[1] >= _MINOR_STAGE
            is_long = part.work >= self._outline.grain
            return bool(in_pipeline) or (is_long and (self._matters(part) or part.statement in in_dataflow))

        def named(part: Part) -> PathTask:
            while not is_named(part.statement) and any(child.runs for child in part.children):
                if (
                    inner := max(part.children, key=lambda child: child.work * child.runs)
                ).work < part.work / 2:
                    break
                part = inner
            return self._task([part])

        pending, seen = list(forks), set[tuple[Span, Span, object]]()
        for fork in pending:
            pending += (
                child for child in fork.children if not is_named(child.statement) and self._matters(child)
            )
            for order in fork.orders:
                actors = order.dataflow.actors if order.dataflow else ()
                in_dataflow = {actor.head.loop for actor in actors}
                for flow in buffers.flows(order, fork, has_buffers):
                    key = flow.producer.span, flow.consumer.span, flow.array
                    if flow.size != 0 and key not in seen:
                        seen.add(key)
                        ends = named(flow.producer), named(flow.consumer)
                        yield Buffer(flow.array.source_name.strip("`"), *ends, flow.size, flow.passed)


def _overlaps(part: Part) -> bool:
    """Whether the part is a loop whose iterations overlap, or the inner loop of a wavefront."""
    around = part.parent
    while around and not around.verdict:
        around = around.parent
    wavefronts = around.verdict.wavefronts if around and around.verdict else ()
    is_steps = any(tier.loop is part.statement for wavefront in wavefronts for tier in wavefront.steps)
    return is_steps or bool(part.verdict and part.verdict.kind != "ordered")


def _by_place(parts: Sequence[Part]) -> list[list[Part]]:
    """Groups the parts by their source statement: its runs from different calls are one task."""
    groups: dict[Span, list[Part]] = defaultdict(list)
    for part in parts:
        groups[part.span].append(part)
    return list(groups.values())
