"""The notes on how a plan runs a loop: its layout, its copies, and what its pieces wait for."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from oscarpy_backend.plan.copies import LocalCopy
from oscarpy_backend.plan.dataflow import ActorPlan, DataflowPlan
from oscarpy_backend.plan.loops import LoopPlan
from oscarpy_frontend.dependence.wording import counted, line_of, listed
from oscarpy_frontend.memory.regions import Region, quoted_names

_FATES = {
    (True, False): "{are} copied into LDM",
    (True, True): "{are} copied into LDM and back",
    (False, True): "{are} written in LDM and copied out",
    (False, False): "{are} kept in LDM alone",
}


def names(regions: Iterable[Region]) -> str:
    return listed(sorted(quoted_names(region.object for region in regions)))


def layout_notes(plan: LoopPlan) -> Iterator[str]:
    """A rival's figure is only a bound if it was not planned in full, and may then be above the winner's."""
    if not plan.rivals or plan.layout.pes == 1:
        return
    text = f"{plan.layout} was chosen, at an estimated {plan.speedup:.1f}x"
    lower = [(layout, speedup) for layout, speedup in plan.rivals if speedup <= plan.speedup]
    if lower:
        figures = (
            f"{layout} {'would give ' * (layout == lower[0][0])}at most {best:.1f}x" for layout, best in lower
        )
        text += f"; {listed(list(figures))}"
    if others := [str(layout) for layout, speedup in plan.rivals if speedup > plan.speedup]:
        text += f"; {listed(others)} {'was' if len(others) == 1 else 'were'} not expected to gain much more"
    yield text
    if plan.speedup < 1:
        yield "one PE with the data in its LDM would be quicker, but this plan keeps the data in CSM"


def gate_notes(plan: DataflowPlan, actor: ActorPlan) -> Iterator[str]:
    own = actor.loop.nest[0].span if actor.loop else None
    ended, needs, later = dict[str, None](), dict[str, None](), dict[str, None]()
    for gate in actor.gates:
        source, place = plan.actors[gate.source], plan.dataflow.actors[gate.source].statements[0].span
        where, needed = line_of(place, own), gate.needs(0, source.pieces)
        if needed == source.pieces:
            ended[where] = None
        elif needed:
            needs[f"{needed * source.size} of the {source.count} iterations at {where}"] = None
        else:
            later[where] = None
    if ended:
        yield f"it starts only when the work at {listed(list(ended))} has ended"
    if needs:
        yield f"its first piece needs {listed(list(needs))}"
    if later:
        yield f"only its later pieces wait for the work at {listed(list(later))}"


def copy_notes(copies: Sequence[LocalCopy]) -> Iterator[str]:
    """One note for all the copies that are made in the same way."""
    alike: dict[str, dict[str, list[Region]]] = defaultdict(lambda: defaultdict(list))
    for copy in copies:
        rows, width, _ = copy.shape
        size = f"{rows} rows of " * (rows > 1) + counted(width, "byte")
        alike[_way(copy)][size].append(copy.region)
    for way, sizes in alike.items():
        parts = [
            f"{size} {'each ' * (len(quoted_names(part.object for part in regions)) > 1)}of {names(regions)}"
            for size, regions in sizes.items()
        ]
        is_one = len(parts) == 1 and parts[0].startswith("1 byte ")
        subject = ", and ".join(parts) if any(" and " in part for part in parts) else listed(parts)
        yield f"{subject} {way.format(are='is' if is_one else 'are')}"


def _way(copy: LocalCopy) -> str:
    mover = ", by the DTU" * copy.by_dtu + " while the core computes" * copy.overlapped
    doubt = "; the window is a guess, so accesses are checked" * copy.guessed
    if copy.stride:
        doubt = f", if the stride is from {copy.stride.least} to {copy.stride.most} bytes"
    when = "for each task" if copy.per_task else "once"
    return f"{_FATES[copy.loads, copy.stores]} {when}{mover}{doubt}"
