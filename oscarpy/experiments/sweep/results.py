"""A sweep's results as a table, JSON and CSV."""

from __future__ import annotations

import csv
import io
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

from oscarpy.experiments.sweep.evaluation import Failure, Measurement, Outcome
from oscarpy.experiments.sweep.grid import Point, value_text
from oscarpy.simulator import Breakdown
from oscarpy.terminal.output import JSON_FORMAT
from oscarpy.terminal.text import part_name

_PARTS = [part.name for part in fields(Breakdown)]


@dataclass(frozen=True)
class Row:
    point: Point
    outcome: Outcome
    baseline: Outcome

    @property
    def measurement(self) -> Measurement | None:
        return self.outcome if isinstance(self.outcome, Measurement) else None

    @property
    def one_pe(self) -> Measurement | None:
        return self.baseline if isinstance(self.baseline, Measurement) else None

    @property
    def failure(self) -> Failure | None:
        if isinstance(self.outcome, Failure):
            return self.outcome
        if isinstance(self.baseline, Failure):
            return Failure(f"the run on one PE failed: {self.baseline.message}", self.baseline.internal)
        return None

    @property
    def speedup(self) -> float | None:
        return self.one_pe.cycles / self.measurement.cycles if self.measurement and self.one_pe else None

    @property
    def verified(self) -> bool | None:
        if not self.measurement:
            return None
        return self.measurement.verified and (not self.one_pe or self.one_pe.verified)


def point_record(row: Row) -> dict[str, Any]:
    request, measured = row.point.request, row.measurement
    useful = row.one_pe.instructions / measured.cycles if measured and row.one_pe else None
    return {
        "chip": row.point.chip.name,
        "parameters": dict(row.point.parameters),
        "pes": request.pes,
        "layout": measured.layout if measured else request.layout and str(request.layout),
        "chosen": request.layout is None,
        "cycles": measured and measured.cycles,
        "sequential_cycles": row.one_pe and row.one_pe.cycles,
        "speedup": row.speedup,
        "efficiency": row.speedup and row.speedup / request.pes,
        "instructions": measured and measured.instructions,
        "useful_instructions_per_cycle": useful,
        "breakdown": measured and measured.breakdown,
        "verified": row.verified,
        "error": row.failure and row.failure.message,
    }


def csv_text(entry: str, rows: Sequence[Row]) -> str:
    """The points' records, with a column for each parameter and for each part of the breakdown."""
    lines = []
    for record in map(point_record, rows):
        line: dict[str, object] = {"entry": entry}
        for key, value in record.items():
            if key == "breakdown":
                line |= value or dict.fromkeys(_PARTS)
            else:
                line |= value if key == "parameters" else {key: value}
        lines.append({key: _cell(value) for key, value in line.items()} | {"format": JSON_FORMAT})
    text = io.StringIO()
    writer = csv.DictWriter(text, list(lines[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(lines)
    return text.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str):
        return value
    text = "".join(each if each.isprintable() else " " for each in value.partition("\n")[0])
    # A spreadsheet runs a cell that starts with one of these, and in some locales a semicolon starts a cell.
    return ";".join("'" * part.lstrip(' "').startswith(tuple("=+-@")) + part for part in text.split(";"))


def table(rows: Sequence[Row]) -> tuple[list[str], list[list[str]]]:
    """Headings, and a line for each point."""
    several_chips = len({row.point.chip.name for row in rows}) > 1
    headings = [*["chip"] * several_chips, *dict(rows[0].point.parameters), "PEs", "layout"]
    lines = []
    for row in rows:
        point, measured = row.point, row.measurement
        line = [point.chip.name] * several_chips + [value_text(*each) for each in point.parameters]
        layout = point.request.layout or (f"auto {measured.layout}" if measured else "auto")
        line += [str(point.request.pes), str(layout), f"{measured.cycles:,}" if measured else "failed"]
        line += [f"{row.speedup:.2f}", f"{row.speedup / point.request.pes:.0%}"] if row.speedup else ["", ""]
        lines.append([*line, _largest_loss(measured) if measured else ""])
    return [*headings, "cycles", "speed-up", "efficiency", "largest loss"], lines


def _largest_loss(measured: Measurement) -> str:
    cycles = measured.breakdown
    part = max((part for part in cycles if part != "compute"), key=cycles.__getitem__)
    return f"{part_name(part)} {cycles[part] / sum(cycles.values()):3.0%}"
