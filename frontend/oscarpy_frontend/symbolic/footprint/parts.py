"""Tells apart, in the program's text, the reads of places in one array that lie far from each other."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable
from typing import NamedTuple

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.walk import bodies, statements
from oscarpy_frontend.memory.regions import Region, overlap
from oscarpy_frontend.source import Span
from oscarpy_frontend.symbolic.footprint.windows import place_of, strides
from oscarpy_frontend.symbolic.trace import Access, LoopTrace, Trace

_FAR_ROWS, _FAR_BYTES = 40, 1024
"""Reads further apart than both limits get a window each. One shared window would mostly hold the gap."""

Site = tuple[ir.Statement, Span]
"""A statement's loads that share one span. With the statement's own span, all that a call or a copy reads."""


class Part(NamedTuple):
    region: Region
    sites: frozenset[Site] | None = None
    """The sites whose accesses of the region belong to the part; None for all sites."""


def site_of(statement: ir.Statement, span: Span) -> Site:
    return statement, statement.span if isinstance(statement, ir.Call | ir.Copy) else span


def accesses_by_site(body: ir.Body, region: Region, trace: Trace) -> dict[Site, list[Access]]:
    found: dict[Site, list[Access]] = defaultdict(list)
    for statement in statements(body):
        inner = {
            access for part in bodies(statement) for child in part for access in trace.accesses_of(child)
        }
        for access in trace.accesses_of(statement):
            if access not in inner and overlap(access.regions, (region,)):
                found[site_of(statement, access.span)].append(access)
    return found


def distant_parts(body: ir.Body, region: Region, loop: LoopTrace, trace: Trace) -> list[Part]:
    """Groups the sites of a loop's body by the place in the region that they start from in an iteration."""
    by_site = accesses_by_site(body, region, trace)
    by_place: dict[Hashable, list[tuple[int, Site]]] = defaultdict(list)
    for site, (first, *_) in by_site.items():
        if first.address:
            by_place[first.address.base, place_of(first.address, loop)].append((first.address.offset, site))
    steps = strides((access for accesses in by_site.values() for access in accesses), loop)
    far = max(_FAR_BYTES, _FAR_ROWS * min(steps, default=0))
    parts: list[Part] = []
    for placed in by_place.values():
        runs: list[list[Site]] = []
        previous = None
        for offset, site in sorted(placed, key=lambda pair: pair[0]):
            if previous is None or offset - previous > far:
                runs.append([])
            runs[-1].append(site)
            previous = offset
        parts += (Part(region, frozenset(run)) for run in runs)
    return parts
