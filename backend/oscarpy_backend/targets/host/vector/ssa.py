"""The blocks, definitions and uses of a function that LLVM holds, read through llvmlite's binding."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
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
        # The binding's references are slow to hash, so the most frequent search goes by numbers.
        self._numbers = {block: number for number, block in enumerate(self._successors)}
        self._edges = [[self._numbers[block] for block in blocks] for blocks in self._successors.values()]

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
        return self.is_in_loop(block, self.block_of(value))

    def is_in_loop(self, block: Value, avoiding: Value | None = None) -> bool:
        start = self._numbers[block]
        seen, pending = {None if avoiding is None else self._numbers[avoiding]}, list(self._edges[start])
        while pending:
            if (number := pending.pop()) not in seen:
                if number == start:
                    return True
                seen.add(number)
                pending += self._edges[number]
        return False


def calls_of(module: Value, callees: Collection[Value]) -> Iterator[tuple[Function, Instruction]]:
    """Each call of one of `callees`, with its function."""
    # Reading a function through the binding takes far longer than printing it.
    names = [callee.name for callee in callees]
    for held in module.functions:
        if not held.is_declaration and any(map(str(held).__contains__, names)):
            function = Function(held)
            for call in function.definitions.values():
                if call.opcode == "call" and call.operands[-1] in callees:
                    yield function, call


def integer(value: Value) -> int | None:
    """The bits of an integer constant, unsigned."""
    return value.get_constant_value() if value.value_kind.name == "constant_int" else None


def relation(comparison: Instruction) -> str | None:
    """What an `icmp` tests, such as `slt`; None for one that a flag such as `samesign` may make poison.

    The binding gives no instruction's predicate, so it is looked for among the words that LLVM prints.
    """
    words = str(comparison.result).rpartition(" = icmp ")[2].split()
    return words[0] if words[0] in _RELATIONS else None
