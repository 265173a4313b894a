"""The one estimate of how long code takes, for the planner, the graphs, the critical path and `schedule`.

Times are clocks of a chip with all data in LDM, or scalar operations of the host. The accesses of each object
are counted beside them, so that the planner can add what CSM costs.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

from oscarpy_backend.cost.aliases import Aliases
from oscarpy_backend.cost.frequencies import Basis, Frequencies
from oscarpy_backend.cost.instructions import Instructions
from oscarpy_backend.cost.lanes import block_element, lanes
from oscarpy_backend.cost.library import conversions, library_call
from oscarpy_backend.cost.operations import Operations
from oscarpy_backend.cost.registers import Work
from oscarpy_backend.machine.chip import DEFAULT_CHIP, load_chip
from oscarpy_backend.plan.profile import Profile
from oscarpy_backend.plan.request import Request
from oscarpy_backend.plan.views import View
from oscarpy_frontend.analysis import Analysis, FunctionAnalysis
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.fold import integer_value
from oscarpy_frontend.ir.types import POINTER
from oscarpy_frontend.ir.walk import bodies
from oscarpy_frontend.memory.effects import sites
from oscarpy_frontend.memory.regions import MemoryObject
from oscarpy_frontend.tasks.leaves import Run, open_run
from oscarpy_frontend.tasks.macro_tasks import repeats_or_calls

_RECURSIVE_CALL = 1000
"""The time of a call back into a function whose depth of recursion is not known."""
_CALL, _SAVED_REGISTERS = 8, 12
"""The instructions of a call and its return, and those that a function with calls of its own adds."""
_INLINED_SIZE = 60
"""In instructions. LLVM inlines a function up to about this size, and any that has one call."""
_BLOCK_CALL, _INLINE_BYTES, _HOST_WORD = 35, 32, 32
"""The instructions that start a `memcpy`, the most bytes that need no call, and the host's widest move."""
_UNKNOWN_BYTES = 256
"""Assumed for a copy or a fill whose size is known only at run time: about a row or a block."""
_NOTICEABLE = 50
"""A branch whose sides differ by this much time or more makes a task's time unpredictable."""
_FEW_ITERATIONS = 4
"""What a loop that turns out short still has."""
_MINOR = 0.1
"""A figure is not called a guess, or measured, for a part of its time that is smaller than this."""
_WILD_SHARE, _WILD_CLOCKS = 0.99, 1e10
"""An estimate means little if guessed counts make so much of it, and so many clocks."""


@dataclass(frozen=True)
class Cost:
    compute: float = 0
    """The time with all data in LDM."""
    traffic: Counter[MemoryObject] = field(default_factory=Counter)
    """The accesses of each object."""
    regular: bool = True
    """Whether the code takes about the same time on every run."""
    guessed: float = 0
    """The part of `compute` that rests on a guessed count or chance."""
    measured: float = 0
    hoped: float = 0
    """The part of `compute` that is lost if every loop with a guessed count turns out short."""

    @property
    def basis(self) -> Basis:
        if self.guessed > _MINOR * self.compute:
            return "guessed"
        return "measured" if self.measured > _MINOR * self.compute else "worked out"

    def times(self, factor: float) -> Cost:
        return self if factor == 1 else _weighted([(self, factor)])

    def resting_on(self, basis: Basis, time: float) -> Cost:
        """The same cost, of which `time` has this basis at best."""
        if basis == "worked out":
            return self
        if basis == "guessed":
            return replace(self, guessed=max(self.guessed, time))
        return replace(self, measured=max(self.measured, time))


def total(costs: Iterable[Cost]) -> Cost:
    return _weighted((cost, 1) for cost in costs)


def _weighted(parts: Iterable[tuple[Cost, float]]) -> Cost:
    compute, guessed, measured, hoped, regular = 0.0, 0.0, 0.0, 0.0, True
    traffic: dict[MemoryObject, float] = {}
    for cost, weight in parts:
        compute += cost.compute * weight
        guessed += cost.guessed * weight
        measured += cost.measured * weight
        hoped += cost.hoped * weight
        regular &= cost.regular or not weight
        for target, count in cost.traffic.items():
            traffic[target] = traffic.get(target, 0) + count * weight
    return Cost(compute, Counter(traffic), regular, guessed, measured, hoped)


def _of_work(work: Work) -> Cost:
    return Cost(work.clocks, Counter(work.traffic))


def estimator(analysis: Analysis, request: Request) -> Estimator:
    """For the request's target and profile. It is made once for an analysis."""
    vectors = not request.chip and not request.eager
    return analysis.derived(Estimator, Operations(request.chip), request.profile, vectors)


def chip_estimator(analysis: Analysis, request: Request) -> Estimator:
    """For what is shown in clocks whatever the target: the host then has the default chip's."""
    return estimator(analysis, replace(request, chip=request.chip or load_chip(DEFAULT_CHIP)))


