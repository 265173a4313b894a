"""Finds the tables that a program fills with a clamp, and makes it note where each lies once it is filled."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

from oscarpy_backend.codegen.unit import OWN
from oscarpy_backend.targets.host.packs.choices import ALWAYS
from oscarpy_backend.targets.host.packs.clamps import FEWEST_ENTRIES, MOST_ENTRIES, Clamp, Table
from oscarpy_backend.targets.host.packs.memory import Place
from oscarpy_backend.targets.host.packs.trace import Path, Tracer
from oscarpy_backend.targets.host.vector.evaluate import small_scalar
from oscarpy_backend.targets.host.vector.terms import Unsupported
from oscarpy_frontend.ir import build, walk
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import I32, POINTER, Int
from oscarpy_frontend.source import Span

_STEPS_PER_ENTRY = 8


def with_tables(
    module: ir.Module, writers: Mapping[Span, frozenset[Span]], cold: Collection[str]
) -> tuple[ir.Module, dict[Span, Table]]:
    """The module, and the table that each load reads. `writers` is that of `Unit`."""
    hot = (function.body for name, function in module.functions.items() if name not in cold and writers)
    types: dict[frozenset[Span], Int] = {
        writers[node.span]: node.type
        for body in hot
        for node in walk.all_expressions(body)
        if isinstance(node, ir.Load) and node.span in writers and isinstance(node.type, Int)
    }
    tables: dict[frozenset[Span], Table] = {}
    for stores, type in types.items():
        origin = ir.Storage(f"{OWN}table{len(tables)}", 8, 8, static=True)
        with suppress(Unsupported):
            filling = _Filling(module, stores, type, origin)
            functions = {
                name: replace(function, body=filling.noted(function.body))
                if filling.is_in(function.body)
                else function
                for name, function in module.functions.items()
            }
            if filling.table:
                module = ir.Module(functions, {**module.globals, origin: ir.Initializer()})
                tables[stores] = filling.table
    return module, {span: tables[stores] for span, stores in writers.items() if stores in tables}


def with_rechecks(entry: ir.Function, tables: Collection[Table]) -> ir.Function:
    """The entry, which first looks at each static table. A build for other sizes may have filled it."""
    return replace(entry, body=(*(check for table in tables for check in _recheck(table)), *entry.body))


def _recheck(table: Table) -> Iterator[ir.Statement]:
    clamp, start = table.clamp, small_scalar(table.start, POINTER)
    if table.origin and not any(isinstance(node, ir.Load | ir.Read) for node in walk.subexpressions(start)):
        number, wrong = build.temporary("number", I32), build.temporary("wrong", I32)
        wanted = build.minimum(build.maximum(build.subtract(number, clamp.zero), clamp.low), clamp.high)
        entry = build.convert(ir.Load(build.offset(start, number, clamp.type.size), clamp.type), I32)
        step = build.assign(wrong, build.binary("|", wrong, build.binary("^", entry, wanted)))
        yield from (build.assign(number, 0), build.assign(wrong, 0))
        yield build.loop_while(
            build.compare("<", number, clamp.count), (step, build.assign(number, build.add(number, 1)))
        )
        yield ir.Store(ir.Address(table.origin), build.select(wrong, build.NULL, start))
    elif table.origin:
        yield ir.Store(ir.Address(table.origin), build.NULL)


class _Filling:
    """The statements that fill one table. Raises `Unsupported` unless each copy of them makes one clamp."""

    def __init__(self, module: ir.Module, stores: frozenset[Span], type: Int, origin: ir.Storage) -> None:
        self._module, self._stores, self._type, self._origin = module, stores, type, origin
        self.table: Table | None = None

    def is_in(self, body: ir.Body) -> bool:
        return any(_is_write(inner) and inner.span in self._stores for inner in walk.statements(body))

    def noted(self, body: ir.Body) -> ir.Body:
        places = [index for index, statement in enumerate(body) if self.is_in((statement,))]
        if not places:
            return body
        first, end = places[0], places[-1] + 1
        while first and isinstance(body[first - 1], ir.Assign):
            first -= 1
        for start in dict.fromkeys([first, max(places[0] - 1, first)]):
            with suppress(Unsupported):
                return *body[:start], *self._between_notes(body[start:end]), *body[end:]
        if any(not walk.bodies(body[index]) for index in places):
            raise Unsupported
        return tuple(walk.map_bodies(statement, self.noted) for statement in body)

    def _between_notes(self, run: ir.Body) -> ir.Body:
        table = self._traced(run)
        if self.table and self.table.clamp != table.clamp:
            raise Unsupported
        self.table = self.table or table
        origin, start = ir.Address(self._origin), build.temporary("table", POINTER)
        before = ir.Store(origin, build.NULL), ir.Assign(start, small_scalar(table.start, POINTER))
        return *before, *run, ir.Store(origin, ir.Read(start))

    def _traced(self, run: ir.Body) -> Table:
        inside, loads = list(walk.statements(run)), walk.all_expressions(run)
        if any(
            isinstance(inner, ir.Call) or (_is_write(inner) and inner.span not in self._stores)
            for inner in inside
        ):
            raise Unsupported
        for load in (node for node in loads if isinstance(node, ir.Load)):
            if load.type != POINTER or not isinstance(load.address, ir.Address):
                raise Unsupported
        tracer = Tracer(self._module, "", _STEPS_PER_ENTRY * MOST_ENTRIES, {})
        tracer.longest_copy = MOST_ENTRIES
        path = tracer.follow(Path(tracer, {}), run)
        stored, size = path.stores, self._type.size
        if len(stored) < FEWEST_ENTRIES or any(
            store.guard != ALWAYS or store.value.parts for store in stored.values()
        ):
            raise Unsupported
        base, low = min(stored, key=lambda place: place.offset)
        places = [
            Place(base, low + at) for at in range(0, sum(store.type.size for store in stored.values()), size)
        ]
        entries = [path.load_from(place, self._type).constant for place in places]
        known = [entry for entry in entries if entry is not None]
        clamp = Clamp.of(known, self._type) if known == entries else None
        if not clamp or len({place.base for place in stored}) > 1:
            raise Unsupported
        return Table(clamp, base.value + low, self._origin)


def _is_write(statement: ir.Statement) -> bool:
    return isinstance(statement, ir.Store | ir.Fill | ir.Copy)
