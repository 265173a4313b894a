"""Finds the loads from tables that a few plain stores fill, and that nothing else can change."""

from __future__ import annotations

from collections import defaultdict

from oscarpy_backend.plan.plan import Plan
from oscarpy_frontend.analysis import Analysis
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir import walk
from oscarpy_frontend.ir.types import Int
from oscarpy_frontend.memory.calls import survey
from oscarpy_frontend.memory.regions import MemoryObject
from oscarpy_frontend.source import Span


def table_writers(analysis: Analysis, plan: Plan) -> dict[Span, frozenset[Span]]:
    """For each such load, the stores to its table. They store no loaded value, and one thread makes them."""
    points_to, effects = analysis.points_to, analysis.effects
    surveys = [survey(function) for function in analysis.module.functions.values()]
    writers: dict[MemoryObject, set[Span]] = defaultdict(set)
    written: dict[Span, set[MemoryObject]] = defaultdict(set)
    barred, blocks = set(points_to.escaped()), set()
    for statement in (inner for found in surveys for inner in found.statements):
        match statement:
            case ir.Store(address, value, volatile=False) | ir.Fill(address, value) if not walk.has_load(
                value
            ):
                written[statement.span] |= points_to.objects(address)
            case ir.Store(address) | ir.Fill(address) | ir.Copy(address):
                barred |= points_to.objects(address)
            case ir.Call(_, ir.FunctionAddress("malloc")):
                blocks.add(points_to.object_made_by(statement))
            case ir.Call(_, callee) if callee != ir.FunctionAddress("free"):
                barred.update(region.object for region in effects.of_library_call(statement).writes)
    for span, targets in written.items():
        barred |= targets if len(targets) > 1 or not span.line else set()
        for target in targets:
            writers[target].add(span)
    for _, decision in plan.all_decisions():
        barred.update(region.object for part in decision.statements for region in effects.of(part).writes)
    # A block of `calloc` may take the place of a filled one, and be read as zeros.
    tables = {target for target in writers.keys() - barred if target.kind == "static" or target in blocks}
    read: dict[Span, set[MemoryObject]] = defaultdict(set)
    for load in (node for found in surveys for node in found.loads) if tables else ():
        if isinstance(load.type, Int) and isinstance(load.address, ir.Offset):
            read[load.span] |= points_to.objects(load.address)
    return {
        span: frozenset(writers[targets.pop()])
        for span, targets in read.items()
        if span.line and len(targets) == 1 and targets <= tables
    }
