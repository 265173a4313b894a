"""Makes a variant of each function for each context that it is called in, starting from the entry.

A context is a set of facts about arguments and memory. A variant loses its constant parameters, and gains one
for each entry array that it used to find in memory. A function that may be entered through a pointer keeps
its name for the variant that assumes nothing, since the pointer may outlive this specialisation.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from oscarpy_frontend.ir import build, walk
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.clone import clone_function
from oscarpy_frontend.ir.types import POINTER, Signature
from oscarpy_frontend.memory.calls import CallGraph, Names, direct_callee, library_name
from oscarpy_frontend.memory.library import ALLOCATORS
from oscarpy_frontend.transform.specialise.cells import CellEffects
from oscarpy_frontend.transform.specialise.evaluate import Evaluator, Statics
from oscarpy_frontend.transform.specialise.facts import Cell, Place, Root, State, Value
from oscarpy_frontend.transform.specialise.propagate import Propagation
from oscarpy_frontend.transform.specialise.variant_limits import VariantLimits

_CALL_DEPTH = 64
"""Variants are made depth first, on Python's stack. A deeper call gets the variant that assumes nothing."""


class _Fact(NamedTuple):
    subject: ir.Variable | Cell
    value: Value


_Context = tuple[_Fact, ...]


@dataclass
class _Variant:
    name: str
    context: _Context
    constants: frozenset[ir.Variable] = frozenset()
    """The parameters that the variant has lost, since their values are constant."""
    arrays: tuple[Root, ...] = ()
    """The entry arrays that the variant takes after its remaining parameters."""
    result: Value | None = None
    memory: Mapping[Cell, Value] = field(default_factory=dict)
    """What is known of memory when the variant returns."""


def make_variants(
    graph: CallGraph, effects: CellEffects, sizes: Mapping[str, int], allowance: int
) -> ir.Module:
    """The program with `sizes` bound. Copies add about `allowance` statements before contexts are merged."""
    return ir.Module(_Specialiser(graph, effects, allowance).run(sizes), graph.module.globals)


