"""Translates expressions. Their side effects are emitted as statements, and what remains is a pure tree.

The tree is evaluated where it is used, which may be after the side effects of a neighbouring operand. C
leaves that order open, except for the value of an assignment, an increment or a call: variables hold those.
"""

from __future__ import annotations

from oscarpy_frontend.c.parse import syntax as c
from oscarpy_frontend.c.to_ir import builtins, literals, objects, operators, places
from oscarpy_frontend.c.to_ir import types as t
from oscarpy_frontend.c.to_ir.calls import call
from oscarpy_frontend.c.to_ir.context import Code, Context, Static, Typedef
from oscarpy_frontend.c.to_ir.declarators import type_name, type_of
from oscarpy_frontend.c.to_ir.initializers import contents
from oscarpy_frontend.c.to_ir.values import (
    Operand,
    Place,
    Value,
    condition,
    convert,
    integer,
    nothing,
    require_complete,
    truth,
)
from oscarpy_frontend.errors import SourceError
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.fold import fold
from oscarpy_frontend.source import Span

_FUNCTION_NAMES = ("__func__", "__FUNCTION__", "__PRETTY_FUNCTION__")


def value(context: Context, node: c.Expression) -> Value:
    return places.read(context, operand(context, node))


def discard(context: Context, node: c.Expression) -> None:
    """Emits only the side effects."""
    result = operand(context, node, used=False)
    if result.type.volatile:
        places.read(context, result)


def operand(context: Context, node: c.Expression, used: bool = True) -> Operand:
    context.descend(node.span)
    result = _operand(context, node, used)
    context.depth -= 1
    return result


def _operand(context: Context, node: c.Expression, used: bool) -> Operand:
    span = node.span
    match node:
        case c.Name():
            return _name(context, node)
        case c.Literal():
            return literals.literal(context, node)
        case c.Binary():
            return _binary(context, node, used)
        case c.Subscript():
            return _subscript(context, node)
        case c.Assignment():
            return _assignment(context, node, used)
        case c.Step():
            return _step(context, node, used)
        case c.MemberAccess():
            return _member(context, node)
        case c.Call():
            return call(context, node, used)
        case c.Unary():
            return _unary(context, node)
        case c.Cast():
            return _cast(context, node)
        case c.Conditional():
            return _conditional(context, node, used)
        case c.Strings():
            return objects.string(context, literals.text(context, node), span)
        case c.Measure():
            return _measure(context, node)
        case c.CompoundLiteral():
            return _compound_literal(context, node)
        case c.StatementExpression():
            return context.recursion.statement_expression(context, node)
        case c.Generic():
            return operand(context, _selected(context, node), used)
        case c.VaArg():
            return builtins.va_arg(
                context, value(context, node.arguments), type_name(context, node.type), span
            )
        case c.OffsetOf():
            return _offset_of(context, node)
        case c.LabelAddress():
            return _label_address(context, node)
        case c.TypesCompatible():
            agree = t.compatible(type_name(context, node.first), type_name(context, node.second))
            return integer(agree, t.INT, span)


def _name(context: Context, node: c.Name) -> Operand:
    symbol, span = context.find(node.text), node.span
    match symbol:
        case Place(ir.Address(storage), type, _, _, known):
            return Place(ir.Address(storage, span=span), type, span, None, known)
        case Place(location, type, _, _, known):
            return Place(location, type, span, None, known)
        case Static(entity, type):
            return Place(entity.address(span), type, span, None, entity.known)
        case Value(ir.Constant(number), t.Integer() as type):
            return integer(int(number), type, span)
        case Typedef():
            raise SourceError(span, f"expected an expression, not the type '{node.text}'")
    if node.text in _FUNCTION_NAMES and context.frame:
        return objects.string(context, literals.Text(context.frame.name.encode() + b"\0", context.char), span)
    raise SourceError(span, f"'{node.text}' is not declared")


def _label_address(context: Context, node: c.LabelAddress) -> Value:
    if not context.frame:
        raise SourceError(node.span, "the address of a label must be taken inside its function")
    addressed = context.frame.addressed
    new = convert(integer(len(addressed) + 1, t.LONG, node.span), t.VOID_POINTER)
    return addressed.setdefault(node.label, new)._replace(span=node.span)


def _unary(context: Context, node: c.Unary) -> Operand:
    if node.operator == "&":
        return places.address_of(operand(context, node.operand), node.span)
    inner = value(context, node.operand)
    if node.operator == "*":
        return places.pointed_to(inner, node.span)
    return operators.unary(node.operator, inner, node.span, context.dialect.wraps)


