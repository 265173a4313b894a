"""Readers of task graph files. Tasks are named by strings, as the file names them."""

from __future__ import annotations

from pathlib import Path

import networkx as nx

from oscarpy_backend.schedule.files.dot import parse_dot
from oscarpy_backend.schedule.files.stg import parse_stg
from oscarpy_backend.schedule.model import ScheduleError
from oscarpy_frontend.reading import read_source

PARSERS = {".stg": parse_stg, ".dot": parse_dot, ".gv": parse_dot}

_MAX_FILE_BYTES = 256 << 20
"""A file is read into memory whole, so a larger one is refused."""


def read_task_graph(path: Path) -> nx.DiGraph[str]:
    """The acyclic graph in a file, whose suffix gives its format."""
    if (parse := PARSERS.get(path.suffix.lower())) is None:
        raise ScheduleError(f"cannot read {path}: the name of a task graph file ends in {', '.join(PARSERS)}")
    return parse(read_source(path, _MAX_FILE_BYTES))
