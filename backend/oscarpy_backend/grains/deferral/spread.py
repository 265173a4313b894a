"""Foresees which records will touch the same bytes. The run decides, so a wrong guess only costs time."""

from __future__ import annotations

from collections.abc import Callable, Collection
from itertools import islice

from oscarpy_backend.grains.deferral.division import Division
from oscarpy_backend.plan.deferral import Spread
from oscarpy_frontend.analysis import Analysis, FunctionAnalysis
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.memory.regions import Regions, overlap
from oscarpy_frontend.source import Span
from oscarpy_frontend.symbolic.footprint.groups import same_base
from oscarpy_frontend.symbolic.footprint.patches import moves
from oscarpy_frontend.symbolic.solver import is_data
from oscarpy_frontend.symbolic.terms import ZERO, Product, Symbol, symbols_in
from oscarpy_frontend.symbolic.trace import Access

_PAIRS_TRIED = 12


def spread_of(division: Division, analysis: Analysis) -> Spread:
    if not division.checked:
        return "records"
    places = division.places
    steps = [step for step in division.leader.steps if step.statement in division.leading]
    found = [
        _spread_in(step.statement, analysis.function(step.function), division.checked, places)
        for step in steps
        if isinstance(step.statement, ir.Loop)
    ]
    if all(spread == found[0] for spread in found):
        return found[0]
    return "records" if found[-1] == "records" else "batches"


def _spread_in(loop: ir.Loop, owner: FunctionAnalysis, checked: Regions, places: Collection[Span]) -> Spread:
    """Whether the loop's iterations move on to other bytes; "batches" if that depends on data."""
    trace = owner.trace.loops[loop]

    def depends_on(test: Callable[[Symbol], bool], *accesses: Access) -> bool:
        return any(map(test, symbols_in(filter(None, (access.address for access in accesses)), trace.start)))

    accesses = [
        access
        for access in owner.trace.accesses_of(loop)
        if overlap(access.regions, checked) and access.span in places
    ]
    plain = [access for access in accesses if access.address and not depends_on(is_data, access)]
    for access in plain:
        steps = dict(moves(access, trace.start))
        own = steps.pop(trace.counter, ZERO)
        is_column = any(step.parts or abs(step.offset) > abs(own.offset) for step in steps.values())
        if access.write and own.constant and is_column:
            return "none"
    pairs = list(islice(owner.verdicts[loop].conflicts.among(plain), _PAIRS_TRIED))
    # A conflict between products may rest on sizes that no run has.
    if any(same_base(*pair, trace.start) and not depends_on(_is_product, *pair) for pair in pairs):
        return "none"
    return "batches" if pairs or len(plain) < len(accesses) else "records"


def _is_product(symbol: Symbol) -> bool:
    return isinstance(symbol.definition, Product)
