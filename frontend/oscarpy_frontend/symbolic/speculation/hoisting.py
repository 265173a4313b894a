"""When a load that a loop makes may be made before the loop. Its pointer may be null if it is never used."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from oscarpy_frontend.memory.regions import Regions
from oscarpy_frontend.symbolic import algebra
from oscarpy_frontend.symbolic.speculation.expressions import is_inside
from oscarpy_frontend.symbolic.substitution import Substitution
from oscarpy_frontend.symbolic.terms import TRUE, Counter, Formula, Guard, Loaded, Location, Term

if TYPE_CHECKING:
    from oscarpy_frontend.symbolic.trace import Access, Event


@dataclass(frozen=True)
class _Site:
    address: Term
    size: int
    version: int
    """The version of memory that a load before the loop would find at the address."""
    guard: frozenset[Formula]
    happens: Formula | None
    """Holds if the loop makes the access at all; None if that cannot be told before the loop."""


@dataclass(frozen=True)
class FixedAccesses:
    """A loop's accesses whose addresses do not change while it runs."""

    sites: tuple[_Site, ...]

    def condition(self, load: Loaded) -> Formula | None:
        """A formula under which the load is safe, and without which the loop does not make it."""
        near = [site for site in self.sites if site.address.parts == load.address.parts]
        own = [site for site in near if 0 <= load.address.offset - site.address.offset < site.size]
        if not any(site.version == load.version for site in own):
            return None
        if _is_in_named_object(load):
            return TRUE
        # An access of one member shows that the whole object is there.
        proofs = sorted(near if _is_member(load) else own, key=lambda site: len(site.guard))
        found = [
            next((proof.happens for proof in proofs if proof.happens and proof.guard <= site.guard), None)
            for site in own
        ]
        return None if None in found else algebra.any_of(filter(None, found))

    def happens(self, address: Term) -> Formula | None:
        """Holds if the loop makes any access at the address; None if that cannot be told before it."""
        own = [site.happens for site in self.sites if site.address == address]
        return algebra.any_of(filter(None, own)) if own and None not in own else None

    def finds(self, load: Loaded) -> bool:
        """Whether the load's value is what its place holds before the loop and all through it."""
        return any(site.address == load.address and site.version == load.version for site in self.sites)

    def substituted(self, change: Substitution) -> FixedAccesses:
        sites = (
            replace(
                site, address=change.term(site.address), happens=site.happens and change.formula(site.happens)
            )
            for site in self.sites
        )
        return FixedAccesses(tuple(sites))


def fixed_accesses(
    accesses: Iterable[Access],
    stops: Sequence[Event],
    start: int,
    given: Collection[Formula],
    version: Callable[[Regions], int],
) -> FixedAccesses:
    """The fixed accesses of the loop that starts at `start`. The `given` formulas are left out of guards.

    `stops` are the loop's calls that may not return. An access after one is made only if the call returns.
    """
    passes = [(stop.time, _happens(stop.guard, stop.nest, start, given)) for stop in stops]
    sites: dict[_Site, None] = {}
    for access in accesses:
        if access.address and access.address.born < start:
            needed = [stopped and algebra.negation(stopped) for time, stopped in passes if time < access.time]
            needed.append(_happens(access.guard, access.nest, start, given))
            happens = None if None in needed else algebra.all_of(filter(None, needed))
            guard = frozenset(access.guard).difference(given)
            sites[_Site(access.address, access.size, version(access.regions), guard, happens)] = None
    return FixedAccesses(tuple(sites))


def _happens(guard: Guard, nest: tuple[int, ...], start: int, given: Collection[Formula]) -> Formula | None:
    first = [_at_first(formula, nest, start) for formula in guard if formula not in given]
    return None if None in first else algebra.all_of(filter(None, first))


def _at_first(formula: Formula, nest: tuple[int, ...], start: int) -> Formula | None:
    """The formula in the first iteration of each loop, if it can hold in no other without holding then."""
    if formula.born < start:
        return formula
    if isinstance(formula, Term) and all(
        isinstance(symbol.definition, Counter) and symbol.born in nest and coefficient < 0
        for symbol, coefficient in formula.parts
        if symbol.born >= start
    ):
        return algebra.not_negative(formula.older_than(start) + formula.offset)
    return None


def _is_in_named_object(load: Loaded) -> bool:
    match load.address:
        case Term(offset, ((symbol, 1),)) if isinstance(symbol.definition, Location):
            return is_inside(symbol.definition.storage, offset, load.type.size)
    return False


def _is_member(load: Loaded) -> bool:
    """Whether the load is at a known place inside whichever object its pointer points to."""
    return all(
        high - low == load.type.size and high <= (owner.size or 0) for owner, low, high in load.regions
    )
