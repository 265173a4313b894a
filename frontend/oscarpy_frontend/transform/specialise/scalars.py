"""Turns small automatic objects that are touched only at constant offsets into a variable for each field."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from oscarpy_frontend.ir import build, walk
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.fold import integer_value
from oscarpy_frontend.ir.types import POINTER, Int, Type
from oscarpy_frontend.transform.specialise.uses import Base, Uses, find_uses, located, small_storage

_UNNAMED_FIELDS = 8
"""The most fields made for bytes that are only ever copied. An object that needs more stays in memory."""


class _Field(NamedTuple):
    type: Type
    path: str
    """How the source selects it, such as `.at.x`."""


def replace_with_scalars(body: ir.Body) -> ir.Body:
    """`body` with variables in place of its small objects; the same body if no object can be replaced."""
    found = find_uses(body, small_storage(body))
    layouts = _Layouts({s: u for s, u in found.items() if isinstance(s, ir.Storage) and not u.passes}).fields
    variables: dict[Base, dict[int, ir.Variable]] = {
        storage: {
            offset: ir.Variable(storage.name + field.path, field.type, storage.span, _is_scratch(storage))
            for offset, field in sorted(fields.items())
        }
        for storage, fields in layouts.items()
    }
    return walk.transform(body, _Replacement(variables).statement) if variables else body


class _Layouts:
    """Divides objects into fields that do not overlap. Both ends of a copy are divided alike."""

    def __init__(self, uses: Mapping[ir.Storage, Uses]) -> None:
        self._uses = uses
        self.fields: dict[ir.Storage, dict[int, _Field]] = {
            storage: {}
            for storage, found in uses.items()
            if all(0 <= offset <= (storage.size or 0) - size for _, offset, size in found.blocks)
        }
        accesses = [(storage, *access) for storage, found in uses.items() for access in found.accesses]
        # The first access to a field names it, and an initialiser's stores name no member.
        for storage, address, offset, type in sorted(
            accesses, key=lambda access: "." not in _path(access[1])
        ):
            self._add(storage, offset, _Field(type, _path(address)))
        for storage in uses:
            self._cover_copies(storage)

    def _add(self, storage: ir.Storage, offset: int, field: _Field) -> None:
        pending = [(storage, offset)]
        while pending:
            storage, offset = pending.pop()
            fields = self.fields.get(storage)
            if fields is None or (offset in fields and _same_bits(fields[offset].type, field.type)):
                continue
            if not self._fits(storage, offset, offset + field.type.size):
                del self.fields[storage]
                continue
            fields[offset] = field
            for block, start, size in self._uses[storage].blocks:
                if isinstance(block, ir.Copy) and start <= offset < start + size:
                    ends = filter(None, map(located, (block.target, block.source)))
                    pending += [
                        (base, at + offset - start) for base, at in ends if isinstance(base, ir.Storage)
                    ]

    def _fits(self, storage: ir.Storage, start: int, stop: int) -> bool:
        edges = (edge for _, at, size in self._uses[storage].blocks for edge in (at, at + size))
        inside = start >= 0 and stop <= (storage.size or 0)
        return inside and self._is_free(storage, start, stop) and not any(start < e < stop for e in edges)

    def _is_free(self, storage: ir.Storage, start: int, stop: int) -> bool:
        return not any(
            at < stop and start < at + field.type.size for at, field in self.fields[storage].items()
        )

    def _cover_copies(self, storage: ir.Storage) -> None:
        """Gives fields to the bytes that are copied but never named."""
        copies = {(at, size) for block, at, size in self._uses[storage].blocks if isinstance(block, ir.Copy)}
        unnamed = 0
        for offset in sorted({offset for at, size in copies for offset in range(at, at + size)}):
            if storage in self.fields and self._is_free(storage, offset, offset + 1):
                sizes = (size for size in (8, 4, 2) if offset % size == storage.alignment % size == 0)
                size = next((size for size in sizes if self._fits(storage, offset, offset + size)), 1)
                # Eight bytes may be a pointer, which the analyses must see move.
                type = POINTER if size == POINTER.size else Int(8 * size, signed=False)
                self._add(storage, offset, _Field(type, f"+{offset}"))
                unnamed += 1
        if unnamed > _UNNAMED_FIELDS:
            self.fields.pop(storage, None)


def _is_scratch(storage: ir.Storage) -> bool:
    """Whether the compiler made the storage, as for an argument or a result, so that it has no C name."""
    return storage.span.text != storage.name


def _same_bits(first: Type, second: Type) -> bool:
    """Whether a conversion between the two changes no bit."""
    return first == second or (
        isinstance(first, Int) and isinstance(second, Int) and first.bits == second.bits
    )


def _path(address: ir.Expression) -> str:
    match address:
        case ir.Member():
            return f"{_path(address.base)}.{address.name}"
        case ir.Offset():
            return f"{_path(address.base)}[{integer_value(address.index)}]"
    return ""


class _Replacement:
    def __init__(self, variables: Mapping[Base, Mapping[int, ir.Variable]]) -> None:
        self._variables = variables

    def statement(self, old: ir.Statement) -> Iterator[ir.Statement]:
        new = walk.map_expressions(old, lambda root: walk.rewrite(root, self._expression))
        match new:
            case ir.Declare(storage) if storage in self._variables:
                # Each new life of the object starts with nothing from the life before.
                yield from (
                    build.assign(variable, 0, new.span) for variable in self._variables[storage].values()
                )
            case ir.Store(address, value) if fields := self._fields(address, 1):
                yield build.assign(fields[0], value, new.span)
            case ir.Fill(target, _, ir.Constant(int(size))) if (
                fields := self._fields(target, size)
            ) is not None:
                yield from (build.assign(variable, 0, new.span) for variable in fields.values())
            case ir.Copy(_, _, ir.Constant(int(size))):
                yield from self._copy(new, size)
            case _:
                yield new

    def _expression(self, node: ir.Expression) -> ir.Expression:
        if isinstance(node, ir.Load) and (fields := self._fields(node.address, 1)):
            return build.convert(ir.Read(fields[0], span=node.span), node.type)
        return node

    def _fields(self, address: ir.Expression, size: int) -> dict[int, ir.Variable] | None:
        """The variables that start in these bytes, by their distance from `address`."""
        place = located(address)
        if place is None or place[0] not in self._variables:
            return None
        base, start = place
        return {
            at - start: variable for at, variable in self._variables[base].items() if 0 <= at - start < size
        }

    def _copy(self, copy: ir.Copy, size: int) -> Iterator[ir.Statement]:
        targets, sources, span = self._fields(copy.target, size), self._fields(copy.source, size), copy.span
        if targets and sources:
            # The two may overlap, as in memmove.
            for at in sorted(targets, reverse=targets[0] in sources.values()):
                yield build.assign(targets[at], ir.Read(sources[at], span=copy.source.span), span)
        elif fields := targets or sources:
            address = copy.source if targets else copy.target
            if walk.has_load(address) or not walk.variables_read(address).isdisjoint(fields.values()):
                # The first field moved could change the address.
                holder = build.temporary("copied", POINTER, span)
                yield ir.Assign(holder, address, span=span)
                address = ir.Read(holder, span=address.span)
            for at, variable in fields.items():
                place = build.offset(address, at)
                if targets:
                    yield ir.Assign(variable, ir.Load(place, variable.type, span=address.span), span=span)
                else:
                    yield ir.Store(place, ir.Read(variable, span=span), span=span)
        else:
            yield copy
