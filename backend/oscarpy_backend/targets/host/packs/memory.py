"""What a region loads and stores.

An address is a *base*, which is a sum of run-time values, and a constant offset. Places of different bases
are taken not to overlap; `areas` tests that.
"""

from __future__ import annotations

import struct
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from oscarpy_backend.targets.host.packs.choices import ALWAYS, either
from oscarpy_backend.targets.host.packs.clamps import FEWEST_ENTRIES, MOST_ENTRIES, Clamp, Table
from oscarpy_backend.targets.host.vector import terms
from oscarpy_backend.targets.host.vector.terms import Atom, Sum, Unsupported
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import POINTER, U8, Float, Int, Type

_MOST_BASES = 160
"""Rows of blocks, with run-time strides, that one region may touch."""
_MOST_LOADED_SUBSCRIPTS = 6
"""Samples that addresses may depend on. More than a motion vector's few are lookups in a table."""
_LARGEST_BASE = 20
"""In atoms. A region is better started after so much has been worked out."""
_LARGEST_ADDRESS = 200
"""In atoms, before it is multiplied out."""
_WIDEST_VALUE = 8

Context = tuple[Sum, ...]
"""The conditions on which a path was taken, outermost first."""


@dataclass(eq=False)
class Base:
    value: Sum
    storage: ir.Storage | None
    sizes: set[int] = field(default_factory=set)
    """The sizes of the accesses so far; a 0 stands for one that is not aligned to its size."""


class Place(NamedTuple):
    base: Base
    offset: int


class Stored(NamedTuple):
    value: Sum
    type: Type
    guard: Sum
    """1 where the store is made, and otherwise 0."""


class Access(NamedTuple):
    place: Place
    type: Type
    stores: bool
    context: Context | None
    """None for a load that takes its whole value from an earlier store."""


Stores = dict[Place, Stored]


