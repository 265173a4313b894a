"""The proof that an early exit only prunes: once a sum has stopped, its value no longer matters.

All that is known of a stopped sum is that it is at least its limit (plus the margin), and overshooting keeps
that true. So the exit may be tested less often if, under that fact alone, each use of the sum is either
settled, as `sum < limit` and `min(sum, limit)` are, or is not reached.
"""

from __future__ import annotations

from dataclasses import dataclass

from oscarpy_backend.targets.host.vector import ssa
from oscarpy_backend.targets.host.vector.ssa import Function, Instruction, Value

_MIRRORED = str.maketrans("lg", "gl")


@dataclass(frozen=True)
class Stop:
    """A sum stops once it is at least `limit` plus `margin`."""

    limit: Value
    margin: int
    signed: bool


class Lost:
    """What follows from a sum's having reached its limit."""

    def __init__(self, function: Function, value: Value, stop: Stop) -> None:
        self._function, self._value, self._stop = function, value, stop
        self.settled = _settled_conditions(function, function.uses(value), value, stop)

    def successors(self, block: Value) -> list[Value]:
        match self._function.terminators[block]:
            case Instruction(opcode="br", operands=(condition, otherwise, then)) if condition in self.settled:
                return [then if self.settled[condition] else otherwise]
        return self._function.successors(block)

    def outcome(self, choice: Instruction) -> Value | None:
        """The operand that a `select` or a minimum gives, if that is settled."""
        match choice:
            case Instruction(opcode="select", operands=(condition, then, otherwise)) if (
                condition in self.settled
            ):
                return then if self.settled[condition] else otherwise
        is_minimum = choice.callee.startswith("llvm.smin." if self._stop.signed else "llvm.umin.")
        return (
            self._stop.limit
            if is_minimum and {*choice.arguments} == {self._value, self._stop.limit}
            else None
        )


def only_prunes(
    function: Function, value: Value, stop: Stop, through: frozenset[Value] = frozenset()
) -> bool:
    """Whether every use of a stopped sum is settled or not reached.

    `value` is the sum, or a phi that the sum reaches by way of the phis in `through`. The limit must be
    defined before `value`.
    """
    lost, home = Lost(function, value, stop), function.definitions[value].block
    taken = lost.successors
    # A path that comes back to the sum's own block makes a new sum.
    reached = function.reached(taken(home), home, taken) | {home}

    def is_harmless(use: Instruction) -> bool:
        if use.opcode == "phi":
            edges = [block for source, block in use.incoming if source == value]
            if not any(block in reached and use.block in taken(block) for block in edges):
                return True
            if use.result in through or not _precedes(function, stop.limit, use.block):
                return False
            return only_prunes(function, use.result, stop, through | {use.result})
        return (
            use.block not in reached or use.result in lost.settled or lost.outcome(use) not in {None, value}
        )

    return all(map(is_harmless, function.uses(value)))


def has_lost(function: Function, block: Value, target: Value, value: Value, stop: Stop) -> bool:
    """Whether the block goes to `target` only if the value is at least the limit."""
    match function.terminators[block]:
        case Instruction(opcode="br", operands=(condition, otherwise, then)) if then != otherwise:
            test, sign = function.definitions.get(condition), "s" if stop.signed else "u"
            if (
                test
                and test.opcode == "icmp"
                and stop.limit in test.operands
                and (relation := ssa.relation(test))
            ):
                is_first = test.operands[0] == stop.limit
                other, relation = (
                    test.operands[is_first],
                    relation if is_first else relation.translate(_MIRRORED),
                )
                if other == value:
                    return relation in ((sign + "le", "eq") if target == then else (sign + "gt", "ne"))
                number, bound = ssa.signed(value), ssa.signed(other)
                return (
                    number is not None and number + 1 == bound and (relation, target) == (sign + "lt", then)
                )
    return False


def _settled_conditions(
    function: Function, uses: list[Instruction], value: Value, stop: Stop
) -> dict[Value, bool]:
    """The conditions whose values are known once the sum has stopped."""
    sign = "s" if stop.signed else "u"
    facts = {sign + "lt": False, sign + "ge": True}
    if stop.margin:
        facts |= {sign + "le": False, sign + "gt": True, "eq": False, "ne": True}
    settled = {}
    for use in uses:
        if use.opcode == "icmp" and {*use.operands} == {value, stop.limit} and (test := ssa.relation(use)):
            relation = test if use.operands[0] == value else test.translate(_MIRRORED)
            if relation in facts:
                settled[use.result] = facts[relation]
    pending = list(settled)
    while pending:
        for use in function.uses(pending.pop()):
            if use.result not in settled and (holds := _combined(use, settled)) is not None:
                settled[use.result] = holds
                pending.append(use.result)
    return settled


def _combined(use: Instruction, settled: dict[Value, bool]) -> bool | None:
    """The value of `&&` or `||`, if one side decides it."""
    if use.opcode in ("and", "or"):
        decisive = use.opcode == "or"
        return decisive if decisive in map(settled.get, use.operands) else None
    if use.opcode == "select" and use.result.type.type_width == 1:
        condition, then, otherwise = use.operands
        arms = [then if settled[condition] else otherwise] if condition in settled else [then, otherwise]
        outcomes = {settled.get(arm, ssa.integer(arm)) for arm in arms}
        return None if None in outcomes or len(outcomes) > 1 else bool(outcomes.pop())
    return None


def _precedes(function: Function, value: Value, block: Value) -> bool:
    """Whether the value is defined before the block on every path."""
    home = function.block_of(value)
    return home is None or (home != block and block not in function.reached([function.entry], home))
