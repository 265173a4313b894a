"""What the page's tables of PEs and memories show, as plain values for its template."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import astuple
from typing import Any

import numpy as np

from oscarpy.report.measurements import Measurements
from oscarpy.simulator.tracing.trace import Part, Trace
from oscarpy.views.traces.lanes import short_place


def pe_rows(runs: Measurements) -> dict[str, Sequence[int]]:
    rows: dict[str, Sequence[int]] = {f"PE {pe}": astuple(parts) for pe, parts in enumerate(runs.result.pes)}
    if len(rows) > 1:
        rows["all PEs"] = [sum(column) for column in zip(*rows.values(), strict=True)]
        rows["one-PE run"] = astuple(runs.one_pe.pes[0])
    return rows


def copies(schedule: Mapping[str, Any]) -> list[dict[str, Any]]:
    return [
        {
            **copy,
            "loop": short_place(layer["file"], layer["line"]),
            "file": layer["file"],
            "line": layer["line"],
        }
        for whole in schedule["layers"]
        for layer in (whole, *whole.get("stages", ()))
        for copy in layer.get("local_memory", ())
    ]


def transferred(trace: Trace) -> list[tuple[int, int, int]]:
    """For each PE: its DTU's transfers, their bytes, and its busy clocks."""
    tracks = map(trace.transfers.track, range(trace.pe_count))
    return [
        (int(np.sum(each["count"])), int(np.sum(each["amount"])), int(np.sum(each["parts"][:, Part.MEMORY])))
        for each in tracks
    ]
