"""Runs as many of the passes as each product needs, and verifies the IR after each that changes it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from oscarpy.compiler.jobs import Compiled, Job, Kernel, Sources
from oscarpy.compiler.loop_names import assumed_loops
from oscarpy.compiler.passes import PASSES, State
from oscarpy.compiler.translation import for_target, translate_kernel
from oscarpy.compiler.watch import Watch
from oscarpy_backend.cost.estimator import estimator
from oscarpy_backend.explain.describe import remarks
from oscarpy_backend.explain.remarks import Remark
from oscarpy_backend.plan.plan import Plan
from oscarpy_backend.plan.request import Layout, Request
from oscarpy_backend.planner.export import plan_json
from oscarpy_backend.targets.chip.build import ChipBuild
from oscarpy_backend.targets.host.artefact import HostBuild, HostObject
from oscarpy_backend.targets.openmp.file import Emitted
from oscarpy_frontend.analysis import Analysis
from oscarpy_frontend.errors import Error
from oscarpy_frontend.ir.printer import print_module
from oscarpy_frontend.ir.verifier import verify

if TYPE_CHECKING:
    from networkx import MultiDiGraph

    from oscarpy_backend.explain.critical_path.records import CriticalPath
    from oscarpy_backend.explain.timetables.records import Timetable

_TRANSLATE = "translate"


def run_passes(state: State, first: str, last: str) -> State:
    names = list(PASSES)
    watch, subject = state.job.options.watch, state.job.subject(state.kernel)
    for name in names[names.index(first) : names.index(last) + 1]:
        with watch.timing(name, subject):
            before, state = state, PASSES[name](state)
            if state.module is not before.module:
                verify(state.module)
        if name in watch.dump_after:
            watch.dump(name, subject, _text(state))
    return state


def check_pass_names(watch: Watch) -> None:
    if unknown := [name for name in watch.dump_after if name not in (_TRANSLATE, *PASSES)]:
        raise Error(f"no pass is named '{unknown[0]}'; there are {', '.join((_TRANSLATE, *PASSES))}")


def read_kernel(sources: Sources, watch: Watch) -> Kernel:
    check_pass_names(watch)
    subject = ", ".join(path.name for path in sources.paths[:2]) + ", ..." * (len(sources.paths) > 2)
    with watch.timing(_TRANSLATE, subject):
        kernel = translate_kernel(sources)
    if _TRANSLATE in watch.dump_after:
        watch.dump(_TRANSLATE, subject, print_module(kernel.module))
    return kernel


def _text(state: State) -> str:
    match state.build:
        case Emitted(source):
            return source
        case ChipBuild():
            return state.build.llvm_ir
        case HostBuild():
            return "\n".join(source.optimised() for source in state.build.sources)
        case HostObject():
            return state.build.source.optimised()
    return print_module(state.module)


def _start(kernel: Kernel, job: Job) -> State:
    kernel, array_bytes = for_target(kernel, job), dict(job.shapes.array_bytes)
    assumed = assumed_loops(job.options.assume_independent, kernel.module)
    typical = dict(job.options.typical_sizes or ()) if job.options.any_size else None
    return State(
        kernel,
        job,
        Analysis(kernel.module, kernel.entry, array_bytes, job.options.reassociate, assumed, typical),
    )


@dataclass(frozen=True)
class _Call:
    """An initial state. Two are equal if the passes up to `analyse` give the same result for both."""

    key: tuple[object, ...]
    state: State = field(compare=False)


def _analysed(kernel: Kernel, job: Job) -> State:
    state, options = _start(kernel, job), job.options
    key = (
        state.kernel,
        job.shapes,
        bool(job.request.chip),
        options.reassociate,
        state.analysis.assumed,
        options.watch,
        options.typical_sizes,
    )
    return replace(_analysed_once(_Call(key, state)), job=job)


# A command plans the same call more than once: as asked, and for one PE.
@lru_cache(maxsize=1)
def _analysed_once(call: _Call) -> State:
    return run_passes(call.state, "specialise", "analyse")


# A report or a study wants both the code and the graphs of one plan.
@lru_cache(maxsize=1)
def _planned(kernel: Kernel, job: Job) -> State:
    return run_passes(_analysed(kernel, job), "hold", "check")


def _plan(kernel: Kernel, job: Job) -> tuple[Plan, Analysis]:
    state = _planned(kernel, job)
    assert state.plan
    return state.plan, state.analysis


def compile_kernel(kernel: Kernel, job: Job) -> Compiled[Any]:
    """The result's build is a `HostBuild`, a `HostObject`, a `ChipBuild` or `Emitted` C, as the job says."""
    if job.options.planned or job.request.openmp:
        state = run_passes(_planned(kernel, job), "lower", "build")
        assert state.plan
        plan, analysis = state.plan, state.analysis
        basis = estimator(analysis, plan.request).whole.basis
        return Compiled(state.build, plan.layout, analysis.written_arguments, round(plan.time), basis)
    state = run_passes(_start(kernel, job), "check-bounds", "build")
    if job.options.check_bounds:
        return Compiled(state.build, Layout(1), _analysed(kernel, job).analysis.written_arguments)
    return Compiled(state.build, Layout(1), frozenset(state.analysis.array_bytes))


def export_schedule(kernel: Kernel, job: Job) -> dict[str, Any]:
    return plan_json(*_plan(kernel, job))


def export_timetable(kernel: Kernel, job: Job) -> Timetable:
    from oscarpy_backend.explain.timetables.program import timetable

    return timetable(*_plan(kernel, job))


def export_graphs(kernel: Kernel, job: Job) -> dict[str, list[MultiDiGraph[str]]]:
    """Layers come from the host's form, which has the fewest calls inlined, so all targets show the same."""
    from oscarpy_backend.explain.task_graphs.collect import program_graphs

    plan, planned = _plan(kernel, job)
    shown = _analysed(kernel, replace(job, request=Request(None, job.request.pes))).analysis
    return program_graphs(plan, planned, shown, kernel.module)


def explain_loops(kernel: Kernel, job: Job) -> list[Remark]:
    return remarks(*_plan(kernel, job), kernel.module)


def find_critical_path(kernel: Kernel, job: Job) -> CriticalPath:
    from oscarpy_backend.explain.critical_path.find import critical_path

    return critical_path(_analysed(kernel, job).analysis, kernel.module, job.request)
