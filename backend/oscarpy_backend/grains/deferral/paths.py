"""What an inspector knows of the variables, along one path through the statements."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from oscarpy_frontend.ir import nodes as ir

Kind = Literal["known", "unknown", "local"]
"""A local value is a pointer to the record's own storage."""
Kinds = dict[ir.Variable, Kind]


@dataclass
class Path:
    """`kinds` has the variables that are not known. `doubt` is the statement at which doubt began."""

    kinds: Kinds
    doubt: ir.Statement | None = None

    def copy(self) -> Path:
        return Path(dict(self.kinds), self.doubt)


def set_kind(path: Path, variable: ir.Variable, kind: Kind) -> None:
    if kind == "known":
        path.kinds.pop(variable, None)
    else:
        path.kinds[variable] = kind


def joined(ends: Iterable[Path | None]) -> Path | None:
    paths = [path for path in ends if path]
    for other in paths[1:]:
        kinds = paths[0].kinds
        differing = [one for one in (*kinds, *other.kinds) if kinds.get(one) != other.kinds.get(one)]
        kinds.update(dict.fromkeys(differing, "unknown"))
        paths[0].doubt = paths[0].doubt or other.doubt
    return paths[0] if paths else None
