"""The whole compiler, top to bottom: translate, specialise, analyse, plan, check, lower, build.

Importing this module imports every pass, so `cached` does that only when the cache has no answer.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from oscarpy.compiler.jobs import Compiled, Job, Kernel, Shapes, Sources
from oscarpy_backend.codegen.target import RISCV, host_target
from oscarpy_backend.codegen.unit import Unit
from oscarpy_backend.explain.describe import remarks
from oscarpy_backend.explain.remarks import Remark
from oscarpy_backend.placement.localisation import localised
from oscarpy_backend.plan.plan import Plan
from oscarpy_backend.plan.request import Layout
from oscarpy_backend.planner.check import check_plan
from oscarpy_backend.planner.choose import make_plan
from oscarpy_backend.planner.export import plan_json
from oscarpy_backend.planner.lower import lower_plan
from oscarpy_backend.planner.named_loop import check_label
from oscarpy_backend.targets.chip.build import ChipBuild, build_chip
from oscarpy_backend.targets.host.build import HostBuild, build_host
from oscarpy_frontend.analysis import Analysis, analyse, keeps_pointers
from oscarpy_frontend.c.system import CAPACITIES, System
from oscarpy_frontend.c.translate import translate
from oscarpy_frontend.errors import Error, SourceError
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.verifier import verify
from oscarpy_frontend.transform.bounds.instrument import check_bounds
from oscarpy_frontend.transform.specialise.rounds import size_parameters, specialise

if TYPE_CHECKING:
    from networkx import DiGraph, MultiDiGraph

    from oscarpy_backend.explain.critical_path.records import CriticalPath
    from oscarpy_backend.targets.openmp.file import Emitted


def translate_kernel(sources: Sources, system: System | None = None) -> Kernel:
    """For this machine or, without its warnings, once more for another `system`."""
    translation = translate(sources.paths, sources.defines, sources.include_dirs, system, quiet=bool(system))
    module = translation.module
    verify(module)
    entry = _find_entry(module, sources)
    sizes = size_parameters(module, entry)
    interfere = bool(sizes) and keeps_pointers(module, entry)
    return Kernel(sources, translation.inputs, module, entry, sizes, interfere, translation.assumptions)


def _for_target(kernel: Kernel, job: Job) -> Kernel:
    """The kernel as the C library of the job's target would have it."""
    assumed, system = kernel.assumptions, System()
    if job.request.openmp and any(constant.name not in CAPACITIES for constant in assumed.constants):
        # Only with numbers is `const int a = SIGINT; static int b = a;` constant. They are then checked.
        with suppress(SourceError):
            return _translate_again(kernel, System(names_constants=True))
    if assumed.architecture and (job.request.chip or job.options.cpu):
        system = System((RISCV if job.request.chip else host_target(job.options.cpu)).architecture)
    return kernel if assumed.architecture in (None, system.architecture) else _translate_again(kernel, system)


@lru_cache(maxsize=1)
def _translate_again(kernel: Kernel, system: System) -> Kernel:
    other = translate_kernel(kernel.sources, system)
    if other.inputs != kernel.inputs:
        raise Error(f"the source of {kernel.entry} has changed since it was read; compile it again")
    return other


def _analyse(kernel: Kernel, job: Job) -> Analysis:
    kernel = _for_target(kernel, job)
    return _analyse_call(kernel, job.shapes, job.options.reassociate, flatten=bool(job.request.chip))


# A command plans the same call more than once: as asked, and for one PE.
@lru_cache(maxsize=1)
def _analyse_call(kernel: Kernel, shapes: Shapes, reassociate: bool, flatten: bool) -> Analysis:
    module = specialise(kernel.module, kernel.entry, dict(shapes.sizes))
    verify(module)
    return analyse(module, kernel.entry, dict(shapes.array_bytes), reassociate, flatten)


# A report or a study wants both the code and the graphs of one plan.
@lru_cache(maxsize=1)
def _plan(kernel: Kernel, job: Job) -> tuple[Plan, Analysis]:
    analysis = _analyse(kernel, job)
    request = job.request if job.options.planned else replace(job.request, pes=1, layout=Layout(1))
    if label := job.options.parallelize:
        check_label(label, kernel.module)
    if label and (request.layout.groups if request.layout else request.pes) > 1:
        request = replace(request, loop=label)
    else:
        analysis = localised(analysis, request)
    plan = make_plan(analysis, request)
    check_plan(plan, analysis)
    return plan, analysis


