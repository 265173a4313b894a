"""The results of builds for the host. Loading a build needs no other part of the compiler."""

from __future__ import annotations

import shutil
import subprocess
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from oscarpy_backend import cache
from oscarpy_backend.codegen import llvm
from oscarpy_backend.codegen.symbols import Entity
from oscarpy_backend.codegen.target import Target, host_target
from oscarpy_backend.targets.host.runtime import EXPORTS, Runtime
from oscarpy_backend.targets.host.source import Source
from oscarpy_frontend.errors import Error, SourceError
from oscarpy_frontend.ir.nodes import Storage
from oscarpy_frontend.ir.types import Signature
from oscarpy_frontend.source import Span

_LINKERS = ("cc", "gcc", "clang")


def symbol_name(entity: Entity) -> str:
    """The name of a definition inside this process, where it must hide nothing of the C library."""
    return f"function.{entity}" if isinstance(entity, str) else f"data.{entity.name}"


@dataclass(frozen=True)
class HostBuild:
    """Code for this process."""

    target: Target
    signature: Signature
    runtime: Runtime
    objects: tuple[bytes, ...]
    """Object files for this process, which define the entry's thunk between them."""
    shareable: tuple[str, ...]
    """The objects' weak symbols, which give way to those of an earlier build of the same program."""
    helper_state: frozenset[str]
    """The weak symbols that builds share although the source does not define them."""
    imports: Mapping[str, Span]
    """The names that the objects need from the C library, each with the place of its first use."""
    optional: frozenset[str]
    """The imports whose absence is an error only when a run calls them."""
    large: Mapping[Storage, Storage | None]
    """The storage that the objects leave to the loader, each with the image of its first bytes, if any."""
    uses_library: bool
    sources: tuple[Source, ...]
    """The text of each object."""


@dataclass(frozen=True)
class HostObject:
    """Code for a C linker."""

    source: Source
    runtime: Runtime
    header: str
    """The C header of `object_file`."""
    obstacle: tuple[Span, str] | None
    """Why no linker could use `object_file`, and where."""

    @property
    def target(self) -> Target:
        return self.source.target

    def llvm_ir(self) -> str:
        """The optimised program, linked with the run-time system if the program calls it."""
        text = cache.cached(cache.key("host text", self.source.text, self.target), self.source.optimised)
        return llvm.link(text, self.runtime.llvm_ir, hidden=EXPORTS) if "@__oscar_" in text else text

    def assembly(self) -> str:
        return llvm.assembly(self.llvm_ir(), self.target)

    def object_file(self) -> bytes:
        """A position-independent object that defines the exports, and needs only libc, libm and pthreads."""
        if self.obstacle:
            raise SourceError(*self.obstacle)
        name = cache.key("host object", self.source.text, self.target)
        return cache.cached(name, lambda: llvm.object_code(self.llvm_ir(), self.target))

    def shared_library(self) -> bytes | None:
        """The object file as a shared library; None if this machine has no linker for the target."""
        linker = next(filter(None, map(shutil.which, _LINKERS)), None)
        if linker is None or host_target().architecture != self.target.architecture:
            return None
        with tempfile.TemporaryDirectory() as folder:
            code, library = Path(folder, "kernel.o"), Path(folder, "kernel.so")
            code.write_bytes(self.object_file())
            # The pool's threads outlive a dlclose, so the library must stay mapped.
            command = [linker, "-shared", "-Wl,-z,nodelete", "-o", str(library), str(code), "-lm", "-pthread"]
            done = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
            if done.returncode:
                raise Error(f"{linker} cannot link the shared library:\n{done.stderr.strip()}")
            return library.read_bytes()
