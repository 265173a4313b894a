"""The simulator's core: C in the kernel language, compiled for the host by this compiler."""

from __future__ import annotations

import ctypes
import re
from collections.abc import Mapping, Sequence
from enum import IntEnum
from functools import cache as memoised
from pathlib import Path
from typing import Any

from oscarpy.simulator.decode import Operation
from oscarpy.simulator.hazards import HAZARD
from oscarpy_backend import cache
from oscarpy_backend.codegen import llvm
from oscarpy_backend.codegen.target import Target, host_target
from oscarpy_backend.machine.memory_map import c_definitions

_SOURCES = Path(__file__).parent / "core"
_STATE_BYTES = 1 << 16
"""The room for any struct of the core. It must also hold the private members, which Python does not see."""
# Inlining these would double the time to compile, and take registers from the inner loop.
_NOT_INLINED = ("execute", "floating_result", "schedule", "step_dtu", "use_control", "record", "trace_access")


class State(IntEnum):
    """What a core is doing."""

    RUNNING = 0
    ISSUING = 1
    """The core has reached an access that must take its turn among the other PEs' events."""
    FAULTING = 2
    ON_NETWORK = 3
    WAITING = 4
    IDLE = 5
    AT_BARRIER = 6
    AT_DTU = 7
    HALTED = 8


class Outcome(IntEnum):
    """Why the core came back to its caller, other than for a fault."""

    NONE = 0
    PAUSE = 1
    SYSTEM = 2
    """A PE calls the system."""
    RETURN = 3
    EXIT = 4
    STILL = 5
    """Nothing more can happen."""


class Fault(IntEnum):
    LOAD = 16
    STORE = 17
    CONSTANT = 18
    JUMP = 19
    DIVISION = 20
    ILLEGAL = 21
    MESSAGE = 22


def new_struct(name: str, header: Path = _SOURCES / "machine.h") -> Any:
    """A zeroed struct of that header, whose public members are attributes."""
    return _struct_type(name, header).from_buffer(bytearray(_STATE_BYTES))


@memoised
def _struct_type(name: str, header: Path) -> type[ctypes.Structure]:
    public = (
        header.read_text().partition(f"struct {name} {{")[2].partition("};")[0].partition("/* Private")[0]
    )
    members = re.findall(r"(\w+)(?:\[(\d+)\])?[,;]", re.sub(r"/\*.*?\*/", "", public))
    fields = [(each, ctypes.c_int64 * int(count) if count else ctypes.c_int64) for each, count in members]
    return type(name, (ctypes.Structure,), {"_fields_": fields, "__slots__": ()})


class Core:
    """The core's code, linked into this process. It runs outside the GIL."""

    def __init__(self, code: bytes, exported: Sequence[str]) -> None:
        binding = llvm.binding()
        self._jit = binding.create_lljit_compiler(use_jit_link=True)
        builder = binding.JITLibraryBuilder().add_current_process().add_object_img(code)
        for name in exported:
            builder.export_symbol(name)
        self._library = builder.link(self._jit, "simulator")
        prototype = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_int64)
        self._functions = {name: prototype(self._library[name]) for name in exported}

    def call(self, name: str, machine: Any, argument: int) -> int:
        return int(self._functions[name](ctypes.addressof(machine), argument))


@memoised
def core(
    more_sources: tuple[Path, ...] = (),
    more_defines: tuple[tuple[str, int], ...] = (),
    more_exported: tuple[str, ...] = (),
) -> Core:
    """The compiled core, which exports `run` of events.c, and system.c. The arguments add the tracer."""
    target, exported = host_target(), ("run", "find_readable", "find_writable", "find_text", *more_exported)
    paths = [*sorted(_SOURCES.glob("*.c")), *more_sources]
    key = cache.key("simulator", target, exported)
    return Core(cache.cached(key, lambda: _compile(target, paths, dict(more_defines), exported)), exported)


def _compile(
    target: Target, paths: Sequence[Path], more_defines: Mapping[str, int], exported: Sequence[str]
) -> bytes:
    from oscarpy_backend.codegen.emit import emit_module
    from oscarpy_backend.codegen.symbols import Entity, Symbol
    from oscarpy_frontend.c.translate import translate

    numbers = {"STATE_BYTES": _STATE_BYTES, "HAZARD": HAZARD, **more_defines}
    for prefix, members in {"OP": Operation, "STATE": State, "OUTCOME": Outcome, "FAULT": Fault}.items():
        numbers |= {f"{prefix}_{member.name}": member.value for member in members}
    module = translate(paths, c_definitions() | {name: str(value) for name, value in numbers.items()}).module
    symbols: dict[Entity, Symbol] = {name: Symbol(name, attributes="noinline") for name in _NOT_INLINED}
    text = emit_module(module, target, exported, symbols=symbols)
    return llvm.object_code(llvm.optimise(text, target, level=2, unroll=False), target)
