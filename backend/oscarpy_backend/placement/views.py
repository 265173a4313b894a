"""Keeps those views whose data a plan leaves in CSM, and gives them the LDM that is left."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from oscarpy_backend.cost.estimator import Estimator
from oscarpy_backend.cost.views import ViewingEstimator
from oscarpy_backend.plan.copies import WORD
from oscarpy_backend.plan.views import LEAST_BYTES, MOST_BYTES, View, Views
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.memory.regions import MemoryObject, Regions


def views_for(costs: Estimator, is_central: Callable[[MemoryObject], bool], room: int) -> Views:
    """`room` is the LDM that the views may have."""
    if not isinstance(costs, ViewingEstimator) or room < LEAST_BYTES:
        return Views()
    chosen: dict[ir.Statement, View] = {}
    forgets: dict[ir.Statement, frozenset[Regions]] = {}
    for statement, view in costs.views.items():
        panes = tuple(
            pane for pane in view.panes if any(is_central(region.object) for region in pane.regions)
        )
        if panes:
            chosen[statement] = replace(view, panes=panes)
        for regions in (pane.regions for pane in panes if pane.kept):
            for reader in costs.surroundings.outermost_readers(statement, regions):
                forgets[reader] = forgets.get(reader, frozenset()) | {regions}
    return Views(chosen, forgets, min(room, MOST_BYTES) // (2 * WORD) * 2 * WORD if chosen else 0)
