"""Readers of task graph files. Tasks are named by strings, as the file names them.

A reader gives each task a `cost`, and each edge a `cost` if the file has a time for it, or `data` if it has
an amount.
"""

from __future__ import annotations

import math
from fractions import Fraction
from numbers import Real
from pathlib import Path

import networkx as nx

from oscarpy_backend.schedule.files.checks import OtherFormatError
from oscarpy_backend.schedule.files.dax import parse_dax
from oscarpy_backend.schedule.files.dot import parse_dot
from oscarpy_backend.schedule.files.stg import parse_stg
from oscarpy_backend.schedule.files.tgff import parse_tgff
from oscarpy_backend.schedule.files.wfcommons import parse_wfcommons
from oscarpy_backend.schedule.model import ScheduleError
from oscarpy_backend.schedule.problem import COST_RULE, MAX_COST
from oscarpy_frontend.reading import read_source

_FORMATS = (
    ("STG", (".stg",), parse_stg),
    ("DOT", (".dot", ".gv"), parse_dot),
    ("TGFF", (".tgff",), parse_tgff),
    ("Pegasus DAX", (".dax", ".xml"), parse_dax),
    ("WfCommons JSON", (".json",), parse_wfcommons),
)
PARSERS = {suffix: parse for _, suffixes, parse in _FORMATS for suffix in suffixes}
FORMATS = ", ".join(f"{name} ({', '.join(suffixes)})" for name, suffixes, _ in _FORMATS)

_MAX_FILE_BYTES = 256 << 20
"""A file is read into memory whole, so a larger one is refused."""


def read_task_graph(
    path: Path, speed: float = 1, bandwidth: float | None = None, table: str | None = None
) -> nx.DiGraph[str]:
    """The acyclic graph in a file, whose suffix gives its format. Its costs are times."""
    if (parse := PARSERS.get(path.suffix.lower())) is None:
        raise ScheduleError(f"cannot read {path}: the formats of task graphs are {FORMATS}")
    for name, rate in {"speed": speed, "bandwidth": 1 if bandwidth is None else bandwidth}.items():
        if not isinstance(rate, Real) or not 0 < rate < math.inf:
            raise ScheduleError(f"the {name} must be a number above 0, not {rate!r}")
    if table is not None and parse is not parse_tgff:
        raise ScheduleError(f"cannot take the table {table!r} from {path}: only a TGFF file has tables")
    file = read_source(path, _MAX_FILE_BYTES)
    try:
        graph = parse(file) if table is None else parse_tgff(file, str(table))
    except OtherFormatError as error:
        raise ScheduleError(
            f"cannot read {path}: {error}; the formats of task graphs are {FORMATS}"
        ) from None
    for task, node in graph.nodes.items():
        node["cost"] = _time(node["cost"], speed, f"{path}: the time of task {task}")
    for source, target, edge in graph.edges(data=True):
        amount = edge.get("cost", 0 if bandwidth is None else edge.get("data", 0))
        edge["cost"] = _time(amount, bandwidth or 1, f"{path}: the time of edge {source} -> {target}")
    return graph


def _time(amount: float, rate: float, subject: str) -> float:
    """A whole time is an int. Numbers count as the decimals that they were written as."""
    if rate == 1:
        return amount
    if (time := Fraction(str(amount)) / Fraction(str(rate))) > MAX_COST:
        raise ScheduleError(f"{subject} {COST_RULE}, not {amount} / {rate}")
    return int(time) if time.denominator == 1 else float(time)
