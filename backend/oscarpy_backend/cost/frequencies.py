"""How often each statement runs: worked out from counters and sizes, measured by a profile, or guessed.

Errors multiply down a nest, so each function is gone through once, for many iterations at a time. A test or
a count that follows from counters and sizes is worked out. Only those that follow the data need more.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from math import prod
from typing import Literal, NamedTuple

import networkx as nx
import numpy as np

from oscarpy_backend.cost.bounds import Bounds
from oscarpy_backend.cost.counts import full_count
from oscarpy_backend.cost.guesses import Guesses
from oscarpy_backend.cost.samples import EVEN, Memory, Samples, Weights, joined, pooled
from oscarpy_backend.cost.stored_sizes import StoredSizes
from oscarpy_backend.plan.profile import Profile
from oscarpy_frontend.analysis import Analysis, FunctionAnalysis
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.walk import Escape, bodies
from oscarpy_frontend.memory.calls import survey
from oscarpy_frontend.memory.library import block_size
from oscarpy_frontend.symbolic.trace import LoopTrace
from oscarpy_frontend.transform.holding.choice import is_choice_of_version

Basis = Literal["measured", "worked out", "guessed"]

_LARGEST_TABLE = 4096
"""In bytes. Tests that read a constant table are worked out from it; for a larger table that is too slow."""
_MOST_RUNS = 1e100
"""Keeps the product of a deep nest's counts from overflowing."""
_NEVER, _NEGLIGIBLE = 1e-12, 1e-6
"""The weight of code that is taken never to run, and a share of the runs that only such code has."""
_TRUSTED_ITERATIONS = 8
"""What a guessed count is worth in judging how deep in a nest a loop lies."""
_DEEPEST_RECURSION = 32
"""Each level of a recursion is gone through anew, so this bounds the work."""


class Iterations(NamedTuple):
    mean: float = 0
    most: float = 0
    basis: Basis = "worked out"


@dataclass(frozen=True)
class _Scope:
    """One iteration of the innermost loop, or else a call."""

    owner: FunctionAnalysis
    runs: float
    """How many runs in the whole program a weight of 1 stands for."""
    sure_runs: float
    """The same, with little trust in guessed counts."""
    count: float | None = None
    jumps: dict[ir.Label, list[Samples]] = field(default_factory=dict)
    """For each block that is open in this scope, the samples that have jumped to its end."""
    escapes: dict[Escape, float] = field(default_factory=lambda: defaultdict(float))
    """The weight that has left the scope by each way."""


