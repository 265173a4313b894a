"""The text of one LLVM function while it is being written."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import count

from oscarpy_backend.codegen.lines import LineTables
from oscarpy_backend.codegen.odds import Odds
from oscarpy_backend.codegen.symbols import Entity
from oscarpy_backend.codegen.syntax import constant, type_name
from oscarpy_backend.codegen.target import Target
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import Signature, Type
from oscarpy_frontend.source import Span


@dataclass(frozen=True)
class Context:
    """What the functions of a module share."""

    target: Target
    refer: Callable[[Entity, Signature | None], str]
    """The operand for an entity, which is noted as used, and as called if a signature is given."""
    lines: LineTables | None
    odds: Odds | None = None


class Writer:
    """Variables live in stack slots, which LLVM turns into SSA values."""

    def __init__(self, context: Context, function: ir.Function) -> None:
        self.context = context
        self.target = context.target
        self.subprogram = context.lines.subprogram(function) if context.lines else None
        self.span = function.span
        """The source position of the instructions that follow."""
        self.frame: str | None = None
        """The location of the innermost loop or inlined call round those instructions."""
        self.is_cold = False
        """Whether those instructions are in a loop that is marked cold."""
        self.block = "entry"
        self.addresses: dict[ir.Variable | ir.Storage, str] = {}
        self._numbers = count()
        self._prologue: list[str] = ["entry:"]
        self._body: list[str] = []

    def do(self, instruction: str) -> None:
        if location := self.location():
            instruction += f", !dbg {location}"
        self._body.append("  " + instruction)

    def location(self) -> str | None:
        lines = self.context.lines
        return lines.location(self.subprogram, self.span, self.frame) if lines and self.subprogram else None

    def value(self, instruction: str) -> str:
        name = f"%t{next(self._numbers)}"
        self.do(f"{name} = {instruction}")
        return name

    def label(self, hint: str) -> str:
        return f"{hint}{next(self._numbers)}"

    def start(self, label: str) -> None:
        """Opens a basic block. The one before it must have ended."""
        self._body.append(f"{label}:")
        self.block = label

    def jump(self, label: str, *, then: str | None = None) -> None:
        """Ends the block with a jump, and opens `then`, or else the block jumped to."""
        self.do(f"br label %{label}")
        self.start(then or label)

    def branch(self, condition: str, yes: str, no: str, weights: str = "") -> None:
        self.do(f"br i1 {condition}, label %{yes}, label %{no}{weights}")
        self.start(yes)

    def address(self, place: ir.Variable | ir.Storage) -> str:
        """The stack slot of a variable or of automatic storage."""
        if place not in self.addresses:
            slot = self.addresses[place] = f"%s{next(self._numbers)}"
            if isinstance(place, ir.Storage):
                self._prologue.append(f"  {slot} = alloca [{place.size} x i8], align {place.alignment}")
            else:
                name = type_name(place.type)
                self._prologue.append(f"  {slot} = alloca {name}")
                self._prologue.append(f"  store {name} {constant(0, place.type)}, ptr {slot}")
        return self.addresses[place]

    def assign(self, variable: ir.Variable, value: str) -> None:
        self.do(f"store {type_name(variable.type)} {value}, ptr {self.address(variable)}")

    def alignment(self, type: Type) -> int:
        """What a load or store may assume, given that codecs cast byte pointers.

        The chip performs misaligned accesses, but LLVM would split any that it knew of into bytes.
        """
        return type.size if self.target.architecture == "riscv64" else 1

    def at(self, span: Span) -> None:
        """Moves to a source position. Generated code has none, and keeps that of the code round it."""
        if span.line:
            self.span = span

    def text(self) -> list[str]:
        return self._prologue + self._body
