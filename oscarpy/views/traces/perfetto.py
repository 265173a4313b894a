"""A trace in the Trace Event Format's JSON, which Perfetto and chrome://tracing open.

The format's unit is the microsecond, which here stands for one clock. Slices of one thread must nest, so
each lane is a thread of its own.
"""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from typing import Any

from oscarpy.simulator.tracing.trace import MIXED, Part, Trace
from oscarpy.terminal.text import printable
from oscarpy.views.traces.lanes import (
    TRANSFER_NAMES,
    WAIT_NAMES,
    Label,
    Lane,
    busy_shares,
    merging,
    short_place,
    timeline,
)

FORMAT = 1

_PROCESSES = {1: "PEs", 2: "DTU transfers", 3: "Network"}
_PROCESS_OF = {"transfers": 2, "network": 3}
_FIRST_THREAD = 10
"""A thread with its process's number would be shown as the main one."""
_COUNTER_BINS = 500
"""The steps of a counter over the whole run. More show finer detail, but each is an event in the file."""

Event = dict[str, Any]


def perfetto_json(trace: Trace, title: str) -> str:
    about = {"format": FORMAT, "run": title, "cycles": trace.cycles, "merged": merging(trace)}
    about["unit"] = "a microsecond stands for one clock"
    events = ",\n".join(json.dumps(event, separators=(",", ":")) for event in _events(trace))
    return f'{{"traceEvents":[\n{events}\n],"otherData":{json.dumps(about)}}}\n'


def _events(trace: Trace) -> Iterator[Event]:
    for process, name in _PROCESSES.items():
        yield {"ph": "M", "pid": process, "name": "process_name", "args": {"name": name}}
        yield {"ph": "M", "pid": process, "name": "process_sort_index", "args": {"sort_index": process}}
    rows = timeline(trace)
    for thread, lane in enumerate(rows.lanes, _FIRST_THREAD):
        track = {"pid": _PROCESS_OF.get(lane.kind, 1), "tid": thread}
        if lane.kind in ("activity", "network"):
            yield from _counter(lane, trace.cycles, track["pid"])
        if lane.kind == "activity":
            continue
        yield {"ph": "M", **track, "name": "thread_name", "args": {"name": lane.name}}
        yield {"ph": "M", **track, "name": "thread_sort_index", "args": {"sort_index": thread}}
        for _, label, start, end, count, first, amount, site, parts in lane.spans.tolist():
            details: dict[str, object] = {"merged": count} if count > 1 else {}
            if lane.kind in ("sections", "tasks"):
                name = _task(rows.labels, label, first, amount, details)
            else:
                name = _name(lane, label)
                details |= {"bytes": amount} if lane.kind == "transfers" else {}
                if lane.kind != "network" and count == 1 and (places := trace.sites[site].places):
                    details["at"] = short_place(*places[-1][:2])
            if lane.kind in ("transfers", "network"):
                details["busy"] = int(parts[Part.MEMORY])
            else:
                details |= {part.name.lower(): int(parts[part]) for part in Part if parts[part]}
            timing = {"ts": start, "dur": end - start}
            name += " (merged)" * (count > 1)
            yield {"ph": "X", **track, **timing, "cat": lane.kind, "name": name, "args": details}


def _task(labels: Sequence[Label], number: int, first: int, amount: int, details: dict[str, object]) -> str:
    """Returns the task's name, and adds its place and iterations to `details`."""
    if number == MIXED:
        return "several tasks"
    label = labels[number]
    if label.place:
        details |= {"file": printable(label.place.file), "line": label.place.line}
    if label.unit:
        details |= {label.unit: first, "count": amount}
    return label.name


def _name(lane: Lane, label: int) -> str:
    if lane.kind == "waits":
        return "waits" if label == MIXED else f"wait {WAIT_NAMES[label]}"
    if lane.kind == "transfers":
        return "transfers" if label == MIXED else f"transfer {TRANSFER_NAMES[label]}"
    return "busy"


def _counter(lane: Lane, cycles: int, process: int) -> Iterator[Event]:
    series, parts = (
        ("busy", [Part.MEMORY]) if lane.kind == "network" else ("computing", [Part.COMPUTE, Part.STALL])
    )
    bins = min(_COUNTER_BINS, cycles)
    for number, share in enumerate([*busy_shares(lane.spans, parts, cycles, bins).tolist(), 0]):
        values = {f"{series} %": round(100 * share, 1)}
        yield {"ph": "C", "pid": process, "ts": number * cycles // bins, "name": lane.owner, "args": values}
