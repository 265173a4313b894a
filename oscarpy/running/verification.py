"""Holds the results of `oscarpy run` against those of the source as it is written.

That reference is not specialised, planned or threaded. It runs on the host even for the chip, which makes
it quick, and independent of the chip's code generator and simulator.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from oscarpy import Program
from oscarpy.compiler.jobs import Options
from oscarpy.compiler.parameters import Array
from oscarpy.running.bindings import Call
from oscarpy.running.trials import Trial, run_on_host
from oscarpy.terminal.output import print_warning
from oscarpy_backend.plan.request import Request
from oscarpy_frontend.errors import InternalError
from oscarpy_frontend.ir.types import POINTER

_REORDERING_TOLERANCE = 1e-3
"""With `--reassociate`, the error that counts as rounding, as a share of a result's largest magnitude (or of
1, if that is more). A larger error gets a warning."""


def verify(program: Program, call: Call, trials: Sequence[Trial]) -> bool:
    """Whether all the trials gave the sequential results. A difference that nothing explains is raised."""
    reference = _run(program, call, Options(as_written=True))
    names = (name for trial in trials for name in _differences(program, trial, reference))
    different = ", ".join(dict.fromkeys(names))
    if not different:
        return True
    # An access out of range reads whatever lies beside the array. This run raises the error that places it.
    _run(program, call, replace(program.options, check_bounds=True))
    if _differences(program, _run(program, call, Options(as_written=True)), reference):
        print_warning(f"{different} cannot be verified: two sequential runs of the kernel differ")
    elif program.options.reassociate:
        print_warning(f"with --reassociate, the run differs by more than rounding in {different}")
    else:
        raise InternalError(
            f"the run differs from the sequential one in {different}, which is right only if the kernel "
            "stores addresses, or has undefined behaviour such as reading an uninitialised variable"
        )
    return False


def _run(program: Program, call: Call, options: Options) -> Trial:
    return run_on_host(Program(program.kernel, options), call, Request(None, 1), timed=False)


def _differences(program: Program, trial: Trial, reference: Trial) -> list[str]:
    """The results that differ: in any bit, or by more than rounding where sums may be reordered."""
    pairs = {f"'{name}'": (array, reference.arrays[name]) for name, array in trial.arrays.items()}
    result_type = program.kernel.module.functions[program.kernel.entry].signature.result
    if result_type not in (None, POINTER):
        pairs["the return value"] = (np.array(trial.value), np.array(reference.value))
    tolerance = _REORDERING_TOLERANCE if program.options.reassociate else 0
    different = [name for name, (first, second) in pairs.items() if not _agree(first, second, tolerance)]
    return different + ["the printed output"] * (trial.stdout != reference.stdout)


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
