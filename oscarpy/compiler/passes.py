"""The whole compiler, as one list of passes.

Importing this module imports every pass, so `cached` does that only when the cache has no answer.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

from oscarpy.compiler.jobs import Job, Kernel
from oscarpy_backend.codegen.absent import optional_functions
from oscarpy_backend.codegen.unit import Unit
from oscarpy_backend.cost.estimator import estimator
from oscarpy_backend.placement.localisation import localised
from oscarpy_backend.plan.plan import Plan
from oscarpy_backend.planner.check import check_plan
from oscarpy_backend.planner.lower import lower_plan
from oscarpy_backend.planner.named_loop import check_label
from oscarpy_backend.planner.pes import plan_on_best_pes
from oscarpy_backend.targets.chip.build import ChipBuild, build_chip
from oscarpy_backend.targets.host.artefact import HostObject
from oscarpy_backend.targets.host.build import HostBuild, build_host
from oscarpy_backend.targets.host.standalone import build_object
from oscarpy_backend.targets.openmp.file import Emitted, emit_c, lower_to_openmp
from oscarpy_frontend.analysis import Analysis
from oscarpy_frontend.errors import RefutedError
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.declared import declared_sizes
from oscarpy_frontend.transform.bounds.instrument import check_bounds
from oscarpy_frontend.transform.companions import defer_companions
from oscarpy_frontend.transform.dead_exits import remove_dead_exits
from oscarpy_frontend.transform.holding.versions import hold_cells
from oscarpy_frontend.transform.loop_calls import inline_for_planning
from oscarpy_frontend.transform.neighbours import recompute_neighbours
from oscarpy_frontend.transform.profiling.instrument import instrument
from oscarpy_frontend.transform.promotion import promote_scalars
from oscarpy_frontend.transform.specialise.rounds import specialise
from oscarpy_frontend.transform.stages.gather import gather_stages

_HOT_SHARE = 0.04
"""The part of a run that a loop must take to be worth rewriting."""


@dataclass(frozen=True)
class State:
    """What the passes have made of a kernel so far."""

    kernel: Kernel
    job: Job
    analysis: Analysis
    """Holds the program as the latest pass left it. After lowering, `unit` holds the program."""
    uncut: Analysis | None = None
    """The program before `localise`, which cuts it anew for a plan on fewer PEs."""
    plan: Plan | None = None
    unit: Unit | None = None
    build: HostBuild | HostObject | ChipBuild | Emitted | None = None

    @property
    def module(self) -> ir.Module:
        return self.unit.module if self.unit else self.analysis.module


def specialise_sizes(state: State) -> State:
    module = specialise(state.module, state.kernel.entry, dict(state.job.shapes.sizes))
    return replace(state, analysis=state.analysis.of_rewritten(module))


def inline(state: State) -> State:
    module = inline_for_planning(state.module, state.kernel.entry, flatten=bool(state.job.request.chip))
    return replace(state, analysis=state.analysis.of_rewritten(module))


def rewriting(change: Callable[[Analysis], Analysis]) -> Callable[[State], State]:
    return lambda state: replace(state, analysis=change(state.analysis))


def analyse(state: State) -> State:
    """Executes each function symbolically. A loop's verdict waits until the planner asks for it."""
    analysis = state.analysis.with_members_apart()
    analysis.function(state.kernel.entry)
    for owner in map(analysis.function, analysis.module.functions if analysis.assumed else ()):
        for loop in (loop for loop in owner.trace.loops if loop.span in analysis.assumed):
            if proof := owner.verdicts.refutation(owner.verdicts[loop]):
                message = f"this loop is assumed to be independent, but {proof.reason}"
                raise RefutedError(loop.span, message, proof.marks)
    return replace(state, analysis=analysis)


def hold(state: State) -> State:
    return replace(state, analysis=hold_cells(state.analysis, _hotness(state)))


def _hotness(state: State) -> Callable[[ir.Statement], bool]:
    request = state.job.plan_request
    costs = estimator(state.analysis, request)
    return lambda statement: request.eager or costs.share(statement) >= _HOT_SHARE


