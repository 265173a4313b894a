"""Evaluates expressions to terms, and keeps the record of a function's accesses to memory."""

from __future__ import annotations

from dataclasses import dataclass
from math import inf

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import POINTER, U64, Float, Int, Type
from oscarpy_frontend.memory.points_to import PointsTo
from oscarpy_frontend.memory.regions import Region, Regions
from oscarpy_frontend.source import Span
from oscarpy_frontend.symbolic import algebra
from oscarpy_frontend.symbolic.accumulation import Accumulation, accumulation
from oscarpy_frontend.symbolic.express import Stored
from oscarpy_frontend.symbolic.substitution import new_counter
from oscarpy_frontend.symbolic.tables import table_contents, table_limits
from oscarpy_frontend.symbolic.terms import (
    ADDRESS_LIMIT,
    FALSE,
    ONE,
    ZERO,
    Formula,
    Guard,
    Loaded,
    Location,
    Symbol,
    Term,
    Unknown,
    any_value,
    defined,
)
from oscarpy_frontend.symbolic.trace import Access, Event, EventKind, Shortcut
from oscarpy_frontend.symbolic.versions import Versions
from oscarpy_frontend.work import Steps

_VARIABLE = defined(Unknown("a variable"), 1, ADDRESS_LIMIT, 0, pointer=True)
"""The stand-in address for reads and assignments of a variable, which are recorded as accesses."""


@dataclass(slots=True)
class State:
    """A path through the function. Floats are not followed: they are all zero here."""

    values: dict[ir.Variable, Term]
    guard: Guard

    def assuming(self, formula: Formula) -> State:
        """The same variables, on the part of the path where the formula holds."""
        return State(self.values, self.guard + algebra.conjuncts(formula))


@dataclass(frozen=True)
class Jump:
    """A path that has left for the end of a block, a loop or the function."""

    label: ir.Label
    state: State
    statement: ir.Statement


