"""Says what went wrong in a run, on which PE, and where in the source."""

from __future__ import annotations

import re
from typing import assert_never

from oscarpy.simulator.lines import SourceMap
from oscarpy.simulator.machine import STACK_POINTER, Machine
from oscarpy.simulator.native import Fault, State
from oscarpy_backend.machine.memory_map import Map
from oscarpy_frontend.errors import Error, SourceError
from oscarpy_frontend.source import SourceFile, Span

_DIAGNOSTIC = re.compile(r"(.+?):(\d+):(\d+): error: (.*)")
_NEAR = 1 << 16
"""A stray address within this many bytes of 0, or of a region, is reported as null, or as an offset in it."""
_BLOCKED = {State.WAITING: "waits for a value that no PE will post", State.AT_BARRIER: "waits at a barrier"}


class SimulationError(Error):
    """The program failed on the chip."""

    def __init__(self, pe: int, span: Span | None, message: str) -> None:
        super().__init__(pe, span, message)
        self.pe = pe
        self.span = span
        self.message = message

    def __str__(self) -> str:
        return str(SourceError(self.span, self.message)) if self.span else self.message


def fault_error(machine: Machine, fault: Fault) -> SimulationError:
    problem = _describe(machine, fault)
    if not (placed := _DIAGNOSTIC.match(problem)):
        return _error(machine, machine.state.culprit, problem)
    # The program has placed the fault itself, as a bounds check does.
    name, line, column = placed[1], int(placed[2]), int(placed[3])
    file = SourceFile(name, machine.executable.description.sources.get(name, ""))
    width = max(1, len(problem) - len(problem.rstrip("^")))
    return _error(machine, machine.state.culprit, placed[4], Span(file, line, column, line, column + width))


def limit_error(machine: Machine, limit: int) -> SimulationError:
    message = f"the run has not ended within the limit of {limit:,} cycles (--cycle-limit, or cycle_limit=)"
    return _error(machine, machine.state.culprit, message)


def deadlock_error(machine: Machine) -> SimulationError:
    """Blames the first PE that waits for a value, since the others may only be waiting for that PE."""
    states = [pe.state for pe in machine.pes]
    blocked = [number for state in _BLOCKED for number, each in enumerate(states) if each == state] or [0]
    sources = SourceMap(machine.executable)
    waits = [_BLOCKED.get(states[number], "waits for work") for number in blocked]
    others = [
        f"; PE {number} {wait} ({_span(machine, sources, number) or 'in the runtime'})"
        for number, wait in zip(blocked[1:4], waits[1:], strict=False)
    ]
    return _error(machine, blocked[0], f"deadlock: it {waits[0]}{''.join(others)}")


def _error(machine: Machine, number: int, problem: str, span: Span | None = None) -> SimulationError:
    sources = SourceMap(machine.executable)
    task = sources.task(_position(machine, number))
    who = f"PE {number}, in the task {task}" if task else f"PE {number}"
    return SimulationError(number, span or _span(machine, sources, number), f"{who}: {problem}")


def _span(machine: Machine, sources: SourceMap, number: int) -> Span | None:
    return sources.span(_position(machine, number))


def _position(machine: Machine, number: int) -> int:
    """The address of the PE's instruction or, inside the library, of the user's call."""
    pe = machine.pes[number]
    address = machine.address_of(pe.next)
    in_library = address >= machine.executable.description.library_start
    return machine.address_of(pe.caller) if in_library and pe.caller else address


def _describe(machine: Machine, fault: Fault) -> str:
    state = machine.state
    address = state.value % (1 << 64)
    amount = f"{state.size} byte{'s' * (state.size != 1)}"
    match fault:
        case Fault.LOAD | Fault.STORE:
            if machine.pes[state.culprit].registers[STACK_POINTER] < Map.LDM - state.overflow_size:
                return f"the stack is full: it has outgrown the LDM, and {state.overflow_size:,} bytes of CSM"
            return (
                f"{fault.name.lower()} of {amount} at the stray address {address:#x}{_near(machine, address)}"
            )
        case Fault.CONSTANT:
            names = [region.name for region in machine.csm.regions if region.start <= address < region.end]
            return f"store of {amount} to {names[0] if names else 'a constant'}, which is read-only"
        case Fault.JUMP:
            return f"jump to the stray address {address:#x}"
        case Fault.DIVISION:
            return "integer division by zero"
        case Fault.ILLEGAL:
            return "illegal instruction; the code may have undefined behaviour here"
        case Fault.MESSAGE:
            return machine.text().decode(errors="replace").strip()
    assert_never(fault)


def _near(machine: Machine, address: int) -> str:
    if address < _NEAR:
        return ", through a null pointer"
    region = min(machine.csm.regions, key=lambda each: max(each.start - address, address - each.end))
    if not region.start - _NEAR <= address < region.end + _NEAR:
        return ""
    return f", at offset {address - region.start} of {region.name} ({region.end - region.start} bytes)"