class Memory:
    """What all the paths of a region share. Each path has its own `Stores`."""

    def __init__(self, initial: Mapping[ir.Storage, ir.Initializer]) -> None:
        self.log: list[Access] = []
        self.fresh: set[ir.Storage] = set()
        """Storage whose life starts in the region."""
        self._initial = initial
        self._spelled: dict[object, tuple[Base, int]] = {}
        self._bases: dict[object, Base] = {}
        self._ranks: dict[Atom, int] = {}
        self._subscripts = 0

    def place(self, address: Sum) -> Place:
        if address.parts not in self._spelled:
            plain = expanded(Sum(0, address.parts))
            for atom, _ in plain.parts:
                if atom not in self._ranks:
                    self._ranks[atom] = len(self._ranks)
                    self._subscripts += bool(atom.samples)
            parts = tuple(sorted(plain.parts, key=lambda part: self._ranks[part[0]]))
            if parts not in self._bases:
                self._bases[parts] = self._new_base(Sum(0, parts))
            self._spelled[address.parts] = self._bases[parts], plain.offset
        base, offset = self._spelled[address.parts]
        return Place(base, offset + address.offset)

    def load(self, place: Place, type: Type, stores: Stores, context: Context) -> Sum:
        if (known := self._constant(place, type)) is not None:
            return known
        stored = self._stored(place, type, stores)
        if not all(condition.reads_memory for condition in context) and place.base.storage not in self.fresh:
            raise Unsupported  # LLVM makes a loop for each mode, where this would compute them all.
        is_known = place.base.storage in self.fresh or (stored and stored.guard == ALWAYS)
        self.log.append(Access(place, type, False, None if is_known else context))
        if is_known:
            return stored.value if stored else _decoded(bytes(type.size), type)
        if stored and (not place.base.storage or place.base.storage.static):
            raise Unsupported  # As where one edge is filtered after another, which are better taken apart.
        old = terms.load(place.base.value + place.offset, type)
        return either(stored.guard - 1, stored.value, old, type) if stored else old

    def store(self, place: Place, value: Sum, type: Type, stores: Stores) -> None:
        for other in self._overlapping(place, type, stores):
            if (
                other.offset < place.offset
                or other.offset + stores[other].type.size > place.offset + type.size
            ):
                raise Unsupported
            del stores[other]
        self.log.append(Access(place, type, True, ()))
        stores[place] = Stored(value, type, ALWAYS)

    def constant_table(self, address: Sum, type: Type) -> Table | None:
        """The constant array that the address lies in, if it is a clamp."""
        for atom, _ in address.parts:
            storage = atom.detail.storage if isinstance(atom.detail, ir.Address) else None
            if storage and storage.constant and storage in self._initial and isinstance(type, Int):
                initial, size = self._initial[storage], storage.size or 0
                if FEWEST_ENTRIES <= size // type.size <= MOST_ENTRIES and not initial.relocations:
                    clamp = _clamp_in(initial.data.ljust(size, b"\0"), type)
                    return Table(clamp, terms.of(atom)) if clamp else None
        return None

    def _new_base(self, value: Sum) -> Base:
        pointers = [part for part in value.parts if part[0].type == POINTER]
        too_many = len(self._bases) >= _MOST_BASES or self._subscripts > _MOST_LOADED_SUBSCRIPTS
        if too_many or value.size > _LARGEST_BASE or [k for _, k in pointers] != [1]:
            raise Unsupported
        root = pointers[0][0].detail
        base = Base(value, root.storage if isinstance(root, ir.Address) else None)
        if base.storage in self.fresh and len(value.parts) > 1:
            raise Unsupported
        return base

    def _constant(self, place: Place, type: Type) -> Sum | None:
        storage = place.base.storage
        if not (storage and storage.constant and storage in self._initial and place.base.value.atom):
            return None
        initial = self._initial[storage]
        if initial.relocations or not 0 <= place.offset <= (storage.size or 0) - type.size:
            return None
        return _decoded(initial.data[place.offset : place.offset + type.size].ljust(type.size, b"\0"), type)

    def _stored(self, place: Place, type: Type, stores: Stores) -> Stored | None:
        """What earlier stores left at a place, as a value of `type`."""
        others, stored = self._overlapping(place, type, stores), stores.get(place)
        if not others and (not stored or stored.type == type):
            return stored
        if (
            stored
            and isinstance(type, Int)
            and isinstance(stored.type, Int)
            and stored.type.size >= type.size
        ):
            return Stored(terms.wrap(stored.value, type), type, stored.guard)
        data = [stores.get(Place(place.base, place.offset + index)) for index in range(type.size)]
        known = [
            each.value.offset for each in data if each and each[1:] == (U8, ALWAYS) and not each.value.parts
        ]
        if len(known) < type.size:
            raise Unsupported
        return Stored(_decoded(bytes(known), type), type, ALWAYS)

    def _overlapping(self, place: Place, type: Type, stores: Stores) -> list[Place]:
        """The stored places that overlap this one without being just the same."""
        base, offset = place
        base.sizes.add(0 if offset % type.size else type.size)
        if len(base.sizes) == 1 and 0 not in base.sizes:
            return []
        nearby = (Place(base, at) for at in range(offset - _WIDEST_VALUE + 1, offset + type.size))
        sizes = ((other, stores[other].type.size) for other in nearby if other in stores)
        return [
            other
            for other, size in sizes
            if other.offset + size > offset and (other, size) != (place, type.size)
        ]


def kept(value: Sum, type: Type) -> Sum:
    """The value as one atom, so that its users share it. Only an address takes it beyond its type."""
    atom = value.atom
    if (
        not isinstance(type, Int)
        or (atom and atom.operator != "wrap" and value.fits(type))
        or not value.reads_memory
    ):
        return value
    bounds = (value.low, value.high) if value.fits(type) else terms.limits(type)
    return terms.make("kept", (value,), bounds, type)


def expanded(value: Sum) -> Sum:
    """The value without `kept` atoms, as far as it is linear in them."""
    if value.size > _LARGEST_ADDRESS:
        raise Unsupported
    total = Sum(value.offset)
    for atom, k in value.parts:
        if atom.operator == "kept":
            total += expanded(atom.operands[0]) * k
        elif atom.operator == "*":
            left, right = map(expanded, atom.operands)
            total += (right * left.offset + Sum(0, left.parts) * right.offset) * k
            for first, a in left.parts:
                for second, b in right.parts:
                    total += terms.product(terms.of(first), terms.of(second)) * (a * b * k)
        else:
            total += terms.of(atom) * k
    return total


@lru_cache(maxsize=16)
def _clamp_in(data: bytes, type: Int) -> Clamp | None:
    starts = range(0, len(data) - type.size + 1, type.size)
    return Clamp.of([_decoded(data[at : at + type.size], type).offset for at in starts], type)


def _decoded(data: bytes, type: Type) -> Sum:
    if isinstance(type, Float):
        value = struct.unpack("<f" if type.bits == 32 else "<d", data)[0]
        if value == value:  # A NaN might lose its bits.
            return terms.given(ir.Constant(value, type))
    if not isinstance(type, Int):
        raise Unsupported
    return terms.number(int.from_bytes(data, "little", signed=type.signed))
