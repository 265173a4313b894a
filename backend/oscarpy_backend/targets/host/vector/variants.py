"""The LLVM text of routines: as the source has them, and in eager variants."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from oscarpy_backend.codegen.target import Target
from oscarpy_backend.targets.host.vector.lanes import Code
from oscarpy_backend.targets.host.vector.routines import STAMP, Routine
from oscarpy_backend.targets.host.vector.rows import RowWriter

_LANES_BETWEEN_TESTS = 128
"""Lanes that an eager variant sums between tests of its limit.

Fewer would stop the sum sooner, but pay for more tests.
"""


def supplied_text(routines: Iterable[Routine], target: Target) -> dict[str, str]:
    """The LLVM text of each routine, by name.

    A placed routine is only declared, so that its calls last until `sites` has seen them.
    """
    text = {STAMP: _declaration("i64", STAMP, ["ptr", "i64"]) + " speculatable"}
    for routine in routines:
        if routine.placed:
            types = [parameter.split()[0] for parameter in routine.parameters] + ["i64"] * len(routine.tiles)
            text[routine.name] = _declaration(routine.returns, routine.name, types)
        else:
            text[routine.name] = Exact(routine, target).definitions()[0]
    return text


@dataclass(frozen=True)
class Exact:
    """A variant that makes no load that the source would not make. If `apart`, it is never inlined."""

    routine: Routine
    target: Target
    apart: bool = False
    rare: bool = False
    """Whether the variant saves the registers that it uses, so that a caller's loop need not."""

    @property
    def name(self) -> str:
        return self.routine.name + ".apart" * self.apart + ".rare" * self.rare

    @property
    def returns(self) -> str:
        """The result type, with the calling convention."""
        return "preserve_mostcc " * self.rare + self.routine.returns

    def definitions(self) -> list[str]:
        routine = self.routine
        writer = RowWriter(routine, self.target, routine.tests)
        writer.return_sum(routine.result)
        return [_definition(self.returns, self.name, routine.parameters, writer, inline=not self.apart)]


@dataclass(frozen=True)
class Eager:
    """A variant that may load every row of its tiles, so a sum that would have stopped can come out larger.

    It takes an i1 that says whether those loads are safe, the `held` tiles, and the routine's parameters.
    """

    routine: Routine
    target: Target
    held: tuple[int, ...]
    tested: bool
    """Whether the sum can reach its limit at all."""
    walks: bool = False
    """Whether only a run tells a stride."""

    @property
    def name(self) -> str:
        stem = self.routine.name + "_walking" * self.walks
        return ".".join([stem, "tested" if self.tested else "whole", *map(str, self.held)])

    @property
    def fallback(self) -> Exact:
        return Exact(self.routine, self.target, apart=True, rare=True)

    def tile_type(self, number: int) -> str:
        return self._writer().tile_type(number)

    def definitions(self) -> list[str]:
        """The variant, and for each held tile `name.load<number>(i1 safe, ptr, i64 stride)`."""
        routine, writer = self.routine, self._writer()
        call = f"call {self.fallback.returns} @{self.fallback.name}({', '.join(routine.parameters)})"
        _unless_safe(writer, f"%exact = {call}", f"ret {routine.returns} %exact")
        if self._tests():
            # A limit below 1 per lane means a close match, as in still footage, where most sums stop at once.
            form = routine.form
            writer.peek(max(1, self._tests().step // 4), form.rows * form.width, routine.result)
        writer.return_sum(routine.result)
        tiles = [f"{self.tile_type(number)} %tile{number}" for number in self.held]
        variant = _definition(routine.returns, self.name, ["i1 %safe", *tiles, *routine.parameters], writer)
        return [variant, *map(self._loader, self.held)]

    def _loader(self, number: int) -> str:
        writer, type = self._writer(), self.tile_type(number)
        _unless_safe(writer, f"ret {type} zeroinitializer")
        writer.return_tile(number)
        parameters = ["i1 %safe", f"ptr %at{number}", f"i64 %stride{number}"]
        return _definition(type, f"{self.name}.load{number}", parameters, writer)

    def _writer(self) -> RowWriter:
        return RowWriter(self.routine, self.target, self._tests(), self.held, self.walks)

    def _tests(self) -> range:
        """The numbers of rows after which the sum is tested.

        A test costs a horizontal sum and, often, a mispredicted branch: as much as several rows.
        """
        period = _LANES_BETWEEN_TESTS // self.routine.form.width
        return range(period, self.routine.form.rows if self.tested else 0, period)


def _unless_safe(code: Code, *instructions: str) -> None:
    safe = code.value("call i1 @llvm.expect.i1(i1 %safe, i1 true)")
    code.lines += [f"br i1 {safe}, label %eager, label %unsafe", "unsafe:", *instructions, "eager:"]


def _definition(result: str, name: str, parameters: list[str], code: Code, inline: bool = True) -> str:
    header = f"define internal {result} @{name}({', '.join(parameters)}) nounwind"
    return "\n".join([f"{header} {'alwaysinline' if inline else 'noinline'} {{", *code.lines, "}"])


def _declaration(result: str, name: str, types: list[str]) -> str:
    parameters = ", ".join(types).replace("ptr", "ptr captures(none)")
    return f"declare {result} @{name}({parameters}) nounwind willreturn nosync nofree memory(argmem: read)"
