"""A trace as a small SVG timeline, whose size does not grow with the run's length."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from oscarpy.simulator.tracing.trace import MIXED, Part, Trace
from oscarpy.views import svg
from oscarpy.views.traces.lanes import Label, Lane, busy_shares, merging, timeline

_LEFT, _TOP, _WIDTH, _RIGHT = 112, 54, 720, 24
_HEIGHTS = {"sections": 20, "tasks": 20, "activity": 10, "transfers": 14, "network": 14}
_GAP, _KEY_ROW = 3, 19
_BIN = 3
"""In pixels. Tasks that are narrower are drawn as one bar."""
_MOST_KEYS = 12
"""How many of the longest-running tasks get a letter, a colour and a row in the key. The rest are grey."""


def timeline_svg(trace: Trace, title: str) -> str:
    rows = timeline(trace)
    lanes = [lane for lane in rows.lanes if lane.kind != "waits" and len(lane.spans)]
    letters = _letters(lanes, trace.cycles)
    parts, y = [], _TOP
    for _, owned in groupby(lanes, lambda lane: lane.owner):
        for lane in owned:
            height = _HEIGHTS[lane.kind]
            name = f"{lane.owner} busy" if lane.kind == "activity" else lane.name
            parts.append(svg.text(name, _LEFT - 8, y + height / 2 + 4, "end", font_size=11))
            if lane.kind in ("sections", "tasks"):
                parts += _tasks(lane, y, _WIDTH / trace.cycles, letters)
            else:
                parts += _load(lane, y, trace.cycles)
            y += height + _GAP
        y += _GAP
    key = list(_key(rows.labels, letters, y + 12))
    bottom = y + 12 + _KEY_ROW * len(letters)
    notes = ["A strip is as high as the share of the time that its PE computes, or its DTU or bus is in use."]
    notes += merging(trace)[:1] if trace.executions.window > 1 else []
    key += (
        svg.text(each, _LEFT, bottom + _KEY_ROW * i, fill="faint", font_size=12)
        for i, each in enumerate(notes)
    )
    heading = svg.text(f"{title}: {trace.cycles:,} cycles", 8, 20, font_weight="bold")
    size = _LEFT + _WIDTH + _RIGHT, bottom + _KEY_ROW * len(notes)
    return (
        svg.document(*size, f"Timeline of {title}", [heading, *_axis(trace.cycles, y), *parts, *key]) + "\n"
    )


def _letters(lanes: Sequence[Lane], cycles: int) -> dict[int, int]:
    """A number for each of the labels that take most time, in order of first appearance."""
    spans = np.concatenate([lane.spans for lane in lanes if lane.kind in ("sections", "tasks")])
    spans = spans[spans["label"] != MIXED]
    times = np.bincount(spans["label"], spans["end"] - spans["start"])
    longest = [int(each) for each in np.argsort(-times)[:_MOST_KEYS] if times[each] * _WIDTH >= _BIN * cycles]
    longest.sort(key=lambda label: spans["start"][spans["label"] == label].min())
    return {label: number for number, label in enumerate(longest)}


def _axis(cycles: int, bottom: float) -> Iterator[str]:
    for tick in svg.round_ticks(0, cycles, 9):
        if tick <= cycles:
            x = _LEFT + tick / cycles * _WIDTH
            yield svg.element("path", d=f"M{x:.1f} {_TOP - 6}V{bottom}", stroke="rule")
            yield svg.text(svg.short_number(tick), x, _TOP - 11, "middle", "faint", font_size=11)


def _tasks(lane: Lane, y: float, scale: float, letters: dict[int, int]) -> Iterator[str]:
    bars: list[tuple[float, float, int, bool]] = []
    for label, start, end in lane.spans[["label", "start", "end"]].tolist():
        left, right = start * scale, end * scale
        is_narrow = right - left < _BIN
        joins = bars and is_narrow and bars[-1][3] and left - bars[-1][1] < 1
        if joins and (bars[-1][2] == label or bars[-1][1] - bars[-1][0] < _BIN):
            bars[-1] = bars[-1][0], right, bars[-1][2], True
        elif not bars or right - bars[-1][1] >= 0.5:
            bars.append((left, right, label, is_narrow))
    height = _HEIGHTS[lane.kind]
    for label, alike in groupby(sorted(bars, key=lambda bar: bar[2]), lambda bar: bar[2]):
        boxes = [(_LEFT + left, max(right - left - 1, 0.7)) for left, right, _, _ in alike]
        outline = "".join(f"M{x:.1f} {y}h{width:.1f}v{height}h-{width:.1f}z" for x, width in boxes)
        yield svg.element("path", d=outline, fill=svg.hue(letters[label]) if label in letters else "faint")
        if label in letters:
            letter = chr(ord("A") + letters[label])
            texts = (f'<text x="{x + w / 2:.0f}" y="{y + 14}">{letter}</text>' for x, w in boxes if w >= 11)
            yield svg.element("g", "".join(texts), fill="paper", text_anchor="middle", font_size=11)


def _load(lane: Lane, y: float, cycles: int) -> Iterator[str]:
    parts = [Part.COMPUTE, Part.STALL] if lane.kind == "activity" else [Part.MEMORY]
    height = _HEIGHTS[lane.kind]
    shares = busy_shares(lane.spans, parts, cycles, _WIDTH // _BIN)
    tops = (y + height - np.ceil(shares * height - 0.1).astype(int)).tolist()
    steps = "".join(f"V{top}h{_BIN * len(list(run))}" for top, run in groupby(tops))
    yield svg.element("path", d=f"M{_LEFT} {y + height}h{_WIDTH}", stroke="rule")
    yield svg.element("path", d=f"M{_LEFT} {y + height}{steps}V{y + height}z", fill="faint")


def _key(labels: Sequence[Label], letters: dict[int, int], top: float) -> Iterator[str]:
    for label, number in letters.items():
        y = top + _KEY_ROW * number
        yield svg.element("rect", x=_LEFT, y=y - 12, width=20, height=16, fill=svg.hue(number))
        yield svg.text(chr(ord("A") + number), _LEFT + 10, y, "middle", "paper", font_size=11)
        yield svg.text(labels[label].name, _LEFT + 27, y, font_size=12)
