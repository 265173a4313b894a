"""A run's cycles, split by cause."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

from oscarpy.report.chains import place_of
from oscarpy.report.profile import Loops, busy
from oscarpy.simulator.lines import Place
from oscarpy.simulator.tracing.trace import Counts, Part, Site, Trace, Wait

WORKING = [Part.COMPUTE, Part.STALL]
FETCHING = [Part.MEMORY, Part.BUS_WAIT]

_ALONE = 0.9
"""A PE works alone for a stretch of time if it is busy for this share of it, and the others together for no
more than the rest."""


class Cause(StrEnum):
    WORK = "work"
    EXTRA_WORK = "extra_work"
    MEMORY = "memory"
    INPUT_OUTPUT = "input_output"
    SYNCHRONISATION = "synchronisation"
    DEPENDENCES = "dependences"
    IMBALANCE = "imbalance"
    UNUSED_PES = "unused_pes"
    SEQUENTIAL = "sequential"


# For each cause: its name, what it is, and the columns of the table by PE that count its cycles.
NEEDS = {
    Cause.WORK: ("Useful work", "instructions and stalls", "compute, stall"),
    Cause.MEMORY: ("Waiting for data", "accesses beyond their first clock, and the DTU", "memory, bus wait"),
    Cause.INPUT_OUTPUT: ("Input and output", "calls of the system, and their bytes", "input/output"),
}
LOSSES = {
    Cause.EXTRA_WORK: ("Extra work", "more instructions and stalls than on one PE", "compute, stall"),
    Cause.MEMORY: ("Extra waiting for data", "more than on one PE", "memory, bus wait"),
    Cause.INPUT_OUTPUT: ("Extra input and output", "more than on one PE", "input/output"),
    Cause.SYNCHRONISATION: ("Forks and brief waits", "starting PEs, claiming tasks, short waits", "any"),
    Cause.DEPENDENCES: ("Dependences", "long waits for another task's result", "synchronisation"),
    Cause.IMBALANCE: ("Imbalance", "long waits at the end of a fork, for the last PE", "synchronisation"),
    Cause.UNUSED_PES: ("Unused PEs", "PEs that have no task while others work in parallel", "idle"),
    Cause.SEQUENTIAL: ("Sequential code", "PEs that wait while one works alone", "idle, synchronisation"),
}


@dataclass(frozen=True)
class Split:
    cycles: Mapping[Cause, int]
    """These sum to the run's cycles times its PEs."""
    needed: Mapping[Cause, int]
    """The part of `cycles` that the one-PE run spends too."""
    alone: Counts
    """For each site, its busy clocks while no other PE works."""

    @property
    def lost(self) -> dict[Cause, int]:
        return {cause: self.cycles[cause] - self.needed.get(cause, 0) for cause in LOSSES}


def in_order_sites(trace: Trace, loops: Loops, parallel: Collection[Place]) -> NDArray[np.bool_]:
    """For each site, whether it lies outside the `parallel` loops and all else that PEs share."""
    whole = ("bpa", "rb", "sb", "stage")
    shared = {*parallel, *(place_of(task) for task in trace.tasks if task.kind not in whole)}
    return np.array(
        [not site.in_fork or shared.isdisjoint((*site.places, *loops.round(site))) for site in trace.sites]
    )


def split_by_cause(trace: Trace, one_pe: Trace, in_order: NDArray[np.bool_]) -> Split:
    forks = set(map(place_of, trace.tasks))

    def where(holds: Callable[[Site], bool]) -> NDArray[np.bool_]:
        return np.array(list(map(holds, trace.sites)))

    # The code that sets a fork up has the place of its task.
    outside = where(lambda site: not site.in_fork)
    is_setting_up = outside & where(lambda site: bool(forks.intersection(site.places[-1:])))
    setting_up = trace.profile[is_setting_up].sum(axis=0)
    alone = trace.profile[:, : Part.SYNCHRONISATION].sum(axis=1) * (outside & ~is_setting_up)
    rest = trace.profile.sum(axis=0) - setting_up
    forking, others = busy(setting_up), trace.pe_count - 1

    waited = trace.waited.sum(axis=0)
    idle = int(waited[Wait.WORK].sum())
    brief = int(waited[[Wait.BARRIER, Wait.VALUE], 0].sum() + waited[Wait.CLAIM].sum())
    sequential = min(idle, others * int(alone.sum()))
    if not any(use.posts for use in trace.memories):
        # No fork ran, so all that the other PEs did was to start and to wait.
        rest = trace.activity.track(0)["parts"].sum(axis=0)
        forking = 0
        sequential = idle = trace.cycles * trace.pe_count - busy(rest)
    awaiting_forks = min(idle - sequential, others * forking + int(waited[Wait.WORK, 0]))
    unused = idle - sequential - awaiting_forks
    dependences, imbalance = int(waited[Wait.VALUE, 1]), int(waited[Wait.BARRIER, 1])

    alone_in_forks, others_clocks = _alone_in_forks(trace, in_order & ~outside)
    left_idle = min(unused, int(others_clocks[Part.IDLE]))
    left_waiting = min(others_clocks[Part.SYNCHRONISATION] / max(dependences + imbalance, 1), 1)
    for_values, at_barriers = int(dependences * left_waiting), int(imbalance * left_waiting)

    working, base = int(rest[WORKING].sum()), one_pe.profile.sum(axis=0)
    work = min(working, int(base[WORKING].sum()))
    cycles = {
        Cause.WORK: work,
        Cause.EXTRA_WORK: working - work,
        Cause.MEMORY: int(rest[FETCHING].sum()),
        Cause.INPUT_OUTPUT: int(rest[Part.INPUT_OUTPUT]),
        Cause.SYNCHRONISATION: forking + awaiting_forks + brief,
        Cause.DEPENDENCES: dependences - for_values,
        Cause.IMBALANCE: imbalance - at_barriers,
        Cause.UNUSED_PES: unused - left_idle,
        Cause.SEQUENTIAL: sequential + left_idle + for_values + at_barriers,
    }
    needed = {
        Cause.WORK: work,
        Cause.MEMORY: min(cycles[Cause.MEMORY], int(base[FETCHING].sum())),
        Cause.INPUT_OUTPUT: min(cycles[Cause.INPUT_OUTPUT], int(base[Part.INPUT_OUTPUT])),
    }
    return Split(cycles, needed, alone + alone_in_forks)


def _alone_in_forks(trace: Trace, chosen: NDArray[np.bool_]) -> tuple[Counts, NDArray[np.float64]]:
    """From the samples in which a PE runs one of the `chosen` sites alone: each site's busy clocks, and the
    other PEs' clocks by `Part`."""
    samples = trace.activity.spans[chosen[trace.activity.spans["site"]]]
    others = -samples["parts"].astype(float)
    for track in map(trace.activity.track, range(trace.pe_count)):
        times = np.append(0, track["end"])
        for part in Part:
            sums = np.append(0, np.cumsum(track["parts"][:, part]))
            others[:, part] += np.interp(samples["end"], times, sums) - np.interp(
                samples["start"], times, sums
            )
    own, rest = (clocks[:, : Part.SYNCHRONISATION].sum(axis=1) for clocks in (samples["parts"], others))
    length = samples["end"] - samples["start"]
    is_alone = (own >= _ALONE * length) & (rest <= (1 - _ALONE) * length)
    by_site = np.bincount(samples["site"], own * is_alone, len(trace.sites)).astype(np.int64)
    return by_site, others[is_alone].sum(axis=0).clip(0)
