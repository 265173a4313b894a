"""The compiler's products, behind the disk cache and on a stack deep enough for any accepted source.

The driver, and with it every pass, is imported only when the cache has no answer.
"""

from __future__ import annotations

import hashlib
import os
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from oscarpy.compiler.deep_stack import lift_c_recursion_limit, start_on_deep_stack
from oscarpy.compiler.jobs import Compiled, Job, Kernel, Sources
from oscarpy.compiler.watch import Watch
from oscarpy_backend import cache
from oscarpy_backend.codegen.target import host_target
from oscarpy_frontend import progress

if TYPE_CHECKING:
    from networkx import MultiDiGraph

    from oscarpy_backend.explain.critical_path.records import CriticalPath
    from oscarpy_backend.explain.remarks import Remark
    from oscarpy_backend.explain.timetables.records import Timetable
    from oscarpy_backend.targets.chip.build import ChipBuild
    from oscarpy_backend.targets.host.artefact import HostBuild, HostObject
    from oscarpy_backend.targets.openmp.file import Emitted

T = TypeVar("T")


def kernel(sources: Sources, watch: Watch) -> Kernel:
    def compute() -> Kernel:
        from oscarpy.compiler.driver import read_kernel

        return read_kernel(sources, watch)

    key = cache.key("kernel", sources, _folder_of(sources))
    return _start(key, compute, lambda found: not watch and _is_current(found)).result()


def host_code(kernel: Kernel, job: Job) -> Compiled[HostBuild]:
    return _cached(partial(_compile, kernel, job), "host code", kernel, job, host_target(job.options.cpu))


def host_object(kernel: Kernel, job: Job) -> HostObject:
    target = host_target(job.options.cpu)
    compiled: Compiled[HostObject] = _cached(partial(_compile, kernel, job), "object", kernel, job, target)
    return compiled.build


@lru_cache(maxsize=16)
def chip_code(kernel: Kernel, job: Job) -> Compiled[ChipBuild]:
    return _cached(partial(_compile, kernel, job), "chip code", kernel, job)


def c_code(kernel: Kernel, job: Job) -> Emitted:
    job = replace(job, request=replace(job.request, openmp=True))
    compiled: Compiled[Emitted] = _cached(partial(_compile, kernel, job), "C", kernel, job)
    return compiled.build


def _compile(kernel: Kernel, job: Job) -> Compiled[Any]:
    from oscarpy.compiler.driver import compile_kernel

    return compile_kernel(kernel, job)


def schedule(kernel: Kernel, job: Job) -> dict[str, Any]:
    def compute() -> dict[str, Any]:
        from oscarpy.compiler.driver import export_schedule

        return export_schedule(kernel, job)

    return _cached(compute, "schedule", kernel, job)


def timetable(kernel: Kernel, job: Job) -> Timetable:
    def compute() -> Timetable:
        from oscarpy.compiler.driver import export_timetable

        return export_timetable(kernel, job)

    return _cached(compute, "timetable", kernel, job)


def graphs(kernel: Kernel, job: Job) -> dict[str, list[MultiDiGraph[str]]]:
    def compute() -> dict[str, list[MultiDiGraph[str]]]:
        from oscarpy.compiler.driver import export_graphs

        return export_graphs(kernel, job)

    return _cached(compute, "graphs", kernel, job)


def remarks(kernel: Kernel, job: Job) -> list[Remark]:
    def compute() -> list[Remark]:
        from oscarpy.compiler.driver import explain_loops

        return explain_loops(kernel, job)

    return _cached(compute, "remarks", kernel, job)


def critical_path(kernel: Kernel, job: Job) -> CriticalPath:
    def compute() -> CriticalPath:
        from oscarpy.compiler.driver import find_critical_path

        return find_critical_path(kernel, job)

    return _cached(compute, "critical path", kernel, job)


def _cached(compute: Callable[[], T], product: str, kernel: Kernel, job: Job, *parts: object) -> T:
    key = cache.key(product, kernel.sources, sorted(kernel.inputs.items()), job, *parts)

    def shown() -> T:
        with progress.step(f"compiling {job.subject(kernel)}"):
            return compute()

    return _start(key, shown, lambda _: not job.options.watch).result()


def _start(key: str, compute: Callable[[], T], valid: Callable[[T], bool]) -> Future[T]:
    def compute_deeply() -> T:
        lift_c_recursion_limit()
        return compute()

    return start_on_deep_stack(lambda: cache.cached(key, compute_deeply, valid))


def _folder_of(sources: Sources) -> str | None:
    """The working folder, if any path of the sources depends on it."""
    for file in sources.files:
        flags = file.flags
        paths = (file.path, *flags.quote_dirs, *flags.include_dirs, *flags.system_dirs, *flags.forced)
        if not file.recording and not all(path.is_absolute() for path in paths):
            return os.getcwd()
    return None


def _is_current(kernel: Kernel) -> bool:
    try:
        return all(_digest(Path(path)) == digest for path, digest in kernel.inputs.items())
    except OSError:
        return False


def _digest(path: Path) -> str | None:
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else None
