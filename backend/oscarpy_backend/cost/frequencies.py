"""How often each statement runs, without running the program.

The planner's estimates need only rank plans. Shares of the whole need more care, since errors multiply down
a nest. So each function is gone through once, for many iterations at a time: a test or a count that follows
from counters and sizes is worked out, and only those that follow the data are guessed.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

import networkx as nx
import numpy as np

from oscarpy_backend.cost.estimates import Cost, Costs, full_count
from oscarpy_backend.cost.samples import Samples, Weights, joined, pooled
from oscarpy_frontend.analysis import Analysis, FunctionAnalysis
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.walk import bodies, operands, statements, target
from oscarpy_frontend.symbolic.trace import LoopTrace

_BIT_ITERATIONS = 2
"""Assumed for a loop that one bit of the data can end: in a good code, each bit is 1 half of the time."""
_LONG_ITERATION = 40_000
"""In clocks. If an iteration takes this long, the loop's early exits are taken to be for failures only."""
_DEEP_RUNS, _DEEP_ITERATIONS, _DEEP_UNCOUNTED = 256, 8, 4
"""A loop entered more than `_DEEP_RUNS` times is taken to go over a block and not a picture.

If its count is a guess, the guess is capped at `_DEEP_ITERATIONS`, or at `_DEEP_UNCOUNTED` with no count.
"""
_LARGEST_TABLE = 4096
"""In bytes. Tests that read a constant table are worked out from it; for a larger table that is too slow."""
_MOST_RUNS = 1e100
"""Keeps the product of a deep nest's counts from overflowing."""
_DEEPEST_RECURSION = 32
"""Each level of a recursion is gone through anew, so this bounds the work."""


class Estimates(Costs):
    """The planner's times of operations, weighted by the frequencies that this module finds."""

    def __init__(self, analysis: Analysis) -> None:
        super().__init__(analysis)
        self._found = _Sampler(analysis)
        self._peaks: dict[ir.Statement, float] = {}

    def often(self, statement: ir.Statement) -> float:
        """How often the statement runs in one run of the statement or function that holds it."""
        return self._found.often.get(statement, 0)

    def count(self, loop: ir.Loop) -> float:
        """The loop's mean number of iterations."""
        return self._found.counts.get(loop, (0, 0))[0]

    def longest(self, loop: ir.Loop) -> float:
        return self._found.counts.get(loop, (0, 0))[1]

    def peak(self, statement: ir.Statement, owner: FunctionAnalysis) -> float:
        """The time of one run of the statement, or of a seldom-run part of it that takes longer."""
        if statement not in self._peaks:
            own = self._peaks[statement] = self.of(statement, owner).compute
            names = self._analysis.effects.entered(statement) if isinstance(statement, ir.Call) else ()
            inside = [(body, owner) for body in bodies(statement)]
            inside += ((callee.function.body, callee) for callee in map(self._analysis.function, names))
            peaks = (self.peak(child, home) for body, home in inside for child in body if self.often(child))
            self._peaks[statement] = max(own, max(peaks, default=0))
        return self._peaks[statement]

    def of_function(self, name: str) -> Cost:
        if name in self._found.calls_in_all and name not in self._functions:
            self._functions[name] = Cost()
            owner = self._analysis.function(name)
            self._functions[name] = self.of_body(owner.function.body, owner).times(
                self._found.calls_in_all[name]
            )
        return super().of_function(name)

    def of_body(self, body: Iterable[ir.Statement], owner: FunctionAnalysis) -> Cost:
        """The cost of one run of the body that starts at its first statement."""
        body = tuple(body)
        first = self.often(body[0]) if body else 0
        return Cost(self._time(body, owner) / first if first else 0)

    def _inner(self, statement: ir.Statement, owner: FunctionAnalysis) -> Cost:
        if isinstance(statement, ir.Call):
            return super()._inner(statement, owner)
        return Cost(sum(self._time(body, owner) for body in bodies(statement)))

    def _time(self, body: ir.Body, owner: FunctionAnalysis) -> float:
        return sum(
            self.of(statement, owner).compute * often
            for statement in body
            if (often := self.often(statement))
        )


@dataclass(frozen=True)
class _Scope:
    """One iteration of the innermost loop, or else a call."""

    owner: FunctionAnalysis
    runs: float
    """How many runs in the whole program a weight of 1 stands for."""
    count: float | None = None
    jumps: dict[ir.Label, list[Samples]] = field(default_factory=dict)
    """For each block that is open in this scope, the samples that have jumped to its end."""


