"""Runs instrumented code in a child process, and makes a profile of the counters that it leaves."""

from __future__ import annotations

import ctypes
import multiprocessing
import os
from collections.abc import Callable

from oscarpy.compiler import cached
from oscarpy.compiler.deep_stack import walk_deeply
from oscarpy.compiler.jobs import Job, Kernel, Options, Shapes
from oscarpy.compiler.watch import Watch
from oscarpy.isolation import isolated
from oscarpy.profiles.record import FunctionRecord, Profile, own_files, site_record
from oscarpy_backend.plan.request import Request
from oscarpy_backend.targets.host.artefact import symbol_name
from oscarpy_backend.targets.host.load import Globals, KernelExit, load
from oscarpy_frontend.errors import Error
from oscarpy_frontend.transform.profiling.tally import FunctionCounts, Tally

Entry = Callable[..., int | float | None]


def take_profile(kernel: Kernel, run: Callable[[Entry], int | None], watch: Watch, silent: bool) -> Profile:
    """`run` calls the entry with its arguments, and gives the exit status of a `main`.

    A `silent` run has no standard input, and what it prints is dropped.
    """
    if multiprocessing.current_process().daemon:
        raise Error("a pool's worker cannot start the process of a profile; take the profile in the parent")
    options = Options(as_written=True, instrumented=True, watch=watch)
    build = cached.host_code(kernel, Job(Shapes((), ()), Request(None, 1), options)).build
    tally, state = walk_deeply(lambda: Tally.of(kernel.module, kernel.entry)), Globals(kernel.module)
    symbol = symbol_name(tally.storage)
    state.names |= {symbol}
    entry = load(build, state)

    def count() -> tuple[int | None, bytes]:
        for descriptor in range(3) if silent else ():
            os.dup2(os.open(os.devnull, os.O_RDWR), descriptor)
        try:
            status = run(entry)
        except KernelExit as exit:
            status = exit.status
        return status, ctypes.string_at(state.addresses[symbol], tally.storage.size or 0)

    status, data = isolated(count)
    return _profile(kernel, tally.read(data), status)


def _profile(kernel: Kernel, counted: list[FunctionCounts], status: int | None) -> Profile:
    root = os.path.commonpath([os.path.dirname(os.path.abspath(path)) for path in kernel.sources.paths])

    def below_root(name: str) -> str:
        """A shipped header has a name such as `<stdio.h>`, which is no path."""
        return name if name.startswith("<") else os.path.relpath(name, root)

    functions = tuple(
        FunctionRecord(
            function.source_name,
            below_root(function.span.file.name),
            function.span.line,
            calls,
            tuple(site_record(site, counts) for site, counts in sites),
        )
        for function, calls, sites in counted
    )
    files = {below_root(path): digest for path, digest in own_files(kernel).items()}
    name = kernel.module.functions[kernel.entry].source_name
    return Profile(name, files, functions, None if status is None else status % 256)
