"""What all formats ask of a cost and of the graph."""

from __future__ import annotations

import re
from collections.abc import Callable
from decimal import Decimal
from itertools import pairwise

import networkx as nx

from oscarpy_backend.schedule.problem import MAX_COST, describe_cycle, find_cycle
from oscarpy_frontend.errors import SourceError
from oscarpy_frontend.source import Span

_NUMBER = re.compile(r"\+?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]{1,3})?")


class OtherFormatError(Exception):
    """The file is well-formed XML or JSON, but no task graph."""


def parse_cost(text: str) -> float | None:
    """The cost that `text` spells, or None if it breaks `COST_RULE`. A whole number is always an int."""
    if not _NUMBER.fullmatch(text.strip()) or (cost := Decimal(text)) > MAX_COST:
        return None
    return int(cost) if cost == int(cost) else float(cost)


def check_acyclic(graph: nx.DiGraph[str], place: Callable[[str, str], Span]) -> None:
    """Reports a cycle at the edge that closes it, which is the last of its edges in the file."""
    if not nx.is_directed_acyclic_graph(graph):
        cycle = find_cycle(graph)
        spans = [place(*edge) for edge in pairwise([*cycle, cycle[0]])]
        last = max(range(len(spans)), key=lambda index: (spans[index].line, spans[index].column))
        raise SourceError(spans[last], describe_cycle([*cycle[last + 1 :], *cycle[: last + 1]]))