def _lower(kernel: Kernel, job: Job) -> Compiled[Unit]:
    array_bytes, module = dict(job.shapes.array_bytes), _for_target(kernel, job).module
    if job.options.planned:
        plan, analysis = _plan(kernel, job)
        lowered = Compiled(lower_plan(plan, analysis), plan.layout, analysis.written_arguments)
    elif job.options.check_bounds:
        unit = Unit(check_bounds(module, kernel.entry, array_bytes), kernel.entry)
        lowered = Compiled(unit, Layout(1), _analyse(kernel, job).written_arguments)
    else:
        lowered = Compiled(Unit(module, kernel.entry), Layout(1), frozenset(array_bytes))
    verify(lowered.build.module)
    return lowered


def compile_for_host(kernel: Kernel, job: Job) -> Compiled[HostBuild]:
    lowered = _lower(kernel, job)
    array_bytes = dict(job.shapes.array_bytes) if job.options.planned else {}
    build = build_host(lowered.build, job.options.cpu, distinct=job.options.planned, array_bytes=array_bytes)
    return Compiled(build, lowered.layout, lowered.written)


def compile_for_chip(kernel: Kernel, job: Job) -> Compiled[ChipBuild]:
    assert job.request.chip
    lowered = _lower(kernel, job)
    build = build_chip(lowered.build, job.request.chip, distinct=job.options.planned)
    return Compiled(build, lowered.layout, lowered.written)


def compile_to_c(kernel: Kernel, job: Job) -> Emitted:
    from oscarpy_backend.targets.openmp.file import emit_c

    job = replace(job, request=replace(job.request, openmp=True))
    assumptions = _for_target(kernel, job).assumptions
    return emit_c(*_plan(kernel, job), kernel.module, dict(job.shapes.sizes), assumptions)


def export_schedule(kernel: Kernel, job: Job) -> dict[str, Any]:
    return plan_json(*_plan(kernel, job))


def export_task_graph(kernel: Kernel, job: Job) -> DiGraph[str]:
    from oscarpy_backend.explain.weighted_graph import task_graph

    return task_graph(_analyse(kernel, job), job.request.pes)


def export_graphs(kernel: Kernel, job: Job) -> dict[str, list[MultiDiGraph[str]]]:
    """Layers come from the form with the fewest calls inlined, so they are the same for every target."""
    from oscarpy_backend.explain.task_graphs.collect import program_graphs

    plan, planned = _plan(kernel, job)
    shown = _analyse_call(_for_target(kernel, job), job.shapes, job.options.reassociate, flatten=False)
    return program_graphs(plan, planned, shown, kernel.module)


def explain_loops(kernel: Kernel, job: Job) -> list[Remark]:
    return remarks(*_plan(kernel, job), kernel.module)


def find_critical_path(kernel: Kernel, job: Job) -> CriticalPath:
    from oscarpy_backend.explain.critical_path.find import critical_path

    return critical_path(_analyse(kernel, job), kernel.module, job.request)


def _find_entry(module: ir.Module, sources: Sources) -> str:
    """The function asked for, else `main`, else the only one that is not static."""
    functions = list(module.functions.values())
    exported = [function for function in functions if function.exported]
    if sources.entry is None:
        found = [function for function in exported if function.source_name == "main"] or exported
    else:
        named = [function for function in functions if function.source_name == sources.entry]
        found = [function for function in named if function.exported] or named
    if len(found) == 1:
        return found[0].name

    files = ", ".join(map(str, sources.paths))
    choices = ", ".join(function.source_name for function in (exported or functions)[:20])
    if not functions:
        raise Error(f"{files}: no function is defined")
    if sources.entry is None:
        raise Error(f"{files}: name the entry function (--entry, or entry= in Python), one of: {choices}")
    problem = "several static functions are" if found else "no function is"
    raise Error(f"{files}: {problem} named '{sources.entry}'; the entry can be one of: {choices}")
