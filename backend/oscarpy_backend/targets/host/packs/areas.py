"""The run-time tests that a region's accesses overlap only where their addresses say so."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations

from oscarpy_backend.targets.host.packs.memory import Access, Base, Context, Memory, Place
from oscarpy_backend.targets.host.vector import terms
from oscarpy_backend.targets.host.vector.evaluate import check_size, scalar
from oscarpy_backend.targets.host.vector.terms import ZERO, Sum, Unsupported
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import I64, POINTER, U64, Float, Type

_MOST_TESTS = 16


@dataclass(eq=False)
class Area:
    """The places at `origin + row * step + offset`, for constant rows and offsets."""

    origin: Base
    step: Sum = ZERO
    rows: dict[Base, int] = field(default_factory=dict)
    start: float = math.inf
    end: float = -math.inf
    first_store: float = math.inf
    last_access: int = 0
    """As with `first_store`, a position in the log of accesses."""

    def takes(self, base: Base) -> bool:
        """Makes the base one of the rows, if it can be."""
        distance = base.value - self.origin.value
        if any(atom.type == POINTER for atom, _ in distance.parts):
            return False
        if distance.parts and not self.step.parts:
            unit = math.gcd(*(k for _, k in distance.parts))
            self.step = Sum(0, tuple((atom, k // unit) for atom, k in distance.parts))
        row = (
            dict(distance.parts).get(self.step.parts[0][0], 0) // self.step.parts[0][1]
            if distance.parts
            else 0
        )
        if (distance - self.step * row).parts:
            return False
        self.rows[base] = row
        return True

    def bounds(self) -> tuple[Sum, Sum]:
        """The first address and the end."""
        ends = [terms.wrap(self.step * pick(self.rows.values()), I64) for pick in (min, max)]
        low, high = (terms.extreme(name, *ends) if self.step.parts else ZERO for name in ("min", "max"))
        return self.origin.value + low + int(self.start), self.origin.value + high + int(self.end)


def areas_of(log: Sequence[Access], scratch: Collection[ir.Storage]) -> dict[Base, Area]:
    """The area of each base but those of `scratch`, which nothing outside the region sees."""
    found: dict[Base, Area] = {}
    for time, ((base, offset), type, stores, _) in enumerate(log):
        if base.storage in scratch:
            continue
        if base not in found:
            known = (area for area in dict.fromkeys(found.values()) if area.takes(base))
            found[base] = next(known, None) or Area(base, rows={base: 0})
        area = found[base]
        area.start, area.end = min(area.start, offset), max(area.end, offset + type.size)
        area.last_access = time
        if stores:
            area.first_store = min(area.first_store, time)
    return found


class Scalars:
    """Writes terms as expressions that are safe to evaluate before the region."""

    def __init__(
        self, memory: Memory, contexts: Mapping[Place, list[Context]], areas: Iterable[Area]
    ) -> None:
        self._memory, self._contexts = memory, contexts
        first_store = min((area.first_store for area in areas), default=math.inf)
        self._early = {access.place for time, access in enumerate(memory.log) if time < first_store}

    def of(self, value: Sum, type: Type) -> ir.Expression:
        check_size(value)
        self._check(value, False)
        return scalar(value, type)

    def _check(self, value: Sum, is_address: bool) -> None:
        for atom, _ in value.parts:
            storage = atom.detail.storage if isinstance(atom.detail, ir.Address) else None
            if isinstance(atom.type, Float) or atom.operator == "unknown" or storage in self._memory.fresh:
                raise Unsupported
            if atom.operator == "load":
                # Until the tests have passed, what is loaded after a store may be stale: it is not followed.
                place = self._memory.place(atom.operands[0])
                if self._contexts[place] != [()] or (is_address and place not in self._early):
                    raise Unsupported
            for operand in atom.operands:
                self._check(operand, is_address or atom.operator == "load")


def overlap_tests(
    areas: Sequence[Area], private: Collection[ir.Storage], scalars: Scalars
) -> list[ir.Expression]:
    """No pointer reaches `private` storage but its own address."""
    tests = []
    for area in areas:
        if area.step.parts and area.first_store < math.inf:
            pitch = terms.absolute(terms.wrap(area.step * math.gcd(*area.rows.values()), I64))
            tests.append(build.compare(">=", scalars.of(pitch, U64), int(area.end - area.start)))
    for first, second in combinations(areas, 2):
        one, other = first.origin.storage, second.origin.storage
        apart = one is not other and (bool(one and other) or one in private or other in private)
        if not apart and (first.first_store < second.last_access or second.first_store < first.last_access):
            (start, end), (low, high) = first.bounds(), second.bounds()
            distance = build.subtract(*(build.convert(scalars.of(at, POINTER), U64) for at in (end - 1, low)))
            tests.append(build.compare(">=", distance, scalars.of(end - start + (high - low) - 1, U64)))
    if len(tests) > _MOST_TESTS:
        raise Unsupported
    return tests
