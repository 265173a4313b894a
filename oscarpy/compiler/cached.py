"""The pipeline's stages, behind the disk cache and on a stack deep enough for any accepted source.

Each stage imports the pipeline, and with it every pass, only when the cache has no answer.
"""

from __future__ import annotations

import hashlib
import logging
import os
from collections.abc import Callable
from concurrent.futures import Future, wait
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from oscarpy.compiler.deep_stack import lift_c_recursion_limit, start_on_deep_stack
from oscarpy.compiler.jobs import Compiled, Job, Kernel, Sources
from oscarpy_backend import cache
from oscarpy_backend.codegen.target import host_target

if TYPE_CHECKING:
    from networkx import DiGraph, MultiDiGraph

    from oscarpy_backend.explain.critical_path.records import CriticalPath
    from oscarpy_backend.explain.remarks import Remark
    from oscarpy_backend.targets.chip.build import ChipBuild
    from oscarpy_backend.targets.host.build import HostBuild
    from oscarpy_backend.targets.openmp.file import Emitted

T = TypeVar("T")

_PATIENCE_SECONDS = 10.0


def kernel(sources: Sources) -> Kernel:
    def compute() -> Kernel:
        from oscarpy.compiler.passes import translate_kernel

        return translate_kernel(sources)

    places = [os.path.abspath(path) for path in (*sources.paths, *sources.include_dirs)]
    return _start(cache.key("kernel", sources, places), compute, _is_current).result()


def host_code(kernel: Kernel, job: Job) -> Compiled[HostBuild]:
    def compute() -> Compiled[HostBuild]:
        from oscarpy.compiler.passes import compile_for_host

        return compile_for_host(kernel, job)

    return _cached(compute, "host", kernel, job, host_target(job.options.cpu))


@lru_cache(maxsize=16)
def chip_code(kernel: Kernel, job: Job) -> Compiled[ChipBuild]:
    def compute() -> Compiled[ChipBuild]:
        from oscarpy.compiler.passes import compile_for_chip

        return compile_for_chip(kernel, job)

    return _cached(compute, "chip", kernel, job)


def c_code(kernel: Kernel, job: Job) -> Emitted:
    def compute() -> Emitted:
        from oscarpy.compiler.passes import compile_to_c

        return compile_to_c(kernel, job)

    return _cached(compute, "c", kernel, job)


def schedule(kernel: Kernel, job: Job) -> dict[str, Any]:
    def compute() -> dict[str, Any]:
        from oscarpy.compiler.passes import export_schedule

        return export_schedule(kernel, job)

    return _cached(compute, "schedule", kernel, job)


def task_graph(kernel: Kernel, job: Job) -> DiGraph[str]:
    def compute() -> DiGraph[str]:
        from oscarpy.compiler.passes import export_task_graph

        return export_task_graph(kernel, job)

    return _cached(compute, "task graph", kernel, job)


def graphs(kernel: Kernel, job: Job) -> dict[str, list[MultiDiGraph[str]]]:
    def compute() -> dict[str, list[MultiDiGraph[str]]]:
        from oscarpy.compiler.passes import export_graphs

        return export_graphs(kernel, job)

    return _cached(compute, "graphs", kernel, job)


def remarks(kernel: Kernel, job: Job) -> list[Remark]:
    def compute() -> list[Remark]:
        from oscarpy.compiler.passes import explain_loops

        return explain_loops(kernel, job)

    return _cached(compute, "remarks", kernel, job)


def critical_path(kernel: Kernel, job: Job) -> CriticalPath:
    def compute() -> CriticalPath:
        from oscarpy.compiler.passes import find_critical_path

        return find_critical_path(kernel, job)

    return _cached(compute, "critical path", kernel, job)


def _cached(compute: Callable[[], T], stage: str, kernel: Kernel, *parts: object) -> T:
    key = cache.key(stage, kernel.sources, sorted(kernel.inputs.items()), *parts)
    outcome = _start(key, compute)
    if not wait([outcome], _PATIENCE_SECONDS).done:
        waiting = f"still working on {kernel.entry} ({stage} stage); the result is kept for the next time"
        logging.getLogger("oscarpy").info(waiting)
    return outcome.result()


def _start(key: str, compute: Callable[[], T], valid: Callable[[T], bool] = lambda _: True) -> Future[T]:
    def compute_deeply() -> T:
        lift_c_recursion_limit()
        return compute()

    return start_on_deep_stack(lambda: cache.cached(key, compute_deeply, valid))


def _is_current(kernel: Kernel) -> bool:
    try:
        return all(_digest(Path(path)) == digest for path, digest in kernel.inputs.items())
    except OSError:
        return False


def _digest(path: Path) -> str | None:
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else None
