"""C identifiers: the source's own, numbered only where two would otherwise meet."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from itertools import count

from oscarpy_backend.targets.openmp.library import HELPER, TAKEN_PREFIXES


class Names:
    def __init__(self, taken: Iterable[str]) -> None:
        self._taken = set(taken)
        self._names: dict[Hashable, str] = {}
        self._innermost: list[str] = []

    def __getitem__(self, thing: Hashable) -> str:
        return self._names[thing]

    def __contains__(self, thing: Hashable) -> bool:
        return thing in self._names

    def fix(self, thing: Hashable, name: str) -> None:
        self._names[thing] = name
        self._taken.add(name)

    def new(self, thing: Hashable, wanted: str) -> str:
        stem = re.sub(r"_?\W+", "_", wanted, flags=re.ASCII).strip("_")
        stem = stem if stem[:1].isalpha() else f"unnamed{stem}"
        stem = f"my_{stem}" if stem.startswith(TAKEN_PREFIXES) else stem
        candidates = (f"{stem}_{number}" if number > 1 else stem for number in count(1))
        name = next(
            candidate
            for candidate in candidates
            if candidate not in self._taken and not HELPER.fullmatch(candidate)
        )
        self.fix(thing, name)
        self._innermost.append(name)
        return name

    @contextmanager
    def scope(self) -> Iterator[list[str]]:
        """Gives the list of the names that are made in the scope, which are free again afterwards."""
        outer, self._innermost = self._innermost, []
        yield self._innermost
        self._taken.difference_update(self._innermost)
        self._innermost = outer
