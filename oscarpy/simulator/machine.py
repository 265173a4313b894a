"""A chip with a program loaded: the memories, and the structures that the native core works on."""

from __future__ import annotations

import ctypes
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oscarpy.simulator import native
from oscarpy.simulator.decode import decode
from oscarpy.simulator.hazards import mark_hazards, result_latencies
from oscarpy.simulator.memory import Argument, CentralMemory, zeros
from oscarpy_backend.machine.chip import Chip, ChipError
from oscarpy_backend.machine.memory_map import Map
from oscarpy_backend.targets.chip.executable import Executable
from oscarpy_backend.targets.chip.library.functions import MATH_FUNCTIONS

STACK_POINTER = 2
_INSTRUCTION = np.dtype("u1, u1, u1, u1, i4")


class Machine:
    def __init__(
        self, executable: Executable, chip: Chip, arguments: Sequence[Argument], core: native.Core
    ) -> None:
        description, sections = executable.description, executable.sections
        text, constants, local = sections[".text"], sections[".rodata"], sections[".ldm"]
        program = text.data.ljust(constants.address - Map.LPM, b"\0") + constants.data
        ldm_size = chip.ldm_bytes(len(description.entries))
        if len(program) > chip.lpm.size or local.address + local.size > Map.LDM + ldm_size:
            raise ChipError(f"the executable was built for more program memory or LDM than {chip.name} has")

        self.executable = executable
        self.csm = CentralMemory(executable, chip, arguments)
        self.core = core
        self._buffers: list[NDArray[Any]] = []
        self.state = state = native.new_struct("machine")
        for member, value in _parameters(chip).items():
            setattr(state, member, value)
        state.ldm_size, state.overflow_size, state.csm = ldm_size, self.csm.stack_bytes, self.csm.host_address
        state.lpm, state.lpm_size = self.keep(np.frombuffer(program, np.uint8)), len(program)
        code = np.array(mark_hazards(decode(text.data), chip.core), _INSTRUCTION)
        state.code, state.code_count = self.keep(code), text.size // 4
        state.latencies = self.keep(np.array(result_latencies(chip.core), np.int64))
        state.library_start = description.library_start - Map.LPM
        regions = [(region.start, region.end, region.writable) for region in self.csm.regions]
        state.regions, state.region_count = self.keep(np.array(regions, np.int64)), len(regions)
        state.math, state.math_count = self.keep(_math_table()), len(MATH_FUNCTIONS)

        entries = [*description.entries, *[description.entries[0]] * description.idle]
        self.pes = [self._new_pe(entry, local.address) for entry in entries]
        for pe in self.pes:
            ctypes.memmove(pe.ldm + local.address - Map.LDM, local.data, len(local.data))
        for pe in self.pes[len(description.entries) :]:
            pe.state = native.State.HALTED
        state.pe_count = len(self.pes)
        state.pes[: len(self.pes)] = [ctypes.addressof(pe) for pe in self.pes]

    def run(self, until: int) -> int:
        """Runs no further than the clock `until`. Returns an `Outcome` or a `Fault`."""
        return self.core.call("run", self.state, until)

    def text(self) -> bytes:
        """The string that the core last found, such as the message of a failure."""
        return ctypes.string_at(self.state.text, self.state.size) if self.state.size else b""

    def address_of(self, instruction: int) -> int:
        """Where in program memory a decoded instruction is."""
        return int(Map.LPM + 4 * (instruction - self.state.code) // _INSTRUCTION.itemsize)

    def _new_pe(self, entry: int, stack_top: int) -> Any:
        pe, state = native.new_struct("pe"), self.state
        pe.next = state.code + (entry - Map.LPM) // 4 * _INSTRUCTION.itemsize
        pe.ldm = self.keep(zeros(state.overflow_size + state.ldm_size)) + state.overflow_size
        pe.dsm = self.keep(zeros(state.dsm_size))
        pe.registers[STACK_POINTER] = stack_top
        return pe

    def keep(self, buffer: NDArray[Any]) -> int:
        """The address of a buffer, which now lives as long as the machine."""
        self._buffers.append(buffer)
        return buffer.ctypes.data


def _parameters(chip: Chip) -> dict[str, int]:
    return {
        "load_use": chip.core.load_use,
        "taken_branch": chip.core.taken_branch,
        "divide": chip.core.divide,
        "float_divide": chip.core.float_divide,
        "lpm_latency": chip.lpm.latency,
        "ldm_latency": chip.ldm.latency,
        "dsm_size": chip.dsm.size,
        "dsm_latency": chip.dsm.latency,
        "remote_latency": chip.dsm.remote_latency,
        "csm_latency": chip.csm.latency,
        "banks": chip.csm.banks,
        "crossbar": chip.network.kind == "crossbar",
        "buses": chip.network.buses,
        "barrier": chip.network.barrier,
        "dtu_queue": chip.dtu.queue,
        "dtu_setup": chip.dtu.setup,
        "dtu_burst": chip.dtu.burst,
        "dtu_width": chip.dtu.width,
        "math_cost": chip.library.math,
    }


def _math_table() -> NDArray[np.int64]:
    process = ctypes.CDLL(None)
    rows = [(ctypes.cast(process[each.name], ctypes.c_void_p).value, each.single) for each in MATH_FUNCTIONS]
    return np.array(rows, np.int64)
