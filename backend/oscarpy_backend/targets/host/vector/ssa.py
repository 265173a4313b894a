"""The blocks, definitions and uses of a function that LLVM holds, read through llvmlite's binding."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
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

    @cached_property
    def text(self) -> str:
        return str(self.result)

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
        self.instructions: dict[Value, list[Instruction]] = defaultdict(list)
        self._uses: dict[Value, list[Instruction]] = defaultdict(list)
        for block in function.blocks:
            for result in block.instructions:
                instruction = Instruction(result, block, result.opcode, tuple(result.operands))
                self.definitions[result] = self.terminators[block] = instruction
                self.instructions[block].append(instruction)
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

    def loop_round(self, block: Value) -> tuple[Value, set[Value]] | None:
        """The header and the blocks of the innermost natural loop that has the block."""
        blocks, holding = (
            list(self._numbers),
            (loop for loop in self._loops.items() if self._numbers[block] in loop[1]),
        )
        found = min(holding, key=lambda loop: len(loop[1]), default=None)
        return found and (blocks[found[0]], {blocks[number] for number in found[1]})

    @cached_property
    def _loops(self) -> dict[int, set[int]]:
        import networkx as nx  # A cached run loads this module, and must start quickly.

        graph: nx.DiGraph[int] = nx.DiGraph([(at, to) for at, ends in enumerate(self._edges) for to in ends])
        graph.add_node(0)
        above, loops = nx.immediate_dominators(graph, 0) | {0: 0}, dict[int, set[int]]()
        for latch, header in graph.edges:
            block = latch if latch in above else 0
            while block not in (header, 0):
                block = above[block]
            pending = [latch] if block == header else []
            for member in pending:
                if member not in loops.setdefault(header, {header}):
                    loops[header].add(member)
                    pending += graph.predecessors(member)
        return loops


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


def signed(value: Value) -> int | None:
    return value.get_constant_value(signed_int=True) if integer(value) is not None else None


def words(instruction: Instruction) -> list[str]:
    """The instruction as LLVM prints it, from its opcode on. The binding gives no flags or predicates."""
    return [instruction.opcode, *instruction.text.rpartition(f" = {instruction.opcode} ")[2].split()]


def relation(comparison: Instruction) -> str | None:
    """What an `icmp` tests, such as `slt`; None for one that a flag such as `samesign` may make poison."""
    return word if (word := words(comparison)[1]) in _RELATIONS else None


def element_of(address: Instruction) -> str:
    """The type that a `getelementptr` steps over."""
    text = " ".join(word for word in words(address)[1:] if word not in ("inbounds", "nusw", "nuw"))
    return text.partition(", ptr ")[0]
