"""Whether what a loop leaves in a heap block can ever be read."""

from __future__ import annotations

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.walk import bodies, statements
from oscarpy_frontend.memory.effects import ProgramEffects, sites
from oscarpy_frontend.memory.regions import MemoryObject, Regions, overlap


def is_read_only_in(loop: ir.Loop, regions: Regions, effects: ProgramEffects) -> bool:
    """Whether the regions lie in heap blocks that only the loop and its calls read. `free` reads nothing."""
    points_to, functions = effects.points_to, effects.module.functions
    blocks = {region.object for region in regions}
    if any(block.kind != "heap" for block in blocks) or not blocks.isdisjoint(_seen_from_outside(effects)):
        return False
    seen, pending = {points_to.entry}, list(functions[points_to.entry].body)
    for statement in pending:
        if statement is loop or not overlap(effects.of(statement).reads, regions):
            continue
        reads = (site for site in sites(statement) if not site.write)
        if any(overlap(points_to.regions(site.address, site.size), regions) for site in reads):
            return False
        if isinstance(statement, ir.Call):
            is_free = points_to.callees(statement) == ("free",)
            if not is_free and overlap(effects.of_library_call(statement).reads, regions):
                return False
            callees = [name for name in effects.entered(statement) if name not in seen]
            seen.update(callees)
            pending += (inner for name in callees for inner in functions[name].body)
        pending += (inner for body in bodies(statement) for inner in body)
    return True


def _seen_from_outside(effects: ProgramEffects) -> set[MemoryObject]:
    """The objects that the library can reach, or the entry's caller once it has returned."""
    points_to = effects.points_to
    entry, found = effects.module.functions[points_to.entry], set(points_to.escaped())
    if entry.source_name == "main":
        return found
    results = (way.value for way in statements(entry.body) if isinstance(way, ir.Return) and way.value)
    holders = {target for result in results for target in points_to.objects(result)}
    holders.update(
        region.object for region in effects.of_function(entry.name).writes if region.object.kind != "heap"
    )
    while holders := holders - found:
        found |= holders
        holders = set(points_to.held_by(holder.whole for holder in holders))
    return found