class Evaluator:
    def __init__(self, points_to: PointsTo, can_fail: bool = False, steps: Steps | None = None) -> None:
        self.points_to = points_to
        self.steps = steps or Steps(inf)
        self.shortcuts: list[tuple[int, Shortcut]] = []
        self._can_fail = can_fail
        self.events: list[Event] = []
        self.clock = 0
        self.nest: tuple[int, ...] = ()
        self.accesses: list[Access] = []
        self.names: dict[Symbol, str] = {}
        """For a value that only a run tells, the first variable or place in the source that held it."""
        self.constant_reads: list[Access] = []
        self.uses: dict[ir.Variable, list[Access]] = {}
        """For each variable that is made a key here, its reads and assignments as accesses of one byte."""
        self.recalled: list[tuple[Stored, int, Guard]] = []
        """The loads whose values were known from a store, with that store's time and guard."""
        self._writes = Versions()
        self._stored: dict[tuple[Term, Type], tuple[Term, int, Guard]] = {}
        self._updates: dict[ir.Load, Accumulation] = {}

    def tick(self) -> int:
        self.clock += 1
        return self.clock

    def unknown(self, what: str, type: Type) -> Term:
        return ZERO if isinstance(type, Float) else any_value(Unknown(what), type, self.tick())

    def perhaps(self, what: str) -> Formula:
        """A new formula, of which nothing is known."""
        return defined(Unknown(what), -1, 0, self.tick())

    def note(self, shortcut: Shortcut) -> None:
        self.shortcuts.append((self.clock, shortcut))

    def alternatives(self, count: int) -> list[Formula]:
        """`count` formulas of which exactly one holds, with nothing known about which."""
        selector = defined(Unknown("the way that a loop or a branch ended"), 0, count - 1, self.tick())
        return [algebra.comparison("==", selector, Term(number)) for number in range(count)]

    def happens(
        self, kind: EventKind, state: State, span: Span, statement: ir.Statement | None = None
    ) -> None:
        self.events.append(Event(kind, state.guard, span, self.tick(), self.nest, statement))

    def risk(self, kind: EventKind, condition: Formula, state: State, span: Span) -> None:
        """Records a harm that bad data could do. Harms matter only in a program that can fail."""
        if self._can_fail and condition != FALSE:
            self.happens(kind, state.assuming(condition), span)

    def _record(self, access: Access, among: list[Access]) -> None:
        among.append(access)
        if self._can_fail:
            place = access.address, access.size, access.regions
            self.events.append(
                Event("access", access.guard, access.span, access.time, access.nest, None, *place)
            )

    def version(self, regions: Regions) -> int:
        """The time of the latest write in the text, on any path, that may touch the regions."""
        return self._writes.latest(regions)

    def overwrite(self, regions: Regions | frozenset[Region]) -> int:
        time = self.tick()
        self._writes.record(regions, time)
        return time

    def load(self, address: Term, type: Type, regions: Regions, guard: Guard) -> Term:
        if isinstance(type, Float):
            return ZERO
        version = self.version(regions)
        value, time, path = self._stored.get((address, type), (ZERO, -1, ()))
        if time == version and guard[: len(path)] == path:
            self.recalled.append((Stored(address, type, value), time, path))
            return value
        limits = table_limits(address, type, regions, self.points_to) if isinstance(type, Int) else None
        tables = table_contents(regions, self.points_to) if limits else ()
        return Loaded(address, type, regions, version, limits, tables).term

    def use(self, variable: ir.Variable, write: bool, state: State, span: Span) -> None:
        if variable in self.uses:
            self.uses[variable].append(
                Access(write, _VARIABLE, 1, (), state.guard, span, self.tick(), self.nest)
            )

    def store(self, store: ir.Store, state: State) -> None:
        type = store.value.type
        old = ir.Load(store.address, type)
        update = accumulation(old, store.value)
        address = self.address(store.address, state)
        self._updates = {old: update} if update else {}
        value = self.kept(store.value, state)
        if value.symbol:
            self.names.setdefault(value.symbol, store.span.text)
        self._updates = {}
        regions = self.points_to.regions(store.address, type.size)
        time = self.overwrite(regions)
        self._stored[address, type] = (value, time, state.guard)
        write = Access(
            True, address, type.size, regions, state.guard, store.span, time, self.nest, -1, update
        )
        self._record(write, self.accesses)

    def _read(self, load: ir.Load, state: State) -> Term:
        address, size = self.address(load.address, state), load.type.size
        regions = self.points_to.regions(load.address, size)
        update = self._updates.get(load) if self._updates else None
        read = Access(
            False, address, size, regions, state.guard, load.span, self.tick(), self.nest, -1, update
        )
        constant = all(region.object.constant for region in regions)
        self._record(read, self.constant_reads if constant else self.accesses)
        if load.volatile:
            return self.unknown("a volatile value", load.type)
        return self.load(address, load.type, regions, state.guard)

    def touch_bytes(self, start: ir.Expression, size: Term, write: bool, state: State, span: Span) -> None:
        """Records an access of a run of bytes. A run of unknown length is treated as a loop over them."""
        address, nest = self.address(start, state), self.nest
        regions = self.points_to.regions(start, size.constant)
        if size.constant is None:
            self.risk("call", algebra.comparison("<", size, ZERO), state, span)
            nest += (self.tick(),)
            byte = new_counter(size - 1, self.clock).term
            address, state = address + byte, state.assuming(algebra.not_negative(size - 1 - byte))
        time = self.overwrite(regions) if write else self.tick()
        if size != ZERO:
            access = Access(write, address, size.constant or 1, regions, state.guard, span, time, nest)
            self._record(access, self.accesses)

    def address(self, expression: ir.Expression, state: State) -> Term:
        return algebra.address(self.value(expression, state))

    def kept(self, expression: ir.Expression, state: State) -> Term:
        """Evaluates what is assigned, stored, passed or switched on, and so may meet any comparison later."""
        value, type = self.value(expression, state), expression.type
        return algebra.as_number(value, type) if isinstance(type, Int) else value

    def value(self, expression: ir.Expression, state: State) -> Term:
        match expression:
            case ir.Read(variable):
                self.use(variable, False, state, expression.span)
                return state.values.get(variable, ZERO)
            case ir.Constant(value, type):
                return ZERO if isinstance(type, Float) else Term(int(value))
            case ir.Binary(operator, left, right, type):
                first, second = self.value(left, state), self.value(right, state)
                if self._can_fail and operator in "/%" and isinstance(type, Int):
                    for trap in _traps(first, second, type):
                        self.risk("division", trap, state, expression.span)
                return algebra.binary(operator, first, second, type) if isinstance(type, Int) else ZERO
            case ir.Convert():
                return self._convert(expression, state)
            case ir.Offset(base, index, scale):
                return self.value(base, state) + algebra.address(self.value(index, state)) * scale
            case ir.Member(base, offset):
                return self.value(base, state) + offset
            case ir.Load():
                return self._read(expression, state)
            case ir.Address(storage):
                return defined(Location(storage), 1, ADDRESS_LIMIT, 0, pointer=True)
            case ir.FunctionAddress(name):
                return self.unknown(f"the address of {name}", POINTER)
            case ir.Compare():
                return algebra.choice(self.condition(expression, state), ONE, ZERO)
            case ir.Select(condition, then, otherwise):
                test = self.condition(condition, state)
                first = self.value(then, state.assuming(test))
                return algebra.choice(
                    test, first, self.value(otherwise, state.assuming(algebra.negation(test)))
                )
            case ir.Unary(operator, operand, type):
                negated = -self.value(operand, state) - (operator == "~")
                return (
                    algebra.converted(negated, type) if isinstance(type, Int) and not type.signed else negated
                )
            case ir.Intrinsic(name, operands, type):
                first, *_ = (self.value(operand, state) for operand in operands)
                if name == "abs" and isinstance(type, Int):
                    return algebra.choice(algebra.not_negative(first), first, -first)
                if name in ("clz", "ctz", "popcount"):
                    return defined(Unknown(f"the result of {name}"), 0, 8 * type.size, self.tick())
                return self.unknown(f"the result of {name}", type)

    def _convert(self, conversion: ir.Convert, state: State) -> Term:
        value = self.value(conversion.operand, state)
        source, type = conversion.operand.type, conversion.type
        if isinstance(source, Float) or isinstance(type, Float):
            return self.unknown("a floating-point value", type)
        if isinstance(source, Int) and isinstance(type, Int) and not type.holds(source):
            return algebra.converted(value, type)
        return algebra.as_pointer(value) if type == POINTER else value

    def condition(self, expression: ir.Expression, state: State) -> Formula:
        match expression:
            case ir.Compare(operator, left, right):
                first, second = self.value(left, state), self.value(right, state)
                if isinstance(left.type, Float):
                    return self.perhaps("a floating-point comparison")
                return _compared(operator, first, second, left.type)
            case ir.Select(condition, then, otherwise) if ir.Constant in (type(then), type(otherwise)):
                test = self.condition(condition, state)
                opposite = algebra.negation(test)
                yes, no = (
                    self.condition(then, state.assuming(test)),
                    self.condition(otherwise, state.assuming(opposite)),
                )
                if isinstance(then, ir.Constant):
                    return algebra.all_of([opposite, no]) if yes == FALSE else algebra.any_of([test, no])
                return algebra.all_of([test, yes]) if no == FALSE else algebra.any_of([opposite, yes])
        return _compared("!=", self.value(expression, state), ZERO, expression.type)


def _compared(operator: ir.Comparison, first: Term, second: Term, type: Type) -> Formula:
    """A pointer may be a sentinel such as `(void *)-1`, so its range does not settle a test on a constant."""
    if isinstance(type, Int):
        if algebra.as_number(first - second, type) != first - second:
            first, second = algebra.as_number(first, type), algebra.as_number(second, type)
    elif first.constant or second.constant:
        first, second = (algebra.converted(algebra.as_number(side, U64), U64) for side in (first, second))
    return algebra.comparison(operator, first, second)


def _traps(dividend: Term, divisor: Term, type: Int) -> tuple[Formula, Formula]:
    overflows = (
        algebra.comparison("==", divisor, -ONE),
        algebra.comparison("<=", dividend, Term(type.minimum)),
    )
    return algebra.comparison("==", divisor, ZERO), algebra.all_of(overflows)
