"""The `__atomic` and `__sync` builtins.

The sequential program has one thread, so each is a plain read, change and write. The accesses are volatile,
which keeps them in their order, and lets a loop see what a signal handler stores.
"""

from __future__ import annotations

from dataclasses import replace
from typing import cast

from oscarpy_frontend.c.parse import syntax as c
from oscarpy_frontend.c.to_ir import places
from oscarpy_frontend.c.to_ir import types as t
from oscarpy_frontend.c.to_ir.context import Context
from oscarpy_frontend.c.to_ir.values import Place, Value, convert, integer, nothing
from oscarpy_frontend.errors import SourceError
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import U64
from oscarpy_frontend.source import Span

_OPERATORS = {"add": "+", "sub": "-", "and": "&", "or": "|", "xor": "^", "nand": "&"}
_UPDATES = {
    spelling.format(word): (word, gives_new)
    for word in _OPERATORS
    for spelling, gives_new in (
        ("__atomic_fetch_{}", False),
        ("__atomic_{}_fetch", True),
        ("__sync_fetch_and_{}", False),
        ("__sync_{}_and_fetch", True),
    )
}
_FENCES = ("__sync_synchronize", "__atomic_thread_fence", "__atomic_signal_fence")
_QUESTIONS = ("__atomic_always_lock_free", "__atomic_is_lock_free")

PREFIXES = ("__atomic_", "__sync_")


def builtin(context: Context, name: str, node: c.Call) -> Value:
    span = node.span
    values = [context.held(context.value(argument)) for argument in reversed(node.arguments)][::-1]
    if name in _FENCES:
        context.notes.atomic = context.notes.atomic or span
        return nothing(span)
    if name in _QUESTIONS and node.arguments:
        return integer(context.integer(node.arguments[0], "the size") in (1, 2, 4, 8), t.BOOL, span)
    if values and (result := _operation(context, name, values[0], values[1:], span)):
        return result._replace(span=span)
    count = f"{len(values)} argument{'s' * (len(values) != 1)}"
    raise SourceError(node.callee.span, f"the builtin '{name}' is not supported with {count}")


def _operation(
    context: Context, name: str, pointer: Value, operands: list[Value], span: Span
) -> Value | None:
    """The operands that are left unnamed are memory orders."""
    if name in ("__atomic_test_and_set", "__atomic_clear"):
        pointer = convert(pointer, t.Pointer(t.UNSIGNED_CHAR))
    target = places.pointed_to(pointer, pointer.span)
    if not isinstance(target.type, t.Scalar):
        raise SourceError(pointer.span, f"atomic operations on '{t.spell(target.type)}' are not supported")
    place = target._replace(type=replace(target.type, volatile=True, atomic=True))

    def at(other: Value) -> Place:
        return places.pointed_to(convert(other, t.Pointer(t.unqualified(place.type))), other.span)

    def store(to: Place, value: Value) -> Value:
        places.write(context, to, convert(value, to.type).expression, span)
        return nothing(span)

    def exchange(value: Value) -> Value:
        old = places.read(context, place)
        store(place, value)
        return old

    def compare_and_swap(expected: Value, value: Value) -> tuple[Value, Value]:
        old = places.read(context, place)
        if isinstance(old.type, t.Floating):
            raise SourceError(span, "an atomic comparison of floating values is not supported")
        same = context.hold(build.compare("==", old.expression, convert(expected, old.type).expression))
        with context.capture() as code:
            store(place, value)
        context.emit(ir.If(same, tuple(code), (), span=span))
        return old, convert(Value(same, t.INT, span), t.BOOL)

    def compare_exchange(expected: Place, value: Value) -> Value:
        old, same = compare_and_swap(places.read(context, expected), value)
        with context.capture() as code:
            store(expected, old)
        context.emit(ir.If(same.expression, (), tuple(code), span=span))
        return same

    match name, operands:
        case _, [operand, *_] if name in _UPDATES and not isinstance(place.type, t.Floating):
            word, gives_new = _UPDATES[name]
            old = places.read(context, place)
            new = _combined(word, old, operand)
            store(place, new)
            return new if gives_new else old
        case "__atomic_load_n", [_]:
            return places.read(context, place)
        case "__atomic_load", [result, _]:
            return store(at(result), places.read(context, place))
        case "__atomic_store_n", [value, _]:
            return store(place, value)
        case "__atomic_store", [source, _]:
            return store(place, places.read(context, at(source)))
        case ("__atomic_clear", [_]) | ("__sync_lock_release", _):
            return store(place, integer(0, t.INT, span))
        case ("__atomic_exchange_n", [value, _]) | ("__sync_lock_test_and_set", [value, *_]):
            return exchange(value)
        case "__atomic_exchange", [source, result, _]:
            return store(at(result), exchange(places.read(context, at(source))))
        case "__atomic_test_and_set", [_]:
            return convert(exchange(integer(1, t.INT, span)), t.BOOL)
        case "__sync_val_compare_and_swap", [expected, value, *_]:
            return compare_and_swap(expected, value)[0]
        case "__sync_bool_compare_and_swap", [expected, value, *_]:
            return compare_and_swap(expected, value)[1]
        case "__atomic_compare_exchange_n", [expected, value, _, _, _]:
            return compare_exchange(at(expected), value)
        case "__atomic_compare_exchange", [expected, source, _, _, _]:
            return compare_exchange(at(expected), places.read(context, at(source)))
    return None


def _combined(word: str, old: Value, operand: Value) -> Value:
    """The arithmetic wraps, and on a pointer it counts bytes, as with gcc."""
    first, second = old.expression, convert(operand, t.UNSIGNED_LONG).expression
    if isinstance(old.type, t.Pointer) and word in ("add", "sub"):
        distance = second if word == "add" else build.subtract(0, second)
        return old._replace(expression=places.element(first, t.CHAR, distance, old.span))
    bits = build.binary(cast(ir.BinaryOperator, _OPERATORS[word]), build.convert(first, U64), second)
    if word == "nand":
        bits = build.binary("^", bits, U64.maximum)
    return convert(Value(bits, t.UNSIGNED_LONG, old.span), old.type)
