"""Spells a plan out as a program with run-time calls, the same for the chip and the host."""

from __future__ import annotations

from dataclasses import replace

from oscarpy_backend.codegen.unit import Unit
from oscarpy_backend.cost.cold import shares_of
from oscarpy_backend.grains.loops.partials import PRIVATE
from oscarpy_backend.lowering.context import Context
from oscarpy_backend.lowering.mirrors import STALE
from oscarpy_backend.lowering.program import Program
from oscarpy_backend.lowering.tables import table_writers
from oscarpy_backend.lowering.team import FRAME
from oscarpy_backend.lowering.threads import THREADS, count_threads
from oscarpy_backend.lowering.timing import timed_whole
from oscarpy_backend.plan.loops import LoopPlan
from oscarpy_backend.plan.plan import Decision, Plan
from oscarpy_backend.plan.timing import is_timed
from oscarpy_backend.planner.grains import GRAINS
from oscarpy_frontend.analysis import Analysis
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.clone import clone_body
from oscarpy_frontend.ir.walk import statements, storage_declared
from oscarpy_frontend.memory.calls import CallGraph
from oscarpy_frontend.source import GENERATED


def lower_plan(plan: Plan, analysis: Analysis, default_threads: int | None = None) -> Unit:
    """With `default_threads`, the code takes its number of threads at run time; 0 means the usable CPUs."""
    any_threads = default_threads is not None and bool(plan.decisions)
    program = Program(plan, analysis, _lower, any_threads)
    for name, function in analysis.module.functions.items():
        if name != analysis.entry and any(map(program.changes, statements(function.body))):
            program.functions[name] = replace(function, body=Context(program, None).body(function.body))
    entry = analysis.module.functions[analysis.entry]
    body = Context(program, plan.top).body(entry.body)
    saves = (
        ir.Store(ir.Address(cell), ir.Read(argument), span=entry.span)
        for argument, cell in program.argument_cells.items()
    )
    tables = sum(storage.size or 0 for storage in program.viewing.local) - plan.views.size
    if tables > plan.views.tables:
        return lower_plan(replace(plan, views=plan.views.with_tables(tables)), analysis, default_threads)
    counting = [count_threads(default_threads or 0)] * any_threads
    program.functions[entry.name] = replace(entry, body=clone_body((*counting, *saves, *body)))
    local = [
        storage
        for storage in (program.local_memory, program.local_heap, program.leader_memory)
        if storage.size
    ]
    local += program.viewing.local
    added = dict.fromkeys(
        [
            *program.argument_cells.values(),
            *program.viewing.blocks.values(),
            *local,
            *[THREADS] * any_threads,
        ],
        ir.Initializer(),
    )
    added |= program.mirrors.globals
    local += [STALE] * (STALE in added)
    local += (target.origin for target in plan.homes.resident if isinstance(target.origin, ir.Storage))
    added |= dict.fromkeys(program.gauges, ir.Initializer())
    for _, decision in plan.all_decisions():
        added |= GRAINS[type(decision)].globals
    functions = CallGraph(
        ir.Module(program.functions, {**analysis.module.globals, **added}), entry.name
    ).module.functions
    module = ir.Module(functions, {**analysis.module.globals, **added})
    shared, out_of_line = _shared_storage(program, module), frozenset(program.out_of_line)
    unit = Unit(module, entry.name, plan.request.pes, shared, frozenset(local), out_of_line, plan.idle)
    return replace(
        unit,
        local_streams=plan.homes.has_streams,
        cold=frozenset(program.cold.functions),
        odds=plan.request.profile,
        tables={} if plan.request.chip else table_writers(analysis, plan),
        shares={} if plan.request.chip else shares_of(analysis, program.costs, plan.request.profile),
    )


def _lower(decision: Decision, context: Context) -> ir.Body:
    lowered = GRAINS[type(decision)].lower(decision, context)
    # A loop times itself, as it can change its way from one iteration to the next.
    if is_timed(decision, context.program.plan) and not isinstance(decision, LoopPlan):
        return timed_whole(decision, lowered, context)
    return lowered


def _shared_storage(program: Program, module: ir.Module) -> frozenset[ir.Storage]:
    """The storage that other PEs reach. Cloning renews storage, so it is matched by name and span."""
    shared = {
        (target.origin.name, target.origin.span)
        for target in program.shared
        if isinstance(target.origin, ir.Storage)
    }
    if any(scope.redirected for scope in program.plan.decisions):
        shared.add((PRIVATE, GENERATED))
    shared.add((FRAME, GENERATED))
    declared = (
        storage for function in module.functions.values() for storage in storage_declared(function.body)
    )
    return frozenset(storage for storage in declared if (storage.name, storage.span) in shared)
