"""Gives the native tracer its memory, and makes a `Trace` of what it leaves there."""

from __future__ import annotations

import ctypes
from collections.abc import Sequence
from functools import cache as memoised
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oscarpy.simulator import native
from oscarpy.simulator.lines import SourceMap
from oscarpy.simulator.machine import Machine
from oscarpy.simulator.memory import zeros
from oscarpy.simulator.tracing.trace import (
    BRIEF_WAIT,
    LEVELS,
    MIXED,
    SPAN,
    Counts,
    Log,
    MemoryUse,
    Part,
    Site,
    TaskTotal,
    Trace,
    Wait,
)
from oscarpy_backend.machine.memory_map import Map
from oscarpy_backend.targets.chip.executable import Executable

CAPACITIES = {"tasks": 200_000, "waits": 40_000, "activity": 20_000, "transfers": 40_000, "network": 40_000}
"""The most spans in each log. A full log merges its short spans, so a long run loses detail, not its end."""

_SOURCES = Path(__file__).parent / "core"
_CONTEXTS, _SITES = 1 << 16, 1 << 18
"""The least sizes of the tracer's tables: of chains of calls, and of the instructions reached through them.
Once a table is crowded, new sites are counted without their callers."""
_ENTRY = np.dtype([("site", np.int64), ("length", np.int64), ("words", np.int64, len(Part) - 1)])
_INDEX_BITS = 32
_FORK = (1 << 31) - 1
"""In place of an instruction's index: the step from a PE that forks to one that it sets to work."""
_MOST_PES = 64


def core() -> native.Core:
    defines = {"PARTS": len(Part), "WAITS": len(Wait), "BRIEF_WAIT": BRIEF_WAIT, "MIXED": MIXED}
    defines |= {"LEVELS": LEVELS, "FORK": _FORK, "TRACING": 1}
    defines |= {f"PART_{each.name}": each.value for each in Part}
    defines |= {f"WAIT_{each.name}": each.value for each in Wait}
    return native.core(tuple(sorted(_SOURCES.glob("*.c"))), tuple(defines.items()), ("finish_trace",))


class Recorder:
    def __init__(self, machine: Machine, samples: int | None = None) -> None:
        capacities = CAPACITIES | ({"activity": samples} if samples else {})
        self._machine = machine
        self._state = state = _new("trace")
        description = machine.executable.description
        self._logs = {name: _new("log") for name in CAPACITIES}
        self._spans = {name: _array(count, SPAN) for name, count in capacities.items()}
        for name, log in self._logs.items():
            log.spans, log.capacity, log.window = self._spans[name].ctypes.data, capacities[name], 1
            setattr(state, name, ctypes.addressof(log))

        # Half of a table is kept for the sites that no call leads to, of which each instruction is one.
        least = 4 << machine.state.code_count.bit_length()
        self._contexts, self._profile = (_array(max(size, least), _ENTRY) for size in (_CONTEXTS, _SITES))
        self._tables = _new("table"), _new("table")
        for table, entries in zip(self._tables, (self._contexts, self._profile), strict=True):
            table.entries, table.capacity = entries.ctypes.data, len(entries)
        state.contexts, state.profile = map(ctypes.addressof, self._tables)

        tasks = description.marked_tasks
        self._totals = _array(len(tasks) + 1, SPAN)
        marks, mark_at = _marks(machine.executable, machine.state.code_count)
        starts = accumulate((len(task.after) + 1 for task in tasks[:-1]), initial=len(tasks))
        predecessors = [*starts, *(each for task in tasks for each in (*task.after, -1))]
        state.marks, machine.state.mark_at = machine.keep(marks), machine.keep(mark_at)
        state.predecessors = machine.keep(np.array(predecessors, np.int64))
        state.finished = machine.keep(np.zeros(_MOST_PES * len(tasks), np.int64))
        state.totals = self._totals.ctypes.data

        self._stack_top = machine.executable.sections[".ldm"].address
        self._tracers = [_new("tracer") for _ in machine.pes]
        for number, tracer in enumerate(self._tracers):
            tracer.lowest_stack, state.tracers[number] = self._stack_top, ctypes.addressof(tracer)
        machine.state.trace = ctypes.addressof(state)

    def finish(self, cycles: int) -> Trace:
        machine, description = self._machine, self._machine.executable.description
        machine.core.call("finish_trace", machine.state, cycles)
        charged, clocks = _instructions(self._profile[self._profile["site"] != 0])
        spans = {name: self._spans[name][: log.count] for name, log in self._logs.items()}
        keys = np.unique(np.concatenate([charged, *(each["site"] for each in spans.values())]))
        sites, numbers = _sites(keys, self._contexts["site"], machine.executable)
        profile = np.zeros((len(sites), len(Part)), np.int64)
        np.add.at(profile[:, : Part.IDLE], numbers[np.searchsorted(keys, charged)], clocks)

        def log(name: str) -> Log:
            ordered = spans[name][np.argsort(spans[name]["track"], kind="stable")]
            ordered["site"] = numbers[np.searchsorted(keys, ordered["site"])]
            return Log(ordered, self._logs[name].window)

        totals = self._totals[["count", "amount", "end", "first"]][:-1]
        return Trace(
            cycles=cycles,
            critical_path=max(tracer.path for tracer in self._tracers),
            buses=0 if machine.state.crossbar else machine.state.buses,
            tasks=description.marked_tasks,
            totals=list(map(TaskTotal._make, totals.tolist())),
            executions=log("tasks"),
            waits=log("waits"),
            activity=log("activity"),
            transfers=log("transfers"),
            network=log("network"),
            waited=np.array([tracer.waits[:] for tracer in self._tracers]).reshape(-1, len(Wait), 2),
            sites=sites,
            profile=profile,
            memories=[self._memory_use(tracer) for tracer in self._tracers],
        )

    def _memory_use(self, tracer: Any) -> MemoryUse:
        state = self._machine.state
        data, stack = Map.LDM + state.ldm_size - self._stack_top, self._stack_top - tracer.lowest_stack
        return MemoryUse(state.ldm_size, data, stack, state.dsm_size, tracer.dsm_end, tracer.posts)


