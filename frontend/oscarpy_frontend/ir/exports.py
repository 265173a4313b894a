"""What an object file with several entries shows to a linker."""

from __future__ import annotations

from dataclasses import dataclass

from oscarpy_frontend.ir import nodes as ir


@dataclass(frozen=True)
class Exports:
    """The names that code outside the program may use."""

    functions: tuple[str, ...]
    data: tuple[str, ...] = ()
    hidden: tuple[str, ...] = ()
    """Those that are not seen outside the executable or shared library that they are linked into."""
    has_header: bool = False
    """Whether callers follow our header: they pass bound sizes and distinct arrays, and never call back."""
    is_whole: bool = False
    """Whether the C library is the only other code. It sees `main`, and any name that it has itself."""


@dataclass(frozen=True)
class Interface:
    """How the exports are reached."""

    exports: Exports
    doors: tuple[ir.Function, ...]
    """For each entry, a function of its name and type that calls the program's root."""
    direct: tuple[str, ...]
    """The functions that have no door, and run in order.

    A door cannot pass variable arguments on, and would be a second address of a function whose own is taken.
    """
