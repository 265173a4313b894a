"""IR statements as LLVM basic blocks."""

from __future__ import annotations

from typing import assert_never

from oscarpy_backend.codegen import odds
from oscarpy_backend.codegen.calls import write_call
from oscarpy_backend.codegen.cold import LOOP_PROPERTIES, is_marked_cold
from oscarpy_backend.codegen.expressions import truth, typed, value
from oscarpy_backend.codegen.syntax import constant, type_name
from oscarpy_backend.codegen.writer import Context, Writer
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir import walk
from oscarpy_frontend.ir.fold import integer_value

_RARELY = odds.weights(0, 0.1)
_LONGEST_IN_PIECES = 32
"""The longest copy or fill, in bytes, that the chip does with inline loads and stores.

A longer one is left to LLVM's memmove or memset, which keeps the code small.
"""


class BodyWriter(Writer):
    """Writes a function's body. A basic block is always open: after an exit or return, a dead one."""

    def __init__(self, context: Context, function: ir.Function) -> None:
        super().__init__(context, function)
        self._result = function.signature.result
        self._releases: list[str] = []
        """For each piece of automatic storage that is live, the instruction that ends its life."""
        self._is_in_light_loop = False
        self._exits: dict[ir.Label, tuple[str, int]] = {}
        """For each label, the block after its statement, and how many of `_releases` are live there."""
        for number, parameter in enumerate(function.parameters):
            self.assign(parameter, f"%p{number}")
        self._write_body(function.body)
        self._return(None)

    def _write_body(self, body: ir.Body) -> None:
        depth, outer = len(self._releases), self.span
        for statement in body:
            self.span = outer
            self.at(statement.span)
            self._write(statement)
        self.span = outer
        self._release(depth)
        del self._releases[depth:]

    def _write(self, statement: ir.Statement) -> None:
        match statement:
            case ir.Assign(variable, source):
                self.assign(variable, value(self, source))
            case ir.Store(address, source, volatile):
                operands = f"{typed(self, source)}, {typed(self, address)}"
                self.do(f"store {'volatile ' * volatile}{operands}, align {self.alignment(source.type)}")
            case ir.If():
                self._if(statement)
            case ir.Block() | ir.Loop():
                self._labelled(statement)
            case ir.Exit(label):
                after, depth = self._exits[label]
                self._release(depth)
                self.jump(after, then=self.label("dead"))
            case ir.Return(result):
                self._return(result)
                self.start(self.label("dead"))
            case ir.Call():
                write_call(self, statement)
            case ir.Switch():
                self._switch(statement)
            case ir.Copy(target, source, size) if pieces := self._pieces(size):
                self._copy_in_pieces(typed(self, target), typed(self, source), pieces)
            case ir.Fill(target, byte, size) if pieces := self._pieces(size):
                self._fill_in_pieces(typed(self, target), typed(self, byte), pieces)
            case ir.Copy(target, source, size):
                self._memory_intrinsic("memmove.p0.p0.i64", target, source, size)
            case ir.Fill(target, byte, size):
                self._memory_intrinsic("memset.p0.i64", target, byte, size)
            case ir.Declare():
                self._declare(statement.storage, statement.size)
            case _:
                assert_never(statement)

    def _if(self, statement: ir.If) -> None:
        then, otherwise, after = self.label("then"), self.label("else"), self.label("endif")
        on_chip = self.context.target.architecture == "riscv64"
        is_rare = on_chip and self._is_in_light_loop and _keeps_the_best(statement)
        weights = _RARELY if is_rare else odds.of_branch(self.context.odds, statement)
        self.branch(truth(self, statement.condition), then, otherwise, weights)
        self._write_body(statement.then)
        self.jump(after, then=otherwise)
        self._write_body(statement.otherwise)
        self.jump(after)

    def _labelled(self, statement: ir.Block | ir.Loop) -> None:
        top, after = self.label("loop"), self.label("after")
        self._exits[statement.label] = (after, len(self._releases))
        repeats = isinstance(statement, ir.Loop)
        if repeats:
            self.jump(top)
        outer, was_cold, was_light = self.frame, self.is_cold, self._is_in_light_loop
        if repeats:
            inside = walk.statements(statement.body)
            self._is_in_light_loop = not any(isinstance(part, ir.Loop | ir.Call) for part in inside)
        self.is_cold |= is_marked_cold(statement)
        if statement.span.line and (isinstance(statement, ir.Loop) or statement.inlined):
            self.frame = self.location()
        self._write_body(statement.body)
        self.frame, self.is_cold, self._is_in_light_loop = outer, was_cold, was_light
        if repeats and self.is_cold:
            self.do(f"br label %{top}, !llvm.loop {LOOP_PROPERTIES}")
            self.start(after)
        else:
            self.jump(top if repeats else after, then=after)

    def _switch(self, statement: ir.Switch) -> None:
        type = statement.value.type
        cases = [(self.label("case"), case) for case in statement.cases]
        after = self.label("endswitch")
        default = next((label for label, case in cases if case.default), after)
        table = " ".join(
            f"{type_name(type)} {constant(number, type)}, label %{label}"
            for label, case in cases
            for number in case.values
        )
        weights = odds.of_switch(self.context.odds, statement)
        self.do(f"switch {typed(self, statement.value)}, label %{default} [{table}]{weights}")
        self.start(self.label("dead"))
        for label, case in cases:
            self.jump(label)
            self._write_body(case.body)
        self.jump(after)

    def _return(self, result: ir.Expression | None) -> None:
        if self._result is None:
            self.do("ret void")
        else:
            self.do(f"ret {typed(self, result or ir.Constant(0, self._result))}")

    def _memory_intrinsic(self, name: str, *operands: ir.Expression) -> None:
        self.do(
            f"call void @llvm.{name}({', '.join(typed(self, operand) for operand in operands)}, i1 false)"
        )

    def _pieces(self, size: ir.Expression) -> dict[int, int]:
        """The sizes, by offset, in which the chip moves a short block. LLVM would take single bytes."""
        count = integer_value(size) or 0
        pieces: dict[int, int] = {}
        if self.target.architecture == "riscv64" and count <= _LONGEST_IN_PIECES:
            while (left := count - sum(pieces.values())) > 0:
                pieces[count - left] = next(width for width in (8, 4, 2, 1) if width <= left)
        return pieces

    def _copy_in_pieces(self, target: str, source: str, pieces: dict[int, int]) -> None:
        """Loads all the pieces before it stores any, since source and target may overlap."""
        loaded = [
            self.value(f"load i{8 * size}, {self._past(source, offset)}, align {size}")
            for offset, size in pieces.items()
        ]
        for piece, (offset, size) in zip(loaded, pieces.items(), strict=True):
            self.do(f"store i{8 * size} {piece}, {self._past(target, offset)}, align {size}")

    def _fill_in_pieces(self, target: str, byte: str, pieces: dict[int, int]) -> None:
        word = self.value(f"mul i64 {self.value(f'zext {byte} to i64')}, {0x0101010101010101}")
        for offset, size in pieces.items():
            piece = word if size == 8 else self.value(f"trunc i64 {word} to i{8 * size}")
            self.do(f"store i{8 * size} {piece}, {self._past(target, offset)}, align {size}")

    def _past(self, address: str, offset: int) -> str:
        return f"ptr {self.value(f'getelementptr i8, {address}, i64 {offset}')}"

    def _declare(self, storage: ir.Storage, size: ir.Expression | None) -> None:
        if size is None:
            self.do(f"call void @llvm.lifetime.start.p0(ptr {self.address(storage)})")
            self._releases.append(f"call void @llvm.lifetime.end.p0(ptr {self.address(storage)})")
        else:
            stack = self.value("call ptr @llvm.stacksave.p0()")
            self.addresses[storage] = self.value(f"alloca i8, {typed(self, size)}, align {storage.alignment}")
            self._releases.append(f"call void @llvm.stackrestore.p0(ptr {stack})")

    def _release(self, depth: int) -> None:
        for instruction in reversed(self._releases[depth:]):
            self.do(instruction)


def _keeps_the_best(branch: ir.If) -> bool:
    """Whether the branch is like `if (cost < best) { best = cost; at = i; }`, and so is seldom taken.

    The chip has no conditional move, so LLVM's selects would become one branch for each variable.
    """
    test, assigned = branch.condition, [part.variable for part in branch.then if isinstance(part, ir.Assign)]
    return (
        not branch.otherwise
        and len(assigned) == len(branch.then) > 1
        and isinstance(test, ir.Compare)
        and test.operator not in ("==", "!=")
        and any(isinstance(side, ir.Read) and side.variable in assigned for side in (test.left, test.right))
    )
