"""The host's run-time system, compiled from the C files in native/ by this compiler."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache as memoised
from pathlib import Path

from oscarpy_backend import cache
from oscarpy_backend.codegen import deferral, llvm
from oscarpy_backend.codegen.symbols import Entity, Symbol
from oscarpy_backend.codegen.target import CPUS, Target

REPLACED = {
    "abort": "__oscar_abort",
    "atexit": "__oscar_atexit",
    "exit": "__oscar_exit",
    "_exit": "__oscar_exit_now",
    "_Exit": "__oscar_exit_now",
    "quick_exit": "__oscar_exit_now",
    "__assert_fail": "__oscar_assert_fail",
}
"""The C library functions that concern the whole process, and what a call from Python gets instead."""

SERVICES = (
    "__oscar_fork", "__oscar_claim", "__oscar_post", "__oscar_wait", "__oscar_fail", "__oscar_thread_count",
    "__oscar_with_arrays", "__oscar_array_start", "__oscar_array_size", "__oscar_note_block",
    "__oscar_forget_block", "__oscar_pace", *deferral.CALLS,
)  # fmt: skip
EXPORTS = ("__oscar_call", "__oscar_watch_stacks", *SERVICES, *dict.fromkeys(REPLACED.values()))


@dataclass(frozen=True)
class Runtime:
    llvm_ir: str
    object_code: bytes


@memoised
def build_runtime(architecture: str) -> Runtime:
    """The run-time system for any processor of an architecture."""
    # An x86-64 processor that lacks `prefetchw` ignores it.
    target = replace(CPUS["sse2"], features="+sse2,+prfchw") if architecture == "x86_64" else CPUS["neon"]
    return cache.cached(cache.key("host runtime", target), lambda: _compile(target))


def _compile(target: Target) -> Runtime:
    from oscarpy_backend.codegen.emit import emit_module
    from oscarpy_frontend.c.translate import translate

    sources = [
        *sorted(Path(__file__).with_name("native").glob("*.c")),
        Path(__file__).parents[1] / "deferral.c",
    ]
    module = translate(sources, {target.architecture.upper(): "1", **deferral.DEFINES}, ()).module
    # Weak, so that several object files in one C program share a pool.
    symbols: dict[Entity, Symbol] = {name: Symbol(name, "weak") for name in EXPORTS}
    symbols["__oscar_setjmp"] = Symbol("_setjmp")
    text = llvm.optimise(emit_module(module, target, (), symbols=symbols), target, unroll=False)
    return Runtime(text, llvm.object_code(text, target))
