"""The user's word that a loop's unproved dependences do not exist."""

from __future__ import annotations

from dataclasses import replace

from oscarpy_frontend.dependence.checks import overlap_checks
from oscarpy_frontend.dependence.conditions import Callers
from oscarpy_frontend.dependence.conflicts import CarriedConflicts
from oscarpy_frontend.dependence.explanation import Explanation, carried_variables, proved_conflict, uncounted
from oscarpy_frontend.dependence.verdicts import Assumption, LoopVerdict
from oscarpy_frontend.ir import build
from oscarpy_frontend.symbolic.terms import TRUE
from oscarpy_frontend.symbolic.trace import Trace

_PAIRS_TRIED = 400
"""Conflicts of one group that are examined for a proof."""


def proved_dependence(verdict: LoopVerdict, function: Trace, callers: Callers) -> Explanation | None:
    """A dependence that no run-time values would remove, and so no word of the user either."""
    if verdict.independent:
        return None
    ends = () if verdict.trace.count else (uncounted(verdict.trace, function),)
    for found in (*ends, *carried_variables(verdict, function)):
        if found.verdict == "sequential":
            return found
    conflicts = CarriedConflicts(verdict.trace)
    for group in verdict.arrays.carried:
        proof = proved_conflict(verdict, group, function, _PAIRS_TRIED)
        if proof and not (verdict.trace.count and overlap_checks(group, conflicts, callers, offsets=True)):
            return proof
    return None


def without_doubts(verdict: LoopVerdict) -> LoopVerdict | None:
    """The verdict with the user's word in place of its checks on memory and of what memory may carry.

    None if the word changes nothing, or if something other than memory keeps the loop in order.
    """
    memory = verdict.arrays
    if verdict.obstacle or not verdict.trace.count or verdict.scalars.carried or verdict.clashes:
        return None
    if not (memory.carried or memory.checks):
        return None
    word = Assumption(TRUE, build.truth(1), ())
    memory = replace(memory, carried=[], checks=[word], hindrances={})
    return replace(verdict, arrays=memory, wavefronts=(), stages=())
