"""The Python equal of `oscarpy run --compare`."""

from __future__ import annotations

from contextlib import nullcontext
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from oscarpy.compiler.requests import ChipName, checked_count, either_request
from oscarpy.program import Program, Result, Value
from oscarpy.running.bindings import Call
from oscarpy.running.comparison import compare_with, repeatable
from oscarpy.running.trials import run_on_chip, run_on_host
from oscarpy.terminal.input import replaced_input

if TYPE_CHECKING:
    from oscarpy_backend.plan.request import Grain

__all__ = ["Comparison", "compare"]


@dataclass(frozen=True)
class Comparison:
    """A run, beside the best code for one PE or thread and the sequential code."""

    value: Value
    stdout: bytes
    stderr: bytes
    speedup: float
    differences: tuple[str, ...]
    """Where the results are not the sequential ones."""
    result: Result | None = None
    one_pe: Result | None = None
    seconds: float | None = None
    sequential_seconds: float | None = None

    @property
    def verified(self) -> bool:
        return not self.differences

    @property
    def useful_instructions_per_cycle(self) -> float | None:
        """On the chip: the one-PE run's instructions over this run's cycles."""
        return self.one_pe.instructions / self.result.cycles if self.one_pe and self.result else None


def compare(
    program: Program,
    /,
    *arguments: Any,
    layout: str | None = None,
    pes: int | None = None,
    chip: ChipName | None = None,
    grain: Grain = "all",
    threads: int | None = None,
    eager: bool = False,
    cycle_limit: int | None = None,
    stdin: bytes | None = None,
    **named: Any,
) -> Comparison:
    """Runs on the chip or, given `threads`, on the host; then measures the speed-up and verifies the results.

    Only the first run writes files. Each run has fresh globals and its own copy of the arrays.
    """
    request = either_request(layout, pes, chip, grain, threads, eager)
    limit = None if cycle_limit is None else checked_count("cycle_limit", cycle_limit)
    program = Program(program.kernel, program.options)
    given = Call(*program.signature.bind(arguments, named), {})
    with (
        nullcontext() if stdin is None else replaced_input(stdin),
        repeatable(program, given, bool(request.chip)) as call,
    ):
        if request.chip:
            trial = run_on_chip(program, call, request, limit)
        else:
            trial = run_on_host(program, call, request)
        compared = compare_with(trial, program, call, request, limit)
    if compared.findings.error:
        raise compared.findings.error
    trial, baseline = compared.trial, compared.baseline
    common = trial.value, trial.stdout, trial.stderr, compared.speedup, tuple(compared.findings.differences)
    if request.chip:
        return Comparison(*common, result=trial.simulation, one_pe=baseline.simulation)
    return Comparison(*common, seconds=trial.seconds, sequential_seconds=baseline.seconds)
