"""The sizes of allocated blocks."""

from __future__ import annotations

from oscarpy_backend.cost.frequencies import Frequencies
from oscarpy_backend.plan.profile import Profile
from oscarpy_frontend.analysis import Analysis
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.memory.calls import survey
from oscarpy_frontend.memory.regions import MemoryObject


def block_sizes(analysis: Analysis, profile: Profile | None) -> dict[MemoryObject, float | None]:
    """The mean bytes of the blocks of each allocating call; None where not even a profile tells."""
    frequencies, sizes = analysis.derived(Frequencies, profile), {}
    for function in analysis.module.functions.values():
        for call in survey(function).calls:
            if (block := analysis.points_to.object_made_by(call)) and isinstance(
                call.callee, ir.FunctionAddress
            ):
                measured = profile.size(call) if profile else None
                sizes[block] = block.size or frequencies.block_size(call) or measured
    return sizes