class _Specialiser:
    def __init__(self, graph: CallGraph, effects: CellEffects, allowance: int) -> None:
        self._graph = graph
        self._effects = effects
        self._allowance = allowance
        self._functions = graph.module.functions
        self._statics = Statics(graph.module)
        self._names = Names(graph.module)
        self._output: dict[str, ir.Function] = {}
        self._variants: defaultdict[str, dict[frozenset[_Fact], _Variant]] = defaultdict(dict)
        self._deferred: list[tuple[ir.Function, _Variant]] = []
        self._active: list[ir.Function] = []
        self._limits = VariantLimits(graph)

    def run(self, sizes: Mapping[str, int]) -> dict[str, ir.Function]:
        for name in self._graph.indirect:
            self._general(self._functions[name])
        self._make_entry(self._functions[self._graph.entry], sizes)
        while self._deferred:
            self._make(*self._deferred.pop())
        return self._output

    def _make_entry(self, entry: ir.Function, sizes: Mapping[str, int]) -> None:
        arrays = {parameter: Root(parameter) for parameter in entry.parameters if parameter.type == POINTER}
        moving = set(walk.variables_assigned(entry.body))
        evaluator = Evaluator(self._statics, {root: p for p, root in arrays.items() if p not in moving})
        state = State({parameter: Place(root, 0) for parameter, root in arrays.items()})
        bound = [build.assign(p, sizes[p.name], p.span) for p in entry.parameters if p.name in sizes]
        body, _, _ = Propagation(evaluator, self._effects, self._call).run((*bound, *entry.body), state)
        saved = [
            build.assign(evaluator.handles[root], parameter, parameter.span)
            for parameter, root in arrays.items()
            if parameter in moving and root in evaluator.handles
        ]
        self._output[entry.name] = replace(entry, body=(*saved, *body))

    def _make(self, function: ir.Function, variant: _Variant) -> None:
        state, bound = State(), {}
        for subject, value in variant.context:
            if isinstance(subject, Cell):
                state.memory[subject] = value
            elif not isinstance(value, Place):
                bound[subject] = ir.Assign(subject, value, span=subject.span)
            elif value.offset is not None or subject not in state.variables:
                state.variables[subject] = value
        evaluator = Evaluator(self._statics, {})
        self._active.append(function)
        propagation = Propagation(evaluator, self._effects, self._call)
        body, variant.result, variant.memory = propagation.run((*bound.values(), *function.body), state)
        self._active.pop()

        variant.constants, variant.arrays = frozenset(bound), tuple(evaluator.handles)
        parameters = (
            *(parameter for parameter in function.parameters if parameter not in bound),
            *evaluator.handles.values(),
        )
        signature = replace(function.signature, parameters=tuple(parameter.type for parameter in parameters))
        made = replace(function, parameters=parameters, signature=signature, body=body, pointees={})
        self._output[variant.name] = made if variant.name == made.name else clone_function(made, variant.name)

    def _call(self, old: ir.Call, call: ir.Call, state: State, evaluator: Evaluator) -> ir.Call:
        callee = direct_callee(call, self._functions)
        if callee is None:
            self._effects.forget(state, self._effects.program.of(old))
            if call.result:
                allocates = library_name(old, self._functions) in ALLOCATORS
                state.assign(call.result, Place(Root(old), 0) if allocates else None)
            return call

        variant = self._variant(callee, tuple(self._context(callee, old, call, state, evaluator)))
        self._effects.forget(state, self._effects.of_call(old, callee))
        result = self._take_results(variant, state)
        if call.result:
            if result is None and call.result.type == POINTER and callee.name in self._limits.allocating:
                result = Place(Root(None), None)
            state.assign(call.result, result)
        passed = zip(callee.parameters, call.arguments, strict=True)
        arguments = (
            *(argument for parameter, argument in passed if parameter not in variant.constants),
            *(ir.Read(evaluator.handle(root), span=call.span) for root in variant.arrays),
        )
        signature = Signature(call.signature.result, tuple(argument.type for argument in arguments))
        target = ir.FunctionAddress(variant.name, span=call.callee.span)
        return ir.Call(call.result, target, arguments, signature, span=call.span)

    def _context(
        self, callee: ir.Function, old: ir.Call, call: ir.Call, state: State, evaluator: Evaluator
    ) -> Iterator[_Fact]:
        """The facts that the callee is specialised on, without those that would only make useless copies."""
        effects, alone = self._effects, self._graph.call_sites[callee.name] == 1
        of_call, roots = effects.of_call(old, callee), set()
        for cell, content in state.memory.items():
            if effects.reads(of_call, cell, content) and (
                alone or not effects.changes(of_call, cell, content)
            ):
                roots.add(cell.root)
                yield _Fact(cell, content)
        for parameter, written, argument in zip(
            callee.parameters, old.arguments, call.arguments, strict=True
        ):
            value = None if self._limits.is_data(parameter, written) else evaluator.value(argument, state)
            if isinstance(value, Place):
                # The root is a fact of its own, so that it survives the merging of two offsets.
                yield _Fact(parameter, Place(value.root, None))
                if value.offset is not None and (alone or value.offset == 0 or value.root in roots):
                    yield _Fact(parameter, value)
            elif value is not None:
                yield _Fact(parameter, value)

    def _take_results(self, variant: _Variant, state: State) -> Value | None:
        """Adds what a call leaves in memory, and gives its result. Each call makes objects of its own."""
        given = {part.root for fact in variant.context for part in fact if isinstance(part, Cell | Place)}
        made: dict[Root, Root] = {}

        def renewed(root: Root) -> Root:
            lasting = root in given or root.site is None or root.site in self._statics.roots
            return root if lasting else made.setdefault(root, Root(root.site))

        def value_here(value: Value) -> Value:
            return value._replace(root=renewed(value.root)) if isinstance(value, Place) else value

        for cell, value in variant.memory.items():
            root = renewed(cell.root)
            if root is cell.root or isinstance(root.site, ir.Call):
                state.remember(Cell(root, cell.offset), value_here(value))
        return variant.result and value_here(variant.result)

    def _variant(self, function: ir.Function, context: _Context) -> _Variant:
        name, variants = function.name, self._variants[function.name]
        if name in self._graph.recursive or function in self._active or len(self._active) >= _CALL_DEPTH:
            return self._general(function)
        if name not in self._limits.wrappers or self._allowance <= 0:
            if frozenset(context) not in variants:
                context = self._affordable(name, context)
            if frozenset(context) in variants:
                return variants[frozenset(context)]
        variant = self._register(function, context)
        self._make(function, variant)
        return variant

    def _affordable(self, name: str, context: _Context) -> _Context:
        """The context to make a variant for, given how many variants the function has.

        Within the limit it is `context`. Past the limit it is the facts shared with the closest variant. Past
        twice the limit, or the allowance, it is that of a variant that fits, or else the facts shared with
        all.
        """
        variants = self._variants[name]
        limit = self._limits.variants[name]
        if not variants or (len(variants) < limit and self._allowance > 0):
            return context
        facts = frozenset(context)
        if len(variants) < 2 * limit and self._allowance > 0:
            facts &= max(variants, key=lambda other: _likeness(facts & other))
        elif usable := [other for other in variants if other <= facts]:
            facts = max(usable, key=_likeness)
        else:
            facts = facts.intersection(*variants)
        return tuple(fact for fact in context if fact in facts)

    def _general(self, function: ir.Function) -> _Variant:
        """The variant that assumes nothing. It needs nothing from its callers, so it can be made later."""
        if frozenset() not in self._variants[function.name]:
            self._deferred.append((function, self._register(function, ())))
        return self._variants[function.name][frozenset()]

    def _register(self, function: ir.Function, context: _Context) -> _Variant:
        variants = self._variants[function.name]
        if variants:
            self._allowance -= self._limits.size[function.name]
        variant = _Variant(self._names.fresh(function) if variants else function.name, context)
        variants[frozenset(context)] = variant
        return variant


def _likeness(shared: frozenset[_Fact]) -> tuple[int, int]:
    """Ranks shared facts. Pointers count first: to mix up two arrays costs more than to lose a constant."""
    return sum(isinstance(fact.value, Place) for fact in shared), len(shared)
