"""All that is known of a specialised program, each part worked out when it is first asked for."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from copy import copy
from dataclasses import dataclass, replace
from functools import partial

import networkx as nx

from oscarpy_frontend.dependence.conditions import CallChain
from oscarpy_frontend.dependence.verdicts import Verdicts
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.liveness import Liveness
from oscarpy_frontend.memory.calls import CallGraph
from oscarpy_frontend.memory.effects import ProgramEffects
from oscarpy_frontend.memory.points_to import PointsTo
from oscarpy_frontend.symbolic.execution import execute
from oscarpy_frontend.symbolic.summaries import Summary, summarise
from oscarpy_frontend.symbolic.trace import Trace
from oscarpy_frontend.transform.companions import defer_companions
from oscarpy_frontend.transform.dead_exits import further_exits, without_dead_exits
from oscarpy_frontend.transform.inlining import inline_for_planning
from oscarpy_frontend.transform.promotion import promote_scalars

_PROMOTION_ROUNDS = 2
"""A round leaves alone the loops inside one that it changes."""
_MOST_CALL_CHAINS = 8
"""To one function. With more, its arguments are taken to be anything."""
_PRUNING_ROUNDS = 2
"""An exit that is gone may give its loop a count, and so show that an exit of the loop round it is dead."""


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
    def __init__(self, entry: str, effects: ProgramEffects, reassociate: bool) -> None:
        self.module = effects.module
        self.entry = entry
        self.points_to = effects.points_to
        self.effects = effects
        self.chains: tuple[Chain, ...] = ()
        self._reassociate = reassociate
        self._functions: dict[str, FunctionAnalysis] = {}
        self._summaries: dict[str, Summary] = {}
        self._chains_to: dict[str, list[CallChain]] = {}
        self._order = {name: number for number, name in enumerate(self.effects.callees_first)}

    @property
    def written_arguments(self) -> frozenset[str]:
        """The entry's arrays that a run may write."""
        written = (region.object for region in self.effects.of_function(self.entry).writes)
        return frozenset(each.name for each in written if each.kind == "argument")

    def of_rewritten(self, module: ir.Module, chains: tuple[Chain, ...] = ()) -> Analysis:
        """The analysis of another form of the same call."""
        points_to = PointsTo(module, self.entry, self.points_to.array_bytes)
        analysis = Analysis(self.entry, ProgramEffects(module, points_to), self._reassociate)
        analysis.chains = chains
        return analysis

    def with_function(self, other_form: FunctionAnalysis) -> Analysis:
        """The same analysis, in which that stands for the function of its name."""
        analysis = copy(self)
        analysis._functions = {**self._functions, other_form.function.name: other_form}
        return analysis

    def function(self, name: str) -> FunctionAnalysis:
        if name not in self._functions:
            needed = {name, *nx.descendants(self.effects.graph, name)} - self._functions.keys()
            for each in sorted(needed, key=self._order.__getitem__):
                self._functions[each] = self._analyse(self.module.functions[each])
        return self._functions[name]

    def of_function(self, function: ir.Function) -> FunctionAnalysis:
        """Also for another form of one that has been analysed, made of the program's own statements."""
        liveness = Liveness(function)
        trace = execute(function, liveness, self.effects, self._summaries)
        callers = partial(self._call_chains, function.name)
        verdicts = Verdicts(trace, liveness, self.effects, callers, self._reassociate)
        return FunctionAnalysis(function, liveness, trace, verdicts)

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
                    arguments = dict(zip(callee.parameters, values, strict=False))
                    yield from ((arguments, *chain) for chain in self._call_chains(caller))
                elif callee.name in self.effects.entered(call):
                    yield ()

    def _analyse(self, function: ir.Function) -> FunctionAnalysis:
        found = self.of_function(function)
        if not found.trace.recursive:
            own = self.effects.declared(function.body)
            self._summaries[function.name] = summarise(found.trace, own, self.points_to)
        return found


def analyse(
    module: ir.Module,
    entry: str,
    array_bytes: Mapping[str, int],
    reassociate: bool = False,
    flatten: bool = False,
) -> Analysis:
    """`array_bytes` gives the sizes of the entry's arrays, as far as they are known."""
    module = inline_for_planning(module, entry, flatten)
    analysis = _prepared(module, entry, array_bytes, reassociate)
    for _ in range(_PRUNING_ROUNDS):
        if (module := _pruned(analysis)) is analysis.module:
            break
        analysis = _prepared(module, entry, array_bytes, reassociate)
    return analysis


def _prepared(module: ir.Module, entry: str, array_bytes: Mapping[str, int], reassociate: bool) -> Analysis:
    """The analysis, after the rewrites that let loops show their reductions."""

    def effects_of(module: ir.Module) -> ProgramEffects:
        return ProgramEffects(module, PointsTo(module, entry, array_bytes))

    effects = effects_of(module)
    for _ in range(_PROMOTION_ROUNDS):
        if (promoted := promote_scalars(effects)) is effects.module:
            break
        effects = effects_of(promoted)
    if (deferred := defer_companions(effects)) is not effects.module:
        effects = effects_of(deferred)
    return Analysis(entry, effects, reassociate)


def _pruned(analysis: Analysis) -> ir.Module:
    """The same module, if no loop has a dead exit."""
    module, effects = analysis.module, analysis.effects
    functions = dict(module.functions)
    for name, function in module.functions.items():
        if any(further_exits(function, effects)):
            functions[name] = without_dead_exits(function, analysis.function(name).trace, effects)
    if functions == module.functions:
        return module
    return CallGraph(replace(module, functions=functions), analysis.entry).module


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
    return any(each.kind in ("static", "heap", "function") for each in held)
