"""Specialises a program on the sizes that its entry is called with. Every step keeps every result."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache

from oscarpy_frontend.analysis import Analysis
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.control import simplify_control
from oscarpy_frontend.ir.dead_code import remove_dead_code
from oscarpy_frontend.ir.rename import redirect_to_copy
from oscarpy_frontend.ir.types import Int
from oscarpy_frontend.limits import allow_deep_recursion
from oscarpy_frontend.memory.calls import CallGraph, Names
from oscarpy_frontend.memory.points_to import PointsTo
from oscarpy_frontend.transform.specialise.cells import CellEffects
from oscarpy_frontend.transform.specialise.constants import freeze_unwritten
from oscarpy_frontend.transform.specialise.copies import forward_copies
from oscarpy_frontend.transform.specialise.direct_calls import calls_through_pointers, make_calls_direct
from oscarpy_frontend.transform.specialise.helpers import as_expression, inline_helpers
from oscarpy_frontend.transform.specialise.out_parameters import Inliner
from oscarpy_frontend.transform.specialise.scalars import replace_with_scalars
from oscarpy_frontend.transform.specialise.sizes import sizes
from oscarpy_frontend.transform.specialise.temporaries import merge_temporaries
from oscarpy_frontend.transform.specialise.variants import make_variants

_ROUNDS = 3
"""The most rounds of propagation, each of which costs a pass over the whole program.

Propagation finds calls to inline and objects to replace, and those give the next round more to propagate.
"""
_GROWTH = 3000
"""Statements that inlining, and then variants, may add beyond half the program. It bounds compile time."""
_MOST_TARGETS = 12
"""A call through a pointer becomes direct calls of up to this many functions."""
_MOST_TARGETS_WITH_VARIANTS = 4
"""With more, that waits until the last round is over, since variants of them all would use up the growth."""


def size_parameters(module: ir.Module, entry: str) -> tuple[str, ...]:
    """The entry's integer parameters that reach an array extent, a stride or a loop bound."""
    if not any(isinstance(parameter.type, Int) for parameter in module.functions[entry].parameters):
        return ()
    graph, effects = _prepare(module, entry)
    wanted, parameters = sizes(graph, effects.points_to), graph.module.functions[entry].parameters
    return tuple(
        parameter.name for parameter in parameters if parameter in wanted and isinstance(parameter.type, Int)
    )


def specialise(module: ir.Module, entry: str, values: Mapping[str, int]) -> ir.Module:
    """The program for calls of `entry` whose parameters have `values`.

    The entry keeps its name and signature. Globals that any call may write keep their storage, and nothing is
    assumed of their contents at the start, since they persist from call to call.
    """
    graph, effects = _prepare(module, entry)
    general = effects.points_to
    limit = _size(graph) + _allowance(graph)
    for remaining in reversed(range(_ROUNDS)):
        variants = make_variants(graph, effects, values, limit - _size(graph))
        graph = CallGraph(_map_bodies(variants, remove_dead_code), entry, general.lasting)
        absorbed = _absorb(graph, limit - _size(graph)) if remaining else graph
        # Code for some sizes lacks the stores that code for others may have made.
        if remaining == _ROUNDS - 1 and not values:
            absorbed = _with_members_apart(absorbed)
        if absorbed is graph:
            break
        (graph, effects), values = _with_direct_calls(absorbed, general), {}
    if calls_through_pointers(graph):
        graph = make_calls_direct(graph, PointsTo(graph.module, entry, {}, general), _MOST_TARGETS)
    return _map_bodies(CallGraph(graph.module, entry).module, _tidy)


# Both public functions start here, one after the other.
@lru_cache(maxsize=1)
def _prepare(module: ir.Module, entry: str) -> tuple[CallGraph, CellEffects]:
    """The part of the work that holds for all sizes."""
    allow_deep_recursion()
    graph = CallGraph(module, entry)
    if graph.call_sites[entry] or entry in graph.indirect:
        # The program's own calls of the entry may pass other sizes.
        graph = CallGraph(
            redirect_to_copy(graph.module, entry, Names(module).fresh(module.functions[entry])), entry
        )
    graph = freeze_unwritten(graph)
    graph = _absorb(graph, _allowance(graph))
    return _with_direct_calls(graph, None)


def _with_direct_calls(graph: CallGraph, general: PointsTo | None) -> tuple[CallGraph, CellEffects]:
    effects = CellEffects(graph, general)
    direct = make_calls_direct(graph, effects.points_to, _MOST_TARGETS_WITH_VARIANTS)
    return direct, effects if direct is graph else CellEffects(direct, general)


def _with_members_apart(graph: CallGraph) -> CallGraph:
    """Makes direct the calls whose pointers share a struct with a buffer, which hides what they hold.

    That a pointer stays in its member takes a whole analysis to confirm, so it is first tried on trust.
    """
    if not calls_through_pointers(graph) or not any(
        found.has_loose_array for found in graph.surveys.values()
    ):
        return graph
    trusting = PointsTo(graph.module, graph.entry, {}, overrun=())
    if make_calls_direct(graph, trusting, _MOST_TARGETS_WITH_VARIANTS) is graph:
        return graph
    confirmed = Analysis(graph.module, graph.entry, {}).with_members_apart().points_to
    return make_calls_direct(graph, confirmed, _MOST_TARGETS_WITH_VARIANTS)


def _absorb(graph: CallGraph, allowance: int) -> CallGraph:
    """Inlines calls and turns small objects into variables, callees first; the same graph if none changes."""
    functions = dict(graph.module.functions)
    inliner = Inliner(functions, graph.recursive, allowance)
    helpers: dict[str, ir.Expression] = {}
    changed = {}
    for name in graph.callees_first:
        function = functions[name]
        body = function.body
        if not helpers.keys().isdisjoint(graph.edges[name]):
            body = inline_helpers(body, functions, helpers)
        # Callers inline this form, as the types of a copied object's fields may be known only there.
        functions[name] = replace(function, body=inliner.inline_into(body))
        body = replace_with_scalars(functions[name].body)
        if body is not function.body:
            changed[name] = replace(function, body=remove_dead_code(body))
        if expression := as_expression(changed.get(name, function)):
            helpers[name] = expression
    return graph.with_functions(changed)


def _tidy(body: ir.Body) -> ir.Body:
    body = merge_temporaries(simplify_control(body))
    forwarded = forward_copies(body)
    return body if forwarded is body else merge_temporaries(remove_dead_code(forwarded))


def _map_bodies(module: ir.Module, change: Callable[[ir.Body], ir.Body]) -> ir.Module:
    functions = {
        name: replace(function, body=change(function.body)) for name, function in module.functions.items()
    }
    return ir.Module(functions, module.globals)


def _size(graph: CallGraph) -> int:
    return sum(len(found.statements) for found in graph.surveys.values())


def _allowance(graph: CallGraph) -> int:
    return _GROWTH + _size(graph) // 2
