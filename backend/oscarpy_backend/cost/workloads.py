"""The estimated work of a loop's iteration, as a formula in the counts that a run knows before the loop."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import reduce
from math import prod
from typing import NamedTuple

from oscarpy_backend.cost.bounds import Bounds
from oscarpy_backend.cost.estimator import Estimator
from oscarpy_frontend.analysis import Analysis, FunctionAnalysis
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import F64
from oscarpy_frontend.ir.walk import bodies
from oscarpy_frontend.memory.calls import direct_callee
from oscarpy_frontend.symbolic import terms
from oscarpy_frontend.symbolic.substitution import Substitution

_MOST_PRODUCTS = 8
"""The formula keeps this many of its largest products, as it is worked out at every run of the loop."""


class _Factor(NamedTuple):
    """A loop's count, over the count that the estimate took."""

    count_term: terms.Term
    assumed: float


_Formula = Mapping[tuple[_Factor, ...], float]
"""A sum of products of factors, each with the estimated work that it stands for."""


class Workload(NamedTuple):
    work: ir.Expression
    """A double, of at least 1."""
    most: float
    """The greatest value that the ranges of the counts allow it."""

    @property
    def varies(self) -> bool:
        return not isinstance(self.work, ir.Constant)


class Workloads:
    def __init__(self, analysis: Analysis, costs: Estimator) -> None:
        self._analysis, self._costs = analysis, costs
        self._bounds = analysis.derived(Bounds)
        self._bodies: dict[ir.Body, _Formula] = {}

    def most_iterations(self, loop: ir.Loop, owner: FunctionAnalysis) -> float:
        count = owner.trace.loops[loop].iterations
        return max(self._bounds.of(count, owner.function.name)[1], 0) if count else float("inf")

    def of_iteration(
        self, loop: ir.Loop, outermost: ir.Loop, owner: FunctionAnalysis, time: float
    ) -> Workload:
        """For a loop of the nest `outermost`. With the counts that the estimate took, the work is `time`."""
        trace, formula = owner.trace.loops[outermost], self._body(loop.body, owner)
        scale = time / max(sum(formula.values()), 1)
        counts = {
            factor: count
            for factor in {factor: None for product in formula for factor in product}
            if factor.count_term.born < trace.start and (count := trace.reach.express(factor.count_term))
        }
        known = dict(_summed((tuple(filter(counts.get, factors)), part) for factors, part in formula.items()))
        most = max(known.pop((), 0) * scale, 1.0)
        work: ir.Expression = ir.Constant(most, F64)
        for factors, part in known.items():
            each = part * scale / prod(factor.assumed for factor in factors)
            sizes = (build.maximum(counts[factor], 0) for factor in factors)
            work = build.add(work, reduce(build.multiply, sizes, build.expression(ir.Constant(each, F64))))
            highs = (self._bounds.of(factor.count_term, owner.function.name)[1] for factor in factors)
            most += each * prod(float(max(high, 0)) for high in highs)
        return Workload(work, most)

    def _body(self, body: ir.Body, owner: FunctionAnalysis) -> _Formula:
        if body not in self._bodies:
            reached = self._costs.frequencies.reached
            self._bodies[body] = _summed(
                (factors, part * reached(statement))
                for statement in body
                if statement in owner.trace.ranges
                for factors, part in self._statement(statement, owner).items()
            )
        return self._bodies[body]

    def _statement(self, statement: ir.Statement, owner: FunctionAnalysis) -> _Formula:
        whole = self._costs.of(statement).compute
        if isinstance(statement, ir.Loop):
            return self._loop(statement, owner, whole)
        if isinstance(statement, ir.Call):
            inside = self._call(statement, owner)
        else:
            entries = self._costs.frequencies.entries
            inside = [
                (factors, part * entries(body))
                for body in bodies(statement)
                for factors, part in self._body(body, owner).items()
            ]
        return _summed([((), max(whole - sum(part for _, part in inside), 0)), *inside])

    def _loop(self, loop: ir.Loop, owner: FunctionAnalysis, whole: float) -> _Formula:
        trace, inside = owner.trace.loops[loop], self._body(loop.body, owner) or {(): 1}
        assumed, scale = self._costs.iterations(loop), whole / sum(inside.values())
        count = trace.iterations if trace.count and assumed >= 1 else None
        own = (_Factor(count, assumed),) if count and count.constant is None else ()
        return {(*own, *factors): part * scale for factors, part in inside.items() if part * scale > 0}

    def _call(self, call: ir.Call, owner: FunctionAnalysis) -> list[tuple[tuple[_Factor, ...], float]]:
        """The callee's formula, with the factors that follow from its arguments alone."""
        callee = direct_callee(call, self._analysis.module.functions)
        if not callee or callee.name in self._analysis.effects.recursive:
            return []
        arguments = dict(zip(callee.parameters, owner.trace.arguments.get(call, ()), strict=False))

        def in_caller(factors: tuple[_Factor, ...]) -> Iterable[_Factor]:
            for count, assumed in factors:
                leaves = [symbol for symbol in terms.symbols_in([count]) if not _is_arithmetic(symbol)]
                values = {
                    symbol: arguments[symbol.definition.variable]
                    for symbol in leaves
                    if isinstance(symbol.definition, terms.Parameter)
                    and symbol.definition.variable in arguments
                }
                if len(values) == len(leaves):
                    yield _Factor(Substitution(values, 0).term(count), assumed)

        formula = self._body(callee.body, self._analysis.function(callee.name))
        return [(tuple(in_caller(factors)), part) for factors, part in formula.items()]


def _is_arithmetic(symbol: terms.Symbol) -> bool:
    return isinstance(
        symbol.definition, terms.Quotient | terms.Wrapped | terms.Choice | terms.Product | terms.Opaque
    )


def _summed(parts: Iterable[tuple[tuple[_Factor, ...], float]]) -> _Formula:
    formula: dict[tuple[_Factor, ...], float] = defaultdict(float)
    for factors, part in parts:
        if part > 0:
            formula[factors] += part
    for factors in sorted(filter(None, formula), key=formula.__getitem__, reverse=True)[_MOST_PRODUCTS:]:
        formula[()] += formula.pop(factors)
    return dict(formula)
