"""One pane of a view as the code sees it: the `struct pane` of the chip's `runtime/views.h`."""

from __future__ import annotations

from collections.abc import Iterator

from oscarpy_backend.plan.copies import WORD
from oscarpy_backend.plan.views import Pane
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.fold import integer_value
from oscarpy_frontend.ir.types import I64, POINTER, U64
from oscarpy_frontend.source import Span
from oscarpy_frontend.symbolic.footprint.patches import Rectangle

_FIELDS = (
    *("low", "high", "tile", "distance", "gap", "start", "rows", "width", "stride"),
    *("worth", "packing", "tag", "next"),
)
_TILE_FIELDS = ("corner", "rows", "columns", "stride", "inverse", "distance", "gap")
"""Each field is a word."""
PANE_BYTES = WORD * len(_FIELDS)
_INVERSE_BITS = 40
NEVER, IF_ALONE, ALWAYS = range(3)
"""When a pane's rows may be packed."""


class Shown:
    def __init__(self, pane: Pane, bounds: Rectangle, tag: int, packing: int, address: ir.Expression) -> None:
        self.pane, self.bounds, self.tag, self.packing, self.address = pane, bounds, tag, packing, address
        self.distance, self.gap = build.temporary("distance"), build.temporary("gap")

    def _place(self, name: str) -> ir.Expression:
        return build.offset(self.address, WORD * _FIELDS.index(name))

    def _field(self, name: str) -> ir.Expression:
        return ir.Load(self._place(name), I64)

    def request(self, bounds: Rectangle, span: Span) -> Iterator[ir.Statement]:
        """Tells the run-time system what is wanted."""
        more = (
            {"worth": self.pane.worth, "tag": self.tag} if self.pane.kept else {"worth": int(self.pane.loads)}
        )
        more |= {"packing": self.packing} if self.packing else {}
        for name, value in (bounds._asdict() | more).items():
            yield ir.Store(self._place(name), build.convert(value, I64), span=span)

    def answer(self, span: Span, is_asked: bool = True) -> Iterator[ir.Statement]:
        """Sets the variables that the accesses add."""
        yield build.assign(self.distance, self._field("distance") if is_asked else 0, span)
        if self.packing:
            yield build.assign(self.gap, self._field("gap") if is_asked else 0, span)

    def unless_kept(self, bounds: Rectangle, miss: ir.Exit, span: Span) -> ir.Statement:
        """Takes the exit unless the bytes are in LDM already."""
        start, rows, width, stride = (build.convert(size, U64) for size in bounds)
        tests = [
            build.compare(">=", start, self._field("low")),
            build.compare("<=", build.add(start, width), self._field("high")),
        ]
        if integer_value(rows) != 1:
            tests += [build.compare("==", stride, self._field("stride"))] * (integer_value(stride) is None)
            tests += [build.compare("<=", rows, self._field("rows"))] * (integer_value(rows) is None)
        is_in_range = build.all_of(*tests)
        return ir.If(
            is_in_range, (), self._in_tile(bounds, miss, span) if self.packing else (miss,), span=span
        )

    def _in_tile(self, bounds: Rectangle, miss: ir.Exit, span: Span) -> ir.Body:
        """The row is only a guess. Any row and column that lead to the pane's start will do."""
        tile, row, column = (
            build.temporary("tile", POINTER),
            build.temporary("row"),
            build.temporary("column"),
        )

        def field(name: str) -> ir.Expression:
            return ir.Load(build.offset(tile, WORD * _TILE_FIELDS.index(name)), I64)

        start, rows, width, stride = (build.convert(size, U64) for size in bounds)
        inside = build.subtract(start, field("corner"))
        holds = build.all_of(
            build.compare("==", stride, field("stride")),
            build.compare("<=", build.add(row, rows), field("rows")),
            build.compare(">=", column, 0),
            build.compare("<=", build.add(column, width), field("columns")),
        )
        distance = build.add(field("distance"), build.multiply(row, field("gap")))
        low = build.subtract(start, column)
        news = {"distance": distance, "low": low, "high": build.add(low, field("columns"))}
        news |= {"rows": rows} if integer_value(rows) is None else {}
        values = {name: build.temporary(name) for name in news}
        noting: ir.Body = (
            *(build.assign(values[name], value, span) for name, value in news.items()),
            *(ir.Store(self._place(name), ir.Read(value), span=span) for name, value in values.items()),
        )
        return (
            build.assign(tile, ir.Load(self._place("tile"), POINTER), span),
            ir.If(build.truth(tile), (), (ir.Exit(miss.label),), span=span),
            build.assign(
                row, build.binary(">>", build.multiply(inside, field("inverse")), _INVERSE_BITS), span
            ),
            build.assign(column, build.subtract(inside, build.multiply(stride, row)), span),
            ir.If(holds, noting, (miss,), span=span),
        )
