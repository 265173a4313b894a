"""The instructions, at the top of a search's loop, that look ahead and move its counters on."""

from __future__ import annotations

from oscarpy_backend.targets.host.vector import ssa
from oscarpy_backend.targets.host.vector.candidates import CANDIDATES
from oscarpy_backend.targets.host.vector.edits import Edits
from oscarpy_backend.targets.host.vector.skipping import CASTS, Search
from oscarpy_backend.targets.host.vector.ssa import Instruction, Value

_EACH = f"<{', '.join(f'i64 {number}' for number in range(CANDIDATES))}>"
"""A count of iterations that stands for all the next ones, each in a lane."""


class Jump:
    def __init__(self, search: Search, edits: Edits) -> None:
        self._search, self._edits = search, edits

    def insert(self, text: str) -> str:
        return self._edits.append(text, self._search.phis[-1].result)

    def unbroken(self) -> str:
        """How many iterations from this one on do not end the loop, up to `CANDIDATES`."""
        flags, ends = f"<{CANDIDATES} x i1>", "zeroinitializer"
        for condition, leaves in self._search.exits:
            holds = self.insert(f"freeze {self.later(condition, _EACH)}")
            leaving = holds if leaves else self.insert(f"xor {flags} {holds}, splat (i1 true)")
            ends = self.insert(f"or {flags} {ends}, {leaving}")
        bits = self.insert(f"bitcast {flags} {ends} to i{CANDIDATES}")
        count = self.insert(f"call i{CANDIDATES} @llvm.cttz.i{CANDIDATES}(i{CANDIDATES} {bits}, i1 false)")
        return self.insert(f"zext i{CANDIDATES} {count} to i64")

    def pass_over(self, count: str) -> None:
        for counter in self._search.steps:
            self._edits.append_as(
                counter, f"freeze {self.later(counter, count)}", self._search.phis[-1].result
            )

    def later(self, value: Value, count: str) -> str:
        """What the value would be after so many iterations that lose, with its type."""
        search, type = self._search, _typed(value.type, count)
        if step := search.steps.get(value):
            counter = self._spread(f"{value.type} {self._edits.former(value)}", count)
            size = next(operand for operand in step.operands if operand != value)
            number, wide = f"{_typed('i64', count)} {count}", _typed(size.type, count)
            times = count if size.type.type_width == 64 else self.insert(f"trunc {number} to {wide}")
            moved = self.insert(f"mul {self.later(size, count)}, {times}")
            return f"{type} {self._like(step, [counter, f'{wide} {moved}'], type)}"
        if search.is_steady(value):
            return self._spread(self._edits.operand(value), count)
        definition = search.function.definitions[value]
        operands = [self.later(operand, count) for operand in definition.operands]
        return f"{type} {self._like(definition, operands, type)}"

    def _like(self, old: Instruction, operands: list[str], type: str) -> str:
        """The instruction on other operands, and without the flags that would make poison."""
        opcode = old.opcode
        if opcode in CASTS:
            return self.insert(f"{opcode} {operands[0]} to {type}")
        if opcode == "getelementptr":
            return self.insert(f"{opcode} {', '.join([ssa.element_of(old), *operands])}")
        if opcode in ("select", "freeze"):
            return self.insert(f"{opcode} {', '.join(operands)}")
        words = ssa.words(old)
        name = (
            f"icmp {words[1 + ('samesign' in words)]}"
            if opcode == "icmp"
            else "add"
            if "disjoint" in words
            else opcode
        )
        second = operands[1].removeprefix(_type_in(operands[1]))
        return self.insert(f"{name} {operands[0]},{second}")

    def _spread(self, operand: str, count: str) -> str:
        if count != _EACH:
            return operand
        type = _type_in(operand)
        single = self.insert(f"insertelement <1 x {type}> poison, {operand}, i32 0")
        lanes = self.insert(
            f"shufflevector <1 x {type}> {single}, <1 x {type}> poison, <{CANDIDATES} x i32> zeroinitializer"
        )
        return f"{_typed(type, count)} {lanes}"


def _typed(type: object, count: str) -> str:
    return f"<{CANDIDATES} x {type}>" if count == _EACH else str(type)


def _type_in(operand: str) -> str:
    return operand[: operand.index(">") + 1] if operand[0] == "<" else operand.split()[0]
