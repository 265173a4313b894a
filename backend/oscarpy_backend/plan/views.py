"""Views: windows in LDM whose places and sizes a run works out, for data that has no other copy."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from oscarpy_backend.plan.copies import WORD
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.memory.regions import Regions, names_of
from oscarpy_frontend.symbolic.footprint.parts import Site
from oscarpy_frontend.symbolic.footprint.patches import Rectangle, Row

LEAST_BYTES = 4 << 10
"""With less for views, little would fit."""
MOST_BYTES = 512 << 10
"""This holds a dozen bands of 16 rows of an HD picture."""
BAND_PARTS = 16
"""A kept pane that spans more than one part in this many of the views' memory has its rows packed."""


@dataclass(frozen=True, eq=False)
class Pane:
    """What one view shows of the memory that is reached from one pointer."""

    regions: Regions
    """Panes that may hold the same byte have the same regions."""
    sites: frozenset[Site] | None
    """The accesses that go to the pane; None for all those of the regions."""
    bounds: Rectangle | None
    """None for the whole of an object, which is then the only one in the regions."""
    kept: bool
    """Whether the bytes may stay in LDM for later views, as no loop round this one writes them."""
    worth: int
    """The clocks that the pane's accesses would lose in CSM, each time that the view is opened."""
    loads: bool = True
    stores: tuple[Rectangle, ...] = ()
    loaded: Regions = ()
    """What is read to work the rectangles out."""
    rows: Mapping[Site, Row] | None = None
    """If set, the pane's rows may be packed, as each access can tell which of them it touches."""


@dataclass(frozen=True, eq=False)
class View:
    """The panes of a loop, or those of one other statement's own loads. Views do not nest."""

    function: str
    statement: ir.Statement
    panes: tuple[Pane, ...]
    strip: int | None = None
    """The iterations for which the view is opened at a time; None for the whole statement."""

    @property
    def names(self) -> list[str]:
        return names_of(region for pane in self.panes for region in pane.regions)


@dataclass(frozen=True)
class Views:
    of: Mapping[ir.Statement, View] = field(default_factory=dict)
    forgets: Mapping[ir.Statement, frozenset[Regions]] = field(default_factory=dict)
    """Before each of these loops, what has been kept of some regions may be out of date."""
    size: int = 0
    """The bytes of each PE's LDM that all views share."""
    tables: int = 4096
    """The bytes that are left for the records of the panes. Each place that opens a view has its own."""

    def with_tables(self, tables: int) -> Views:
        """The views that fit in the same LDM, if their records take so many bytes."""
        size = (self.size + self.tables - tables) // (2 * WORD) * 2 * WORD
        return replace(self, size=size, tables=tables) if size >= LEAST_BYTES else Views()
