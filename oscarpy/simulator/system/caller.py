"""The memory of the PE that calls the system."""

from __future__ import annotations

import ctypes
import errno

from oscarpy.simulator.faults import fault_error
from oscarpy.simulator.machine import Machine
from oscarpy.simulator.native import Fault
from oscarpy.simulator.system.descriptors import failure

_LONGEST_TEXT = 4096
"""PATH_MAX, which counts the null byte."""


class Caller:
    """Data at a stray address is a fault, as if the PE had moved it. A stray name is `EFAULT`."""

    def __init__(self, machine: Machine) -> None:
        self._machine = machine

    def load(self, address: int, size: int) -> bytes:
        return ctypes.string_at(self._place("find_readable", address, size), size) if size else b""

    def store(self, address: int, data: bytes) -> int:
        if data:
            ctypes.memmove(self._place("find_writable", address, len(data)), data, len(data))
        return len(data)

    def text(self, address: int) -> bytes:
        machine = self._machine
        if machine.core.call("find_text", machine.state, address):
            raise failure(errno.ENAMETOOLONG if machine.state.size >= _LONGEST_TEXT else errno.EFAULT)
        return machine.text()

    def _place(self, finder: str, address: int, size: int) -> int:
        machine = self._machine
        machine.state.value, machine.state.size = address, size
        if fault := machine.core.call(finder, machine.state, address):
            raise fault_error(machine, Fault(fault))
        return int(machine.state.text)
