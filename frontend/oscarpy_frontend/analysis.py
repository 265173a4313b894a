"""All that is known of a program, each part worked out when it is first asked for."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping
from copy import copy
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TypeVar, cast

from oscarpy_frontend import progress
from oscarpy_frontend.dependence.conditions import Arguments, CallChain
from oscarpy_frontend.dependence.judge import Verdicts
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.liveness import Liveness
from oscarpy_frontend.memory.calls import survey
from oscarpy_frontend.memory.effects import ProgramEffects
from oscarpy_frontend.memory.points_to import PointsTo
from oscarpy_frontend.memory.targets import MemberName
from oscarpy_frontend.source import Span
from oscarpy_frontend.symbolic.bounded import execute
from oscarpy_frontend.symbolic.overruns import overrun_members
from oscarpy_frontend.symbolic.summaries import Summary, summarise
from oscarpy_frontend.symbolic.trace import Trace

Derived = TypeVar("Derived")

_MOST_CALL_CHAINS = 8
"""Call chains kept for one function, each of which is tried in turn. With more, arguments may be anything."""
_LONGEST_CALL_CHAIN = 16
"""Callers that are followed beyond the first. What those further out pass may be anything."""


@dataclass(frozen=True, eq=False)
class FunctionAnalysis:
    function: ir.Function
    liveness: Liveness
    trace: Trace
    verdicts: Verdicts


@dataclass(frozen=True)
class Chain:
    """Consecutive loops of an earlier form of the program, which are now one loop over their pieces."""

    owner: FunctionAnalysis
    loops: tuple[ir.Loop, ...]
    pieces: int


class Analysis:
    """The analysis of one call of `entry`. `array_bytes` has the sizes of its arrays, where known.

    `typical_sizes` are values that the entry's parameters are likely to have. Only estimates may use them.
    """

    def __init__(
        self,
        module: ir.Module,
        entry: str,
        array_bytes: Mapping[str, int],
        reassociate: bool = False,
        assumed: frozenset[Span] = frozenset(),
        typical_sizes: Mapping[str, int] | None = None,
    ) -> None:
        self.typical_sizes = typical_sizes or {}
        self.module = module
        self.entry = entry
        self.array_bytes = array_bytes
        self.chains: tuple[Chain, ...] = ()
        self._reassociate = reassociate
        self.assumed = assumed
        """The places of the loops that the user says are independent."""
        self._overrun: frozenset[MemberName] | None = None
        """The array members that a pointer may leave; None for all."""
        self._functions: dict[str, FunctionAnalysis] = {}
        self._forms: dict[ir.Function, FunctionAnalysis] = {}
        self._summaries: dict[str, Summary] = {}
        self._derived: dict[Hashable, object] = {}
        self._chains_to: dict[str, list[CallChain]] = {}

    @cached_property
    def points_to(self) -> PointsTo:
        return PointsTo(self.module, self.entry, self.array_bytes, overrun=self._overrun)

    @cached_property
    def effects(self) -> ProgramEffects:
        return ProgramEffects(self.module, self.points_to)

    @cached_property
    def _order(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.effects.callees_first)}

    @property
    def written_arguments(self) -> frozenset[str]:
        """The entry's arrays that a run may write."""
        written = (region.object for region in self.effects.of_function(self.entry).writes)
        return frozenset(target.name for target in written if target.kind == "argument")

    def of_rewritten(self, module: ir.Module, chains: tuple[Chain, ...] = ()) -> Analysis:
        """The analysis of the same call in a rewritten module; this analysis, if the module is unchanged."""
        return self if module is self.module else self._anew(module, self._overrun, chains)

    def with_members_apart(self) -> Analysis:
        """The analysis in which a pointer stays in its array member, unless a trace shows it to leave."""
        surveys = map(survey, self.module.functions.values())
        if self._overrun is not None or not any(found.has_loose_array for found in surveys):
            return self
        overrun: frozenset[MemberName] = frozenset()
        while True:
            analysis = self._anew(self.module, overrun, self.chains)
            analysis.function(self.entry)
            points_to = analysis.points_to
            left = {
                (member.object.name, member.low)
                for function in (analysis._functions.values() if points_to.fenced else ())
                for member in overrun_members(function.trace, points_to, points_to.fenced)
            }
            if left <= overrun:
                return analysis
            overrun |= left

    def _anew(
        self, module: ir.Module, overrun: frozenset[MemberName] | None, chains: tuple[Chain, ...]
    ) -> Analysis:
        # The loop over a chain's pieces has the place of its first loop, but the user said nothing of it.
        assumed = self.assumed.difference(loop.span for chain in chains for loop in chain.loops)
        analysis = Analysis(
            module, self.entry, self.array_bytes, self._reassociate, assumed, self.typical_sizes
        )
        analysis.chains, analysis._overrun = chains, overrun
        return analysis

    def derived(self, make: Callable[..., Derived], *arguments: Hashable) -> Derived:
        """`make(self, *arguments)`, which is worked out once. Later stages keep their own findings so."""
        if (make, arguments) not in self._derived:
            self._derived[make, arguments] = make(self, *arguments)
        return cast(Derived, self._derived[make, arguments])

    def with_function(self, other_form: FunctionAnalysis) -> Analysis:
        """A copy of this analysis that uses `other_form` in place of the function of the same name."""
        analysis = copy(self)
        analysis._functions = {**self._functions, other_form.function.name: other_form}
        return analysis

    def function(self, name: str) -> FunctionAnalysis:
        if name not in self._functions:
            # All that an analysed function calls is analysed too.
            needed, pending = {name}, [name]
            while pending:
                callees = self.effects.graph[pending.pop()].keys() - needed
                callees = {callee for callee in callees if callee not in self._functions}
                needed |= callees
                pending += callees
            for callee in progress.counted(sorted(needed, key=self._order.__getitem__), "function"):
                self._functions[callee] = self._analyse(self.module.functions[callee])
        return self._functions[name]

    def of_function(self, function: ir.Function) -> FunctionAnalysis:
        """The analysis of a function, or of another form of an analysed one, made of the same statements.

        Each form is analysed once, so a plan's terms have the same symbols for whoever asks next.
        """
        if function not in self._forms:
            liveness = Liveness(function)
            trace = execute(function, liveness, self.effects, self._summaries)
            callers = partial(self._call_chains, function.name)
            verdicts = Verdicts(trace, liveness, self.effects, callers, self._reassociate, self.assumed)
            self._forms[function] = FunctionAnalysis(function, liveness, trace, verdicts)
        return self._forms[function]

    def _call_chains(self, name: str) -> list[CallChain]:
        """The arguments with which the function can be called. An empty chain allows any."""
        if name not in self._chains_to:
            known = name in self.effects.graph and name not in self.effects.recursive
            found = list(self._calls_of(self.module.functions[name])) if known else []
            self._chains_to[name] = found if 0 < len(found) <= _MOST_CALL_CHAINS else [()]
        return self._chains_to[name]

    def _calls_of(self, callee: ir.Function) -> Iterator[CallChain]:
        for caller in self.effects.graph.predecessors(callee.name):
            for call, values in self.function(caller).trace.arguments.items():
                if call.callee == ir.FunctionAddress(callee.name):
                    arguments = Arguments(dict(zip(callee.parameters, values, strict=False)))
                    yield from (
                        (arguments, *chain[:_LONGEST_CALL_CHAIN]) for chain in self._call_chains(caller)
                    )
                elif callee.name in self.effects.entered(call):
                    yield ()

    def _analyse(self, function: ir.Function) -> FunctionAnalysis:
        found = self.of_function(function)
        if not found.trace.recursive:
            own = self.effects.declared(function.body)
            has_obstacle = bool(self.effects.of_function(function.name).obstacle)
            self._summaries[function.name] = summarise(found.trace, own, self.points_to, has_obstacle)
        return found


def keeps_pointers(module: ir.Module, entry: str) -> bool:
    """Whether a call may leave in a global a pointer to the program's own data.

    Code for one set of sizes does not know what code for another has left there.
    """
    mutable = [storage for storage in module.globals if not storage.constant]
    if not mutable:
        return False
    points_to = PointsTo(module, entry, {})
    written = ProgramEffects(module, points_to).of_function(entry).writes
    held = points_to.held_by(region for region in written if region.object.kind == "static")
    return any(target.kind in ("static", "heap", "function") for target in held)
