"""Follows a call's typical sizes through the members and globals that one statement sets."""

from __future__ import annotations

from collections import Counter

import numpy as np

from oscarpy_backend.cost.samples import Integers, Samples
from oscarpy_frontend.analysis import Analysis
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.memory.calls import survey
from oscarpy_frontend.memory.regions import Regions


class StoredSizes:
    """Bound sizes need none of this: `specialise` has put them in place of their loads."""

    def __init__(self, analysis: Analysis) -> None:
        self._points_to = analysis.points_to
        functions = analysis.module.functions.values() if analysis.typical_sizes else ()
        found = (statement for function in functions for statement in survey(function).statements)
        self._stores = Counter(self._cell(store) for store in found if isinstance(store, ir.Store))
        self._values: dict[Regions, Integers] = {}

    def note(self, store: ir.Store, samples: Samples) -> None:
        if self._stores and self._stores[cell := self._cell(store)] == 1:
            is_scalar = len(cell) == 1 and cell[0].high - cell[0].low == store.value.type.size
            value = samples.value(store.value) if is_scalar else None
            if value is not None and value.min() == value.max():
                self._values[cell] = np.asarray(value.min())

    def loaded(self, load: ir.Load) -> Integers | None:
        return (
            self._values.get(self._points_to.regions(load.address, load.type.size)) if self._values else None
        )

    def _cell(self, store: ir.Store) -> Regions:
        return self._points_to.regions(store.address, store.value.type.size)
