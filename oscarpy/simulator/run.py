"""Runs an executable to its end, and accounts for the cycles."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from oscarpy.simulator import native
from oscarpy.simulator.faults import SimulationError, deadlock_error, fault_error, limit_error
from oscarpy.simulator.machine import Machine
from oscarpy.simulator.memory import Argument
from oscarpy.simulator.native import Fault, Outcome, State
from oscarpy.simulator.system.serve import System
from oscarpy.simulator.tracing import recorder
from oscarpy.simulator.tracing.trace import Trace
from oscarpy_backend.machine.chip import Chip
from oscarpy_backend.targets.chip.executable import read_executable
from oscarpy_backend.targets.files import FileView

DEFAULT_CYCLE_LIMIT = 10_000_000_000
"""A run fails at this clock unless the caller sets a limit, so that an endless loop becomes an error."""

_SLICE = 8_000_000
"""Clocks of all PEs together between two returns to Python, which then takes Ctrl-C."""


@dataclass(frozen=True)
class Breakdown:
    """Where the cycles of one PE went. They sum to those of the run."""

    compute: int
    """One for each instruction."""
    stall: int
    """Waiting for operands, taken branches, division, and the math unit."""
    memory: int
    """Accesses beyond their first clock, and waiting for the DTU."""
    bus_wait: int
    input_output: int
    """Calls of the system, and the bytes that they move."""
    synchronisation: int
    """Barriers, waiting for a posted value, and fetch-and-add."""
    idle: int


@dataclass(frozen=True)
class Run:
    value: int | float | None
    exit_status: int | None
    """Given if the program called `exit` and so never returned."""
    cycles: int
    pes: tuple[Breakdown, ...]
    stdout: bytes
    stderr: bytes
    csm_accesses: int
    csm_bytes: int
    trace: Trace | None = None
    output_error: OSError | None = None
    """Why some of the standard output could not be echoed. The program was told, and may not have looked."""

    @property
    def instructions(self) -> int:
        return sum(pe.compute for pe in self.pes)


def simulate(
    executable: bytes,
    chip: Chip,
    arguments: Sequence[Argument] = (),
    cycle_limit: int = DEFAULT_CYCLE_LIMIT,
    echo: bool = False,
    trace: bool | int = False,
    files: FileView | None = None,
) -> Run:
    """Runs the ELF file. Arrays are copied into CSM and, unless the run fails, back when it has ended.

    A list of strings stands for `argv`. With `echo`, what the program prints also goes to this process's
    streams. `files` is what it sees in place of this machine's files and standard input.
    A number for `trace` is the most samples of the PEs' activity to keep.
    """
    machine = Machine(
        read_executable(executable), chip, arguments, recorder.core() if trace else native.core()
    )
    tracer = recorder.Recorder(machine, None if trace is True else trace) if trace else None
    system = System(machine, chip.library, files or FileView(), echo)
    with system.running():
        exit_status = _run(machine, system, cycle_limit)

    machine.csm.write_back()
    result = machine.executable.description.result
    value = machine.csm.result(result) if result and exit_status is None else None
    cycles = max(machine.state.now, *(pe.time for pe in machine.pes))
    breakdowns = tuple(_breakdown(pe, cycles) for pe in machine.pes)
    return Run(
        value,
        exit_status,
        cycles,
        breakdowns,
        bytes(system.output.text),
        bytes(system.error.text),
        sum(pe.csm_accesses for pe in machine.pes),
        sum(pe.csm_bytes for pe in machine.pes),
        tracer.finish(cycles) if tracer else None,
        system.output.error,
    )


def _run(machine: Machine, system: System, cycle_limit: int) -> int | None:
    """The exit status, if the program called `exit`.

    A program that aborts loses what `stdout` holds, as a native one does. Where the simulator ends the run,
    that text is shown, since it tells how far the program came.
    """
    state = machine.state
    until, returned, exit_status = 0, False, None
    while (outcome := machine.run(until)) != Outcome.STILL:
        match outcome:
            case Outcome.PAUSE:
                if state.now >= cycle_limit:
                    system.output.show_waiting()
                    raise limit_error(machine, cycle_limit)
                until = min(state.now + _SLICE // len(machine.pes), cycle_limit)
            case Outcome.SYSTEM:
                try:
                    system.serve()
                except SimulationError:
                    system.output.show_waiting()
                    raise
            case Outcome.RETURN:
                returned = True
            case Outcome.EXIT:
                exit_status = state.value
            case _:
                if outcome != Fault.MESSAGE:
                    system.output.show_waiting()
                raise fault_error(machine, Fault(outcome))
    if exit_status is None and not (
        returned and all(pe.state in (State.HALTED, State.IDLE) for pe in machine.pes)
    ):
        raise deadlock_error(machine)
    return exit_status


def _breakdown(pe: Any, cycles: int) -> Breakdown:
    waits = pe.memory, pe.bus_wait, pe.input_output, pe.synchronisation
    stall = pe.time - pe.compute - sum(waits) - pe.idle
    return Breakdown(pe.compute, stall, *waits, pe.idle + cycles - pe.time)
