"""What symbolic execution finds out about a function: its accesses in order, and the shape of its loops."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Literal

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.memory.regions import Regions
from oscarpy_frontend.source import Span
from oscarpy_frontend.symbolic import algebra
from oscarpy_frontend.symbolic.accumulation import Accumulation
from oscarpy_frontend.symbolic.express import Reach
from oscarpy_frontend.symbolic.substitution import Substitution
from oscarpy_frontend.symbolic.terms import TRUE, Guard, Symbol, Term

NEVER_SURE = 1 << 256
"""The `doubt` of an access that only may happen, even where its guard holds."""


@dataclass(slots=True, eq=False)
class Access:
    """Never changed. It is not frozen only because a frozen class takes several times as long to make."""

    write: bool
    address: Term | None
    """None if the access may be anywhere in its regions."""
    size: int
    regions: Regions
    guard: Guard
    """Holds whenever the access happens. The converse is true too, except in a loop that is in `doubt`."""
    span: Span
    time: int
    nest: tuple[int, ...] = ()
    """The start times of the enclosing loops, outermost first."""
    doubt: int = -1
    """The start time of the innermost enclosing loop that may end before its count; -1 if there is none."""
    accumulation: Accumulation | None = None
    """Set on both halves of an update such as `a[i] += x`."""
    calls: int = 0
    """How many calls deep the access is made."""

    def substituted(self, change: Substitution) -> Access:
        address = self.address and algebra.address(change.term(self.address))
        return self.restated(address, change.guard(self.guard), self.doubt)

    def restated(self, address: Term | None, guard: Guard, doubt: int) -> Access:
        return Access(
            self.write, address, self.size, self.regions, guard, self.span, self.time, self.nest, doubt,
            self.accumulation, self.calls,
        )  # fmt: skip


EventKind = Literal["exit", "failure", "ending", "access", "division", "loop", "call"]


@dataclass(slots=True, eq=False)
class Event:
    """A way for the run to leave its course.

    An `exit` leaves a loop, a `failure` is `abort` or a failed `assert`, and an `ending` is any other call
    that may not return. Only a program that can fail has the other kinds, which bad data could bring about:
    an access that may stray, a division that traps, a loop that runs on, and a call that may do any of these.
    """

    kind: EventKind
    guard: Guard
    """Holds exactly when the event happens, in an iteration that the run reaches."""
    span: Span
    time: int
    nest: tuple[int, ...]
    statement: ir.Statement | None = None
    """The statement of an exit, or of a call that the function itself makes."""
    address: Term | None = None
    size: int = 0
    regions: Regions = ()

    def restated(self, address: Term | None, guard: Guard) -> Event:
        return Event(
            self.kind,
            guard,
            self.span,
            self.time,
            self.nest,
            self.statement,
            address,
            self.size,
            self.regions,
        )


Shortcut = Literal["pointers", "function", "callee", "conditions", "paths", "pairs"]
"""What an analysis answered coarsely, as it had reached a bound on its work."""


@dataclass(frozen=True)
class Count:
    """A loop as `iterations` runs of `work`, and then one of `epilogue`, with no test."""

    iterations: ir.Expression
    """An i64 that can be worked out just before the loop."""
    work: ir.Body
    epilogue: ir.Body


@dataclass(frozen=True)
class LoopTrace:
    loop: ir.Loop
    start: int
    counter: Symbol
    iterations: Term | None
    """How often the body runs to its end, unless another exit is taken first."""
    count: Count | None
    """None if the loop has another exit, or no test that can be foreseen."""
    test: ir.Statement | None
    """The exit that is taken after `iterations`, at the latest."""
    stop_in_overrun: Span | None
    """A call that leaves the loop without a count, since it could end a run whose counter skips the limit."""
    exits: tuple[Span, ...]
    """The places, other than `test`, at which the loop can end."""
    steps: Mapping[ir.Variable, ir.Expression]
    """For each induction variable, what an iteration adds: an i64 that can be worked out before the loop."""
    reach: Reach
    inductions: Mapping[ir.Variable, Term]
    """The value of each induction variable at the start of an iteration."""
    guard: Guard
    nest: tuple[int, ...]
    """The start times of the enclosing loops, outermost first."""

    @property
    def running(self) -> Guard:
        """Holds in each iteration whose number is below `iterations`."""
        within = algebra.not_negative(self.iterations - 1 - self.counter.term) if self.iterations else TRUE
        return self.guard + algebra.conjuncts(within)

    def substituted(self, change: Substitution) -> LoopTrace:
        return replace(
            self,
            counter=change.symbol(self.counter).symbol or self.counter,
            iterations=self.iterations and change.term(self.iterations),
            reach=self.reach.substituted(change),
            inductions={variable: change.term(value) for variable, value in self.inductions.items()},
            guard=change.guard(self.guard),
        )


@dataclass(frozen=True)
class Trace:
    """One call of a function, with those of its callees folded in."""

    accesses: tuple[Access, ...]
    ranges: Mapping[ir.Statement, tuple[int, int, int]]
    """For each reachable statement: its start time, and where its accesses start and end in `accesses`."""
    loops: Mapping[ir.Loop, LoopTrace]
    result: Term | None
    duration: int
    recursive: bool
    uses: Mapping[ir.Variable, Sequence[Access]]
    """The reads and assignments of the variables that are `perhaps_fresh` in some loop."""
    events: tuple[Event, ...]
    ends: Mapping[ir.Statement, int]
    """The time at which each statement that can be reached is over."""
    block_sizes: Mapping[Term, Term]
    """The bytes at each pointer that the function gets from `malloc` or `calloc`."""
    arguments: Mapping[ir.Call, tuple[Term, ...]]
    """The argument values of each call that can be reached."""
    names: Mapping[Symbol, str]
    """For a value that only a run tells, the first variable or place in the source that held it."""
    shortcuts: Sequence[tuple[int, Shortcut]]
    """Each with its time. One at time 0 affects the whole function."""

    def shortcuts_in(self, statement: ir.Statement) -> list[Shortcut]:
        times = self._times(statement)
        return list(dict.fromkeys(what for time, what in self.shortcuts if not time or time in times))

    def place_of(self, event: Event, work: ir.Body) -> int:
        """The index of the statement of `work` that holds the event; 0 for an event of the loop itself."""
        return next(
            (place for place, statement in enumerate(work) if event.time in self._times(statement)), 0
        )

    def _times(self, statement: ir.Statement) -> range:
        return (
            range(self.ranges[statement][0], self.ends[statement] + 1)
            if statement in self.ranges
            else range(0)
        )

    def events_of(self, statement: ir.Statement) -> tuple[Event, ...]:
        times = self._times(statement)
        first, end = (
            bisect_left(self.events, time, key=attrgetter("time")) for time in (times.start, times.stop)
        )
        return self.events[first:end]

    def accesses_of(self, statement: ir.Statement) -> tuple[Access, ...]:
        _, first, end = self.ranges.get(statement, (0, 0, 0))
        return self.accesses[first:end]
