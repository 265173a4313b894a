"""The proof that an early exit only prunes: once a sum has stopped, its value no longer matters.

All that is known of a stopped sum is that it is at least its limit (plus the margin), and overshooting keeps
that true. So the exit may be tested less often if, under that fact alone, each use of the sum is either
settled, as `sum < limit` and `min(sum, limit)` are, or is not reached.
"""

from __future__ import annotations

import re
from dataclasses import dataclass

from oscarpy_backend.targets.host.vector import ssa
from oscarpy_backend.targets.host.vector.ssa import NAME, Function, Instruction

_COMPARISON = re.compile(r"icmp (\w+) i\d+ (\S+), ([^\s,]+)")
_BRANCH = re.compile(rf"br i1 ({NAME}), label ({NAME}), label ({NAME})")
_SELECT = re.compile(r"select i1 (\S+), i\d+ (\S+), i\d+ ([^\s,]+)")
_LOGIC = re.compile(r"(and|or) i1 (\S+), ([^\s,]+)")
_MIRRORED = str.maketrans("lg", "gl")


@dataclass(frozen=True)
class Stop:
    limit: str
    margin: int
    signed: bool


def only_prunes(function: Function, value: str, stop: Stop, through: frozenset[str] = frozenset()) -> bool:
    """`value` is the sum, or a phi that it has reached `through` others. The limit is defined before it."""
    uses, home = function.uses(value), function.definitions[value].block
    settled = _settled_conditions(function, uses, value, stop)

    def taken(block: str) -> list[str]:
        branch = _BRANCH.match(function.blocks[block][-1].text)
        if branch and branch[1] in settled:
            return [branch[2] if settled[branch[1]] else branch[3]]
        return function.successors(block)

    # Coming home again makes a new sum.
    reached = function.reached(taken(home), home, taken) | {home}

    def is_harmless(use: Instruction) -> bool:
        if use.text.startswith("phi "):
            edges = [block for source, block in ssa.incoming(use) if source == value]
            if not any(block in reached and use.block in taken(block) for block in edges):
                return True
            if use.result is None or use.result in through or not _precedes(function, stop.limit, use.block):
                return False
            return only_prunes(function, use.result, stop, through | {use.result})
        if use.block not in reached or use.result in settled:
            return True
        if (select := _SELECT.match(use.text)) and select[1] in settled:
            return select[2 if settled[select[1]] else 3] != value
        least = re.search(rf"call .*@llvm\.{'s' if stop.signed else 'u'}min\.i\d+\((.*)", use.text)
        return bool(least and {*map(ssa.operand, ssa.split(least[1]))} == {value, stop.limit})

    return all(map(is_harmless, uses))


def _settled_conditions(
    function: Function, uses: list[Instruction], value: str, stop: Stop
) -> dict[str, bool]:
    sign = "s" if stop.signed else "u"
    facts = {sign + "lt": False, sign + "ge": True}
    if stop.margin:
        facts |= {sign + "le": False, sign + "gt": True, "eq": False, "ne": True}
    settled = {}
    for use in uses:
        if use.result and (test := _COMPARISON.match(use.text)) and {test[2], test[3]} == {value, stop.limit}:
            relation = test[1] if test[2] == value else test[1].translate(_MIRRORED)
            if relation in facts:
                settled[use.result] = facts[relation]
    pending = list(settled)
    while pending:
        for use in function.uses(pending.pop()):
            if use.result and use.result not in settled and (holds := _combined(use, settled)) is not None:
                settled[use.result] = holds
                pending.append(use.result)
    return settled


def _combined(use: Instruction, settled: dict[str, bool]) -> bool | None:
    """The value of `&&` or `||`, if one side decides it."""
    if logic := _LOGIC.match(use.text):
        decisive = logic[1] == "or"
        return decisive if decisive in (settled.get(logic[2]), settled.get(logic[3])) else None
    if select := _SELECT.match(use.text):
        known = {"true": True, "false": False} | settled
        arms = [select[2], select[3]] if select[1] not in known else [select[2 if known[select[1]] else 3]]
        outcomes = {known.get(arm) for arm in arms}
        return outcomes.pop() if len(outcomes) == 1 else None
    return None


def _precedes(function: Function, value: str, block: str) -> bool:
    """Whether the value is defined before the block on every path."""
    home = function.block_of(value)
    return home is None or (home != block and block not in function.reached([function.entry], home))
