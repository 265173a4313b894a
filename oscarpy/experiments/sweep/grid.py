"""The points of a sweep: every layout on every variant of the chip."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from oscarpy_backend.machine.chip import Chip, ChipError
from oscarpy_backend.plan.request import Grain, Layout, Request
from oscarpy_frontend.errors import Error

MAXIMUM_POINTS = 2048
"""Each point is compiled and simulated, so a larger grid, as from a mistyped range, is refused."""
DEFAULT_PES = (1, 2, 4, 8)

_END = r"[0-9]{1,12}[kmg]?"
_RANGE = re.compile(rf"({_END})b?(?:\.\.|-)({_END})b?(?:([+x])({_END})b?)?", re.IGNORECASE)

Value = int | str


@dataclass(frozen=True)
class Point:
    request: Request
    parameters: tuple[tuple[str, Value], ...]
    """The chip's value for each key that is varied."""

    @property
    def chip(self) -> Chip:
        assert self.request.chip
        return self.request.chip

    @property
    def baseline(self) -> Point:
        """The best code for one PE of the same chip."""
        return Point(Request(self.chip, 1, Layout(1)), self.parameters)

    @property
    def run(self) -> Request:
        """The request that is simulated for this point. Points that differ only in name share a run."""
        return replace(self.request, layout=Layout(1)) if self.request.pes == 1 else self.request

    @property
    def layout_name(self) -> str:
        pes = self.request.pes
        return str(self.request.layout or f"{pes} PE{'s' * (pes > 1)}")

    def __str__(self) -> str:
        settings = "".join(f", {key}={value_text(key, value)}" for key, value in self.parameters)
        return f"{self.layout_name} on {self.chip.name}{settings}"


def make_points(
    chips: Sequence[Chip],
    varied: Mapping[str, Sequence[Value]],
    pe_counts: Sequence[int],
    layouts: Sequence[Layout],
    grain: Grain,
    eager: bool,
) -> list[Point]:
    """A value that no chip can have is an error here. A layout that a chip cannot have fails when it runs."""
    shapes = [*((pes, None) for pes in pe_counts), *((layout.pes, layout) for layout in layouts)]
    if (count := len(chips) * len(shapes) * math.prod(map(len, varied.values()))) > MAXIMUM_POINTS:
        raise Error(f"the sweep has {count:,} points, and can have up to {MAXIMUM_POINTS:,}")
    points = []
    for base, values in itertools.product(chips, itertools.product(*varied.values())):
        try:
            chip = base.changed(dict(zip(varied, values, strict=True)))
        except ChipError as error:
            raise ChipError(f"--vary: {error}") from None
        parameters = tuple((key, chip.value(key)) for key in varied)
        points += [Point(Request(chip, pes, layout, grain, eager), parameters) for pes, layout in shapes]
    return list(dict.fromkeys(points))


def layouts_of(pes: int) -> list[Layout]:
    return [Layout(pes // size, size) for size in range(1, pes + 1) if pes % size == 0]


def parse_values(text: str) -> list[Value]:
    """The values of a list such as `1,2,4`, `1..8`, `10..50+20` or `16K..1Mx2`. Other words are kept."""
    values: list[Value] = []
    for word in map(str.strip, text.split(",")):
        if span := _RANGE.fullmatch(word):
            values += _expand(word, _number(span[1]), _number(span[2]), span[3], _number(span[4] or "1"))
        elif not word or ".." in word:
            raise Error(f"{text!r} is not a list such as 1,2,4 or 1..8 or 10..50+20 or 1..64x2")
        else:
            values.append(int(word) if re.fullmatch(r"-?[0-9]{1,18}", word) else word)
    return values


def _number(word: str) -> int:
    return int(word.rstrip("kmgKMG")) << 10 * ("kmg".find(word[-1].lower()) + 1)


def _expand(word: str, value: int, last: int, sign: str | None, step: int) -> Iterator[int]:
    for _ in range(MAXIMUM_POINTS):
        following = value * step if sign in ("x", "X") else value + step
        if value > last or following <= value:
            raise Error(f"the range {word!r} does not go up")
        yield value
        if (value := following) > last:
            return
    raise Error(f"the range {word!r} has more than {MAXIMUM_POINTS:,} values; give a step, as +10 or x2")


def value_text(key: str, value: Value) -> str:
    """The value as `--vary` would take it, such as 16K for a size."""
    if key.endswith(".size") and isinstance(value, int):
        for shift, unit in ((30, "G"), (20, "M"), (10, "K")):
            if value % (1 << shift) == 0:
                return f"{value >> shift}{unit}"
    return str(value)