def _binary(context: Context, node: c.Binary, used: bool) -> Value:
    if node.operator == ",":
        discard(context, node.left)
        return places.read(context, operand(context, node.right, used))
    left = value(context, node.left)
    if node.operator not in ("&&", "||"):
        return operators.binary(
            node.operator, left, value(context, node.right), node.span, context.dialect.wraps
        )
    with context.capture() as code:
        right = Value(truth(value(context, node.right)), t.INT, node.span)
    sides = [(code, right), ([], integer(node.operator == "||", t.INT, node.span))]
    then, otherwise = sides if node.operator == "&&" else sides[::-1]
    return _choose(context, condition(left), then, otherwise, t.INT if used else t.VOID, node.span)


def _conditional(context: Context, node: c.Conditional, used: bool) -> Value:
    test = value(context, node.condition)
    if not node.then:
        test = context.held(test)
    with context.capture() as then_code:
        then = value(context, node.then) if node.then else test
    with context.capture() as otherwise_code:
        otherwise = value(context, node.otherwise)
    type = operators.choice_type(then, otherwise, node.span)
    sides = (then_code, then), (otherwise_code, otherwise)
    return _choose(context, condition(test), *sides, type if used else t.VOID, node.span)


def _choose(
    context: Context,
    test: ir.Expression,
    then: tuple[Code, Value],
    otherwise: tuple[Code, Value],
    type: t.CType,
    span: Span,
) -> Value:
    """One of two values, each with the code that must run before it."""
    if isinstance(test, ir.Constant):
        code, chosen = then if test.value else otherwise
        context.code += code
        return convert(chosen, type)._replace(span=span)
    first, second = convert(then[1], type).expression, convert(otherwise[1], type).expression
    if not then[0] and not otherwise[0]:
        return Value(fold(ir.Select(test, first, second, first.type, span=span)), type, span)
    result = build.temporary("choice", first.type, span)
    if not isinstance(type, t.Void):
        then[0].append(ir.Assign(result, first, span=span))
        otherwise[0].append(ir.Assign(result, second, span=span))
    context.emit(ir.If(test, tuple(then[0]), tuple(otherwise[0]), span=span))
    return Value(ir.Read(result, span=span), type, span)


def _subscript(context: Context, node: c.Subscript) -> Place:
    base, index = operand(context, node.base), operand(context, node.position)
    if isinstance(base.type, t.Integer):
        base, index = index, base
    if not isinstance(base.type, t.Array | t.Pointer):
        raise SourceError(node.base.span, "only an array or a pointer can have a subscript")
    if not isinstance(index.type, t.Integer):
        raise SourceError(index.span, f"a subscript must be an integer, not '{t.spell(index.type)}'")
    return _element(context, base, places.read(context, index), node.span)


def _element(context: Context, base: Operand, index: Value, span: Span) -> Place:
    if isinstance(base, Place) and isinstance(base.type, t.Array):
        first = Place(base.location, base.type.element, span)
    else:
        first = places.pointed_to(places.read(context, base), span)
    assert not isinstance(first.location, ir.Variable)
    return Place(places.element(first.location, first.type, index.expression, span), first.type, span)


def _member(context: Context, node: c.MemberAccess) -> Place:
    base = operand(context, node.base)
    if node.arrow:
        base = places.pointed_to(places.read(context, base), node.span)
    elif isinstance(base, Value):
        base = Place(base.expression, base.type, base.span)
    return places.member(base, node.name, node.span)


def _offset_of(context: Context, node: c.OffsetOf) -> Value:
    place = Place(build.NULL, type_name(context, node.type), node.span)
    for step in node.path:
        if isinstance(step, c.Name):
            place = places.member(place, step.text, step.span)
        else:
            place = _element(context, place, convert(value(context, step.first), t.LONG), step.span)
    return convert(places.address_of(place, node.span), t.UNSIGNED_LONG)


def _modifiable(context: Context, node: c.Expression) -> Place:
    place = operand(context, node)
    if not isinstance(place, Place) or not isinstance(place.type, t.Scalar | t.Record):
        what = "an array" if isinstance(place.type, t.Array) else "this expression"
        raise SourceError(node.span, f"cannot assign to {what}")
    if place.type.const:
        raise SourceError(node.span, f"cannot assign to what has the type '{t.spell(place.type)}'")
    return place


