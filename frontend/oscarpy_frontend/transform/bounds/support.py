"""The run-time support of checked accesses, and the texts of their messages."""

from __future__ import annotations

from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

from oscarpy_frontend.c.translate import translate
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.rename import rename
from oscarpy_frontend.source import GENERATED, Span

PREFIX = "__bounds_"
WRAPPED = (
    "malloc",
    "calloc",
    "realloc",
    "aligned_alloc",
    "memalign",
    "posix_memalign",
    "getline",
    "getdelim",
    "free",
)
"""Library functions that make or end heap blocks. The run-time support has a version of each."""


class Bounds(NamedTuple):
    """The object that a pointer belongs to, as in runtime.c."""

    base: ir.Expression
    size: ir.Expression
    name: ir.Expression


@cache
def support() -> ir.Module:
    module = translate([Path(__file__).with_name("runtime.c")], {}, ()).module
    literals = [storage for storage in module.globals if not storage.name.startswith(PREFIX)]
    return rename(
        module, storage={storage: replace(storage, name=PREFIX + storage.name) for storage in literals}
    )


def call(
    name: str, *arguments: build.Operand, result: ir.Variable | None = None, span: Span = GENERATED
) -> ir.Call:
    """A call of a support function, with the arguments converted as its prototype says."""
    signature = support().functions[PREFIX + name].signature
    converted = tuple(build.convert(*pair) for pair in zip(arguments, signature.parameters, strict=True))
    return ir.Call(result, ir.FunctionAddress(PREFIX + name), converted, signature, span=span)


class Texts:
    """C strings, each stored once."""

    def __init__(self) -> None:
        self.globals: dict[ir.Storage, ir.Initializer] = {}
        self._storage: dict[str, ir.Storage] = {}

    def storage(self, text: str) -> ir.Storage:
        if text not in self._storage:
            data = text.encode(errors="replace") + b"\0"
            name = f"{PREFIX}text{len(self._storage)}"
            self._storage[text] = ir.Storage(name, len(data), 1, static=True, constant=True)
            self.globals[self._storage[text]] = ir.Initializer(data)
        return self._storage[text]

    def address(self, text: str) -> ir.Address:
        return ir.Address(self.storage(text))


def describe(storage: ir.Storage) -> str:
    """How a message names the storage: by its name in the source, or else by its position."""
    name = storage.span.text
    return f"'{name}'" if name.isidentifier() else f"the object at {storage.span}"
