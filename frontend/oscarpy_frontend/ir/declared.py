"""The sizes that an entry's declaration gives its arrays."""

from __future__ import annotations

from functools import reduce

from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.walk import has_load


def declared_sizes(entry: ir.Function) -> dict[str, ir.Expression]:
    """The bytes of each array parameter that is declared with all its extents, in the other parameters."""
    sizes = {}
    for parameter, pointee in entry.pointees.items():
        if pointee.extents and all(extent and not has_load(extent) for extent in pointee.extents):
            counts = (build.maximum(extent, 0) for extent in filter(None, pointee.extents))
            sizes[parameter.name] = reduce(build.multiply, counts, build.expression(pointee.element_size))
    return sizes
