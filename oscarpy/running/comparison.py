"""The runs that give a speed-up and verify it, after the run that was asked for."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from oscarpy import Program
from oscarpy.running.bindings import Call
from oscarpy.running.replay.functions import reaches_out
from oscarpy.running.replay.series import Series
from oscarpy.running.trials import Trial, one_pe_limit, run_on_chip, run_on_host, time_replays
from oscarpy.running.verification import Findings, examine
from oscarpy.terminal.output import print_warning
from oscarpy.terminal.text import printable
from oscarpy_backend.plan.request import Layout, Request


@dataclass(frozen=True)
class Compared:
    trial: Trial
    baseline: Trial
    """A run of the best code for one PE or thread."""
    findings: Findings

    @property
    def speedup(self) -> float:
        if self.trial.simulation and self.baseline.simulation:
            return self.baseline.simulation.cycles / self.trial.simulation.cycles
        return self.baseline.seconds / self.trial.seconds


@contextmanager
def repeatable(program: Program, call: Call, on_chip: bool) -> Iterator[Call]:
    """The call, such that all its runs see the same input and only the first writes anything."""
    if program.signature.is_main or reaches_out(program.kernel.module, program.kernel.entry):
        with Series(on_chip).with_scratch() as series:
            yield replace(call, series=series)
    else:
        yield call


def compare_with(
    trial: Trial, program: Program, call: Call, request: Request, cycle_limit: int | None
) -> Compared:
    """Raises `Incomparable` if the run of `trial` cannot be repeated."""
    is_one_pe = request.pes == 1 and request.grain == "all" and not request.eager
    is_baseline = is_one_pe or not program.options.planned
    trials = [trial]
    if request.chip:
        if not is_baseline:
            one_pe = Request(request.chip, 1, Layout(1))
            trials.append(run_on_chip(program, call, one_pe, one_pe_limit(cycle_limit, request.pes)))
    elif call.series:
        # The first run may have waited for a pipe, a terminal or the disk, which no replay does.
        trials += time_replays(program, call, [request] if is_baseline else [request, Request(None, 1)])
        trial = replace(trial, seconds=trials[1].seconds)
    elif not is_baseline:
        trials.append(run_on_host(program, call, Request(None, 1)))
    return Compared(trial, trials[-1], examine(program, call, trials))


def warn_of_failure(status: int, stderr: bytes) -> None:
    """For a command that hides a program's output, and would otherwise measure a usage message unnoticed."""
    if status:
        lines = stderr.decode(errors="replace").strip().splitlines()
        said = "".join(f"; it last said: {printable(line)}" for line in lines[-1:])
        print_warning(f"the program exited with status {status}{said}")
