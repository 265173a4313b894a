"""Static estimates of running time, in clocks of the chip or in scalar operations of the host."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from oscarpy_backend.plan.request import Request
from oscarpy_frontend.analysis import Analysis, FunctionAnalysis
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.fold import integer_value
from oscarpy_frontend.ir.types import Float
from oscarpy_frontend.ir.walk import bodies, expressions, subexpressions, variables_read
from oscarpy_frontend.memory.effects import sites
from oscarpy_frontend.memory.regions import MemoryObject
from oscarpy_frontend.symbolic import terms
from oscarpy_frontend.symbolic.trace import LoopTrace
from oscarpy_frontend.tasks.macro_tasks import repeats_or_calls

_UNKNOWN_ITERATIONS = 128
"""Assumed for a loop whose count is fixed at run time. It is large so that the loop is worth planning."""
_DATA_ITERATIONS = 2
"""Assumed for a loop whose count follows the data. Such loops are short, as when a bit buffer is flushed."""
_UNCOUNTED_ITERATIONS = 16
"""Assumed for a loop with no count. A larger guess would let such loops outweigh the counted ones."""
_VAGUE_RANGE, _USELESS_RANGE = 255, 1 << 16
"""Widths of a value's range, whose middle is taken as the typical value.

A range as wide as a byte's may come from a type alone, so its middle is a guess. One past 16 bits is ignored.
"""
_BEFORE_EXIT = 0.5
"""The share of its count that a loop with an early exit is taken to run."""
_LIBRARY_CALL, _STATEFUL_CALL, _RECURSIVE_CALL, _CALL = 60, 300, 1000, 6
"""Rough times for calls whose code cannot be costed, and for entering and leaving any other function."""
_UNKNOWN_BYTES = 256
"""Assumed for a copy or a fill whose size is known only at run time: about a row or a block."""
_NOTICEABLE = 50
"""A branch whose sides differ by this much time or more makes a task's time unpredictable."""


@dataclass(frozen=True)
class Overheads:
    fork: float
    worker: float
    """The time that each worker adds to a fork."""
    signal: float
    """The time from a post to the end of the wait for that post."""
    claim: float
    grain: float
    """The least work that is worth a claim or a signal."""
    central: float = 0
    """How much longer an access takes in CSM than in LDM."""
    ports: int = 1 << 10
    """How many accesses of CSM can be under way at once."""


def overheads(request: Request) -> Overheads:
    chip = request.chip
    if request.eager:
        return Overheads(0, 0, 0, 0, 1, max(chip.csm.latency - chip.ldm.latency, 0) if chip else 0)
    if not chip:
        # A core does several operations in a clock, and a sleeping thread takes microseconds to wake.
        return Overheads(fork=120_000, worker=5_000, signal=6_000, claim=1_500, grain=40_000)
    central = max(chip.csm.latency - chip.ldm.latency, 0)
    ports = chip.network.buses if chip.network.kind == "bus" else chip.csm.banks
    remote = chip.dsm.remote_latency
    return Overheads(
        80 + 16 * chip.csm.latency,
        8 * remote + chip.csm.latency,
        12 + 3 * remote,
        12 + 3 * remote,
        100 * remote,
        central,
        ports,
    )


@dataclass(frozen=True)
class Cost:
    compute: float = 0
    """The time with all data in LDM."""
    traffic: Counter[MemoryObject] = field(default_factory=Counter)
    """The accesses of each object."""
    regular: bool = True
    """Whether the code takes about the same time on every run."""

    def times(self, factor: float) -> Cost:
        traffic = Counter({target: round(count * factor) or 1 for target, count in self.traffic.items()})
        return Cost(self.compute * factor, traffic, self.regular)


def total(costs: Iterable[Cost]) -> Cost:
    costs = list(costs)
    traffic: Counter[MemoryObject] = Counter()
    for cost in costs:
        traffic.update(cost.traffic)
    return Cost(sum(cost.compute for cost in costs), traffic, all(cost.regular for cost in costs))


class Count(NamedTuple):
    value: float
    guessed: bool = False
    """Whether the count rests on a nearly unknown value, and not on constants and counters."""


