"""Just enough of a reader for the functions that LLVM prints: blocks, definitions and uses."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

NAME = r"%[\w.$-]+"
_LABEL = re.compile(r"([\w.$-]+):")
_RESULT = re.compile(rf"\s*({NAME}) = (.*)")


@dataclass(eq=False)
class Instruction:
    block: str
    result: str | None
    text: str
    """Without the result."""
    preceding: list[str] = field(default_factory=list)
    """Lines to be inserted before it."""


class Function:
    def __init__(self, text: str) -> None:
        self._header, *lines, _ = text.split("\n")
        self.blocks: dict[str, list[Instruction]] = {}
        self.definitions: dict[str, Instruction] = {}
        block = ""
        for line in filter(None, lines):
            if label := _LABEL.match(line):
                block = "%" + label[1]
                self.blocks[block] = []
                continue
            assigned = _RESULT.match(line)
            instruction = (
                Instruction(block, assigned[1], assigned[2])
                if assigned
                else Instruction(block, None, line.strip())
            )
            self.blocks.setdefault(block, []).append(instruction)
            if instruction.result:
                self.definitions[instruction.result] = instruction
        self.entry = next(iter(self.blocks))
        self._successors = {
            block: [label for each in instructions for label in re.findall(f"label ({NAME})", each.text)]
            for block, instructions in self.blocks.items()
        }

    def instructions(self) -> Iterator[Instruction]:
        for instructions in self.blocks.values():
            yield from instructions

    def uses(self, value: str) -> list[Instruction]:
        return [
            each
            for each in self.instructions()
            if value in each.text and value in re.findall(NAME, each.text)
        ]

    def successors(self, block: str) -> list[str]:
        return self._successors[block]

    def reached(
        self, start: Iterable[str], avoiding: str | None, successors: Callable[[str], list[str]] | None = None
    ) -> set[str]:
        seen: set[str] = set()
        pending = list(start)
        while pending:
            if (block := pending.pop()) not in seen and block != avoiding:
                seen.add(block)
                pending += (successors or self.successors)(block)
        return seen

    def block_of(self, value: str) -> str | None:
        """None for a parameter or a constant."""
        return self.definitions[value].block if value in self.definitions else None

    def is_invariant(self, value: str, block: str) -> bool:
        """Whether a loop round the block leaves out the value's definition."""
        return block in self.reached(self.successors(block), self.block_of(value))

    def __str__(self) -> str:
        lines = [self._header]
        for block, instructions in self.blocks.items():
            lines += [block[1:] + ":"] * bool(block)
            for each in instructions:
                lines += [
                    *each.preceding,
                    f"  {each.result} = {each.text}" if each.result else "  " + each.text,
                ]
        return "\n".join([*lines, "}"])


def split(text: str) -> list[str]:
    """The items of a list, up to the bracket that closes it or the end."""
    items, depth = [""], 0
    for piece in re.findall(r'"[^"]*"|.', text):
        depth += (piece in "([{<") - (piece in ")]}>")
        if depth < 0:
            break
        if piece == "," and not depth:
            items.append("")
        else:
            items[-1] += piece
    return [item.strip() for item in items]


def operand(item: str) -> str:
    """The value in an item such as `ptr nonnull %p`."""
    expression = re.search(r"\b(?:getelementptr|inttoptr|ptrtoint|add|sub|xor|trunc)\b[\w ]*\(.*", item)
    return expression[0] if expression else item.rpartition(" ")[2]


def incoming(phi: Instruction) -> list[tuple[str, str]]:
    """Each value, with the block that it comes from."""
    items = split(phi.text[phi.text.index("[ ") :])
    pairs = [split(item[1:]) for item in items if item.startswith("[")]
    return [(value, block) for value, block in pairs]
