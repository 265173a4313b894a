"""Lets a search's loop pass over the candidates that lose, several at a time.

An iteration whose sum loses may do no more than step the loop's counters. The counters then jump, at the top
of each iteration, to the first candidate that may win or may end the loop. That one is tried as the source
has it, so ties are decided as before.
"""

from __future__ import annotations

from collections.abc import Collection

from oscarpy_backend.targets.host.vector import ssa
from oscarpy_backend.targets.host.vector.pruning import Lost, Stop, has_lost
from oscarpy_backend.targets.host.vector.ssa import Function, Instruction, Value
from oscarpy_backend.targets.host.vector.terms import Unsupported

CASTS = ("sext", "zext", "trunc")
_BINARY = ("add", "sub", "mul", "shl", "and", "or", "xor")
_HARMLESS = {
    *CASTS, *_BINARY, "ashr", "lshr", "sdiv", "udiv", "srem", "urem", "icmp", "select", "freeze",
    "getelementptr", "phi", "br", "switch", "load", "ptrtoint", "inttoptr",
}  # fmt: skip
_HARMLESS_CALLS = tuple(
    f"llvm.{name}" for name in ("smin", "smax", "umin", "umax", "abs", "assume", "experimental.noalias")
)
_SHORTEST_LOOP = 5
"""A loop that is known to be shorter is better unrolled."""
_MOST_STEPS = 24
"""Instructions of one address or exit that are computed again."""


class Search:
    """The innermost loop round a call. Raises `Unsupported` unless it can pass over those that lose."""

    def __init__(
        self, function: Function, call: Instruction, stop: Stop, start: Value | None, pure: Collection[str]
    ) -> None:
        self.function, self._lost = function, Lost(function, _total(function, call.result, stop, start), stop)
        if not (loop := function.loop_round(call.block)):
            raise Unsupported
        self.header, self._body = loop
        self._passed = function.reached([self.header], None, self._inner_successors)
        for instruction in (inner for block in self._passed for inner in function.instructions[block]):
            if not _is_harmless(instruction, pure):
                raise Unsupported
        self.phis = [first for first in function.instructions[self.header] if first.opcode == "phi"]
        self.steps: dict[Value, Instruction] = {}
        """For each counter, the instruction that steps it."""
        for phi in self.phis:
            start, step = self._carried(phi, 0)
            if start != phi.result:
                raise Unsupported
            if step:
                self.steps[phi.result] = step
        self.exits = [
            self._exit(block)
            for block in function.terminators
            if block in self._passed and not self._body.issuperset(self._lost.successors(block))
        ]
        if not self.exits or any(self._is_short(condition) for condition, _ in self.exits):
            raise Unsupported
        for condition, _ in self.exits:
            self._degree(condition, _MOST_STEPS)

    def is_steady(self, value: Value) -> bool:
        """Whether the value is there at the top of the loop, and the same in all iterations that lose."""
        is_kept = value not in self.steps and any(phi.result == value for phi in self.phis)
        return is_kept or self.function.block_of(value) not in self._body

    def moves_evenly(self, value: Value) -> bool:
        return self._degree(value, _MOST_STEPS) == 1

    def _inner_successors(self, block: Value) -> list[Value]:
        return [target for target in self._lost.successors(block) if target in self._body]

    def _carried(self, phi: Instruction, depth: int) -> tuple[Value, Instruction | None]:
        edges = (
            value
            for value, block in phi.incoming
            if block in self._passed and phi.block in self._lost.successors(block)
        )
        forms = {self._form(value, depth + 1) for value in edges}
        if len(forms) != 1:
            raise Unsupported
        return forms.pop()

    def _form(self, value: Value, depth: int) -> tuple[Value, Instruction | None]:
        """A value as one at the top of the loop, and the step that is added to it, if any."""
        definition = self.function.definitions.get(value)
        if not definition or definition.block not in self._body or definition in self.phis:
            return value, None
        if depth > _MOST_STEPS:
            raise Unsupported
        if definition.opcode == "phi":
            return self._carried(definition, depth)
        if (same := self._lost.outcome(definition)) is not None:
            return self._form(same, depth + 1)
        if definition.opcode in ("add", "sub", "getelementptr") and len(definition.operands) == 2:
            counter, step = definition.operands
            if definition.opcode == "add" and self.function.block_of(step) in self._body:
                counter, step = step, counter
            is_fixed = self.function.block_of(step) not in self._body
            if is_fixed and self._form(counter, depth + 1) == (counter, None):
                return counter, definition
        raise Unsupported

    def _exit(self, block: Value) -> tuple[Value, bool]:
        """A condition, and its value when the loop ends."""
        match self.function.terminators[block]:
            case Instruction(opcode="br", operands=(condition, otherwise, then)):
                if then in self._body or otherwise in self._body:
                    return condition, otherwise in self._body
        raise Unsupported

    def _is_short(self, condition: Value) -> bool:
        test = self.function.definitions.get(condition)
        if not test or test.opcode != "icmp":
            return False
        for phi in self.phis:
            if (step := self.steps.get(phi.result)) and test.operands[0] in (phi.result, step.result):
                start = next(value for value, block in phi.incoming if block not in self._body)
                first, last, size = map(ssa.signed, (start, test.operands[1], step.operands[1]))
                if first is not None and last is not None and size:
                    return abs(last - first) < _SHORTEST_LOOP * abs(size)
        return False

    def _degree(self, value: Value, budget: int) -> int:
        """0 if steady, 1 if linear in the counters, and more if it can at least be computed from them."""
        if self.is_steady(value) or value in self.steps:
            return int(value in self.steps)
        definition = self.function.definitions[value]
        opcode, operands = definition.opcode, definition.operands
        if not budget or opcode not in (*_BINARY, *CASTS, "icmp", "select", "freeze", "getelementptr"):
            raise Unsupported
        degrees = [
            self._degree(operand, budget - len(operands)) for operand in operands if budget >= len(operands)
        ]
        if not degrees or (opcode == "getelementptr" and len(operands) > 2):
            raise Unsupported
        if opcode in ("add", "sub", "getelementptr", "freeze") or (
            opcode == "or" and "disjoint" in ssa.words(definition)
        ):
            return max(degrees)
        if opcode in CASTS and min(value.type.type_width, operands[0].type.type_width) >= 32:
            return degrees[0]
        if opcode == "mul" or (opcode == "shl" and not degrees[1]):
            return sum(degrees)
        return 2 * max(degrees)


def _total(function: Function, sum: Value, stop: Stop, start: Value | None) -> Value:
    """The sum, or the phi at which it meets a start that had already lost, as in `while (sum < limit)`."""
    match function.uses(sum):
        case [Instruction(opcode="phi", operands=(_, _)) as phi] if start is not None and not stop.margin:
            if any(
                value == start and has_lost(function, block, phi.block, start, stop)
                for value, block in phi.incoming
            ):
                return phi.result
    return sum


def _is_harmless(instruction: Instruction, pure: Collection[str]) -> bool:
    if instruction.opcode == "call":
        return instruction.callee in pure or instruction.callee.startswith(_HARMLESS_CALLS)
    is_special = instruction.opcode == "load" and not {"volatile", "atomic"}.isdisjoint(
        ssa.words(instruction)
    )
    return instruction.opcode in _HARMLESS and not is_special
