"""Visiting and rebuilding IR trees."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from operator import attrgetter, is_
from typing import Any, Literal

from oscarpy_frontend.ir import nodes as ir

Rewrite = Callable[[ir.Expression], ir.Expression]
Escape = ir.Label | Literal["return"]


# A table, since every pass asks this of every node, and a `match` would try each pattern on each leaf.
_OPERANDS: dict[type, Callable[[Any], tuple[ir.Expression, ...]]] = {
    ir.Binary: attrgetter("left", "right"),
    ir.Compare: attrgetter("left", "right"),
    ir.Convert: lambda node: (node.operand,),
    ir.Unary: lambda node: (node.operand,),
    ir.Offset: attrgetter("base", "index"),
    ir.Load: lambda node: (node.address,),
    ir.Member: lambda node: (node.base,),
    ir.Select: attrgetter("condition", "then", "otherwise"),
    ir.Intrinsic: attrgetter("operands"),
}
_EXPRESSIONS: dict[type, Callable[[Any], tuple[ir.Expression, ...]]] = {
    ir.Assign: lambda node: (node.value,),
    ir.Switch: lambda node: (node.value,),
    ir.Store: attrgetter("address", "value"),
    ir.If: lambda node: (node.condition,),
    ir.Call: lambda node: (node.callee, *node.arguments),
    ir.Copy: attrgetter("target", "source", "size"),
    ir.Fill: attrgetter("target", "byte", "size"),
    ir.Return: lambda node: () if node.value is None else (node.value,),
    ir.Declare: lambda node: () if node.size is None else (node.size,),
}
_BODIES: dict[type, Callable[[Any], tuple[ir.Body, ...]]] = {
    ir.If: attrgetter("then", "otherwise"),
    ir.Loop: lambda node: (node.body,),
    ir.Block: lambda node: (node.body,),
    ir.Switch: lambda node: tuple([case.body for case in node.cases]),
}


def operands(expression: ir.Expression) -> tuple[ir.Expression, ...]:
    select = _OPERANDS.get(type(expression))
    return select(expression) if select else ()


def map_operands(expression: ir.Expression, change: Rewrite) -> ir.Expression:
    """`expression` with `change` applied to each direct operand; the same object if none changes."""
    old = operands(expression)
    if not old:
        return expression
    new = tuple(map(change, old))
    if all(map(is_, old, new)):
        return expression
    span = expression.span
    match expression:
        case ir.Binary():
            return ir.Binary(expression.operator, new[0], new[1], expression.type, span=span)
        case ir.Compare():
            return ir.Compare(expression.operator, new[0], new[1], span=span)
        case ir.Convert():
            return ir.Convert(new[0], expression.type, span=span)
        case ir.Unary():
            return replace(expression, operand=new[0])
        case ir.Offset():
            return ir.Offset(new[0], new[1], expression.scale, span=span)
        case ir.Load():
            return ir.Load(new[0], expression.type, expression.volatile, span=span)
        case ir.Member():
            shape = expression.size, expression.name, expression.record_size, expression.array
            return ir.Member(new[0], expression.offset, *shape, span=span)
        case ir.Select():
            return ir.Select(new[0], new[1], new[2], expression.type, span=span)
        case ir.Intrinsic():
            return replace(expression, operands=new)
    return expression


def rewrite(expression: ir.Expression, change: Rewrite) -> ir.Expression:
    """Applies `change` to every node, operands first."""
    if type(expression) in _OPERANDS:
        expression = map_operands(expression, lambda operand: rewrite(operand, change))
    return change(expression)


def subexpressions(*roots: ir.Expression) -> Iterator[ir.Expression]:
    """The roots and everything in them, parents first."""
    pending = list(reversed(roots))
    while pending:
        expression = pending.pop()
        yield expression
        if select := _OPERANDS.get(type(expression)):
            pending += select(expression)[::-1]


def expressions(statement: ir.Statement) -> tuple[ir.Expression, ...]:
    """The statement's own expressions, without those of its bodies."""
    select = _EXPRESSIONS.get(type(statement))
    return select(statement) if select else ()


def map_expressions(statement: ir.Statement, change: Rewrite) -> ir.Statement:
    """`statement` with `change` applied to its own expressions; the same object if none changes."""
    old = expressions(statement)
    new = tuple(map(change, old))
    if all(map(is_, old, new)):
        return statement
    match statement:
        case ir.Assign():
            return ir.Assign(statement.variable, new[0], span=statement.span)
        case ir.Switch() | ir.Return():
            return replace(statement, value=new[0])
        case ir.Store():
            return ir.Store(new[0], new[1], statement.volatile, span=statement.span)
        case ir.If():
            return replace(statement, condition=new[0])
        case ir.Call():
            return replace(statement, callee=new[0], arguments=new[1:])
        case ir.Copy():
            return replace(statement, target=new[0], source=new[1], size=new[2])
        case ir.Fill():
            return replace(statement, target=new[0], byte=new[1], size=new[2])
        case ir.Declare():
            return replace(statement, size=new[0])
    return statement