def _assignment(context: Context, node: c.Assignment, used: bool) -> Value:
    place = _modifiable(context, node.target)
    new = value(context, node.value)
    if node.operator:
        wraps = context.dialect.wraps or place.type.atomic
        new = operators.binary(node.operator, places.read(context, place), new, node.span, wraps)
    return _store(context, place, new, used, node.span)


def _step(context: Context, node: c.Step, used: bool) -> Value:
    place = _modifiable(context, node.operand)
    old = places.read(context, place)
    if used and node.postfix:
        old = context.held(old)
    # A variable steps from itself, not from its copy, so that it looks like any other induction.
    start = places.read(context, place) if isinstance(place.location, ir.Variable) else old
    wraps = context.dialect.wraps or place.type.atomic
    new = operators.binary(node.operator, start, integer(1, t.INT, node.span), node.span, wraps)
    stored = _store(context, place, new, used and not node.postfix, node.span)
    return old if node.postfix else stored


def _store(context: Context, place: Place, new: Value, used: bool, span: Span) -> Value:
    new = convert(new, place.type)
    in_variable = isinstance(place.location, ir.Variable)
    if used and not in_variable:
        new = context.held(new)
    places.write(context, place, new.expression, span)
    if not used:
        return nothing(span)
    if in_variable:
        new = places.read(context, place)
    return (places.field_value(new.expression, place) if place.bits else new)._replace(span=span)


def _cast(context: Context, node: c.Cast) -> Value:
    type = type_name(context, node.type)
    if isinstance(type, t.Void):
        discard(context, node.operand)
        return nothing(node.span)
    inner = value(context, node.operand)._replace(span=node.span)
    if isinstance(type, t.Record) and type.layout.keyword == "union" and not t.compatible(type, inner.type):
        return _as_union(context, inner, type)
    return convert(inner, type)


def _as_union(context: Context, member: Value, type: t.Record) -> Value:
    span = member.span
    if not any(t.compatible(field.type, member.type) and not field.bits for field in type.layout.fields):
        raise SourceError(span, f"'{t.spell(type)}' has no member of the type '{t.spell(member.type)}'")
    if context.in_static_initializer or not context.frame:
        raise SourceError(span, "a cast to a union is not supported in a static initialiser")
    address = context.allocate("literal", type, span)
    context.emit(build.fill(address, 0, t.size_of(type), span))
    places.write(context, Place(address, member.type, span), member.expression, span)
    return Value(address, t.unqualified(type), span)


def _measure(context: Context, node: c.Measure) -> Value:
    type = type_of(context, node.operand)
    if not isinstance(type, t.Void | t.Function):
        require_complete(type, node.span)
    if node.keyword != "sizeof":
        return integer(
            _declared_alignment(context, node.operand) or t.alignment_of(type), t.UNSIGNED_LONG, node.span
        )
    size = t.times_lengths(integer(t.size_of(type), t.LONG, node.span).expression, type)
    return convert(Value(size, t.LONG, node.span), t.UNSIGNED_LONG)


def _declared_alignment(context: Context, node: c.Expression | c.TypeName) -> int | None:
    """Attributes may align an object more strictly than its type."""
    match context.find(node.text) if isinstance(node, c.Name) else None:
        case Static(entity):
            return entity.alignment
        case Place(ir.Address(storage)):
            return storage.alignment
    return None


def _compound_literal(context: Context, node: c.CompoundLiteral) -> Place:
    type, span = type_name(context, node.type), node.span
    if not isinstance(type, t.Array):
        require_complete(type, span)
    if context.in_static_initializer or not context.frame:
        entity = context.program.internal("literal", False, span)
        entity.is_literal = True
        type = objects.define_static(context, entity, type, node.initializer)
        return Place(entity.address(span), type, span, None, entity.known)
    found = contents(context, type, node.initializer)
    address = context.allocate("literal", found.type, span)
    objects.initialize(context, address, found, span)
    return Place(address, found.type, span)


def _selected(context: Context, node: c.Generic) -> c.Expression:
    control = t.decayed(type_of(context, node.control))
    default = None
    for written, choice in node.associations:
        if not written:
            default = choice
        elif t.compatible(type := type_name(context, written), control) and not (type.const or type.volatile):
            return choice
    if not default:
        raise SourceError(node.control.span, f"_Generic has no association for '{t.spell(control)}'")
    return default