def gather(state: State) -> State:
    request = state.job.plan_request
    if request.pes == 1:
        return state
    costs = estimator(state.analysis, request)
    analysis = gather_stages(
        state.analysis,
        lambda statement: costs.frequencies.often(statement) * costs.of(statement).compute,
        _hotness(state),
    )
    return replace(state, analysis=analysis)


def localise(state: State) -> State:
    """Skipped if the user has named a loop to parallelize, since that loop must stay whole."""
    is_named = state.job.plan_request.loop
    cut = state.analysis if is_named else localised(state.analysis, state.job.plan_request)
    return replace(state, analysis=cut, uncut=state.analysis)


def plan(state: State) -> State:
    if label := state.job.options.parallelize:
        check_label(label, state.kernel.module)
    made, analysis = plan_on_best_pes(state.uncut or state.analysis, state.analysis, state.job.plan_request)
    return replace(state, plan=made, analysis=analysis)


def check(state: State) -> State:
    assert state.plan
    check_plan(state.plan, state.analysis)
    return state


def lower(state: State) -> State:
    assert state.plan
    if state.job.request.openmp:
        return replace(state, unit=Unit(lower_to_openmp(state.plan, state.analysis), state.kernel.entry))
    threads = (state.job.standalone.threads or 0) if state.job.standalone else None
    return replace(state, unit=lower_plan(state.plan, state.analysis, threads))


def add_bounds_checks(state: State) -> State:
    if not state.job.options.check_bounds or state.plan:
        return state
    module = check_bounds(state.kernel.module, state.kernel.entry, dict(state.job.shapes.array_bytes))
    return replace(state, unit=Unit(module, state.kernel.entry, is_brief=True))


def add_counters(state: State) -> State:
    if not state.job.options.instrumented:
        return state
    entry = state.kernel.entry
    return replace(state, unit=Unit(instrument(state.kernel.module, entry), entry, is_brief=True))


def build(state: State) -> State:
    kernel, (shapes, request, options) = (
        state.kernel,
        (state.job.shapes, state.job.request, state.job.options),
    )
    unit = state.unit or Unit(kernel.module, kernel.entry)
    unit = replace(unit, is_brief=True) if options.as_written else unit
    if request.openmp:
        assert state.plan
        threads, sizes = state.plan.request.pes, dict(shapes.sizes)
        return replace(
            state,
            build=emit_c(unit.module, threads, state.analysis, kernel.module, sizes, kernel.assumptions),
        )
    unit = replace(unit, optional=optional_functions(kernel.module, kernel.entry))
    if request.chip:
        return replace(state, build=build_chip(unit, request.chip, distinct=options.planned))
    array_bytes: dict[str, int | None] = dict(shapes.array_bytes) if options.planned else {}
    if options.any_size and options.planned and not kernel.interface:
        array_bytes = dict.fromkeys(declared_sizes(unit.module.functions[unit.entry]))
    if alone := state.job.standalone:
        unit = replace(unit, is_whole=bool(kernel.interface and kernel.interface.exports.is_whole))
        linking = kernel.interface, dict(alone.library_names), alone.line_tables
        return replace(state, build=build_object(unit, options.cpu, options.planned, array_bytes, *linking))
    return replace(
        state, build=build_host(unit, options.cpu, distinct=options.planned, array_bytes=array_bytes)
    )


PASSES: dict[str, Callable[[State], State]] = {
    # These depend on the sizes, and on whether the target is the chip, and on nothing else of a job.
    "specialise": specialise_sizes,
    "inline": inline,
    "promote": rewriting(promote_scalars),
    "prune-exits": rewriting(remove_dead_exits),
    "defer-companions": rewriting(defer_companions),
    "recompute": rewriting(recompute_neighbours),
    "analyse": analyse,
    # These make a plan for the job's PEs.
    "hold": hold,
    "gather": gather,
    "localise": localise,
    "plan": plan,
    "check": check,
    "lower": lower,
    # Code that is to run as it is written starts here.
    "check-bounds": add_bounds_checks,
    "instrument": add_counters,
    "build": build,
}
"""The passes, in order. They follow `translate`, which reads the sources once for all jobs."""
