"""Costs on the host, where a loop that becomes vector code takes a fraction of its operations' time."""

from __future__ import annotations

from oscarpy_backend.cost.estimates import Cost, Costs
from oscarpy_frontend.analysis import FunctionAnalysis
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.walk import statements

_VECTOR_BYTES = 32
"""The width of an AVX2 register, taken for every host."""


class HostCosts(Costs):
    def _inner(self, statement: ir.Statement, owner: FunctionAnalysis) -> Cost:
        cost = super()._inner(statement, owner)
        return cost.times(1 / _lanes(statement, owner)) if isinstance(statement, ir.Loop) else cost


def _lanes(loop: ir.Loop, owner: FunctionAnalysis) -> int:
    """The vector lanes: above 1 only for an innermost, independent loop over neighbouring elements."""
    trace, accesses = owner.trace.loops[loop], owner.trace.accesses_of(loop)
    if not trace.count or any(
        isinstance(statement, ir.Loop | ir.Call) for statement in statements(loop.body)
    ):
        return 1
    steps = [access.address and abs(access.address.coefficient(trace.counter)) for access in accesses]
    sizes = [access.size for access, step in zip(accesses, steps, strict=True) if step == access.size]
    moving = sum(bool(not access.address or access.address.born >= trace.start) for access in accesses)
    if not sizes or len(sizes) < moving or not owner.verdicts[loop].independent:
        return 1
    # Elements are widened to be worked on and stored, while sums have instructions for narrow ones.
    return max(_VECTOR_BYTES // max(sizes) // (2 if any(access.write for access in accesses) else 1), 1)
