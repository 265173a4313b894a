"""Gives a program that has several entries a single one, the *root*, so that one analysis covers them all.

The root takes the number of an entry, and calls it. Globals persist from one call of the root to the next,
which is all that the entries have in common. What a linker sees of each entry is its *door*: a function that
calls the root.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace

from oscarpy_frontend.ir import build, walk
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.clone import clone_function
from oscarpy_frontend.ir.exports import Exports, Interface
from oscarpy_frontend.ir.types import I32, POINTER, U64, Signature
from oscarpy_frontend.memory.calls import CallGraph, Names, addresses_taken

ROOT = "__oscar_root"
_EXPORT = "__oscar_export"
"""No analysis knows this function, so it may keep, call and change whatever it is given."""


def join_entries(module: ir.Module, exports: Exports) -> tuple[ir.Module, Interface]:
    """The module with a root, and without what the exports cannot reach."""
    data = [storage for storage in module.globals if storage.name in exports.data]
    entries = [module.functions[name] for name in exports.functions]
    taken = set() if exports.has_header else set(addresses_taken(module))
    direct = [entry.name for entry in entries if entry.signature.variadic or entry.name in taken]
    entries = [entry for entry in entries if entry.name not in direct]
    trusts_pointers = exports.has_header and not any(map(_hands_out_pointers, entries))
    root, names = _Root(exports.has_header, trusts_pointers), Names(module)
    # Unknown code may call any export back. The root calls copies, which are on no such cycle.
    called = [entry if exports.has_header else clone_function(entry, names.fresh(entry)) for entry in entries]
    doors = root.doors(entries, called)
    known = direct if exports.has_header else [name for name in exports.functions if name != "main"]
    outside: list[ir.Expression] = [*map(ir.FunctionAddress, known), *map(ir.Address, data)]
    functions = {**module.functions, **{entry.name: entry for entry in called}, ROOT: root.function(outside)}
    joined = CallGraph(replace(module, functions=functions), ROOT).module
    return joined, Interface(exports, doors, tuple(direct))


def with_doors(module: ir.Module, interface: Interface, root: str) -> ir.Module:
    """The module as it is linked. The doors call `root`, which is the root or stands for it."""

    def is_real(statement: ir.Statement) -> bool:
        return not (isinstance(statement, ir.Call) and statement.callee == ir.FunctionAddress(_EXPORT))

    def to_root(node: ir.Expression) -> ir.Expression:
        return ir.FunctionAddress(root) if node == ir.FunctionAddress(ROOT) else node

    functions = {
        name: replace(function, body=walk.transform(function.body, lambda old: [old] * is_real(old)))
        if function.source_name == ROOT
        else function
        for name, function in module.functions.items()
    }
    functions |= {
        door.name: replace(door, body=walk.rewrite_body(door.body, to_root)) for door in interface.doors
    }
    return replace(module, functions=functions)


def _hands_out_pointers(entry: ir.Function) -> bool:
    """Whether a caller may come by a pointer into the program's own data, and pass that to an entry."""
    pointees = (entry.pointees.get(parameter) for parameter in entry.parameters if parameter.type == POINTER)
    return entry.signature.result == POINTER or any(
        not pointee or pointee.element == POINTER for pointee in pointees
    )


