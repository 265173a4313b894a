"""Turns the paths of a region into statements that call routines."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise

from oscarpy_backend.targets.host.vector import terms
from oscarpy_backend.targets.host.vector.blocks import Block, Lane, Tile, block, lane
from oscarpy_backend.targets.host.vector.evaluate import State, small_scalar
from oscarpy_backend.targets.host.vector.execute import Paths, is_long_sum
from oscarpy_backend.targets.host.vector.routines import STAMP, EarlyExit, Routine
from oscarpy_backend.targets.host.vector.terms import Sum, Unsupported
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.paths import RETURN, End, Fork
from oscarpy_frontend.ir.types import I32, I64, POINTER, Int, Type

_FEWEST_LANES = 8
"""A sum of fewer samples stays scalar: it would fill little of a vector."""
_FEWEST_PRODUCTS = 16
"""Lanes needed in a sum that is not of absolute values.

A shorter dot product is usually one of many, which LLVM does better side by side.
"""
_MOST_SHAPES = 2
"""Kinds of lanes in one sum. More are the outputs of a transform, whose shared steps `packs` keeps."""


@dataclass
class Replacer:
    is_live: Callable[[ir.Variable, ir.Label | None], bool]
    """Whether a variable matters after an exit to a label, or at the end for None."""
    result: ir.Variable | None
    done: ir.Label = field(default_factory=lambda: ir.Label("done"))
    """The label that the statements exit to."""
    routines: list[Routine] = field(default_factory=list)

    def statements(self, paths: Paths) -> ir.Body:
        if isinstance(paths, End):
            return self._finish(paths, {})
        if is_long_sum(paths.condition):
            return self._stopping_sum(paths)
        if paths.condition.samples > 1:
            raise Unsupported
        holds = build.compare(">=", small_scalar(paths.condition, I64), 0)
        return (ir.If(holds, self.statements(paths.then), self.statements(paths.otherwise)),)

    def _outputs(self, path: End[State]) -> dict[ir.Variable, Sum]:
        return {
            variable: value
            for variable, value in path.state.values.items()
            if (variable is self.result if path.exit is RETURN else self.is_live(variable, path.exit))
        }

    def _finish(self, path: End[State], known: dict[Sum, ir.Variable]) -> ir.Body:
        """The statements that end a path. All outputs are computed before any is assigned."""
        body: list[ir.Statement] = []
        assignments = []
        for variable, value in self._outputs(path).items():
            if value not in known:
                rest = self._without_sums(value, variable.type, body)
                known[value] = build.temporary(
                    variable.name, I64 if isinstance(variable.type, Int) else POINTER
                )
                body.append(build.assign(known[value], small_scalar(rest, variable.type)))
            assignments.append(build.assign(variable, known[value]))
        body += assignments
        if path.exit is RETURN:
            body.append(ir.Return(ir.Read(self.result) if self.result else None))
        else:
            body.append(ir.Exit(path.exit or self.done))
        return tuple(body)

    def _without_sums(self, value: Sum, type: Type, body: list[ir.Statement]) -> Sum:
        """Adds a call to `body` for each block of lanes that the value sums, and gives what then remains."""
        if value.samples < _FEWEST_LANES:
            return value
        value = terms.with_differences(terms.unwrap(value, type))
        groups: dict[tuple[Sum, int], list[Lane]] = {}
        for atom, k in value.parts:
            if atom.samples:
                found = lane(terms.of(atom))
                groups.setdefault((found.shape, k), []).append(found)
        if len(groups) > _MOST_SHAPES:
            raise Unsupported
        rest = value - _lanes_in(value)
        for (shape, k), lanes in groups.items():
            if len(lanes) < (
                _FEWEST_LANES if shape.atom and shape.atom.operator == "abs" else _FEWEST_PRODUCTS
            ):
                raise Unsupported
            total = build.temporary("sum", I32 if type.size <= 4 or (shape * len(lanes)).fits(I32) else I64)
            body += self._call(block([lanes]), total)
            rest += terms.given(ir.Read(total)) * k
        return rest

    def _stopping_sum(self, paths: Paths) -> ir.Body:
        """The statements for a chain of early exits, which differ only in the value of one sum of lanes."""
        conditions, stops, last = _chain(paths)
        lanes = _lanes_in(conditions[-1])
        holders = [holder for holder, value in stops[-1].state.values.items() if _lanes_in(value) == lanes]
        variable = max(holders, key=lambda holder: last.state.read(holder).samples, default=None)
        if not variable or not isinstance(type := variable.type, Int) or type.bits < 32:
            raise Unsupported
        start, bound = (stops[-1].state.read(variable) - term for term in (lanes, conditions[-1]))
        partials = [condition + bound for condition in conditions]
        total = last.state.read(variable)
        endings = [self._ending(path, value) for path, value in zip(stops, partials, strict=True)]
        # If an exit does more than end the loop, the sum shows that it was taken only if the last row has the
        # same test.
        alike = self._ending(last, total) == endings[0]
        if any(ending != endings[0] for ending in endings) or not (alike or total == partials[-1]):
            raise Unsupported
        segments = [after - before for before, after in pairwise([start, *partials, total])]
        found = block([_growing_lanes(segment) for segment in segments if segment != terms.ZERO])
        period = len(_growing_lanes(segments[0])) // found.form.width
        # `sum > limit` is kept apart from `sum >= limit + 1`, so that the limit is the program's own value.
        margin = int(bool(bound.parts) and bound.offset == 1)
        limit = bound - margin
        if not (total.fits(type) and limit.fits(type)) or limit.samples:
            raise Unsupported
        result, ends = build.temporary("sum", type), (small_scalar(start, type), small_scalar(limit, type))
        body = self._finish(last, {total: result})
        if not alike:
            stopped = build.compare(">" if margin else ">=", result, ends[1])
            body = (ir.If(stopped, self._finish(stops[-1], {total: result}), body),)
        return *self._call(found, result, EarlyExit(margin, period), *ends), *body

    def _ending(self, path: End[State], total: Sum) -> tuple[ir.Label | None, dict[ir.Variable, Sum | None]]:
        """The exit that a path takes, and its outputs. An output that equals `total` is given as None."""
        return path.exit, {
            variable: None if value == total else value for variable, value in self._outputs(path).items()
        }

    def _call(
        self, found: Block, result: ir.Variable, exit: EarlyExit | None = None, *ends: ir.Expression
    ) -> list[ir.Statement]:
        assert isinstance(result.type, Int)
        routine = Routine(found.form, result.type, exit)
        self.routines.append(routine)
        arguments: list[ir.Expression] = []
        stamps: list[ir.Call] = []
        for operand in found.operands:
            if isinstance(operand, Tile):
                arguments += [small_scalar(operand.address, POINTER), small_scalar(operand.stride, I64)]
                if routine.placed:
                    stamps.append(build.call(STAMP, *arguments[-2:], result=build.temporary("stamp")))
            else:
                arguments.append(small_scalar(operand, I64))
        stamped = [stamp.result for stamp in stamps if stamp.result]
        return [*stamps, build.call(routine.name, *arguments, *ends, *stamped, result=result)]


def _chain(paths: Paths) -> tuple[list[Sum], list[End[State]], End[State]]:
    """The conditions on which a sum stops, the path taken at each, and the path on which it never stops."""
    conditions, stops = [], []
    while isinstance(paths, Fork):
        # The path that stops is the one on which the sum is large.
        if not is_long_sum(paths.condition):
            raise Unsupported
        if _lanes_in(paths.condition).low < 0:
            paths = Fork(terms.negation(paths.condition), paths.otherwise, paths.then)
        if not isinstance(paths.then, End):
            raise Unsupported
        conditions.append(paths.condition)
        stops.append(paths.then)
        paths = paths.otherwise
    return conditions, stops, paths


def _lanes_in(value: Sum) -> Sum:
    return Sum(0, tuple(part for part in value.parts if part[0].samples))


def _growing_lanes(segment: Sum) -> list[Lane]:
    segment = terms.with_differences(segment)
    if segment.offset or any(k != 1 or atom.low < 0 for atom, k in segment.parts):
        raise Unsupported
    return [lane(terms.of(atom)) for atom, _ in segment.parts]
