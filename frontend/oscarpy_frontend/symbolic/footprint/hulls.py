"""Footprints whose bounds are run-time values that a test before the loop can work out."""

from __future__ import annotations

from collections.abc import Sequence

from oscarpy_frontend.symbolic import algebra
from oscarpy_frontend.symbolic.footprint.bounding import TermsBefore, footprint_of
from oscarpy_frontend.symbolic.footprint.model import Footprint
from oscarpy_frontend.symbolic.terms import ZERO, Term
from oscarpy_frontend.symbolic.trace import Access, LoopTrace


def hull(accesses: Sequence[Access], loop: LoopTrace, step: Term = ZERO) -> Footprint | None:
    """One run of bytes for the whole loop; or, given a `step`, a run that moves by it in each iteration."""
    return footprint_of(accesses, algebra.product(step, loop.counter.term), TermsBefore(loop.start))


def common_step(accesses: Sequence[Access], loop: LoopTrace) -> Term:
    """How far every one of the accesses moves in an iteration; zero if they differ."""
    steps = {algebra.step_of(access.address, loop.counter) if access.address else ZERO for access in accesses}
    return steps.pop() if len(steps) == 1 else ZERO
