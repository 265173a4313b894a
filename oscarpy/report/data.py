"""The timeline as the page's script reads it: columns of numbers in JSON, deflated, in base 64."""

from __future__ import annotations

import base64
import json
import zlib
from typing import Any

import numpy as np

from oscarpy.report.profile import Line, Loops
from oscarpy.simulator.tracing.trace import MIXED, Trace
from oscarpy.terminal.text import printable
from oscarpy.views.traces.lanes import PART_NAMES, TRANSFER_NAMES, WAIT_NAMES, Lane, Timeline, short_place

_SPECIFIC_COLUMNS = {
    "sections": ("label",),
    "tasks": ("label", "first", "amount"),
    "activity": ("site",),
    "waits": ("label", "site"),
    "transfers": ("label", "amount", "site"),
    "network": (),
}


def packed_timeline(trace: Trace, rows: Timeline, loops: Loops) -> str:
    """The packed timeline. A label's `lines` are the source lines that run inside it or enclose it."""
    lines: list[set[Line]] = [{label.place[:2]} if label.place else set() for label in rows.labels]
    tasks_at: dict[Line, list[int]] = {}
    for number, task in enumerate(trace.tasks):
        tasks_at.setdefault((task.file, task.line), []).append(number)
    for site, section in zip(trace.sites, rows.section_of, strict=True):
        within = loops.lines(site)
        tasks = (task for line in within for task in tasks_at.get(line, ()))
        for label in tasks if section is None else [section]:
            lines[label] |= within
    record = {
        "cycles": trace.cycles,
        "mixed": MIXED,
        "parts": PART_NAMES,
        "waits": WAIT_NAMES,
        "transfers": TRANSFER_NAMES,
        "sites": [_place(site.places[-1][:2]) if site.places else None for site in trace.sites],
        "labels": [
            {
                "name": label.name,
                "unit": label.unit,
                "place": label.place and _place(label.place[:2]),
                "lines": sorted(f"{printable(file)}:{line}" for file, line in within),
            }
            for label, within in zip(rows.labels, lines, strict=True)
        ],
        "lanes": list(map(_lane, rows.lanes)),
    }
    return base64.b64encode(zlib.compress(json.dumps(record, separators=(",", ":")).encode())).decode()


def _place(line: Line) -> dict[str, Any]:
    return {"file": printable(line[0]), "line": line[1], "name": short_place(*line)}


def _lane(lane: Lane) -> dict[str, Any]:
    """Times and iterations go as differences, which deflate far better."""
    spans = lane.spans
    columns = {name: spans[name] for name in ("count", *_SPECIFIC_COLUMNS[lane.kind])}
    columns["gap"] = spans["start"] - np.append(0, spans["end"][:-1])
    columns["length"] = spans["end"] - spans["start"]
    if "first" in columns:
        columns["step"] = np.diff(columns.pop("first"), prepend=0)
    parts = [column.tolist() if column.any() else None for column in spans["parts"].T]
    about = {"owner": lane.owner, "title": lane.title, "name": lane.name, "kind": lane.kind, "parts": parts}
    return about | {name: column.tolist() for name, column in columns.items()}