class _Root:
    """Entries share the root's parameters: by name where sizes may be bound, and otherwise by position.

    A pointer that is not trusted travels as an integer, so that it may point wherever unknown code can.
    """

    def __init__(self, by_name: bool, trusts_pointers: bool) -> None:
        self._by_name, self._trusts_pointers = by_name, trusts_pointers
        self._number = build.temporary("entry.number", I32)
        self._result = build.temporary("entry.result", POINTER if trusts_pointers else U64)
        self._parameters: dict[Hashable, ir.Variable] = {}
        self._pointees: dict[ir.Variable, ir.Pointee] = {self._result: ir.Pointee(None, 1, (None,), False)}
        self._cases: list[ir.Case] = []

    def doors(self, entries: Sequence[ir.Function], called: Sequence[ir.Function]) -> tuple[ir.Function, ...]:
        shared = [self._add(entry) for entry in called]
        return tuple(
            self._door(number, *pair) for number, pair in enumerate(zip(entries, shared, strict=True))
        )

    def function(self, outside: Sequence[ir.Expression]) -> ir.Function:
        parameters = (self._number, self._result, *self._parameters.values())
        announced = [build.call(_EXPORT, *outside)] if outside else []
        body: ir.Body = (
            *announced,
            *([ir.Switch(ir.Read(self._number), tuple(self._cases))] if self._cases else []),
        )
        signature = Signature(None, tuple(parameter.type for parameter in parameters))
        pointees = self._pointees if self._trusts_pointers else {}
        return ir.Function(ROOT, ROOT, parameters, signature, body, pointees=pointees)

    def _add(self, entry: ir.Function) -> list[ir.Variable]:
        """Adds the entry's case, and gives the root's parameter for each of the entry's."""
        shared: dict[ir.Variable, ir.Variable] = {}
        for parameter in entry.parameters:
            shared[parameter] = self._parameter(entry, parameter, shared)
        arguments = (build.convert(ours, theirs.type) for theirs, ours in shared.items())
        value = build.temporary("value", entry.signature.result) if entry.signature.result else None
        call = ir.Call(
            value, ir.FunctionAddress(entry.name), tuple(arguments), entry.signature, span=entry.span
        )
        stored = [ir.Store(build.convert(self._result, POINTER), ir.Read(value))] if value else []
        self._cases.append(ir.Case((len(self._cases),), False, (call, *stored, ir.Return(None))))
        return list(shared.values())

    def _parameter(
        self, entry: ir.Function, parameter: ir.Variable, earlier: dict[ir.Variable, ir.Variable]
    ) -> ir.Variable:
        pointee = entry.pointees.get(parameter) if self._trusts_pointers else None
        type = U64 if parameter.type == POINTER and not pointee else parameter.type
        if pointee:
            extents = (extent and _in_terms_of(earlier, extent) for extent in pointee.extents)
            pointee = replace(pointee, extents=tuple(extents))
        is_named = self._by_name and type == parameter.type
        place = sum(other.type == type for other in earlier.values())
        key = (parameter.name, type, pointee) if is_named else (place, type)
        if key not in self._parameters:
            is_free = all(other.name != parameter.name for other in self._parameters.values())
            name = parameter.name if is_free else f"{entry.source_name}.{parameter.name}"
            self._parameters[key] = (
                replace(parameter, name=name)
                if is_named
                else build.temporary(f"word.{len(self._parameters)}", type)
            )
            if pointee:
                self._pointees[self._parameters[key]] = pointee
        return self._parameters[key]

    def _door(self, number: int, entry: ir.Function, shared: Sequence[ir.Variable]) -> ir.Function:
        own = dict(zip(shared, map(replace, entry.parameters), strict=True))
        result, span = ir.Storage("result", 8, 8, static=False), entry.span
        arguments = (build.convert(own.get(wanted, 0), wanted.type) for wanted in self._parameters.values())
        first = build.constant(number, I32), build.convert(ir.Address(result), self._result.type)
        value = ir.Load(ir.Address(result), entry.signature.result) if entry.signature.result else None
        body = (
            ir.Declare(result),
            build.call(ROOT, *first, *arguments, span=span),
            ir.Return(value, span=span),
        )
        pointees = {
            ours: entry.pointees[theirs]
            for theirs, ours in zip(entry.parameters, own.values(), strict=True)
            if theirs in entry.pointees
        }
        return replace(
            entry, name=f"{entry.name}.door", parameters=tuple(own.values()), body=body, pointees=pointees
        )


def _in_terms_of(variables: dict[ir.Variable, ir.Variable], expression: ir.Expression) -> ir.Expression:
    return walk.rewrite(
        expression,
        lambda node: (
            ir.Read(variables.get(node.variable, node.variable)) if isinstance(node, ir.Read) else node
        ),
    )
