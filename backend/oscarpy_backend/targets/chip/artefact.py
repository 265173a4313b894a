"""The result of a build for the chip. Loading a build needs no other part of the compiler."""

from __future__ import annotations

from dataclasses import dataclass, replace

from oscarpy_backend.codegen import llvm
from oscarpy_backend.codegen.target import RISCV

CORE = replace(RISCV, cpu="rocket-rv64")
"""Of LLVM's models, Rocket is nearest to the chip's core: in order, with one instruction a clock."""


@dataclass(frozen=True)
class ChipBuild:
    executable: bytes
    """The ELF file."""
    llvm_ir: str
    """The optimised program and runtime, without the C library."""

    @property
    def assembly(self) -> str:
        return llvm.assembly(self.llvm_ir, CORE)
