"""The runs behind `oscarpy run`: each on its own copy of the arguments, so that they can be compared."""

from __future__ import annotations

import math
import signal
import statistics
import time
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from oscarpy import Error, Program, Result
from oscarpy.compiler.parameters import Array
from oscarpy.program import Value
from oscarpy.running.bindings import Call
from oscarpy.running.isolation import ProcessEnded, captured, isolated
from oscarpy.terminal.streams import check_native_output
from oscarpy_backend.plan.request import Request
from oscarpy_frontend.ir.nodes import FunctionAddress
from oscarpy_frontend.ir.walk import all_expressions

if TYPE_CHECKING:
    from oscarpy.simulator import Trace

_TIMING_SECONDS = 0.1
"""A shorter run is too noisy to time once, so it is repeated for about this long."""
_TIMING_RUNS = 25
"""The most repeats. Each copies the arguments, which may take far longer than a tiny kernel does."""


@dataclass(frozen=True)
class Trial:
    value: Value
    arrays: dict[str, Array]
    stdout: bytes = b""
    stderr: bytes = b""
    simulation: Result | None = None
    seconds: float = 0
    """The time of a run on the host."""

    @property
    def trace(self) -> Trace:
        assert self.simulation and self.simulation._trace
        return self.simulation._trace


def run_on_chip(
    program: Program,
    call: Call,
    request: Request,
    cycle_limit: int | None,
    echo: bool = False,
    trace: bool | int = False,
) -> Trial:
    arguments = _copies(call)
    result = program.simulate(
        *arguments,
        layout=str(request.layout) if request.layout else None,
        pes=request.pes,
        chip=request.chip,
        grain=request.grain,
        eager=request.eager,
        cycle_limit=cycle_limit,
        echo=echo,
        _trace=trace,
    )
    return Trial(result.value, _arrays(program, arguments), result.stdout, result.stderr, simulation=result)


def one_pe_limit(cycle_limit: int | None, pes: int) -> int:
    """The cycle limit for the one-PE run, which may need the cycles of all `pes` together."""
    from oscarpy.simulator import DEFAULT_CYCLE_LIMIT

    return min(max(cycle_limit or 0, DEFAULT_CYCLE_LIMIT) * pes, 1 << 62)


def run_on_host(
    program: Program, call: Call, request: Request, echo: bool = False, timed: bool = True
) -> Trial:
    program.prepare(*call.arguments, threads=request.pes, eager=request.eager)
    repeated = timed and _is_repeatable(program)

    def run() -> Trial:
        try:
            return isolated(lambda: _time(program, call, request, repeated))
        except ProcessEnded as ended:
            if program.signature.is_main and ended.status >= 0:
                return Trial(ended.status, {})
            if ended.status == -signal.SIGSEGV and not program.options.check_bounds:
                raise Error(f"{ended}; --check-bounds finds an access out of range") from None
            raise

    if program.signature.is_main and echo:
        return run()
    with captured(1, echo) as stdout, captured(2, echo) as stderr:
        trial = run()
    return replace(trial, stdout=bytes(stdout), stderr=bytes(stderr))


def _time(program: Program, call: Call, request: Request, repeated: bool) -> Trial:
    """The first run's results. Where that run was short, the time is the median of several more."""

    def run() -> Trial:
        arguments = _copies(call)
        start = time.perf_counter()
        value = program.run(*arguments, threads=request.pes, eager=request.eager)
        seconds = time.perf_counter() - start
        return Trial(value, _arrays(program, arguments), seconds=seconds)

    first = run()
    # A program that fails keeps its own exit status and message.
    if not (program.signature.is_main and first.value):
        check_native_output()
    if not repeated or first.seconds >= _TIMING_SECONDS:
        return first
    count = min(_TIMING_RUNS, math.ceil(_TIMING_SECONDS / first.seconds))
    return replace(first, seconds=statistics.median(run().seconds for _ in range(count)))


def _is_repeatable(program: Program) -> bool:
    """Whether the kernel keeps no state, and calls nothing in the C library, which might."""
    module = program.kernel.module
    bodies = (function.body for function in module.functions.values())
    callees = {e.name for body in bodies for e in all_expressions(body) if isinstance(e, FunctionAddress)}
    stateless = all(storage.constant for storage in module.globals) and callees <= module.functions.keys()
    return stateless and not program.signature.is_main


def _copies(call: Call) -> list[Any]:
    return [value.copy() if isinstance(value, np.ndarray) else value for value in call.arguments]


def _arrays(program: Program, arguments: list[Any]) -> dict[str, Array]:
    return {array.name: arguments[i] for i, array in program.signature.arrays.items()}
