"""The pipeline's stages, behind the disk cache and on a stack deep enough for any accepted source.

Each stage imports the pipeline, and with it every pass, only when the cache has no answer.
"""

from __future__ import annotations

import hashlib
import logging
import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from oscarpy.jobs import Compiled, Job, Kernel, Sources
from oscarpy_backend import cache
from oscarpy_backend.codegen.target import host_target
from oscarpy_frontend.garbage import rare_collections

if TYPE_CHECKING:
    from networkx import DiGraph, MultiDiGraph

    from oscarpy_backend.chip.build import ChipBuild
    from oscarpy_backend.emit_c.program import Emitted
    from oscarpy_backend.graphs.records import CriticalPath
    from oscarpy_backend.host.build import HostBuild
    from oscarpy_backend.plan.remarks import Remark

T = TypeVar("T")

_PATIENCE_SECONDS = 10.0
_RECURSION_LIMIT = 100_000
_STACK_BYTES = 256 << 20

# isl and LLVM each have one context in a process, which threads must not use at once.
_COMPILER_LOCK = threading.Lock()


def kernel(sources: Sources) -> Kernel:
    def compute() -> Kernel:
        from oscarpy.pipeline import translate_kernel

        return translate_kernel(sources)

    places = [os.path.abspath(path) for path in (*sources.paths, *sources.include_dirs)]
    return _on_deep_stack(lambda: cache.cached(cache.key("kernel", sources, places), compute, _is_current))


def host_code(kernel: Kernel, job: Job) -> Compiled[HostBuild]:
    def compute() -> Compiled[HostBuild]:
        from oscarpy.pipeline import compile_for_host

        return compile_for_host(kernel, job)

    return _cached(compute, "host", kernel, job, host_target(job.options.cpu))


@lru_cache(maxsize=16)
def chip_code(kernel: Kernel, job: Job) -> Compiled[ChipBuild]:
    def compute() -> Compiled[ChipBuild]:
        from oscarpy.pipeline import compile_for_chip

        return compile_for_chip(kernel, job)

    return _cached(compute, "chip", kernel, job)


def c_code(kernel: Kernel, job: Job) -> Emitted:
    def compute() -> Emitted:
        from oscarpy.pipeline import compile_to_c

        return compile_to_c(kernel, job)

    return _cached(compute, "c", kernel, job)


def schedule(kernel: Kernel, job: Job) -> dict[str, Any]:
    def compute() -> dict[str, Any]:
        from oscarpy.pipeline import export_schedule

        return export_schedule(kernel, job)

    return _cached(compute, "schedule", kernel, job)


def task_graph(kernel: Kernel, job: Job) -> DiGraph[str]:
    def compute() -> DiGraph[str]:
        from oscarpy.pipeline import export_task_graph

        return export_task_graph(kernel, job)

    return _cached(compute, "task graph", kernel, job)


def graphs(kernel: Kernel, job: Job) -> dict[str, list[MultiDiGraph[str]]]:
    def compute() -> dict[str, list[MultiDiGraph[str]]]:
        from oscarpy.pipeline import export_graphs

        return export_graphs(kernel, job)

    return _cached(compute, "graphs", kernel, job)


def remarks(kernel: Kernel, job: Job) -> list[Remark]:
    def compute() -> list[Remark]:
        from oscarpy.pipeline import explain_loops

        return explain_loops(kernel, job)

    return _cached(compute, "remarks", kernel, job)


def critical_path(kernel: Kernel, job: Job) -> CriticalPath:
    def compute() -> CriticalPath:
        from oscarpy.pipeline import find_critical_path

        return find_critical_path(kernel, job)

    return _cached(compute, "critical path", kernel, job)


def _cached(compute: Callable[[], T], stage: str, kernel: Kernel, *parts: object) -> T:
    key = cache.key(stage, kernel.sources, sorted(kernel.inputs.items()), *parts)
    waiting = f"still working on {kernel.entry} ({stage} stage); the result is kept for the next time"
    return _on_deep_stack(lambda: cache.cached(key, compute), waiting)


def _is_current(kernel: Kernel) -> bool:
    try:
        return all(_digest(Path(path)) == digest for path, digest in kernel.inputs.items())
    except OSError:
        return False


def _digest(path: Path) -> str | None:
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else None


def _on_deep_stack(work: Callable[[], T], waiting: str = "") -> T:
    """Passes and pickle recurse as deeply as the source nests, which the caller's stack may not allow.

    A thread also leaves the caller free to take Ctrl-C while LLVM or isl is busy, and to log `waiting`.
    """
    outcome: Future[T] = Future()

    def run() -> None:
        with _COMPILER_LOCK, rare_collections():
            limit = sys.getrecursionlimit()
            sys.setrecursionlimit(max(limit, _RECURSION_LIMIT))
            try:
                outcome.set_result(work())
            except BaseException as error:  # noqa: BLE001 - raised again in the caller's thread
                outcome.set_exception(error)
            finally:
                sys.setrecursionlimit(limit)

    thread = threading.Thread(target=run, name="oscarpy compiler", daemon=True)
    usual_size = threading.stack_size(_STACK_BYTES)
    try:
        thread.start()
    finally:
        threading.stack_size(usual_size)
    thread.join(_PATIENCE_SECONDS)
    if waiting and thread.is_alive():
        logging.getLogger("oscarpy").info(waiting)
    thread.join()
    return outcome.result()