class _Sampler:
    def __init__(self, analysis: Analysis) -> None:
        self.often: dict[ir.Statement, float] = {}
        self.counts: dict[ir.Loop, tuple[float, float]] = {}
        """The mean and the greatest number of iterations of each loop."""
        self.calls_in_all: dict[str, float] = {}
        """For a recursive function, how many calls one call from outside comes to, if that is known."""
        self._analysis, self._rough = analysis, Costs(analysis)
        self._calls: dict[str, list[Samples]] = defaultdict(list)
        for name in reversed(analysis.effects.callees_first):
            samples = pooled(self._calls.pop(name, []) or [Samples(np.ones(1), {}, self._table)])
            self._function(
                name, self._all_levels(name, samples) if name in analysis.effects.recursive else samples
            )

    def _table(self, storage: ir.Storage) -> bytes | None:
        content = self._analysis.module.globals.get(storage) if storage.constant else None
        return content.data if content and len(content.data) <= _LARGEST_TABLE else None

    def _function(self, name: str, samples: Samples) -> None:
        owner, runs = self._analysis.function(name), float(samples.weights.sum())
        with np.errstate(all="ignore"):
            self._body(owner.function.body, samples.times(1 / runs), _Scope(owner, runs), 1)

    def _all_levels(self, name: str, first: Samples) -> Samples:
        """The samples of a function's calls at every depth, if its arguments end the recursion."""
        others, levels = self._calls, [first]
        effects = self._analysis.effects
        alone = not any(
            name in nx.descendants(effects.graph, callee) for callee in effects.graph[name] if callee != name
        )
        while alone and levels[-1].values and len(levels) <= _DEEPEST_RECURSION:
            self._calls = defaultdict(list)
            self._function(name, levels[-1])
            deeper, self._calls = self._calls[name], others
            if not deeper:
                whole = pooled(levels)
                self.calls_in_all[name] = float(whole.weights.sum() / first.weights.sum())
                return whole
            levels.append(pooled(deeper))
        return replace(first, values={})

    def _body(self, body: ir.Body, samples: Samples, scope: _Scope, whole: float) -> Samples:
        """Gives the samples that reach the end. `whole` is the weight of one run of what holds the body."""
        may_skip = True
        for statement in body:
            weight = float(samples.weights.sum())
            if not weight or statement not in scope.owner.trace.ranges:
                return samples.times(0)
            self.often[statement] = weight / whole
            match statement:
                case ir.Assign(variable, value):
                    samples.assign(variable, samples.value(value))
                case ir.Call():
                    self._call(statement, samples, scope)
                case ir.If():
                    samples = self._branch(statement, samples, scope, may_skip)
                    # A series of tests that each skip the rest would leave the body's end almost no runs.
                    may_skip &= not any(map(self._only_leaves, bodies(statement)))
                case ir.Switch():
                    samples = self._switch(statement, samples, scope)
                case ir.Block(label, inner):
                    jumps = scope.jumps[label] = []
                    samples = joined([self._body(inner, samples, scope, weight), *jumps])
                    del scope.jumps[label]
                case ir.Loop():
                    self._loop(statement, samples, scope)
                case ir.Exit(label) if label in scope.jumps:
                    scope.jumps[label].append(samples)
                    return samples.times(0)
                case ir.Exit() | ir.Return():
                    return samples.times(0)
        return samples

    def _call(self, call: ir.Call, samples: Samples, scope: _Scope) -> None:
        names = self._analysis.effects.entered(call)
        for name in names:
            entering = Samples(samples.weights * scope.runs / len(names), {}, self._table)
            parameters = self._analysis.module.functions[name].parameters
            for parameter, argument in zip(parameters, call.arguments, strict=False):
                entering.assign(parameter, samples.value(argument))
            if entering.weights.any():
                self._calls[name].append(entering)
        if call.result:
            samples.assign(call.result, None)

    def _branch(self, branch: ir.If, samples: Samples, scope: _Scope, may_skip: bool) -> Samples:
        chance, known = samples.chance(branch.condition)
        if not known:
            then, otherwise = (self._limit(side, scope, may_skip) for side in bodies(branch))
            if then != otherwise:
                chance = chance * then if then < otherwise else 1 - (1 - chance) * otherwise
        whole, sides = float(samples.weights.sum()), ((branch.then, chance), (branch.otherwise, 1 - chance))
        return joined([self._body(body, samples.times(share), scope, whole) for body, share in sides])

    def _limit(self, side: ir.Body, scope: _Scope, may_skip: bool) -> float:
        """A factor on the chance that the data takes this side of a branch."""
        last = side[-1] if side else None
        if not isinstance(last, ir.Exit | ir.Return):
            return 1
        if scope.count and not (isinstance(last, ir.Exit) and last.label in scope.jumps):
            # The loop's count already allows for this exit, which is taken once at most.
            return 0 if self._only_leaves(side) else min(1 / scope.count, 1)
        if not self._only_leaves(side):
            return 1
        # An exit that returns a value, or ends code that runs only once, is taken to be for a failure.
        is_bare = len(side) == 1 and not (isinstance(last, ir.Return) and last.value)
        return float(is_bare and may_skip and scope.runs > 1)

    def _only_leaves(self, side: ir.Body) -> bool:
        return (
            bool(side)
            and isinstance(side[-1], ir.Exit | ir.Return)
            and not any(
                self._analysis.effects.entered(statement)
                if isinstance(statement, ir.Call)
                else isinstance(statement, ir.Loop | ir.Copy | ir.Fill)
                for statement in statements(side)
            )
        )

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
        falling = samples.times(0)
        for case, chance in zip(switch.cases, chances, strict=True):
            falling = self._body(case.body, joined([samples.times(chance), falling]), scope, whole)
        return joined([falling, samples.times(missed)])

    def _loop(self, loop: ir.Loop, samples: Samples, scope: _Scope) -> None:
        trace, liveness = scope.owner.trace.loops[loop], scope.owner.liveness
        counts = np.broadcast_to(self._counts(trace, samples, scope), samples.weights.shape)
        whole, runs = float(samples.weights.sum()), float(samples.weights @ counts)
        self.counts[loop] = runs / whole, float(counts[samples.weights > 0].max())
        changing = liveness.assigned([loop])
        if runs:
            inner, numbers = samples.iterations(counts)
            steps = {variable: inner.value(step) for variable, step in trace.steps.items()}
            for variable in changing:
                first, step = inner.values.get(variable), steps.get(variable)
                inner.assign(variable, None if first is None or step is None else first + step * numbers)
            within = _Scope(scope.owner, min(scope.runs * runs, _MOST_RUNS), runs / whole)
            self._body(loop.body, inner.times(1 / runs), within, whole / runs)
        for variable in changing:
            samples.assign(variable, None)

    def _counts(self, trace: LoopTrace, samples: Samples, scope: _Scope) -> Weights:
        bound = trace.count.iterations if trace.count else None
        if not bound and trace.iterations:
            bound = trace.reach.express(trace.iterations)
        known = samples.value(bound) if bound else None
        counts: Weights = np.asarray(
            _guess(trace, scope.runs * samples.weights.sum()) if known is None else np.maximum(known, 0) * 1.0
        )
        if trace.iterations and not trace.exits:
            return counts
        if self._ends_on_a_bit(trace.loop):
            return np.minimum(counts, _BIT_ITERATIONS)
        if (
            not trace.iterations
            or self._rough.of_body(trace.loop.body, scope.owner).compute >= _LONG_ITERATION
        ):
            return counts
        return np.maximum(counts / 2, np.minimum(counts, 1))

    def _ends_on_a_bit(self, loop: ir.Loop) -> bool:
        """Whether an exit of the loop tests a single bit of a value that each iteration computes."""
        sources: dict[ir.Variable | None, list[ir.Statement]] = defaultdict(list)
        for statement in statements(loop.body):
            sources[target(statement)].append(statement)
        pending = list(_tests(loop))
        for expression in pending:
            match expression:
                case ir.Binary("&", _, ir.Constant(int(mask))) if mask.bit_count() == 1:
                    return True
                case ir.Compare("==" | "!=") | ir.Convert() | ir.Select():
                    pending += operands(expression)
                case ir.Read(variable):
                    for source in sources.pop(variable, ()):
                        if isinstance(source, ir.Assign):
                            pending.append(source.value)
                        elif isinstance(source, ir.Call):
                            pending += self._results(source)
        return False

    def _results(self, call: ir.Call) -> Iterator[ir.Expression]:
        for name in self._analysis.effects.entered(call):
            for statement in statements(self._analysis.module.functions[name].body):
                if isinstance(statement, ir.Return) and statement.value:
                    yield statement.value


def _guess(trace: LoopTrace, runs: float) -> float:
    count = full_count(trace)
    if runs <= _DEEP_RUNS or not count.guessed:
        return count.value
    return min(count.value, _DEEP_ITERATIONS if trace.iterations else _DEEP_UNCOUNTED)


def _tests(loop: ir.Loop) -> Iterator[ir.Expression]:
    """The conditions of the branches that do nothing but end the loop."""
    for statement in loop.body:
        match statement:
            case ir.If(test, (ir.Exit(loop.label),), ()) | ir.If(test, (), (ir.Exit(loop.label),)):
                yield test
