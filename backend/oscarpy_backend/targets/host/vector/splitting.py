"""Splits a loop where a test of its counter changes its answer, as in `if (step < side) x++; else y++`,
or where a quotient of it does, as in `switch (step / side)`.

Once a block is a few vector instructions, the loop round it is much of the cost. In each part the test is
gone, so LLVM sees plain induction variables, and tests that do not change.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from functools import partial
from itertools import chain

from oscarpy_backend.codegen.cold import is_marked_cold
from oscarpy_frontend.ir import build, walk
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.clone import clone_body
from oscarpy_frontend.ir.types import Int
from oscarpy_frontend.symbolic.speculation.expressions import wrapping

_MOST_SPLITS = 3
"""How often one loop is split. Each split adds a copy of the body, and later tests stay in the last part."""
_LARGEST_LOOP = 60
"""In statements. A larger loop is not split: its copies would add much code, and its tests matter less."""


def split_loops(module: ir.Module, routines: Collection[str], cold: Collection[str] = ()) -> ir.Module:
    """Splits the small innermost loops that call one of `routines`, directly or through helpers."""
    callees = {name: _callees(function.body) for name, function in module.functions.items()}
    hot = set(routines)
    while callers := {name for name in callees.keys() - hot if callees[name] & hot}:
        hot |= callers

    marked = (
        filter(is_marked_cold, walk.statements(function.body)) for function in module.functions.values()
    )
    left = {loop.label for loop in walk.statements(chain(*marked)) if isinstance(loop, ir.Loop)}

    def split(statement: ir.Statement) -> ir.Body:
        if isinstance(statement, ir.Loop) and statement.label not in left and _callees(statement.body) & hot:
            inside = list(walk.statements(statement.body))
            if len(inside) <= _LARGEST_LOOP and not any(isinstance(inner, ir.Loop) for inner in inside):
                return _by_quotient(statement) or _split(statement, _MOST_SPLITS)
        return (statement,)

    functions = {
        name: replace(function, body=walk.transform(function.body, split))
        if name in hot and name not in cold
        else function
        for name, function in module.functions.items()
    }
    return ir.Module(functions, module.globals)


def _callees(body: ir.Body) -> set[str]:
    return {node.name for node in walk.all_expressions(body) if isinstance(node, ir.FunctionAddress)}


def _split(loop: ir.Loop, splits: int) -> ir.Body:
    test = _falling_test(loop) if splits else None
    if test is None:
        return (loop,)
    # Every exit from the first part, except by its new guard, leaves the whole loop.
    (first,) = clone_body((ir.Block(loop.label, _assuming(loop.body, test, True)),))
    assert isinstance(first, ir.Block)
    rest = _split(replace(loop, body=_assuming(loop.body, test, False)), splits - 1)
    guard = replace(test, right=wrapping(test.right))
    return (replace(first, body=(build.loop_while(guard, first.body, span=loop.span), *rest)),)


def _by_quotient(loop: ir.Loop) -> ir.Body | None:
    """Rewrites a loop that divides its counter as a loop over the quotient round one over the remainder."""
    counter, step = counter_of(loop)
    if not counter or step != 1:
        return None
    is_steady = partial(_is_steady, set(walk.variables_assigned(loop.body)))
    divisors = (
        node.right
        for node in walk.all_expressions(loop.body)
        if isinstance(node, ir.Binary) and node.operator == "/" and node.left == ir.Read(counter)
    )
    divisor = next(
        (candidate for candidate in divisors if all(map(is_steady, walk.subexpressions(candidate)))), None
    )
    if divisor is None:
        return None
    length, quotient, remainder = (build.temporary(name, counter.type) for name in ("length", "run", "along"))
    parts: dict[ir.Expression, ir.Variable] = {
        ir.Binary("/", ir.Read(counter), divisor, divisor.type): quotient,
        ir.Binary("%", ir.Read(counter), divisor, divisor.type): remainder,
    }
    body = walk.rewrite_body(loop.body, lambda node: ir.Read(parts[node]) if node in parts else node)
    run = build.loop_while(
        build.compare("<", remainder, length), (*body, build.assign(remainder, build.add(remainder, 1)))
    )
    turn = (run, build.assign(remainder, 0), build.assign(quotient, build.add(quotient, 1)))
    # The first runs are unrolled: in those, the quotient is a constant if the counter starts at a constant.
    first = (
        statement
        for _ in range((_MOST_SPLITS + 1) * _is_tested(quotient, body))
        for statement in clone_body(turn)
    )
    runs = ir.Block(loop.label, (*first, ir.Loop(ir.Label("runs"), turn)), span=loop.span)
    nest = (
        build.assign(quotient, build.divide(counter, length)),
        build.assign(remainder, build.remainder(counter, length)),
        *clone_body((runs,)),
    )
    plain = build.all_of(build.compare(">=", counter, 0), build.compare(">", length, 0))
    return build.assign(length, wrapping(divisor)), ir.If(plain, nest, (loop,), span=loop.span)


def _is_tested(variable: ir.Variable, body: ir.Body) -> bool:
    """Whether the variable, or one that is assigned its value, picks a branch."""
    inside = list(walk.statements(body))
    copies = {
        statement.variable
        for statement in inside
        if isinstance(statement, ir.Assign) and statement.value == ir.Read(variable)
    }
    tests = (
        test
        for statement in inside
        if isinstance(statement, ir.If | ir.Switch)
        for test in walk.expressions(statement)
    )
    return not walk.variables_read(*tests).isdisjoint({variable, *copies})


def counter_of(loop: ir.Loop) -> tuple[ir.Variable | None, int]:
    """The signed variable that only the loop's last statement changes, and its step."""
    match loop.body[-1]:
        case ir.Assign(counter, ir.Binary("+", ir.Read(read), ir.Constant(int(step)), Int(signed=True))) if (
            read is counter and step > 0 and counter not in walk.variables_assigned(loop.body[:-1])
        ):
            return counter, step
    return None, 0


def _falling_test(loop: ir.Loop) -> ir.Compare | None:
    """A branch on `counter < bound` that stays false once it is false, and may be evaluated at the top."""
    counter, _ = counter_of(loop)
    is_steady = partial(_is_steady, set(walk.variables_assigned(loop.body)))
    for statement in walk.statements(loop.body[1:]):
        match statement:
            case ir.If(ir.Compare("<" | "<=", ir.Read(tested), bound) as test):
                if tested is counter and all(map(is_steady, walk.subexpressions(bound))):
                    return test
    return None


def _is_steady(changing: set[ir.Variable], node: ir.Expression) -> bool:
    if isinstance(node, ir.Read):
        return node.variable not in changing
    return isinstance(node, ir.Constant) or (
        isinstance(node, ir.Binary) and node.operator in ("+", "-", "*", "<<")
    )


def _assuming(body: ir.Body, test: ir.Compare, holds: bool) -> ir.Body:
    def decide(statement: ir.Statement) -> ir.Body:
        if isinstance(statement, ir.If) and statement.condition == test:
            return statement.then if holds else statement.otherwise
        return (statement,)

    return walk.transform(body, decide)
