"""Turns a loop nest into counted loops whose iterations each find their own induction variables."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce
from itertools import pairwise

from oscarpy_backend.plan.loops import Level
from oscarpy_frontend.analysis import FunctionAnalysis
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.fold import fold
from oscarpy_frontend.ir.types import I32, I64, POINTER, U64, Int
from oscarpy_frontend.ir.walk import bodies, rewrite, statements, subexpressions

_LONG_STEP = 1 << 16
"""A shorter step needs no unsigned arithmetic: no loop runs long enough for it to overflow 64 bits."""


@dataclass(frozen=True)
class Header:
    """`for (counter = start; counter test bound; counter += step)`, in OpenMP's canonical form."""

    counter: ir.Variable
    start: ir.Expression
    test: ir.Comparison
    bound: ir.Expression
    step: int = 1
    source: ir.Variable | None = None
    """The source's variable that the counter stands for."""

    @classmethod
    def counting(cls, name: str, count: build.Operand) -> Header:
        bound = build.expression(count)
        return cls(build.temporary(name, bound.type), build.constant(0, bound.type), "<", bound)

    @property
    def iteration(self) -> ir.Expression:
        """The number of the current iteration, counted from 0."""
        return build.divide(build.subtract(build.convert(self.counter, I64), self.start), self.step)

    def around(self, body: ir.Body) -> ir.Body:
        counter = ir.Read(self.counter)
        moved = ir.Binary(
            "+" if self.step > 0 else "-", counter, build.constant(abs(self.step), counter.type), counter.type
        )
        return (
            ir.Assign(self.counter, self.start),
            build.loop_while(
                ir.Compare(self.test, counter, self.bound), (*body, ir.Assign(self.counter, moved))
            ),
        )


