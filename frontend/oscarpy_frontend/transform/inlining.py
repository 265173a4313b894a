"""Replaces a call by its callee's body. The users of this module choose which calls.

A call starts its callee's variables, runs the body, and turns each return into an assignment of the result.
That comes in three forms:

- `inlined` gives a copy of the body, and suits every call that `inlinable_callee` accepts.
- `inlined_in_place` gives the callee's own statements, so that what is known of them still holds.
- `inlined_expression` gives one assignment, for a callee that has been reduced to an expression.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import replace

from oscarpy_frontend.ir import build, walk
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.addresses import fixed_storage
from oscarpy_frontend.ir.clone import Cloner
from oscarpy_frontend.ir.fold import is_volatile
from oscarpy_frontend.ir.paths import as_branches, ends_in_jump
from oscarpy_frontend.ir.selects import substitute
from oscarpy_frontend.memory.calls import direct_callee, survey
from oscarpy_frontend.memory.library import FRAME_BUILTINS

_MOST_CASES = 32
"""A switch with more values is left whole, since as branches it would test them one after another."""
_MOST_LEVELS = 48
"""Nested branches from which jumps are removed. A row of early returns nests as deep as it is long."""


def inlinable_callee(
    statement: ir.Statement, functions: Mapping[str, ir.Function], recursive: Collection[str]
) -> ir.Function | None:
    """The function that the statement calls, if its body can take the place of the call."""
    callee = direct_callee(statement, functions) if isinstance(statement, ir.Call) else None
    if callee is None or callee.name in recursive:
        return None
    # What alloca gives lasts until the function returns, so a loop of inlined calls would fill the stack.
    return callee if FRAME_BUILTINS.isdisjoint(survey(callee).named) else None


def replace_calls(body: ir.Body, replacement: Callable[[ir.Call], Iterable[ir.Statement] | None]) -> ir.Body:
    """`body` with each call replaced. A call for which `replacement` gives None stays."""

    def change(statement: ir.Statement) -> Iterable[ir.Statement]:
        instead = replacement(statement) if isinstance(statement, ir.Call) else None
        return (statement,) if instead is None else instead

    return walk.transform(body, change)


def inlined(call: ir.Call, callee: ir.Function) -> ir.Block:
    """A copy of the callee's body that does the same as `call`. Each return is an exit from the block."""
    assigned = walk.variables_assigned(callee.body)
    starts = _starts(call, callee, (*callee.parameters, *assigned))
    passed = zip(callee.parameters, call.arguments, strict=True)
    fixed = {p: argument for p, argument in passed if fixed_storage(argument) and p not in assigned}
    cloner, label = Cloner(fixed), ir.Label(callee.source_name)
    start = [replace(s, variable=cloner.variable(s.variable)) for s in starts if s.variable not in fixed]
    body = with_exits_for_returns(cloner.body(callee.body), label, call.result)
    return ir.Block(label, (*start, *body), callee.source_name, span=call.span)


def with_exits_for_returns(body: ir.Body, label: ir.Label, result: ir.Variable | None) -> ir.Body:
    def leave(statement: ir.Statement) -> ir.Body:
        if isinstance(statement, ir.Return):
            return *_returned(statement, result), ir.Exit(label, span=statement.span)
        return (statement,)

    return walk.transform(body, leave)


def inlined_in_place(
    call: ir.Call, callee: ir.Function, read_first: Iterable[ir.Variable]
) -> tuple[ir.Body, ir.Body]:
    """The assignments that start `call`, and the callee's own statements to follow them.

    `read_first` are the variables that the callee may read before it assigns them. A statement stands in
    one place, so this serves one call of a function. The returns that `without_jumps` cannot remove remain.
    """
    return _starts(call, callee, read_first), without_jumps(callee.body, "return", call.result)


def inlined_expression(
    call: ir.Call, callee: ir.Function, result: ir.Expression, is_small: Callable[[ir.Expression], bool]
) -> Iterator[ir.Statement]:
    """Statements that do the same as `call`, if `result` is all that the callee computes from its parameters.

    Arguments are held in temporaries if repeating them would be wrong, or would make the result too large.
    """
    values = dict(zip(callee.parameters, call.arguments, strict=True))
    if is_volatile(*call.arguments) or not is_small(substitute(result, values)):
        for parameter, argument in zip(callee.parameters, call.arguments, strict=True):
            if not fixed_storage(argument):
                holder = build.temporary(parameter.name, parameter.type, argument.span)
                values[parameter] = ir.Read(holder, span=argument.span)
                yield ir.Assign(holder, argument, span=call.span)
    if call.result:
        yield ir.Assign(call.result, substitute(result, values), span=call.span)


def unwrapped(body: ir.Body) -> ir.Body:
    """The statements of the block that is all of `body`, if nothing exits from it; otherwise `body`."""
    match body:
        case (ir.Block(label, inner),) if label not in walk.exits(inner):
            return inner
    return body


def without_jumps(
    body: ir.Body, way: walk.Escape, result: ir.Variable | None = None, room: int = _MOST_LEVELS
) -> ir.Body:
    """The body without its jumps to `way`, as far as an `else` can take the place of each.

    Unlike `simplify_control`, it rebuilds only the statements that hold such a jump.
    """
    for place, statement in enumerate(body):
        if way not in walk.escapes((statement,)):
            continue
        before, rest = body[:place], body[place + 1 :]
        match statement:
            case ir.Return():
                return *before, *_returned(statement, result)
            case ir.Exit():
                return before
            case ir.If() if room and (not rest or any(map(ends_in_jump, walk.bodies(statement)))):
                sides = (side if ends_in_jump(side) else side + rest for side in walk.bodies(statement))
                then, otherwise = (without_jumps(side, way, result, room - 1) for side in sides)
                return *before, replace(statement, then=then, otherwise=otherwise)
            case ir.Switch() if _is_a_choice(statement):
                return *before, *without_jumps(as_branches(statement) + rest, way, result, room)
        break
    return body


def _starts(call: ir.Call, callee: ir.Function, variables: Iterable[ir.Variable]) -> tuple[ir.Assign, ...]:
    """Gives the parameters their arguments, and the rest of `variables` zero.

    Variables start at zero on each call, and so carry nothing from one iteration of a loop to the next.
    """
    values: dict[ir.Variable, build.Operand] = dict.fromkeys(variables, 0)
    values.update(zip(callee.parameters, call.arguments, strict=True))
    return tuple(build.assign(variable, value, call.span) for variable, value in values.items())


def _returned(statement: ir.Return, result: ir.Variable | None) -> ir.Body:
    """Assigns the returned value, even if the caller does not want it, since it may have a volatile load."""
    if statement.value is None:
        return ()
    return (
        build.assign(
            result or build.temporary("unused", statement.value.type), statement.value, statement.span
        ),
    )


def _is_a_choice(switch: ir.Switch) -> bool:
    """Whether the switch has few values, and no case falls through to another."""
    few = sum(len(case.values) for case in switch.cases) <= _MOST_CASES
    return few and all(ends_in_jump(case.body) for case in switch.cases[:-1])
