"""One run of a sweep. It knows nothing of where it runs, and what it takes and gives can be pickled."""

from __future__ import annotations

import os
import traceback
from contextlib import nullcontext
from dataclasses import asdict, dataclass, replace

from oscarpy import Program
from oscarpy.running.bindings import Call
from oscarpy.running.trials import run_on_chip
from oscarpy.running.verification import verify
from oscarpy_backend.plan.request import Request
from oscarpy_frontend.errors import Error


@dataclass(frozen=True)
class RunRequest:
    request: Request
    cycle_limit: int


@dataclass(frozen=True)
class Measurement:
    layout: str
    cycles: int
    instructions: int
    breakdown: dict[str, int]
    """Where the cycles of all PEs together went."""
    verified: bool


@dataclass(frozen=True)
class Failure:
    message: str
    internal: bool = False
    """Whether the fault is oscarpy's own."""


Outcome = Measurement | Failure


def evaluate(program: Program, call: Call, task: RunRequest) -> Outcome:
    try:
        with call.series.with_scratch() if call.series else nullcontext() as series:
            call = replace(call, series=series)
            trial = run_on_chip(program, call, task.request, task.cycle_limit)
            verified = verify(program, call, [trial])
    except (Error, OSError) as error:
        return Failure(str(error))
    except MemoryError:
        return Failure("out of memory")
    except Exception as error:  # noqa: BLE001 - the command reports it as internal, after the other points
        if os.environ.get("OSCARPY_TRACEBACK"):
            traceback.print_exception(error)
        return Failure(f"internal error: {type(error).__name__}: {error}", internal=True)
    result = trial.simulation
    assert result
    pes = list(map(asdict, result.pes))
    breakdown = {part: sum(pe[part] for pe in pes) for part in pes[0]}
    return Measurement(result.layout, result.cycles, result.instructions, breakdown, verified)
