"""The blocks, definitions and uses of a function that LLVM holds, read through llvmlite's binding."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

Value = Any
"""A reference of llvmlite's, valid while its module is open. References to the same thing are equal."""

_RELATIONS = {"eq", "ne", *(sign + order for sign in "su" for order in ("lt", "le", "gt", "ge"))}


@dataclass(frozen=True, eq=False)
class Instruction:
    result: Value
    block: Value
    opcode: str
    operands: tuple[Value, ...]
    """In LLVM's order: a call's callee is last, and a branch has its condition, false target and true target.
    """

    @property
    def callee(self) -> str:
        """The name of the function that is called; empty unless this is a direct call."""
        is_direct = self.opcode == "call" and self.operands[-1].value_kind.name == "function"
        return self.operands[-1].name if is_direct else ""

    @property
    def arguments(self) -> tuple[Value, ...]:
        return self.operands[:-1]

    @property
    def incoming(self) -> list[tuple[Value, Value]]:
        """Each value of a phi, with the block that it comes from."""
        return list(zip(self.operands, self.result.incoming_blocks, strict=True))


class Function:
    def __init__(self, function: Value) -> None:
        self.definitions: dict[Value, Instruction] = {}
        """Every instruction, in order, by its result."""
        self.terminators: dict[Value, Instruction] = {}
        """The last instruction of each block."""
        self._uses: dict[Value, list[Instruction]] = defaultdict(list)
        for block in function.blocks:
            for result in block.instructions:
                instruction = Instruction(result, block, result.opcode, tuple(result.operands))
                self.definitions[result] = self.terminators[block] = instruction
                for operand in instruction.operands:
                    self._uses[operand].append(instruction)
        self.entry = next(iter(self.terminators))
        self._successors = {
            block: [operand for operand in terminator.operands if operand in self.terminators]
            for block, terminator in self.terminators.items()
        }

    def uses(self, value: Value) -> list[Instruction]:
        return self._uses[value]

    def successors(self, block: Value) -> list[Value]:
        return self._successors[block]

    def reached(
        self,
        start: Iterable[Value],
        avoiding: Value | None,
        successors: Callable[[Value], list[Value]] | None = None,
    ) -> set[Value]:
        seen = {avoiding}
        pending = list(start)
        while pending:
            if (block := pending.pop()) not in seen:
                seen.add(block)
                pending += (successors or self.successors)(block)
        return seen - {avoiding}

    def block_of(self, value: Value) -> Value | None:
        """The block that defines the value; None for a parameter or a constant."""
        return self.definitions[value].block if value in self.definitions else None

    def is_invariant(self, value: Value, block: Value) -> bool:
        """Whether some loop contains the block but not the value's definition."""
        return block in self.reached(self.successors(block), self.block_of(value))


def calls_of(module: Value, callees: Container[Value]) -> Iterator[tuple[Function, Instruction]]:
    """Each call of one of `callees`, with its function. Only the functions that have one are read whole."""
    for held in module.functions:
        calls = [
            result
            for block in held.blocks
            for result in block.instructions
            if result.opcode == "call" and [*result.operands][-1] in callees
        ]
        if calls:
            function = Function(held)
            yield from ((function, function.definitions[result]) for result in calls)


def integer(value: Value) -> int | None:
    """The bits of an integer constant, unsigned."""
    return value.get_constant_value() if value.value_kind.name == "constant_int" else None


def relation(comparison: Instruction) -> str | None:
    """What an `icmp` tests, such as `slt`; None for one that a flag such as `samesign` may make poison.

    The binding gives no instruction's predicate, so it is looked for among the words that LLVM prints.
    """
    words = str(comparison.result).rpartition(" = icmp ")[2].split()
    return words[0] if words[0] in _RELATIONS else None