class Estimator:
    """A statement that cannot be reached, or that is not the analysed program's, costs nothing."""

    def __init__(
        self, analysis: Analysis, operations: Operations, profile: Profile | None, vectors: bool
    ) -> None:
        self.frequencies: Frequencies = analysis.derived(Frequencies, profile)
        self._analysis, self._operations, self._profile, self._vectors = (
            analysis,
            operations,
            profile,
            vectors,
        )
        self._aliases: Aliases = analysis.derived(Aliases)
        self._instructions: dict[str, Instructions] = {}
        self._statements: dict[ir.Statement, Cost] = {}
        self._bodies: dict[ir.Body, Cost] = {}
        self._functions: dict[str, Cost] = {}
        self.views: dict[ir.Statement, View] = {}
        """The views that the traffic allows for."""
        self._peaks: dict[ir.Statement, float] = {}
        for name in self.frequencies.callees_first:
            self.of_function(name)

    @property
    def whole(self) -> Cost:
        return self.of_function(self._analysis.entry)

    def of(self, statement: ir.Statement) -> Cost:
        """One run of the statement."""
        if statement not in self._statements:
            owner = self.frequencies.owners.get(statement)
            self._statements[statement] = self._cost(statement, owner) if owner else Cost()
        return self._statements[statement]

    def without_own_view(self, loop: ir.Loop) -> Cost:
        """One run of a loop that a plan takes apart, so that only the code inside it can have views."""
        return self.of(loop)

    def of_body(self, body: Iterable[ir.Statement]) -> Cost:
        """What the statements take each time that the body which holds them starts."""
        body = tuple(body)
        if body not in self._bodies:
            reached = self.frequencies.reached
            self._bodies[body] = _weighted((self.of(statement), reached(statement)) for statement in body)
        return self._bodies[body]

    def of_run(self, body: ir.Body) -> Cost:
        """What consecutive statements take each time that the first is reached."""
        return self.of_body(body).times(1 / self.start_of(body))

    def start_of(self, body: ir.Body) -> float:
        """The chance that the first of the statements is reached; 1 if it never is."""
        return max(map(self.frequencies.reached, body), default=0) or 1

    def of_function(self, name: str) -> Cost:
        """One call from outside, with any recursion."""
        if name not in self._functions:
            calls = self.frequencies.calls_in_all.get(name)
            self._functions[name] = (
                Cost() if calls else Cost(_RECURSIVE_CALL, regular=False, guessed=_RECURSIVE_CALL)
            )
            self._functions[name] = self.of_body(self._analysis.module.functions[name].body).times(calls or 1)
        return self._functions[name]

    def written(self, body: ir.Body) -> set[MemoryObject]:
        """The objects that the statements may write, and that outlive them."""
        effects = self._analysis.effects
        return {
            region.object for statement in body for region in effects.of(statement).writes
        } - effects.declared(body)

    def iterations(self, loop: ir.Loop) -> float:
        """The loop's mean number of iterations."""
        return self.frequencies.count(loop).mean

    def runs(self, statement: ir.Statement) -> float:
        """How often the statement runs in the whole program."""
        return self._runs.get(statement, 0)

    @property
    def is_wild(self) -> bool:
        """Whether the program's estimate is a product of many guessed counts."""
        return self.whole.hoped > max(_WILD_SHARE * self.whole.compute, _WILD_CLOCKS)

    def share(self, statement: ir.Statement) -> float:
        """The part of the whole program's time that all runs of the statement take."""
        return self.runs(statement) * self.of(statement).compute / max(self.whole.compute, 1)

    def peak(self, statement: ir.Statement) -> float:
        """The time of one run of the statement, or of a seldom-run part of it that takes longer."""
        if statement not in self._peaks:
            own = self._peaks[statement] = self.of(statement).compute
            callees = self.frequencies.callees(statement) if isinstance(statement, ir.Call) else ()
            inside = *bodies(statement), *(self._analysis.module.functions[name].body for name in callees)
            peaks = (self.peak(inner) for body in inside for inner in body if self.frequencies.often(inner))
            self._peaks[statement] = max(own, max(peaks, default=0))
        return self._peaks[statement]

    def heavy(self, least: float) -> Callable[[ir.Statement, FunctionAnalysis], bool]:
        """A test of whether a statement takes at least `least`, and is more than one source operation."""
        return lambda statement, _: (
            self.of(statement).compute >= least
            and (
                isinstance(statement, ir.Copy | ir.Fill)
                or repeats_or_calls(statement, self._analysis.effects)
            )
        )

    def opened(self, body: ir.Body, owner: FunctionAnalysis, least: float) -> Run:
        """The leaves of the statements, seen through whatever takes at least `least`."""
        frequencies = self.frequencies

        def often(statement: ir.Statement) -> float:
            if statement not in frequencies.owners:
                return 1
            return frequencies.reached(statement) if statement in body else frequencies.often(statement)

        return open_run(body, owner, self._analysis, self.heavy(least), often)

    @cached_property
    def _runs(self) -> dict[ir.Statement, float]:
        frequencies, runs = self.frequencies, {}
        calls: dict[str, float] = defaultdict(float, {self._analysis.entry: 1})
        for name in reversed(frequencies.callees_first):
            entries = calls[name] * frequencies.calls_in_all.get(name, 1)
            pending = [(statement, entries) for statement in self._analysis.module.functions[name].body]
            for statement, outer in pending:
                count = runs[statement] = outer * frequencies.often(statement)
                pending += ((inner, count) for body in bodies(statement) for inner in body)
                if isinstance(statement, ir.Call):
                    for callee, chance in frequencies.callees(statement).items():
                        calls[callee] += count * chance
        return runs

    def _code(self, owner: FunctionAnalysis) -> Instructions:
        name = owner.function.name
        if name not in self._instructions:
            self._instructions[name] = Instructions(owner, self._operations, self._aliases, self.frequencies)
        return self._instructions[name]

    def _cost(self, statement: ir.Statement, owner: FunctionAnalysis) -> Cost:
        own = _of_work(self._code(owner).own.get(statement) or Work())
        match statement:
            case ir.Call():
                return total([own, self._call(statement)])
            case ir.Copy() | ir.Fill():
                return total([own, self._block(statement)])
            case ir.Loop():
                return total([own, self._iterations(statement, owner)])
        sides = [(self.of_body(body), self.frequencies.entries(body)) for body in bodies(statement)]
        if not sides:
            return own
        times = [side.compute for side, chance in sides if chance] or [0]
        whole = _weighted([(own, 1), *sides, (Cost(regular=max(times) - min(times) < _NOTICEABLE), 1)])
        return whole.resting_on(self.frequencies.basis(statement), (max(times) - min(times)) / 2)

    def _iterations(self, loop: ir.Loop, owner: FunctionAnalysis) -> Cost:
        trace, count = owner.trace.loops[loop], self.frequencies.count(loop)
        is_even = not trace.exits and trace.iterations is not None and trace.iterations.born == 0
        factor = count.mean / (lanes(loop, owner) if self._vectors else 1)
        if self._operations.chip and count.mean >= POINTER.size and (element := block_element(loop, owner)):
            factor *= element / POINTER.size
        parts = self.of_body(loop.body), _of_work(self._code(owner).repeated[loop]), Cost(regular=is_even)
        cost = _weighted((part, factor) for part in parts)
        if count.basis == "guessed":
            least = max(trace.iterations.low if trace.iterations else 0, _FEW_ITERATIONS)
            sure = (cost.compute - cost.hoped) * least / max(count.mean, least)
            cost = replace(cost, hoped=cost.compute - sure)
        return cost.resting_on(count.basis, cost.compute)

    def _call(self, call: ir.Call) -> Cost:
        callees = self.frequencies.callees(call)
        if not callees:
            return self._library_call(call)
        taken = self.frequencies.graph[self.frequencies.owners[call].function.name]
        return _weighted(
            (total([self.of_function(name), Cost(self._entering(call, name))]), chance)
            for name, chance in callees.items()
            if name in taken
        )

    def _entering(self, call: ir.Call, name: str) -> float:
        owner, graph = self._analysis.function(name), self._analysis.effects.graph
        if isinstance(call.callee, ir.FunctionAddress) and not owner.trace.recursive:
            is_small = self._code(owner).size(owner.function.body) <= _INLINED_SIZE
            if is_small or self.frequencies.call_sites[name] == 1:
                return 0
        return _CALL + len(call.arguments) + _SAVED_REGISTERS * bool(graph[name])

    def _library_call(self, call: ir.Call) -> Cost:
        name = call.callee.name if isinstance(call.callee, ir.FunctionAddress) else ""
        is_pure = not self._analysis.effects.of_library_call(call).writes
        found = library_call(name, is_pure, self._size(call), self._operations.chip)
        work, points_to = Work(found.clocks), self._analysis.points_to
        place = points_to.behaviour(name).format if not name.endswith("scanf") else None
        if place is not None and place < len(call.arguments):
            formats = filter(None, map(points_to.constant_bytes, points_to.objects(call.arguments[place])))
            work.clocks += max(map(conversions, formats), default=0)
        if block := self._analysis.points_to.object_made_by(call):
            work.access((block,), found.words)
        for argument in call.arguments[:1] if found.words else ():
            if argument.type == POINTER:
                work.access(self._aliases.place(argument, None).objects, found.words)
        return _of_work(work)

    def _size(self, statement: ir.Copy | ir.Fill | ir.Call) -> float | None:
        return self._profile.size(statement) if self._profile else None

    def _block(self, statement: ir.Copy | ir.Fill) -> Cost:
        known, measured = integer_value(statement.size), self._size(statement)
        size = known if known is not None else _UNKNOWN_BYTES if measured is None else measured
        work, words = Work(), -(-size // (POINTER.size if self._operations.chip else _HOST_WORD))
        is_inline = known is not None and known <= _INLINE_BYTES
        for site in sites(statement):
            if site.address is statement.target or site.address is getattr(statement, "source", None):
                work.access(self._aliases.place(site.address, site.size).objects, words)
                work.clocks += words * (self._operations.access.issue + 0.75 * (not is_inline))
        work.clocks += 0 if is_inline else _BLOCK_CALL
        basis: Basis = "worked out" if known is not None else "guessed" if measured is None else "measured"
        return _of_work(work).resting_on(basis, work.clocks)