class Frequencies:
    def __init__(self, analysis: Analysis, profile: Profile | None) -> None:
        self.owners: dict[ir.Statement, FunctionAnalysis] = {}
        """The function of each statement that can be reached."""
        self.calls_in_all: dict[str, float] = {}
        """For a recursive function, how many calls one call from outside comes to, if that is known."""
        self.array_sizes: dict[ir.Storage, int] = {}
        """The most bytes of each variable-length array, where that can be worked out."""
        self._analysis, self._profile, self._guesses = analysis, profile, Guesses(analysis)
        self._often: dict[ir.Statement, float] = {}
        self._reached: dict[ir.Statement, float] = {}
        self._counts: dict[ir.Loop, Iterations] = {}
        self._bases: dict[ir.Statement, Basis] = {}
        self._tests: set[ir.If] = set()
        self._callees: dict[ir.Call, Mapping[str, float]] = {}
        self._blocks: dict[ir.Call, float] = {}
        self._calls: dict[str, list[Samples]] = defaultdict(list)
        self._sure_calls: dict[str, float] = defaultdict(float, {analysis.entry: 1})
        self._sizes = StoredSizes(analysis)
        self._memory = Memory(self._table, self._sizes.loaded)
        self.graph = self._calls_that_run()
        cycles = [sorted(names) for names in nx.strongly_connected_components(self.graph)]
        self.callees_first = [name for names in cycles for name in names]
        self.recursive = {
            name for names in cycles for name in names if len(names) > 1 or name in self.graph[name]
        }
        for name in reversed(self.callees_first):
            unknown = Samples(np.full(1, 1 if name == analysis.entry else _NEVER), {}, self._memory)
            for parameter in analysis.module.functions[name].parameters if name == analysis.entry else ():
                if (size := analysis.typical_sizes.get(parameter.name)) is not None and size < 1 << 63:
                    unknown.assign(parameter, np.asarray(size, np.int64))
            samples = pooled(self._calls.pop(name, []) or [unknown])
            self._function(name, self._all_levels(name, samples) if name in self.recursive else samples)
        self.call_sites = Counter(name for names in self._callees.values() for name in names)

    def often(self, statement: ir.Statement) -> float:
        """How often the statement runs in one run of the statement or function that holds it."""
        return self._often.get(statement, 0)

    def reached(self, statement: ir.Statement) -> float:
        """The chance that a run of the body which holds the statement gets as far."""
        return self._reached.get(statement, 0)

    def entries(self, body: ir.Body) -> float:
        """How often the body starts in one run of the statement that holds it; 1 if it is empty."""
        return self.often(body[0]) if body else 1

    def count(self, loop: ir.Loop) -> Iterations:
        return self._counts.get(loop) or Iterations()

    def basis(self, branch: ir.Statement) -> Basis:
        return self._bases.get(branch, "worked out")

    def is_test(self, branch: ir.If) -> bool:
        """Whether the branch ends a loop after its count, and for no other reason."""
        return branch in self._tests and not isinstance(branch.condition, ir.Select)

    def chance(self, select: ir.Select) -> float:
        measured = self._profile.chance(select) if self._profile else None
        return EVEN if measured is None else measured

    def callees(self, call: ir.Call) -> Mapping[str, float]:
        """The program's functions that the call may enter, each with its chance."""
        if call not in self._callees:
            names, functions = self._analysis.effects.entered(call), self._analysis.module.functions
            profile = self._profile if len(names) > 1 else None
            ran = [name for name in names if profile and profile.calls(functions[name]) != 0] or names
            shares = profile.targets(call) if profile else None
            forms = Counter(functions[name].source_name for name in ran)
            self._callees[call] = dict.fromkeys(names, 0.0) | {
                name: shares.get(source, 0) / forms[source] if shares else 1 / len(ran)
                for name in ran
                for source in [functions[name].source_name]
            }
        return self._callees[call]

    def block_size(self, call: ir.Call) -> float | None:
        """The mean size of the blocks that the call allocates, if that can be worked out."""
        return self._blocks.get(call)

    def _calls_that_run(self) -> nx.DiGraph[str]:
        """The call graph. Calls through pointers may close cycles that a profile shows never to be taken."""
        effects, functions, profile = self._analysis.effects, self._analysis.module.functions, self._profile
        if not (profile and effects.recursive):
            return effects.graph
        graph: nx.DiGraph[str] = effects.graph.copy()
        for name in effects.recursive:
            calls = survey(functions[name]).calls if profile.calls(functions[name]) != 0 else ()
            made = (self.callees(call).items() for call in calls if profile.runs(call) != 0)
            entered = {callee for callees in made for callee, chance in callees if chance}
            unused = effects.recursive.intersection(effects.graph[name]) - entered
            graph.remove_edges_from((name, callee) for callee in unused)
        return graph

    def _table(self, storage: ir.Storage) -> bytes | None:
        content = self._analysis.module.globals.get(storage) if storage.constant else None
        return content.data if content and len(content.data) <= _LARGEST_TABLE else None

    def _function(self, name: str, samples: Samples) -> None:
        owner, runs = self._analysis.function(name), float(samples.weights.sum())
        with np.errstate(all="ignore"):
            self._body(
                owner.function.body, samples.times(1 / runs), _Scope(owner, runs, self._sure_calls[name]), 1
            )

    def _all_levels(self, name: str, first: Samples) -> Samples:
        """The samples of a function's calls at every depth, if a profile or its arguments tell them."""
        others, levels, outside = self._calls, [first], float(first.weights.sum())
        graph, function = self.graph, self._analysis.module.functions[name]
        if self._profile and (measured := self._profile.calls(function)):
            self.calls_in_all[name] = max(measured / max(outside, 1), 1)
            return replace(first.times(self.calls_in_all[name]), values={})
        alone = not any(name in nx.descendants(graph, callee) for callee in graph[name] if callee != name)
        while alone and levels[-1].values and len(levels) <= _DEEPEST_RECURSION:
            self._calls = defaultdict(list)
            self._function(name, levels[-1])
            deeper, self._calls = self._calls[name], others
            if sum(call.weights.sum() for call in deeper) <= _NEGLIGIBLE * levels[-1].weights.sum():
                whole = pooled(levels)
                self.calls_in_all[name] = float(whole.weights.sum() / outside)
                return whole
            levels.append(pooled(deeper))
        return replace(first, values={})

    def _body(self, body: ir.Body, samples: Samples, scope: _Scope, whole: float) -> Samples:
        """Gives the samples that reach the end. `whole` is the weight of one run of what holds the body."""
        may_skip, start = True, float(samples.weights.sum())
        for place, statement in enumerate(body):
            if statement not in scope.owner.trace.ranges:
                return samples.times(0)
            if not (weight := float(samples.weights.sum())):
                self._never(body[place:], samples, scope, is_whole=not place)
                return samples
            self.owners[statement] = scope.owner
            self._often[statement], self._reached[statement] = weight / whole, weight / start
            match statement:
                case ir.Assign(variable, value):
                    samples.assign(variable, samples.value(value))
                case ir.Declare(storage, size) if size and (length := samples.value(size)) is not None:
                    self.array_sizes[storage] = max(int(length.max()), 0)
                case ir.Store():
                    self._sizes.note(statement, samples)
                case ir.Call():
                    self._call(statement, samples, scope)
                case ir.If():
                    samples = self._branch(statement, samples, scope, may_skip)
                    # A series of tests that each skip the rest would leave the body's end almost no runs.
                    may_skip &= not any(map(self._guesses.only_leaves, bodies(statement)))
                case ir.Switch():
                    samples = self._switch(statement, samples, scope)
                case ir.Block(label, inner):
                    jumps = scope.jumps[label] = []
                    samples = joined([self._body(inner, samples, scope, weight), *jumps])
                    del scope.jumps[label]
                case ir.Loop():
                    samples = self._loop(statement, samples, scope)
                case ir.Exit() | ir.Return():
                    _leave(statement.label if isinstance(statement, ir.Exit) else "return", samples, scope)
                    return samples.times(0)
        return samples

    def _never(self, rest: ir.Body, samples: Samples, scope: _Scope, is_whole: bool) -> None:
        """Statements that are taken never to run still get frequencies inside, as they may be planned."""
        runs = max(scope.runs * _NEVER, 1 / _MOST_RUNS)
        weights = np.full_like(samples.weights, 1 / len(samples.weights))
        apart = _Scope(scope.owner, runs, scope.sure_runs * _NEVER, scope.count)
        self._body(rest, replace(samples, weights=weights, values=dict(samples.values)), apart, 1)
        for statement in rest:
            self._often.pop(statement, None)
            if not is_whole:
                self._reached.pop(statement, None)

    def _call(self, call: ir.Call, samples: Samples, scope: _Scope) -> None:
        for name, chance in self.callees(call).items():
            entering = Samples(samples.weights * scope.runs * chance, {}, self._memory)
            parameters = self._analysis.module.functions[name].parameters
            for parameter, argument in zip(parameters, call.arguments, strict=False):
                entering.assign(parameter, samples.value(argument))
            if entering.weights.any():
                self._calls[name].append(entering)
                self._sure_calls[name] += float(samples.weights.sum()) * scope.sure_runs * chance
        name = call.callee.name if isinstance(call.callee, ir.FunctionAddress) else ""
        factors = [samples.value(factor) for factor in block_size(name, call.arguments)]
        if factors and all(factor is not None for factor in factors):
            sizes = prod(np.asarray(factor, float) for factor in factors) * np.ones_like(samples.weights)
            self._blocks[call] = max(float(np.average(sizes, weights=samples.weights)), 0)
        if call.result:
            samples.assign(call.result, None)

    def _branch(self, branch: ir.If, samples: Samples, scope: _Scope, may_skip: bool) -> Samples:
        chance, known = samples.chance(branch.condition)
        measured = self._profile.chance(branch) if self._profile and not known else None
        if branch in self._tests:
            # The loop's count allows for its test.
            chance = float(not branch.then)
        elif is_choice_of_version(branch):
            # The analysis may have proved that the test of the new version never holds.
            chance = (1 - _NEGLIGIBLE) * (branch.then[0] in scope.owner.trace.ranges)
        elif measured is not None:
            chance, self._bases[branch] = measured, "measured"
        elif not known:
            then, otherwise = (self._limit(side, scope, may_skip) for side in bodies(branch))
            if then != otherwise:
                chance = chance * then if then < otherwise else 1 - (1 - chance) * otherwise
            self._bases[branch] = "guessed"
        whole, sides = float(samples.weights.sum()), ((branch.then, chance), (branch.otherwise, 1 - chance))
        return joined([self._body(body, samples.times(share), scope, whole) for body, share in sides])

    def _limit(self, side: ir.Body, scope: _Scope, may_skip: bool) -> float:
        """A factor on the chance that the data takes this side of a branch."""
        last = side[-1] if side else None
        if self._guesses.ends_the_program(side):
            return 0
        if not isinstance(last, ir.Exit | ir.Return):
            return 1
        only_leaves = self._guesses.only_leaves(side)
        if scope.count and not (isinstance(last, ir.Exit) and last.label in scope.jumps):
            # The loop's count already allows for this exit, which is taken once at most.
            return 0 if only_leaves else min(1 / scope.count, 1)
        if not only_leaves:
            return 1
        # An exit that returns a value, or ends code that runs only once, is taken to be for a failure.
        is_bare = len(side) == 1 and not (isinstance(last, ir.Return) and last.value)
        return float(is_bare and may_skip and scope.runs > 1)

    def _switch(self, switch: ir.Switch, samples: Samples, scope: _Scope) -> Samples:
        value, whole = samples.value(switch.value), float(samples.weights.sum())
        chances: list[Weights | float] = [1 / max(len(switch.cases), 1)] * len(switch.cases)
        missed: Weights | float = float(not switch.cases)
        if value is not None:
            matches = [np.isin(value, case.values) * 1.0 for case in switch.cases]
            missed = 1 - sum(matches)
            chances = [
                matched + missed * case.default for matched, case in zip(matches, switch.cases, strict=True)
            ]
            missed = missed * (not any(case.default for case in switch.cases))
        elif self._profile and (measured := self._profile.cases(switch)) is not None:
            chances, missed, self._bases[switch] = [*measured], max(1 - sum(measured), 0), "measured"
        else:
            self._bases[switch] = "guessed"
        falling = samples.times(0)
        for case, chance in zip(switch.cases, chances, strict=True):
            falling = self._body(case.body, joined([samples.times(chance), falling]), scope, whole)
        return joined([falling, samples.times(missed)])

    def _loop(self, loop: ir.Loop, samples: Samples, scope: _Scope) -> Samples:
        trace, changing = scope.owner.trace.loops[loop], scope.owner.liveness.assigned([loop])
        self._tests.update(_counted_tests(trace))
        found, basis = self._iterations(trace, samples, scope)
        counts = np.broadcast_to(found, samples.weights.shape)
        whole, runs = float(samples.weights.sum()), float(samples.weights @ counts)
        most = self._profile.most_starts(loop) if self._profile and basis == "measured" else None
        mean, longest = runs / whole, float(counts[samples.weights > 0].max())
        self._counts[loop] = Iterations(mean, max(longest, (most or 0) - 1), basis)
        inner, numbers = samples.iterations(counts if runs else np.ones_like(counts))
        # Where the count is only a mean, the counter's values would be those of no real run.
        steps = (
            {}
            if basis == "measured"
            else {variable: inner.value(step) for variable, step in trace.steps.items()}
        )
        for variable in changing:
            first, step = inner.values.get(variable), steps.get(variable)
            inner.assign(variable, None if first is None or step is None else first + step * numbers)
            samples.assign(variable, None)
        if not runs:
            self._never(loop.body, inner, replace(scope, count=1), is_whole=True)
            return samples
        sure = whole * min(mean, _TRUSTED_ITERATIONS) if basis == "guessed" else runs
        within = _Scope(scope.owner, min(scope.runs * runs, _MOST_RUNS), scope.sure_runs * sure, mean)
        self._body(loop.body, inner.times(1 / runs), within, whole / runs)
        if not self._profile:
            return samples
        staying = 1.0
        for way, weight in within.escapes.items():
            if way is not loop.label:
                share = min(weight * mean, staying)
                _leave(way, samples.times(share), scope)
                staying -= share
        return samples.times(staying)

    def _iterations(self, trace: LoopTrace, samples: Samples, scope: _Scope) -> tuple[Weights | float, Basis]:
        bound = trace.count.iterations if trace.count else None
        if not bound and trace.iterations:
            bound = trace.reach.express(trace.iterations)
        value = samples.value(bound) if bound else None
        known = None if value is None else np.maximum(value, 0) * 1.0
        if known is not None and not trace.exits:
            return known, "worked out"
        if self._profile and (starts := self._profile.starts(trace.loop)) is not None:
            measured = starts * self._passing(trace)
            if known is not None and not self._leaves_early(trace):
                return known, "worked out"
            return (measured if known is None else np.minimum(known, measured)), "measured"
        count = full_count(trace)
        deep_runs = scope.sure_runs * float(samples.weights.sum())
        guessed = self._guesses.iterations(trace, known, deep_runs, scope.owner)
        if count.guessed and trace.iterations:
            _, most = self._analysis.derived(Bounds).of(trace.iterations, scope.owner.function.name)
            guessed = np.minimum(guessed, float(max(most, 1)))
        return guessed, "guessed" if count.guessed or trace.exits else "worked out"

    def _passing(self, trace: LoopTrace) -> float:
        """The measured chance that a start of the body gets past the test of the loop's count."""
        assert self._profile
        for test in _counted_tests(trace):
            chance = self._profile.chance(test)
            if chance is not None and test is not trace.loop.body[-1]:
                return 1 - chance if test.then else chance
        return 1

    def _leaves_early(self, trace: LoopTrace) -> bool:
        """Whether some measured run of the loop ended before its count."""
        assert self._profile
        starts = self._profile.starts(trace.loop) or 1
        chances = ((test, self._profile.chance(test)) for test in _counted_tests(trace) if self.is_test(test))
        ended = sum(chance if test.then else 1 - chance for test, chance in chances if chance is not None)
        return ended * starts < 1 - _NEGLIGIBLE


def _leave(way: Escape, samples: Samples, scope: _Scope) -> None:
    if isinstance(way, ir.Label) and way in scope.jumps:
        scope.jumps[way].append(samples)
    else:
        scope.escapes[way] += float(samples.weights.sum())


def _counted_tests(trace: LoopTrace) -> Iterator[ir.If]:
    """The branch that does nothing but end the loop after its count, if there is one."""
    for statement in trace.loop.body if trace.iterations else ():
        if isinstance(statement, ir.If) and statement.then + statement.otherwise == (trace.test,):
            yield statement
