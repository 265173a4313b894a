"""The runs behind `oscarpy run`: each on its own copy of the arguments, so that they can be compared."""

from __future__ import annotations

import math
import signal
import statistics
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from oscarpy import Error, Program, Result
from oscarpy.compiler.parameters import Array
from oscarpy.compiler.watch import Watch
from oscarpy.isolation import ProcessEnded, captured, isolated
from oscarpy.program import Value
from oscarpy.running.bindings import Call
from oscarpy.running.replay.functions import WIDE, library_names
from oscarpy.running.replay.host_library import HostLibrary
from oscarpy.running.replay.records import STANDARD_NAMES, Recording, read_content
from oscarpy.running.replay.view import Outputs
from oscarpy.terminal.streams import check_native_output
from oscarpy.terminal.text import counted
from oscarpy_backend.plan.request import Request
from oscarpy_frontend.ir.nodes import FunctionAddress
from oscarpy_frontend.ir.walk import all_expressions

if TYPE_CHECKING:
    from oscarpy.simulator import Trace

_TIMING_SECONDS = 0.1
"""A shorter run is too noisy to time once, so it is repeated for about this long."""
_TIMING_RUNS = 25
"""The most repeats. Each copies the arguments, which may take far longer than a tiny kernel does."""
_TIMING_REPLAYS = 4
"""The most repeats of a replay, each of which loads the code anew and starts a process."""


@dataclass(frozen=True)
class Trial:
    value: Value
    arrays: dict[str, Array]
    stdout: bytes = b""
    stderr: bytes = b""
    simulation: Result | None = None
    seconds: float = 0
    """The time of a run on the host."""
    threads: int = 1
    outputs: Outputs | None = None
    """For a run of a series: its files and streams."""

    @property
    def name(self) -> str:
        where = self.simulation.layout if self.simulation else counted(self.threads, "thread")
        return f"the run on {where}"

    @property
    def exit_status(self) -> int:
        return int(self.value or 0) % 256

    def kept_stderr(self) -> bytes:
        """Standard error, also of a run of a series whose outputs are hidden."""
        kept = self.outputs[STANDARD_NAMES[2]] if self.outputs else None
        return read_content(kept) if isinstance(kept, str | bytes) else self.stderr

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
    view = call.series.next_view(real_outputs=echo) if call.series else None
    try:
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
            _files=view,
        )
    finally:
        outputs = view.finish() if view else None
    if call.series and view and outputs:
        call.series.recording = view.recording
        outputs = {**outputs, STANDARD_NAMES[1]: result.stdout, STANDARD_NAMES[2]: result.stderr}
    arrays = _arrays(program, arguments)
    return Trial(result.value, arrays, result.stdout, result.stderr, simulation=result, outputs=outputs)


def one_pe_limit(cycle_limit: int | None, pes: int) -> int:
    """The cycle limit for the one-PE run, which may need the cycles of all `pes` together."""
    from oscarpy.simulator import DEFAULT_CYCLE_LIMIT

    return min(max(cycle_limit or 0, DEFAULT_CYCLE_LIMIT) * pes, 1 << 62)


def run_on_host(
    program: Program, call: Call, request: Request, echo: bool = False, timed: bool = True
) -> Trial:
    """A run that is not `timed` only serves to verify others, and what it prints is not shown."""
    series = call.series
    is_replay = bool(series and series.recording)
    if series and is_replay:
        series.whole_recording()
    functions = library_names(program.kernel.module, program.kernel.entry)[0] if series else frozenset()
    if series and (wide := sorted(WIDE & functions)):
        series.recording = Recording(
            obstacle=f"the program calls {wide[0]}(), whose stream cannot be recorded"
        )
        return run_on_host(program, replace(call, series=None), request, echo, timed)
    if series:
        library = HostLibrary(functions, is_replay)
        program = Program(program.kernel, program.options, library.substitutes)
    program.prepare(*call.arguments, threads=request.pes, eager=request.eager)
    repeated = timed and _is_repeatable(program)

    def work() -> tuple[Trial, Recording | None]:
        if not series:
            return _time(program, call, request, repeated), None
        view = series.next_view(real_outputs=timed)
        library.attach(view)
        trial = _time(program, call, request, repeated)
        return replace(trial, outputs=view.finish()), None if is_replay else view.recording

    def run() -> Trial:
        try:
            trial, recording = isolated(work)
        except ProcessEnded as ended:
            if program.signature.is_main and ended.status >= 0:
                if series:
                    series.recording = Recording(obstacle="the program replaced or ended its own process")
                return Trial(ended.status, {})
            if ended.status == -signal.SIGSEGV and not program.options.check_bounds:
                raise Error(f"{ended}; --check-bounds finds an access out of range") from None
            raise
        if series and recording:
            series.recording = recording
        return trial

    if is_replay or (program.signature.is_main and echo):
        return run()
    with captured(1, echo) as stdout, captured(2, echo) as stderr:
        trial = run()
    return replace(trial, stdout=bytes(stdout), stderr=bytes(stderr))


def time_replays(program: Program, call: Call, requests: Sequence[Request]) -> list[Trial]:
    """A replay on the host for each request. Where they were short, each time is the median of several."""
    assert call.series
    trials = [run_on_host(program, call, request) for request in requests]
    times = [[trial.seconds] for trial in trials]
    program = Program(program.kernel, replace(program.options, watch=Watch()))
    # The requests take turns, so that a change in the machine's load falls on all alike.
    for _ in range(min(_TIMING_REPLAYS, int(_TIMING_SECONDS / min(trial.seconds for trial in trials)))):
        for request, seconds in zip(requests, times, strict=True):
            with call.series.with_scratch() as series:
                seconds.append(run_on_host(program, replace(call, series=series), request).seconds)
    return [
        replace(trial, seconds=statistics.median(seconds))
        for trial, seconds in zip(trials, times, strict=True)
    ]


def _time(program: Program, call: Call, request: Request, repeated: bool) -> Trial:
    """The first run's results. Where that run was short, the time is the median of several more."""

    def run() -> Trial:
        arguments = _copies(call)
        start = time.perf_counter()
        value = program.run(*arguments, threads=request.pes, eager=request.eager)
        seconds = time.perf_counter() - start
        return Trial(value, _arrays(program, arguments), seconds=seconds, threads=request.pes)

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