class Nest:
    """The counted loops that stand for the levels of a nest.

    With `as_written`, a level keeps the source's header where OpenMP accepts it. A nest that is `in_task` has
    been handed only the variables that it reads itself.
    """

    def __init__(
        self,
        levels: tuple[Level, ...],
        owner: FunctionAnalysis,
        as_written: bool,
        in_task: bool,
    ) -> None:
        self._owner, self._in_task = owner, in_task
        self._loops = [level.loop for level in levels]
        self._verdict = owner.verdicts[self._loops[0]]
        self._changing = set(owner.liveness.assigned(self._loops[:1]))
        self.setup: list[ir.Statement] = []
        """What must precede the construct, after `counting`."""
        self.counts = [self.fixed("count", level.iterations) for level in levels]
        self.counting, self.setup = self.setup, []
        self.headers = [
            self._header(loop, count, as_written)
            for loop, count in zip(self._loops, self.counts, strict=True)
        ]
        inductions = self._verdict.scalars.inductions
        self._steps = {
            variable: self.fixed(f"{variable.name}_step", step) for variable, step in inductions.items()
        }
        self._starts = {variable: self._start(variable) for variable in inductions}

    def fixed(self, name: str, value: ir.Expression) -> ir.Expression:
        """The value, worked out once before the construct."""
        if isinstance(value, ir.Constant):
            return value
        variable = build.temporary(name, value.type)
        self.setup.append(ir.Assign(variable, value))
        return ir.Read(variable)

    @property
    def tasks(self) -> ir.Expression:
        return reduce(build.multiply, self.counts)

    @property
    def task(self) -> ir.Expression:
        """The number of the innermost iteration in the whole nest."""
        number = build.expression(0)
        for header, count in zip(self.headers, self.counts, strict=True):
            number = build.add(build.multiply(number, count), header.iteration)
        return number

    @property
    def work(self) -> ir.Body:
        return self._owner.verdicts[self._loops[-1]].count.work

    def around(self, body: ir.Body) -> ir.Body:
        for header in reversed(self.headers):
            body = header.around(body)
        return body

    def seek(self) -> Iterator[ir.Statement]:
        """Sets the induction variables for this iteration, and repeats the statements between the loops."""
        first = self.headers[0]
        for variable, start in self._starts.items():
            yield _at_iteration(variable, start, self._steps[variable], first)
        for (outer, loop), header in zip(pairwise(self._loops), self.headers[1:], strict=True):
            work = self._owner.verdicts[outer].count.work
            yield from work[: work.index(loop)]
            inductions = self._owner.verdicts[loop].scalars.inductions
            steps = {
                variable: step
                if isinstance(step, ir.Constant)
                else ir.Read(build.temporary(f"{variable.name}_step"))
                for variable, step in inductions.items()
            }
            for induction, step in steps.items():
                if isinstance(step, ir.Read):
                    yield ir.Assign(step.variable, inductions[induction])
            yield from (
                _at_iteration(induction, ir.Read(induction), step, header)
                for induction, step in steps.items()
            )

    def restart(self) -> ir.Body:
        """Repeats the start of the source's counter, for the header of a loop that runs in order."""
        first = self.headers[0]
        return (ir.Assign(first.source, first.start),) if first.source else ()

    def finish(self) -> Iterator[ir.Statement]:
        """Leaves the induction variables as the loop would."""
        for variable, start in self._starts.items():
            yield ir.Assign(variable, _advanced(start, self._steps[variable], self.counts[0]))
        yield from self._verdict.count.epilogue

    def _start(self, variable: ir.Variable) -> ir.Expression:
        known = self._initial_value(variable, self._loops[0])
        return known or self.fixed(f"first_{variable.name}", ir.Read(variable))

    def _initial_value(self, variable: ir.Variable, loop: ir.Loop) -> ir.Expression | None:
        """The value that the variable is given before the loop, if it means the same throughout the nest."""
        top = self._owner.function.body
        holder = next(
            body
            for body in (top, *(b for statement in statements(top) for b in bodies(statement)))
            if loop in body
        )
        before = holder[: holder.index(loop)]
        match before[-1:]:
            case (ir.Assign(assigned, value),) if assigned is variable and self._is_invariant(value):
                if not self._in_task:
                    return value
        return _constant_after(before, ir.Read(variable))

    def _is_invariant(self, value: ir.Expression) -> bool:
        return not any(
            isinstance(node, ir.Load) or (isinstance(node, ir.Read) and node.variable in self._changing)
            for node in subexpressions(value)
        )

    def _header(self, loop: ir.Loop, count: ir.Expression, as_written: bool) -> Header:
        if self._in_task and as_written and not isinstance(count, ir.Constant):
            # Clang warns of a `taskloop` with a signed bound whose value it cannot see.
            return Header.counting("iteration", build.convert(count, U64))
        return (self._source_header(loop, count) if as_written else None) or Header.counting(
            "iteration", count
        )

    def _source_header(self, loop: ir.Loop, count: ir.Expression) -> Header | None:
        match loop.body[0]:
            case ir.If(
                ir.Compare("<" | "<=" | ">" | ">=" as test, ir.Read(variable), bound), (), (ir.Exit(),)
            ):
                step = self._owner.verdicts[loop].scalars.inductions.get(variable)
            case _:
                return None
        start = self._initial_value(variable, loop)
        if not (
            variable.type in (I32, I64)
            and isinstance(step, ir.Constant)
            and start
            and self._is_invariant(bound)
            and (step.value > 0 if test[0] == "<" else step.value < 0)
        ):
            return None
        # OpenMP works the count out in the counter's type, where a wide range would overflow.
        assert isinstance(variable.type, Int)
        small = isinstance(count, ir.Constant) and (count.value + 2) * abs(step.value) < variable.type.maximum
        if not (small or (start == build.constant(0, variable.type) and (test, step.value) == ("<", 1))):
            return None
        return Header(replace(variable), start, test, bound, int(step.value), variable)


def _constant_after(body: ir.Body, held: ir.Expression) -> ir.Constant | None:
    """The constant that the end of `body` leaves in the variable `held`, perhaps by way of a global."""
    for statement in reversed(body):
        match statement, held:
            case ir.Assign(variable, value), ir.Read(wanted) if variable is wanted:
                held = value
            case ir.Store(address, value), ir.Load(ir.Address() as wanted, type, False) if (
                address == wanted and value.type == type
            ):
                held = value
            case ir.Assign(), ir.Read() | ir.Load(ir.Address()):
                continue
            case _:
                return None
        if isinstance(held, ir.Constant):
            return held
    return None


def _at_iteration(variable: ir.Variable, start: ir.Expression, step: ir.Expression, at: Header) -> ir.Assign:
    value = ir.Read(at.counter) if at.source is variable else _advanced(start, step, at.iteration)
    return ir.Assign(variable, value)


def _advanced(start: ir.Expression, step: ir.Expression, count: ir.Expression) -> ir.Expression:
    if isinstance(step, ir.Constant) and abs(step.value) < _LONG_STEP:
        if start.type == POINTER:
            return build.offset(start, count, int(step.value))
        if start.type.size < I64.size:
            distance = build.multiply(build.convert(count, I64), int(step.value))
            return build.convert(build.add(build.convert(start, I64), distance), start.type)
    holder = build.temporary("start", start.type)
    moved = build.advanced(holder, step, count)
    return rewrite(moved, lambda node: start if node == ir.Read(holder) else fold(node))