def iterations(trace: LoopTrace) -> float:
    """How many iterations the loop is taken to run."""
    count = full_count(trace).value
    return max(count * _BEFORE_EXIT, min(count, 1)) if trace.iterations and trace.exits else count


def full_count(trace: LoopTrace) -> Count:
    """How many iterations the loop is taken to run, if it takes no early exit."""
    if not trace.iterations:
        return Count(_DATA_ITERATIONS if _normalises(trace) else _UNCOUNTED_ITERATIONS, guessed=True)
    unclamped = _unclamped(trace.iterations).constant
    typical = Count(min(unclamped, trace.iterations.high)) if unclamped else _typical(trace.iterations)
    if typical is not None:
        return Count(max(typical.value, 0), typical.guessed)
    guess = _DATA_ITERATIONS if _follows_data(trace.iterations, trace.nest) else _UNKNOWN_ITERATIONS
    return Count(min(guess, trace.iterations.high), guessed=True)


def _normalises(trace: LoopTrace) -> bool:
    """Whether the loop shifts a data value until a test passes, as an arithmetic coder does."""
    body = trace.loop.body
    tests = (
        statement.condition
        for statement in body
        if isinstance(statement, ir.If) and any(map(_leaves, bodies(statement)))
    )
    tested = {variable for test in tests for variable in variables_read(test)}
    for statement in body:
        match statement:
            case ir.Assign(variable, ir.Binary("<<" | ">>", ir.Read(old), ir.Constant())) if old is variable:
                start = trace.reach.values.get(variable)
                if variable in tested and start and _follows_data(start, trace.nest):
                    return True
    return False


def _leaves(body: ir.Body) -> bool:
    return any(isinstance(statement, ir.Exit) for statement in body)


def _follows_data(count: terms.Term, nest: tuple[int, ...]) -> bool:
    """Whether the count comes from a value that the nearest enclosing loop loads or carries."""
    changing = terms.symbols_in([count], nest[-1]) if nest else ()
    return any(
        isinstance(symbol.definition, terms.Unknown | terms.Selected | terms.Loaded) for symbol in changing
    )


def _unclamped(term: terms.Term) -> terms.Term:
    """The term where no constant limit applies: `min(x + 1, 9) - max(x - 1, 0)` is 2."""
    value = terms.Term(term.offset)
    for symbol, coefficient in term.parts:
        choice = symbol.definition
        sides = (choice.then, choice.otherwise) if isinstance(choice, terms.Choice) else ()
        free = [side for side in sides if side.constant is None]
        value += (_unclamped(free[0]) if len(free) == 1 else terms.Term(0, ((symbol, 1),))) * coefficient
    return value


def _typical(term: terms.Term) -> Count | None:
    """The middle of the term's range, with each counter half way through its loop."""
    if not any(isinstance(symbol.definition, terms.Counter) for symbol, _ in term.parts) and (
        whole := _middle(term.low, term.high)
    ):
        return whole
    value: float = term.offset
    guessed = False
    for symbol, coefficient in term.parts:
        last = symbol.definition.last if isinstance(symbol.definition, terms.Counter) else None
        end = _typical(last) if last else None
        middle = Count(end.value / 2, end.guessed) if end else _middle(symbol.low, symbol.high)
        if middle is None:
            return None
        value, guessed = value + coefficient * middle.value, guessed or middle.guessed
    return Count(value, guessed)


def _middle(low: int, high: int) -> Count | None:
    return Count((low + high) / 2, high - low >= _VAGUE_RANGE) if high - low < _USELESS_RANGE else None


