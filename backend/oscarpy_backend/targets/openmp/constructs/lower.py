"""Lowers each decision of a plan for the host."""

from __future__ import annotations

from dataclasses import replace

from oscarpy_backend.codegen.symbols import reachable
from oscarpy_backend.lowering.context import Context
from oscarpy_backend.lowering.program import Program
from oscarpy_backend.plan.loops import LoopPlan
from oscarpy_backend.plan.macro_tasks import LayerPlan
from oscarpy_backend.plan.plan import Decision, Plan
from oscarpy_backend.targets.openmp.constructs.layers import lower_layer
from oscarpy_backend.targets.openmp.constructs.loops import lower_loop
from oscarpy_frontend.analysis import Analysis
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.clone import clone_body


def with_directives(plan: Plan, analysis: Analysis) -> ir.Module:
    program = Program(plan, analysis, _lower)
    entry = analysis.module.functions[analysis.entry]
    body = Context(program, plan.top).body(entry.body)
    program.functions[entry.name] = replace(entry, body=clone_body(body))
    return reachable(ir.Module(program.functions, analysis.module.globals), [entry.name])


def _lower(decision: Decision, context: Context) -> ir.Body:
    if isinstance(decision, LayerPlan):
        return lower_layer(decision, context)
    assert isinstance(decision, LoopPlan), "only the chip has near-fine grain"
    return lower_loop(decision, context)
