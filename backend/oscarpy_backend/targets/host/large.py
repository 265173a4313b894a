"""Static storage that is too large to lie among the code, which reaches its neighbours by 32-bit distances.

Such storage starts as zeros, and gets its first bytes from an *image*: a constant that holds just those. In
this process the loader maps it, so a page costs nothing until it is used. In an object file it is in a
section that the linker puts last, and a constructor copies the image.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

from oscarpy_backend.codegen.symbols import Entity, Symbol
from oscarpy_backend.codegen.syntax import quoted
from oscarpy_backend.codegen.target import Target
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import POINTER
from oscarpy_frontend.source import Span

Images = Mapping[ir.Storage, ir.Storage | None]
"""The image of each large storage; None for storage that starts as all zeros."""

_MOST_NEAR_BYTES = 1 << 28
"""How much static storage may lie among the code. Past this, the largest storage is moved away.

It is well under the 2 GB that a signed 32-bit distance reaches, to leave room for code and other objects.
"""
_MOST_AARCH64_BYTES = (1 << 32) - (1 << 27)
"""An object file for AArch64 with more static storage than this is refused.

Position-independent code there reaches no further than `adrp`, which is 4 GB. The rest is left for code.
"""


def with_images(module: ir.Module) -> tuple[ir.Module, Images]:
    """Treats storage as large, largest first, until the rest fits in `_MOST_NEAR_BYTES`."""
    globals, images = dict(module.globals), dict[ir.Storage, ir.Storage | None]()
    near = sum(map(_size, globals))
    for storage in sorted(module.globals, key=_size, reverse=True):
        if near <= _MOST_NEAR_BYTES:
            break
        near -= _size(storage)
        content, globals[storage] = globals[storage], ir.Initializer()
        ends = [len(content.data.rstrip(b"\0")), *(r.offset + POINTER.size for r in content.relocations)]
        images[storage] = None
        if size := max(ends):
            image = images[storage] = replace(storage, name=f"{storage.name}.image", size=size, constant=True)
            globals[image] = replace(content, data=content.data[:size])
    return ir.Module(module.functions, globals), images


def constructor(images: Images, symbols: Mapping[Entity, Symbol]) -> str:
    """LLVM text that copies the images. It runs before the program's constructors (priority 101 and up)."""
    copies = list(_copies(images, symbols))
    if not copies:
        return ""
    lines = (
        "define internal void @large.start() nounwind {",
        *copies,
        "  ret void\n}",
        '@large.starter = internal global ptr @large.start, section ".init_array.00100", align 8',
        '@llvm.compiler.used = appending global [1 x ptr] [ptr @large.starter], section "llvm.metadata"',
    )
    return "\n".join(lines) + "\n"


def _copies(images: Images, symbols: Mapping[Entity, Symbol]) -> Iterator[str]:
    for storage, image in images.items():
        if image:
            places = ", ".join(f"ptr @{quoted(symbols[storage].name)}" for storage in (storage, image))
            yield f"  call void @llvm.memcpy.p0.p0.i64({places}, i64 {image.size}, i1 true)"


def obstacle(module: ir.Module, target: Target) -> tuple[Span, str] | None:
    """Why no linker could use an object file with this storage, and where."""
    total = sum(map(_size, module.globals))
    if target.architecture != "aarch64" or total <= _MOST_AARCH64_BYTES:
        return None
    largest = max(module.globals, key=_size)
    return (
        largest.span,
        f"an object file for AArch64 can have {_MOST_AARCH64_BYTES} bytes of static storage: the program "
        f"needs {total}, and '{largest.name}' is {largest.size} of them; take it from malloc",
    )


def _size(storage: ir.Storage) -> int:
    return storage.size or 0