class Costs:
    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis
        self._statements: dict[ir.Statement, Cost] = {}
        self._functions: dict[str, Cost] = {}

    def of_body(self, body: Iterable[ir.Statement], owner: FunctionAnalysis) -> Cost:
        return total(self.of(statement, owner) for statement in body)

    def of(self, statement: ir.Statement, owner: FunctionAnalysis) -> Cost:
        if statement not in self._statements:
            reached = statement in owner.trace.ranges
            self._statements[statement] = (
                total([self._own(statement), self._inner(statement, owner)]) if reached else Cost()
            )
        return self._statements[statement]

    def of_function(self, name: str) -> Cost:
        if name not in self._functions:
            self._functions[name] = Cost(_RECURSIVE_CALL, regular=False)
            owner = self._analysis.function(name)
            self._functions[name] = self.of_body(owner.function.body, owner)
        return self._functions[name]

    def share(self, statement: ir.Statement, owner: FunctionAnalysis) -> float:
        """The part of the whole program's time that all runs of the statement take."""
        whole = self.of_function(self._analysis.entry).compute
        return self.runs(statement) * self.of(statement, owner).compute / max(whole, 1)

    def heavy(self, least: float) -> Callable[[ir.Statement, FunctionAnalysis], bool]:
        """A test of whether a statement takes at least `least`, and is more than one source operation."""
        return lambda statement, owner: (
            self.of(statement, owner).compute >= least
            and (
                isinstance(statement, ir.Copy | ir.Fill)
                or repeats_or_calls(statement, self._analysis.effects)
            )
        )

    def runs(self, statement: ir.Statement) -> float:
        return self._runs.get(statement, 0)

    @cached_property
    def _runs(self) -> dict[ir.Statement, float]:
        effects = self._analysis.effects
        calls: dict[str, float] = defaultdict(float, {self._analysis.entry: 1})
        runs: dict[ir.Statement, float] = {}
        for name in reversed(effects.callees_first):
            owner = self._analysis.function(name)
            pending = [(statement, calls[name]) for statement in owner.function.body]
            for statement, count in pending:
                if statement in owner.trace.ranges:
                    runs[statement] = count
                    inner = count * self.weight(statement, owner)
                    pending += ((child, inner) for body in bodies(statement) for child in body)
                    for callee in effects.entered(statement) if isinstance(statement, ir.Call) else ():
                        calls[callee] += count
        return runs

    def weight(self, statement: ir.Statement, owner: FunctionAnalysis) -> float:
        """How often each of the statement's bodies runs in one run of the statement."""
        if isinstance(statement, ir.Loop):
            return iterations(owner.trace.loops[statement])
        return 1 / max(len(bodies(statement)), 1)

    def _inner(self, statement: ir.Statement, owner: FunctionAnalysis) -> Cost:
        if isinstance(statement, ir.Call):
            callees = self._analysis.effects.entered(statement)
            if callees:
                return total(
                    [Cost(_CALL), *(self.of_function(name).times(1 / len(callees)) for name in callees)]
                )
            return Cost(
                _STATEFUL_CALL if self._analysis.effects.of_library_call(statement).writes else _LIBRARY_CALL
            )
        parts = [self.of_body(body, owner) for body in bodies(statement)]
        if not parts:
            return Cost()
        times = [part.compute for part in parts]
        even = max(times) - min(times) < _NOTICEABLE
        if isinstance(statement, ir.Loop):
            trace = owner.trace.loops[statement]
            even = not trace.exits and trace.iterations is not None and trace.iterations.born == 0
        return total([*parts, Cost(regular=even)]).times(self.weight(statement, owner))

    def _own(self, statement: ir.Statement) -> Cost:
        compute = sum(map(_operation, subexpressions(*expressions(statement))))
        traffic: Counter[MemoryObject] = Counter()
        for site in sites(statement):
            words = ((site.size or _UNKNOWN_BYTES) + 7) // 8
            compute += words
            traffic[self._analysis.points_to.regions(site.address, site.size)[0].object] += words
        return Cost(compute, traffic)


def _operation(node: ir.Expression) -> float:
    match node:
        case ir.Binary("/" | "%", _, divisor):
            return 4 if integer_value(divisor) else 20
        case ir.Binary(operator, _, _, type):
            return 2 if operator == "*" or isinstance(type, Float) else 1
        case ir.Select() | ir.Intrinsic():
            return 2
        case ir.Compare() | ir.Unary():
            return 1
        case ir.Offset(_, index) if not isinstance(index, ir.Constant):
            return 0.5
    return 0
