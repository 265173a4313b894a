"""The timeline as the page's script reads it: columns of numbers in JSON, deflated, in base 64."""

from __future__ import annotations

import base64
import json
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from oscarpy.report.chains import Chain, Chains, place_of
from oscarpy.report.profile import Line, Loops, busy
from oscarpy.simulator.lines import Place
from oscarpy.simulator.tracing.trace import MIXED, Part, Trace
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


def packed(record: object) -> str:
    return base64.b64encode(zlib.compress(json.dumps(record, separators=(",", ":")).encode())).decode()


class CalledTasks:
    """The timeline, in which a task has a label for each chain of calls that leads to it."""

    def __init__(self, trace: Trace, rows: Timeline, chains: Chains) -> None:
        self._trace, self._rows = trace, rows
        self._numbers: dict[tuple[int, Chain], int] = {}
        """The new labels, which follow those of `rows`."""
        self.lanes = [self._relabelled(lane, chains) if lane.kind == "tasks" else lane for lane in rows.lanes]
        self._alike: dict[str, list[tuple[int, Chain]]] = defaultdict(list)
        for task, calls in self._numbers:
            self._alike[rows.labels[task].name].append((task, calls))

    def _relabelled(self, lane: Lane, chains: Chains) -> Lane:
        spans = lane.spans.copy()
        for task, fork in np.unique(np.column_stack([spans["label"], spans["site"]]), axis=0).tolist():
            if task != MIXED:
                key = task, chains.calls_to(self._trace.tasks[task], fork)
                number = self._numbers.setdefault(key, len(self._rows.labels) + len(self._numbers))
                spans["label"][(lane.spans["label"] == task) & (lane.spans["site"] == fork)] = number
        return lane._replace(spans=spans)

    def name(self, task: int, calls: Chain | None = None) -> str:
        """The task's name, with the innermost call that tells it from others of that name.

        Without `calls`, the name is of all its executions.
        """
        name = self._rows.labels[task].name
        own = [calls] if calls is not None else self._chains(task)
        others = [chain for _, chain in self._alike[name] if chain not in own]
        users = Counter(call for chain in others for call in set(chain))
        call = min(reversed(_common(own)), key=users.__getitem__, default=None)
        return f"{name}, called at {short_place(*call[:2])}" if call and users[call] < len(others) else name

    def via(self, task: int) -> list[str]:
        """The lines of the calls that lead to all of the task's executions."""
        return [_key(call[:2]) for call in _common(self._chains(task))]

    def _chains(self, task: int) -> list[Chain]:
        return [calls for number, calls in self._numbers if number == task]

    def record(self, loops: Loops) -> dict[str, Any]:
        """A site's `lines` number the lines that it lies within, and a label's `sites` run in it."""
        trace, rows = self._trace, self._rows
        numbers: dict[Line, int] = {}

        def numbered(lines: Iterable[Line]) -> list[int]:
            return [numbers.setdefault(line, len(numbers)) for line in sorted(lines)]

        within = [
            loops.lines(site) if busy(clocks) else set()
            for site, clocks in zip(trace.sites, trace.profile, strict=True)
        ]
        forked: dict[Line, list[int]] = defaultdict(list)
        in_section: dict[int, list[int]] = defaultdict(list)
        for site, section in enumerate(rows.section_of):
            for sites in (
                [forked[line] for line in within[site]] if section is None else [in_section[section]]
            ):
                sites.append(site)
        labels: list[dict[str, Any]] = [
            {
                "name": label.name,
                "unit": label.unit,
                "place": label.place and _place(label.place[:2]),
                "calls": [],
                "sites": in_section[number],
            }
            for number, label in enumerate(rows.labels)
        ]
        for task, calls in self._numbers:
            line, lines = place_of(trace.tasks[task])[:2], [call[:2] for call in calls]
            sites = [site for site in forked[line] if within[site].issuperset(lines)]
            own = {"name": self.name(task, calls), "calls": list(map(_key, lines)), "sites": sites}
            labels.append(labels[task] | own | {"task": task})
        sites_record = [
            {"place": _place(site.places[-1][:2]) if site.places else None, "lines": numbered(lines)}
            for site, lines in zip(trace.sites, within, strict=True)
        ]
        return {
            "cycles": trace.cycles,
            "mixed": MIXED,
            "parts": PART_NAMES,
            "busyParts": Part.SYNCHRONISATION.value,
            "waits": WAIT_NAMES,
            "transfers": TRANSFER_NAMES,
            "lines": list(map(_key, numbers)),
            "sites": sites_record,
            "labels": labels,
            "lanes": list(map(_lane, self.lanes)),
        }


def _common(chains: Sequence[Chain]) -> list[Place]:
    return [call for first in chains[:1] for call in first if all(call in chain for chain in chains)]


def _key(line: Line) -> str:
    return f"{printable(line[0])}:{line[1]}"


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
