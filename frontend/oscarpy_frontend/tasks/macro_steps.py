"""Lays a layer's statements out as an acyclic graph of steps, from which macro-tasks are fused.

A step is one statement, or the test of a branch that holds heavy work and has therefore been *opened*.
However long the layer, it has a bounded number of steps: past that, neighbours share one.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import groupby
from math import ceil
from typing import Literal

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.walk import Escape, bodies, escapes, has_variable_size

_MOST_STEPS = 256
"""Roughly the most steps in a layer. They are compared in pairs, so past this neighbours share one."""
_MOST_OPENED_BODIES = 128
"""Bodies that a layer is opened into. Past this a branch stays one step, so that the graph stays small."""

Way = Escape | Literal["next"] | int
"""How a step ends. A number is one of the bodies of an opened branch."""

Heavy = Callable[[ir.Statement], bool]
"""Whether a statement holds enough work to be a macro-task."""


@dataclass(frozen=True, eq=False)
class Step:
    statements: ir.Body
    heavy: bool
    ways: Mapping[Way, Step | None] = field(repr=False)
    """The step that follows each way out; None at the end of the layer."""
    opened: bool = False
    """Whether the step is only the test of its statement, whose bodies are other steps."""

    @property
    def goes_straight_on(self) -> bool:
        return list(self.ways) == ["next"]


@dataclass(frozen=True)
class Flow:
    segments: tuple[tuple[Step, ...], ...]
    """In source order. The steps of a segment run one after the other, all or none."""
    declarations: ir.Body
    """Declarations of fixed size between the steps. Their storage may as well live through the layer."""
    escapes: tuple[Escape, ...]
    """The ways out of the layer, other than its end."""

    @property
    def steps(self) -> list[Step]:
        return [step for segment in self.segments for step in segment]


def lay_out(body: ir.Body, heavy: Heavy) -> Flow:
    builder = _Builder(body, heavy)
    entry = builder.sequence(body, None)
    sources: dict[Step | None, list[Step]] = {entry: []}
    segments: list[list[Step]] = []
    for step in reversed(builder.steps):
        if step not in sources:
            continue
        if segments and sources[step] == segments[-1][-1:] and segments[-1][-1].goes_straight_on:
            segments[-1].append(step)
        else:
            segments.append([step])
        for following in step.ways.values():
            sources.setdefault(following, []).append(step)
    return Flow(tuple(map(tuple, segments)), tuple(reversed(builder.declarations)), escapes(body))


def _can_open(statement: ir.Statement) -> bool:
    if isinstance(statement, ir.Loop) or (isinstance(statement, ir.Block) and statement.inlined):
        return False
    inner = bodies(statement)
    return bool(inner) and not any(has_variable_size(child) for body in inner for child in body)


class _Builder:
    """Works from the end of the layer, so that each step can name those that follow it."""

    def __init__(self, body: ir.Body, heavy: Heavy) -> None:
        self.steps: list[Step] = []
        self.declarations: list[ir.Statement] = []
        self._heavy = heavy
        self._after_block: dict[Way, Step | None] = {}
        self._opened: set[ir.Statement] = set()
        opened_bodies = [body]
        for statement in (inner for opened in opened_bodies for inner in opened):
            fits = len(opened_bodies) + len(bodies(statement)) <= _MOST_OPENED_BODIES
            if fits and _can_open(statement) and heavy(statement):
                self._opened.add(statement)
                opened_bodies += bodies(statement)
        self._stride = max(ceil(sum(map(len, opened_bodies)) / _MOST_STEPS), 1)

    def sequence(self, body: ir.Body, following: Step | None) -> Step | None:
        """Adds the steps of a body, and gives the first."""
        for piece in reversed(list(self._pieces(body))):
            match piece:
                case (statement,) if statement in self._opened:
                    following = self._open(statement, following)
                case (ir.Exit(label),) if label in self._after_block:
                    following = self._after_block[label]
                case (ir.Declare(_, None),):
                    self.declarations += piece
                case _:
                    ways: dict[Way, Step | None] = {way: self._after_block.get(way) for way in escapes(piece)}
                    if not isinstance(piece[-1], ir.Exit | ir.Return):
                        ways["next"] = following
                    following = self._add(Step(piece, any(map(self._heavy, piece)), ways))
        return following

    def _pieces(self, body: ir.Body) -> Iterator[ir.Body]:
        fixed = {
            statement
            for statement in body
            if isinstance(statement, ir.Declare) and not has_variable_size(statement)
        }
        yield from ((statement,) for statement in body if statement in fixed)
        for opened, group in groupby(
            (statement for statement in body if statement not in fixed), self._opened.__contains__
        ):
            run, stride = tuple(group), 1 if opened else self._stride
            yield from (run[start : start + stride] for start in range(0, len(run), stride))

    def _open(self, statement: ir.Statement, following: Step | None) -> Step | None:
        if isinstance(statement, ir.Block):
            self._after_block[statement.label] = following
            return self.sequence(statement.body, following)
        ways: dict[Way, Step | None] = {}
        is_switch = isinstance(statement, ir.Switch)
        if isinstance(statement, ir.Switch) and not any(case.default for case in statement.cases):
            ways["next"] = following
        for number, body in reversed(list(enumerate(bodies(statement)))):
            ways[number] = self.sequence(body, ways.get(number + 1, following) if is_switch else following)
        return self._add(Step((statement,), False, ways, opened=True))

    def _add(self, step: Step) -> Step:
        self.steps.append(step)
        return step
