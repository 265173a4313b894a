"""Holds the results of `oscarpy run` against those of the source as it is written.

That reference is not specialised, planned or threaded. It runs on the host even for the chip, which makes
it quick, and independent of the chip's code generator and simulator.
"""

from __future__ import annotations

import os
import shutil
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from oscarpy import Program
from oscarpy.compiler.jobs import Options
from oscarpy.compiler.parameters import Array
from oscarpy.running.bindings import Call
from oscarpy.running.replay.differences import output_differences
from oscarpy.running.replay.series import Series
from oscarpy.running.trials import Trial, run_on_host
from oscarpy.terminal.output import print_warning
from oscarpy_backend.plan.request import Request
from oscarpy_frontend.errors import Error, InternalError
from oscarpy_frontend.ir.types import POINTER

_REORDERING_TOLERANCE = 1e-3
"""With `--reassociate`, the error that counts as rounding, as a share of a result's largest magnitude (or of
1, if that is more). A larger error gets a warning."""
_MOST_LISTED = 8
"""A message lists no more differences, since a program may write a file for every frame."""


@dataclass(frozen=True)
class Findings:
    differences: Sequence[str] = ()
    warning: str | None = None
    """Where the differences are, and what explains them if `error` does not."""
    error: Exception | None = None

    def report(self) -> bool:
        """Whether the runs are verified. A difference that nothing excuses is raised."""
        if self.warning:
            print_warning(self.warning)
        if self.error:
            raise self.error
        return not self.differences


def verify(program: Program, call: Call, trials: Sequence[Trial]) -> bool:
    """Whether all the trials gave the sequential results. A difference that nothing explains is raised."""
    return examine(program, call, trials).report()


def examine(program: Program, call: Call, trials: Sequence[Trial]) -> Findings:
    """Where the trials differ from the sequential run, and why."""
    reference = run_as_written(program, call)
    found: dict[str, str] = {}
    for trial in trials:
        found |= {
            name: how for name, how in _differences(program, trial, reference).items() if name not in found
        }
    if not found:
        return Findings()
    findings = Findings([name + how for name, how in found.items()])
    names = [*found][:_MOST_LISTED] + [f"{len(found) - _MOST_LISTED:,} more"] * (len(found) > _MOST_LISTED)
    different = ", ".join(names)
    details = "".join(f"\n  {name}{found[name]}" for name in names if found.get(name))

    if call.series and (excuse := _full_disk(call.series)):
        return replace(findings, warning=f"{different} cannot be verified: {excuse}{details}")
    try:
        # An access out of range reads whatever lies beside the array. This run's error places it.
        _run(program, call, replace(program.options, check_bounds=True))
    except Error as error:
        places = f"the runs differ, and the error below is the likely cause{details}" if details else None
        return replace(findings, warning=places, error=error)
    if _differences(program, run_as_written(program, call), reference):
        warning = f"{different} cannot be verified: two sequential runs of the kernel differ"
    elif program.options.assume_independent:
        loops = ", ".join(program.options.assume_independent)
        message = (
            f"the run differs from the sequential one in {different}: is --assume-independent {loops} true?"
        )
        return replace(findings, error=Error(message + details))
    elif program.options.reassociate:
        warning = f"with --reassociate, the run differs by more than rounding in {different}"
    else:
        message = (
            f"the run differs from the sequential one in {different}, which is right only if the kernel "
            "stores addresses, or has undefined behaviour such as reading an uninitialised variable"
        )
        return replace(findings, error=InternalError(message + details))
    return replace(findings, warning=warning + details)


def _full_disk(series: Series) -> str | None:
    """A replay has room where the first run had none, so the runs differ whatever the compiler does."""
    for file in series.whole_recording().files:
        if file.written and file.location and not shutil.disk_usage(os.path.dirname(file.location)).free:
            return f"the disk that holds {file.name} is full"
    return None


def run_as_written(program: Program, call: Call) -> Trial:
    return _run(program, call, Options(as_written=True))


def _run(program: Program, call: Call, options: Options) -> Trial:
    return run_on_host(Program(program.kernel, options), call, Request(None, 1), timed=False)


def _differences(program: Program, trial: Trial, reference: Trial) -> dict[str, str]:
    """The results that differ: in any bit, or by more than rounding where sums may be reordered.

    Each name has the words that follow it to say where and how, or none.
    """
    pairs = {f"'{name}'": (array, reference.arrays[name]) for name, array in trial.arrays.items()}
    result_type = program.kernel.module.functions[program.kernel.entry].signature.result
    if result_type not in (None, POINTER) and not program.signature.is_main:
        pairs["the return value"] = (np.array(trial.value), np.array(reference.value))
    tolerance = _REORDERING_TOLERANCE if program.options.reassociate else 0
    found = {name: "" for name, (first, second) in pairs.items() if not _agree(first, second, tolerance)}
    runs = trial.name, "the sequential run"
    if program.signature.is_main and trial.exit_status != reference.exit_status:
        found["the exit status"] = (
            f": {runs[0]} has {trial.exit_status}, and {runs[1]} has {reference.exit_status}"
        )
    if trial.outputs and reference.outputs:
        found |= output_differences(trial.outputs, reference.outputs, *runs)
    elif trial.stdout != reference.stdout:
        found["the printed output"] = ""
    return found


def _agree(first: Array, second: Array, tolerance: float) -> bool:
    if first.tobytes() == second.tobytes():
        return True
    if first.dtype.kind != "f":
        return False
    # C leaves a NaN's bits open.
    compared = ~(np.isnan(first) & np.isnan(second))
    first, second = first[compared], second[compared]
    if not tolerance:
        return first.tobytes() == second.tobytes()
    # Reordering errs in proportion to a sum's terms, which may dwarf the sum.
    scale = np.abs(second[np.isfinite(second)]).max(initial=1)
    return np.allclose(first, second, rtol=0, atol=tolerance * scale)
