"""How many statements may be traced: more where more of the run's time goes, and only so many in all."""

from __future__ import annotations

from collections.abc import Mapping

from oscarpy_backend.targets.host.packs.clamps import Table
from oscarpy_backend.targets.host.packs.trace import Tracer
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir import walk
from oscarpy_frontend.source import Span

_LONGEST_TRACE = 9000
"""Enough for two passes over two blocks of 16x16 samples."""
_PER_SHARE = 200_000
"""The statements of one trace, for each whole share of the run's time."""
_IN_ALL = 90_000
"""For one program. It takes about six seconds."""


class Allowance:
    def __init__(self, module: ir.Module, shares: Mapping[Span, float], tables: Mapping[Span, Table]) -> None:
        """`shares` are those of `Unit`."""
        self._module, self._shares, self._tables = module, shares, tables
        self._spent = 0
        self._last: Tracer | None = None

    def share(self, body: ir.Body, around: float) -> float:
        """Of statements in a loop or a function that takes the share `around`."""
        known = (
            self._shares.get(each.span)
            for each in walk.statements(body)
            if isinstance(each, ir.Loop | ir.Call)
        )
        return max((share for share in known if share is not None), default=around)

    def of_function(self, function: ir.Function) -> float:
        return self._shares.get(function.span, 1)

    def tracer(self, function: ir.Function, share: float) -> Tracer:
        """The tracer before this one must have ended."""
        self._spent += self._last.steps if self._last else 0
        budget = min(_LONGEST_TRACE, round(share * _PER_SHARE), _IN_ALL - self._spent)
        self._last = Tracer(self._module, function.name, budget, self._tables)
        return self._last
