"""Reads a kernel's sources: once for this machine, and again for a target whose C library differs."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

from oscarpy.compiler.jobs import Job, Kernel, Sources
from oscarpy_backend.codegen.target import RISCV, host_target
from oscarpy_frontend.analysis import keeps_pointers
from oscarpy_frontend.c.system import CAPACITIES, System
from oscarpy_frontend.c.translate import translate
from oscarpy_frontend.errors import Error, SourceError
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.exports import Exports
from oscarpy_frontend.ir.verifier import verify
from oscarpy_frontend.transform.entries import ROOT, join_entries
from oscarpy_frontend.transform.specialise.rounds import size_parameters


def translate_kernel(sources: Sources, system: System | None = None) -> Kernel:
    """Translates for this machine or, without repeating the warnings, for another `system`."""
    translation = translate(sources.files, system=system, quiet=bool(system))
    module, interface = translation.module, None
    if isinstance(exports := sources.entry, Exports):
        if exports.has_header:
            exports = replace(
                exports, functions=tuple(_find_entry(module, sources, name) for name in exports.functions)
            )
        (module, interface), entry = join_entries(module, exports), ROOT
    else:
        entry = _find_entry(module, sources, exports)
    verify(module)
    # The arguments of `main` come only when it runs, so one plan serves them all.
    sizes = () if entry == "main" else size_parameters(module, entry)
    interfere = bool(sizes) and keeps_pointers(module, entry)
    return Kernel(
        sources, translation.inputs, module, entry, sizes, interfere, translation.assumptions, interface
    )


def for_target(kernel: Kernel, job: Job) -> Kernel:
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


def _find_entry(module: ir.Module, sources: Sources, name: str | None) -> str:
    """The function asked for, else `main`, else the only one that is not static."""
    functions = list(module.functions.values())
    exported = [function for function in functions if function.exported and not function.inline]
    if name is None:
        found = [function for function in exported if function.source_name == "main"] or exported
    else:
        named = [function for function in functions if function.source_name == name]
        found = [function for function in named if function.exported] or named
    if len(found) == 1:
        return found[0].name

    files = ", ".join(map(str, sources.paths))
    choices = ", ".join(function.source_name for function in (exported or functions)[:20])
    if not functions:
        raise Error(f"{files}: no function is defined")
    if name is None:
        raise Error(f"{files}: name the entry function (--entry, or entry= in Python), one of: {choices}")
    problem = "several static functions are" if found else "no function is"
    raise Error(f"{files}: {problem} named '{name}'; the entry can be one of: {choices}")
