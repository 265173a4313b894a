"""Translates statements. Labels and `goto` are left as marks and exits, for `jumps` to structure."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, cast

from oscarpy_frontend import limits
from oscarpy_frontend.c.parse import syntax as c
from oscarpy_frontend.c.to_ir import jumps
from oscarpy_frontend.c.to_ir import types as t
from oscarpy_frontend.c.to_ir.context import Cases, Code, Context, Frame, Target
from oscarpy_frontend.c.to_ir.declarations import declare
from oscarpy_frontend.c.to_ir.declarators import static_assert
from oscarpy_frontend.c.to_ir.expressions import discard, value
from oscarpy_frontend.c.to_ir.literals import plain_text
from oscarpy_frontend.c.to_ir.places import read, write
from oscarpy_frontend.c.to_ir.values import Place, Value, condition, convert, nothing
from oscarpy_frontend.errors import SourceError
from oscarpy_frontend.ir import build, walk
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.walk import has_variable_size
from oscarpy_frontend.source import Span

_DISPATCH = "goto.dispatch"
"""The label to which each computed `goto` goes first. It is no name of C."""


def sequence(context: Context, frame: Frame, items: Sequence[c.Statement]) -> None:
    """The items of a block, in a scope that the caller has opened."""
    _seal(frame, context.code, _items(context, frame, items))


def _items(context: Context, frame: Frame, items: Sequence[c.Statement]) -> list[int]:
    """Translates the items, and gives the positions in the code where they declare variable-length arrays."""
    code, start = context.code, len(context.code)
    arrays: list[int] = []
    for item in items:
        _statement(context, frame, item)
        while isinstance(item, c.Labelled | c.Case) and item.statement:
            item = item.statement
        if isinstance(item, c.Declaration):
            for index in range(start, len(code)):
                if has_variable_size(code[index]):
                    context.descend(code[index].span)
                    arrays.append(index)
        start = len(code)
    context.depth -= len(arrays)
    return arrays


def _seal(frame: Frame, code: Code, arrays: list[int]) -> None:
    for index in reversed(arrays):
        frame.needs_structuring = True
        code[index:] = [jumps.sealed(code[index:])]


def statement_expression(context: Context, node: c.StatementExpression) -> Value:
    frame, items = context.frame, list(node.block.items)
    if not frame:
        raise SourceError(node.span, "a statement expression must be inside a function")
    while items and isinstance(last := items[-1], c.Labelled) and last.statement:
        items[-1:] = [replace(last, statement=None), last.statement]
    final = items[-1].expression if items and isinstance(items[-1], c.Evaluate) else None
    outer = context.statement_code
    with context.scope(), context.body() as code:
        arrays = _items(context, frame, items[:-1] if final else items)
        result = value(context, final) if final else nothing(node.span)
        if isinstance(result.type, t.Record):
            context.statement_code = outer
            copy = context.allocate("result", result.type, node.span)
            write(context, Place(copy, result.type, node.span), result.expression, node.span)
            result = result._replace(expression=copy)
        elif not isinstance(result.type, t.Void):
            result = context.held(result)
        _seal(frame, code, arrays)
    context.code += code
    return result._replace(span=node.span)


def default_return(frame: Frame, span: Span) -> ir.Return:
    """What `return;` and the end of the body do. `main` must give 0, and any other function may."""
    result = frame.type.result
    return ir.Return(
        build.constant(0, t.machine_type(result)) if isinstance(result, t.Scalar) else None, span=span
    )


def dispatch(context: Context, frame: Frame, span: Span) -> None:
    """Ends a function that has computed `goto`s with the switch that they share."""
    for name, address in frame.addressed.items():
        if name not in frame.placed:
            raise SourceError(address.span, f"the label '{name}' is not defined")
    if frame.destination:
        cases = tuple(
            ir.Case((number,), False, (ir.Exit(_label(frame, name), span=address.span),))
            for number, (name, address) in enumerate(frame.addressed.items(), 1)
        )
        context.emit(default_return(frame, span))
        context.emit(jumps.mark(_label(frame, _DISPATCH), span))
        context.emit(ir.Switch(ir.Read(frame.destination), cases, span=span))


def _empty_assembly(context: Context, node: c.EmptyAssembly) -> None:
    """Each output keeps its value, or takes that of the input that is tied to it by number."""
    inputs = [(plain_text(constraint), context.operand(given)) for constraint, given in node.inputs]
    tied = {int(text): context.held(read(context, given)) for text, given in inputs if text.isdecimal()}
    for number, (constraint, output) in enumerate(node.outputs):
        place, text = context.operand(output), plain_text(constraint)
        if isinstance(place, Place) and number in tied and t.compatible(place.type, tied[number].type):
            write(context, place, tied[number].expression, output.span)
        elif not isinstance(place, Place) or not (text.startswith("+") or text == "=m"):
            raise SourceError(
                output.span, "inline assembly is not supported where it gives an output no value"
            )


def _statement(context: Context, frame: Frame, node: c.Statement | None) -> None:
    name = None
    while isinstance(node, c.Labelled | c.Case):
        if isinstance(node, c.Case):
            _case(context, frame, node)
        else:
            name = node.label
            _place_label(context, frame, node)
        node = node.statement
    if node is None:
        return
    context.descend(node.span)
    match node:
        case c.Evaluate(expression) if expression:
            discard(context, expression)
        case c.Declaration():
            declare(context, node)
        case c.StaticAssert():
            static_assert(context, node)
        case c.Block():
            with context.scope():
                sequence(context, frame, node.items)
        case c.If():
            test = condition(value(context, node.condition))
            then, otherwise = _body(context, frame, node.then), _body(context, frame, node.otherwise)
            context.emit(ir.If(test, then, otherwise, span=node.span))
        case c.Loop():
            with context.scope():
                arrays = _items(context, frame, [node.start] if node.start else [])
                _loop(context, frame, node, name)
                _seal(frame, context.code, arrays)
        case c.Switch():
            _switch(context, frame, node)
        case c.Goto():
            context.emit(ir.Exit(_label(frame, node.label), span=node.span))
        case c.ComputedGoto():
            frame.destination = frame.destination or build.temporary("destination", t.LONG.machine, node.span)
            address = convert(value(context, node.address), t.LONG).expression
            context.assign(frame.destination, address, node.span)
            context.emit(ir.Exit(_label(frame, _DISPATCH), span=node.span))
        case c.EmptyAssembly():
            _empty_assembly(context, node)
        case c.Leave():
            context.emit(_leave(frame, node))
        case c.Return():
            _return(context, frame, node)
    context.depth -= 1


def _body(context: Context, frame: Frame, node: c.Statement | None) -> ir.Body:
    with context.scope(), context.body() as code:
        sequence(context, frame, [node] if node else [])
    return tuple(code)


def _left_by(target: Target, body: ir.Body, span: Span) -> ir.Body:
    return (ir.Block(target.label, body, span=span),) if target.used else body


def _loop(context: Context, frame: Frame, node: c.Loop, name: str | None) -> None:
    end, again = Target(ir.Label(name or "loop")), Target(ir.Label("continue"))

    def test() -> None:
        if node.condition:
            span = node.condition.span
            holds = condition(value(context, node.condition))
            if not (isinstance(holds, ir.Constant) and holds.value):
                context.emit(ir.If(holds, (), (ir.Exit(end.label, span=span),), span=span))

    with context.body() as code:
        if node.keyword != "do":
            test()
        outer = frame.break_target, frame.continue_target
        frame.break_target, frame.continue_target = end, again
        body = _body(context, frame, node.body)
        frame.break_target, frame.continue_target = outer
        code += _left_by(again, body, node.body.span)
        if node.step:
            discard(context, node.step)
        if node.keyword == "do":
            test()
    match node.keyword, code:
        case "do", [*once, ir.If(ir.Constant(), (), (ir.Exit(end.label),))]:
            # `do ... while (0)` is how a macro spells a block.
            context.code += _left_by(end, tuple(once), node.span)
        case _:
            keyword = cast(Literal["for", "while", "do"], node.keyword)
            context.emit(ir.Loop(end.label, tuple(code), keyword, name, span=node.span))


def _leave(frame: Frame, node: c.Leave) -> ir.Exit:
    target = frame.break_target if node.keyword == "break" else frame.continue_target
    if not target:
        place = "a loop or switch" if node.keyword == "break" else "a loop"
        raise SourceError(node.span, f"'{node.keyword}' must be inside {place}")
    target.used = True
    return ir.Exit(target.label, span=node.span)


def _return(context: Context, frame: Frame, node: c.Return) -> None:
    type = frame.type.result
    if node.value and isinstance(type, t.Void):
        discard(context, node.value)
    elif node.value:
        result = convert(value(context, node.value), type).expression
        if not frame.result_address:
            context.emit(ir.Return(result, span=node.span))
            return
        write(context, Place(ir.Read(frame.result_address), type, node.span), result, node.span)
    context.emit(default_return(frame, node.span))


def _label(frame: Frame, name: str) -> ir.Label:
    frame.needs_structuring = True
    return frame.labels.setdefault(name, ir.Label(name))


def _place_label(context: Context, frame: Frame, node: c.Labelled) -> None:
    if node.label in frame.placed:
        raise SourceError(node.span, f"the label '{node.label}' is already defined")
    frame.placed.add(node.label)
    context.emit(jumps.mark(_label(frame, node.label), node.span))


def _case(context: Context, frame: Frame, node: c.Case) -> None:
    switch = frame.switch
    if not switch:
        raise SourceError(node.span, f"'{'case' if node.values else 'default'}' must be inside a switch")
    values = range(0)
    if node.values:
        ends = (node.values.first, node.values.last or node.values.first)
        first, last = (switch.type.machine.wrap(context.integer(end, "a case")) for end in ends)
        if len(switch.values) + last - first >= limits.CASE_VALUES:
            raise SourceError(node.values.span, f"the switch has more than {limits.CASE_VALUES} values")
        values = range(first, last + 1)
    for number in values if node.values else [None]:
        if number in switch.values:
            which = "a default" if number is None else f"a case for {number}"
            raise SourceError(node.span, f"the switch already has {which}")
        switch.values.add(number)
    for scope in context.scopes[switch.scope_depth :]:
        switch.spanning += scope.declares
        scope.declares.clear()
    mark = jumps.mark(ir.Label("case"), node.span)
    switch.cases.append(ir.Case(tuple(values), not node.values, (mark,)))
    context.emit(mark)


def _switch(context: Context, frame: Frame, node: c.Switch) -> None:
    subject = value(context, node.value)
    type = t.promoted(subject.type)
    if not isinstance(type, t.Integer):
        raise SourceError(subject.span, f"a switch needs an integer, not '{t.spell(type)}'")
    end, found = Target(ir.Label("switch")), Cases(type, len(context.scopes))
    outer = frame.break_target, frame.switch
    frame.break_target, frame.switch = end, found
    body = _body(context, frame, node.body)
    frame.break_target, frame.switch = outer
    switch = ir.Switch(convert(subject, type).expression, tuple(found.cases), span=node.span)
    spanning = set[ir.Statement](found.spanning)
    if split := _split(switch, [statement for statement in body if statement not in spanning]):
        body = (*(statement for statement in body if statement in spanning), split)
    else:
        frame.needs_structuring = True
        body = jumps.dispatched(switch, body)
    context.code += _left_by(end, body, node.span)


def _split(switch: ir.Switch, body: Code) -> ir.Switch | None:
    """Gives each case the code after its mark. None if a case is nested, or a label precedes them all."""
    waiting = {case.body[0]: case for case in switch.cases}
    groups: list[tuple[list[ir.Case], Code]] = [([], [])]
    for statement in body:
        if case := waiting.pop(statement, None):
            if groups[-1][1] or len(groups) == 1:
                groups.append(([], []))
            groups[-1][0].append(case)
        else:
            groups[-1][1].append(statement)
    if waiting or any(map(jumps.is_mark, walk.statements(groups[0][1]))):
        return None
    cases = tuple(
        ir.Case(
            tuple(number for case in labels for number in case.values),
            any(case.default for case in labels),
            tuple(code),
        )
        for labels, code in groups[1:]
    )
    return replace(switch, cases=cases)