def bodies(statement: ir.Statement) -> tuple[ir.Body, ...]:
    select = _BODIES.get(type(statement))
    return select(statement) if select else ()


def map_bodies(statement: ir.Statement, change: Callable[[ir.Body], ir.Body]) -> ir.Statement:
    match statement:
        case ir.If():
            return ir.If(
                statement.condition, change(statement.then), change(statement.otherwise), span=statement.span
            )
        case ir.Loop() | ir.Block():
            return replace(statement, body=change(statement.body))
        case ir.Switch():
            cases = tuple(replace(case, body=change(case.body)) for case in statement.cases)
            return replace(statement, cases=cases)
    return statement


def statements(body: Iterable[ir.Statement]) -> Iterator[ir.Statement]:
    """Every statement of `body`, nested ones too, in source order."""
    pending = list(body)[::-1]
    while pending:
        statement = pending.pop()
        yield statement
        if select := _BODIES.get(type(statement)):
            for inner in select(statement)[::-1]:
                pending += inner[::-1]


def all_expressions(body: Iterable[ir.Statement]) -> Iterator[ir.Expression]:
    """Every expression node anywhere in `body`."""
    for statement in statements(body):
        yield from subexpressions(*expressions(statement))


def transform(body: ir.Body, change: Callable[[ir.Statement], Iterable[ir.Statement]]) -> ir.Body:
    """Replaces every statement by what `change` makes of it, inner statements first."""
    return tuple(
        new for old in body for new in change(map_bodies(old, lambda inner: transform(inner, change)))
    )


def replace_loops(module: ir.Module, change: Callable[[ir.Loop, ir.Body], ir.Body]) -> ir.Module:
    """Replaces each loop, outermost first, by `change(loop, the statements before it)`, unless that is empty.

    Loops inside one that is replaced are left alone. Whatever does not change keeps its identity.
    """

    def within(body: ir.Body) -> ir.Body:
        result: list[ir.Statement] = []
        for place, old in enumerate(body):
            if isinstance(old, ir.Loop) and (instead := change(old, body[:place])):
                result += instead
            else:
                new = map_bodies(old, within)
                result.append(old if bodies(new) == bodies(old) else new)
        return body if tuple(result) == body else tuple(result)

    functions = {}
    for name, function in module.functions.items():
        body = within(function.body)
        functions[name] = function if body is function.body else replace(function, body=body)
    return module if functions == module.functions else replace(module, functions=functions)


def rewrite_body(body: ir.Body, change: Rewrite) -> ir.Body:
    """Applies `change` to every expression node of `body`, operands first."""
    return transform(body, lambda statement: [map_expressions(statement, lambda e: rewrite(e, change))])


def variables_read(*roots: ir.Expression) -> set[ir.Variable]:
    return {node.variable for node in subexpressions(*roots) if isinstance(node, ir.Read)}


def has_load(*roots: ir.Expression) -> bool:
    return any(isinstance(node, ir.Load) for node in subexpressions(*roots))


def target(statement: ir.Statement) -> ir.Variable | None:
    """The variable that the statement itself assigns."""
    if isinstance(statement, ir.Assign):
        return statement.variable
    return statement.result if isinstance(statement, ir.Call) else None


def variables_assigned(body: Iterable[ir.Statement]) -> list[ir.Variable]:
    """The variables by first assignment, so that what is built from them is the same on every run."""
    return list(dict.fromkeys(filter(None, map(target, statements(body)))))


def storage_declared(body: Iterable[ir.Statement]) -> list[ir.Storage]:
    return [statement.storage for statement in statements(body) if isinstance(statement, ir.Declare)]


def has_variable_size(statement: ir.Statement) -> bool:
    return isinstance(statement, ir.Declare) and statement.size is not None


def exits(body: Iterable[ir.Statement]) -> list[ir.Label]:
    """The label of each exit that leaves `body`."""
    return [way.label for way in ways_out(body) if isinstance(way, ir.Exit)]


def escapes(body: Iterable[ir.Statement]) -> tuple[Escape, ...]:
    """The ways out of `body` other than its end, each once."""
    ways: Iterator[Escape] = (way.label if isinstance(way, ir.Exit) else "return" for way in ways_out(body))
    return tuple(dict.fromkeys(ways))


def ways_out(body: Iterable[ir.Statement]) -> Iterator[ir.Exit | ir.Return]:
    """The statements that leave `body`."""
    inside: set[ir.Label] = set()
    for statement in statements(body):
        if isinstance(statement, ir.Block | ir.Loop):
            inside.add(statement.label)
        elif isinstance(statement, ir.Return) or (
            isinstance(statement, ir.Exit) and statement.label not in inside
        ):
            yield statement