def _new(name: str) -> Any:
    return native.new_struct(name, _SOURCES / "trace.h")


def _array(count: int, element: np.dtype[Any]) -> NDArray[Any]:
    return zeros(count * element.itemsize).view(element)


def _marks(executable: Executable, code_count: int) -> tuple[Counts, Counts]:
    """The rows of `struct mark`, and for each instruction where its chain of them starts."""
    marks = executable.description.marks
    rows, first = np.zeros((len(marks), 9), np.int64), np.zeros(code_count + 1, np.int64)
    for number, mark in reversed(list(enumerate(marks))):
        index = (mark.address - Map.LPM) // 4
        head = [mark.team, -1 if mark.task is None else mark.task, *(e for each in mark.values for e in each)]
        rows[number, : len(head)], rows[number, -1] = head, first[index]
        first[index] = number + 1
    return rows, first


def _instructions(runs: NDArray[Any]) -> tuple[Counts, Counts]:
    """The site and the clocks of each instruction of these entries of the profile."""
    lengths = np.maximum(runs["length"], 1)
    ends = np.cumsum(lengths) - 1
    sites = np.repeat(runs["site"] - ends, lengths) + np.arange(lengths.sum())
    clocks = np.zeros((len(sites), Part.IDLE), np.int64)
    clocks[ends] = runs["words"]
    clocks[:, Part.COMPUTE] = np.repeat(runs["words"][:, Part.COMPUTE] // lengths, lengths)
    return sites, clocks


def _sites(keys: Counts, contexts: Counts, executable: Executable) -> tuple[Sequence[Site], Counts]:
    """The distinct places in the source of the tracer's sites, and the index of each site among them."""
    sources = SourceMap(executable)

    @memoised
    def site(key: int) -> Site:
        context, index = key >> _INDEX_BITS, key % (1 << _INDEX_BITS) - 1
        outer = site(int(contexts[context - 1])) if context else Site((), False)
        if index == _FORK:
            return outer._replace(in_fork=True)
        address = Map.LPM + 4 * index
        return Site(outer.places + sources.places(address), outer.in_fork or bool(sources.task(address)))

    numbers: dict[Site, int] = {}
    indices = [numbers.setdefault(site(key), len(numbers)) for key in keys.tolist()]
    return list(numbers), np.array(indices, np.int64)
