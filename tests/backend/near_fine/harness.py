"""Runs the whole body of a C function as one near-fine grain task, with no other part of the planner."""

from dataclasses import replace

from oscarpy.simulator import simulate
from oscarpy_backend.grains.near_fine.check import region_faults
from oscarpy_backend.grains.near_fine.task import Estimates, prepare_task
from oscarpy_backend.grains.near_fine.widths import plan_near_fine
from oscarpy_backend.machine.chip import load_chip
from oscarpy_backend.plan.near_fine import NearFinePlan
from oscarpy_backend.plan.plan import Plan
from oscarpy_backend.plan.request import Layout, Request
from oscarpy_backend.plan.scope import Scope
from oscarpy_backend.planner.lower import lower_plan
from oscarpy_backend.targets.chip.build import build_chip
from oscarpy_frontend.c.translate import translate
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.verifier import verify
from oscarpy_frontend.ir.walk import statements
from oscarpy_frontend.transform.specialise.rounds import specialise
from tests.support.analysis import analyse

CHIP = load_chip("oscar-2002")
ENTRY = "kernel"


def with_latencies(remote, csm=20, buses=3, taken_branch=1):
    return replace(
        CHIP,
        core=replace(CHIP.core, taken_branch=taken_branch),
        dsm=replace(CHIP.dsm, remote_latency=remote),
        csm=replace(CHIP.csm, latency=csm),
        network=replace(CHIP.network, buses=buses),
    )


def load(source, folder):
    path = folder / "kernel.c"
    path.write_text(source)
    return analyse(specialise(translate([path]).module, ENTRY, {}), ENTRY, {}, flatten=True)


def plan(analysis, pes, chip=CHIP, eager=False):
    body = analysis.module.functions[ENTRY].body
    iterations = {each.label: 8 for each in statements(body) if isinstance(each, ir.Loop)}
    calls = {each.span: 60 for each in statements(body) if isinstance(each, ir.Call)}
    task = prepare_task(body, (), analysis.effects, Estimates(iterations, calls))
    found = task and plan_near_fine(task, pes, chip, eager)
    if found:
        assert not list(region_faults(found))
    return found


def executable(analysis, found):
    body, layout, scope = analysis.module.functions[ENTRY].body, Layout(1, found.pes), Scope(found.pes)
    decision = NearFinePlan(ENTRY, body, layout, (), found, found.speedup)
    unit = lower_plan(Plan(Request(CHIP, found.pes), layout, scope, {scope: {body[0]: decision}}), analysis)
    verify(unit.module)
    return build_chip(unit, CHIP, distinct=True).executable


def results(program, arguments, chip=CHIP):
    """The bytes of each array after a run on copies of them."""
    copies = copied(arguments)
    simulate(program, chip, copies, cycle_limit=10**8)
    return contents(copies)


def copied(arguments):
    return [each if isinstance(each, int) else each.copy() for each in arguments]


def contents(arguments):
    return [each.tobytes() for each in arguments if not isinstance(each, int)]
