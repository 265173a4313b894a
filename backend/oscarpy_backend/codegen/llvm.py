"""LLVM itself: text in; optimised text, object code or assembly out."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

from oscarpy_backend.codegen.target import Target
from oscarpy_frontend import progress
from oscarpy_frontend.errors import InternalError


@cache
def binding() -> Any:
    """llvmlite, with its targets registered."""
    import llvmlite.binding as llvm

    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    return llvm


def target_machine(target: Target) -> Any:
    return (
        binding()
        .Target.from_triple(target.triple)
        .create_target_machine(
            cpu=target.cpu,
            features=target.features,
            opt=3,
            reloc="static" if target.architecture == "riscv64" else "pic",
            codemodel="small",
            abiname=target.abi,
        )
    )


def optimise(
    text: str, target: Target, *, level: int = 3, unroll: bool = True, vectorise: bool = True
) -> str:
    """Verifies a module and runs LLVM's standard pipeline on it."""
    llvm = binding()
    tuning = llvm.create_pipeline_tuning_options(speed_level=level)
    tuning.loop_unrolling = tuning.loop_interleaving = unroll
    tuning.loop_vectorization = tuning.slp_vectorization = vectorise and target.architecture != "riscv64"
    with parsed(text, target) as (module, machine), llvm.create_pass_builder(machine, tuning) as builder:
        with progress.step(f"LLVM optimises {_lines(text)}"):
            builder.getModulePassManager().run(module, builder)
        return str(module)


def link(first: str, second: str, hidden: Collection[str] = ()) -> str:
    """Two modules as one. No other executable or shared library sees the `hidden` functions."""
    llvm = binding()
    with llvm.create_context() as context, llvm.parse_assembly(first, context) as module:
        module.link_in(llvm.parse_assembly(second, context))
        for name in hidden:
            module.get_function(name).visibility = "hidden"
        return str(module)


def object_code(text: str, target: Target) -> bytes:
    """A relocatable ELF object."""
    with (
        progress.step(f"LLVM makes machine code of {_lines(text)}"),
        parsed(text, target) as (module, machine),
    ):
        return bytes(machine.emit_object(module))


def assembly(text: str, target: Target) -> str:
    with progress.step(f"LLVM makes assembly of {_lines(text)}"), parsed(text, target) as (module, machine):
        return str(machine.emit_assembly(module))


def _lines(text: str) -> str:
    count = text.count("\n")
    return f"{count:,} lines"


@contextmanager
def parsed(text: str, target: Target) -> Iterator[tuple[Any, Any]]:
    """The verified module and its machine, in a context of their own so that nothing accumulates."""
    llvm = binding()
    with ExitStack() as stack:
        context = stack.enter_context(llvm.create_context())
        try:
            module = stack.enter_context(llvm.parse_assembly(text, context))
            module.verify()
        except RuntimeError as error:
            raise InternalError(f"LLVM rejects the generated code: {error}") from error
        yield module, stack.enter_context(target_machine(target))


@cache
def data_layout(target: Target) -> str:
    with target_machine(target) as machine:
        return str(machine.target_data)
