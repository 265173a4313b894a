"""The runs behind a report: the one that was asked for, and one for each of several PE counts."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from oscarpy import Program, Result
from oscarpy.running.bindings import Call
from oscarpy.running.replay.records import Incomparable
from oscarpy.running.trials import Trial, one_pe_limit, run_on_chip
from oscarpy.running.verification import Findings, examine
from oscarpy.simulator import Trace
from oscarpy_backend.plan.request import Layout, Request
from oscarpy_frontend.errors import Error


@dataclass(frozen=True)
class Point:
    pes: int
    layout: str
    cycles: int
    speedup: float
    bound: float
    """The one-PE run's cycles over this run's critical path."""


@dataclass(frozen=True)
class Measurements:
    request: Request
    result: Result
    trace: Trace
    one_pe: Result
    one_pe_trace: Trace
    points: Sequence[Point]
    """A point for each PE count, in the layout that the compiler chose."""
    failures: Mapping[int, str]
    """Why a count of PEs has no point."""
    findings: Findings

    @property
    def verified(self) -> bool:
        return not self.findings.differences

    @property
    def useful_instructions_per_cycle(self) -> float:
        return self.one_pe.instructions / self.result.cycles

    @property
    def speedup(self) -> float:
        return self.one_pe.cycles / self.result.cycles


def measure(
    program: Program,
    call: Call,
    request: Request,
    cycle_limit: int | None,
    most_pes: int,
    progress: Callable[[str], None],
) -> Measurements:
    assert request.chip
    baseline = Request(request.chip, 1, Layout(1))
    counts = {1 << power for power in range(most_pes.bit_length())} | {request.pes, most_pes}
    scaled = [replace(request, pes=count, layout=None) for count in sorted(counts - {1})]
    requests = list(dict.fromkeys([request, baseline, *scaled]))
    trials: dict[Request, Trial] = {}
    failures = {}
    for number, each in enumerate(requests, 1):
        progress(f"[{number}/{len(requests)}] {each.layout or f'{each.pes} PEs'}")
        limit = cycle_limit if each == request else one_pe_limit(cycle_limit, request.pes)
        try:
            trials[each] = run_on_chip(program, call, each, limit, trace=True)
        except Error as error:
            if each in (request, baseline) or isinstance(error, Incomparable):
                raise
            failures[each.pes] = str(error).partition("\n")[0]

    results = {each: trial.simulation for each, trial in trials.items() if trial.simulation}
    work = results[baseline].cycles
    points = [
        Point(each.pes, run.layout, run.cycles, work / run.cycles, work / trials[each].trace.critical_path)
        for each in (baseline, *scaled)
        if (run := results.get(each))
    ]
    findings = examine(program, call, list(trials.values()))
    own, one_pe = ((results[each], trials[each].trace) for each in (request, baseline))
    return Measurements(request, *own, *one_pe, points, failures, findings)
