"""Unrolls short loops whose tests are decided by constants, so that their statements form one run."""

from __future__ import annotations

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir import walk
from oscarpy_frontend.ir.clone import clone_body
from oscarpy_frontend.ir.fold import fold, integer_value

_MOST_TRIPS = 64
"""Counters are followed iteration by iteration, so a loop with more is left as it is."""
_LARGEST_LOOP = 2_500
"""The most expression nodes of an unrolled loop. A larger block has more to share, but schedules slowly."""
_MOST_GROWTH = 30_000
"""The most expression nodes of all a task's unrolled loops together. Past it, loops stay as they are."""

_Known = dict[ir.Variable, ir.Constant]


def unroll(body: ir.Body) -> tuple[ir.Body, dict[ir.Label, int]]:
    """The unrolled body, and the most iterations of each short innermost loop that stays a loop.

    Such a loop stays because it is too large, or can end early.
    """
    unroller = _Unroller()
    return unroller.body(body, {}), unroller.bounds


def size(body: ir.Body) -> int:
    return sum(1 for _ in walk.all_expressions(body))


class _Unroller:
    """Methods take in `known` the integer constants that hold before some code, and update it."""

    def __init__(self) -> None:
        self.bounds: dict[ir.Label, int] = {}
        self._room = _MOST_GROWTH

    def body(self, body: ir.Body, known: _Known) -> ir.Body:
        def simplify(node: ir.Expression) -> ir.Expression:
            return known.get(node.variable, node) if isinstance(node, ir.Read) else fold(node)

        output: list[ir.Statement] = []
        for statement in body:
            output += self._statement(
                walk.map_expressions(statement, lambda root: walk.rewrite(root, simplify)), known
            )
            if output and isinstance(output[-1], ir.Exit):
                break
        return tuple(output)

    def _statement(self, statement: ir.Statement, known: _Known) -> ir.Body:
        match statement:
            case ir.Assign(variable, ir.Constant() as value) if integer_value(value) is not None:
                known[variable] = value
                return (statement,)
            case ir.If(ir.Constant(value), then, otherwise):
                return self.body(then if value else otherwise, known)
            case ir.If():
                statement = walk.map_bodies(statement, lambda arm: self.body(arm, known.copy()))
            case ir.Block(label):
                body = _without_last_exit(self.body(statement.body, known), label)
                if label not in walk.exits(body):
                    return body
                statement = walk.map_bodies(statement, lambda _: body)
            case ir.Switch():
                _forget(known, statement)
                statement = walk.map_bodies(statement, lambda case: self.body(case, known.copy()))
            case ir.Loop():
                return self._loop(statement, known)
        _forget(known, statement)
        return (statement,)

    def _loop(self, loop: ir.Loop, known: _Known) -> ir.Body:
        start = known.copy()
        _forget(known, loop)
        body = self.body(loop.body, known.copy())
        if not any(isinstance(statement, ir.Loop | ir.Declare) for statement in walk.statements(body)):
            control, dropped = _control_of(body)
            counters = {variable: value for variable, value in start.items() if variable not in dropped}
            if iterations := self._trace(control, loop.label, counters):
                nodes = size(body) * len(iterations)
                if not any(map(walk.exits, iterations)) and nodes <= min(self._room, _LARGEST_LOOP):
                    self._room -= nodes
                    known.update(start)
                    unrolled = ir.Block(
                        loop.label, tuple(statement for _ in iterations for statement in clone_body(body))
                    )
                    return self._statement(unrolled, known)
                self.bounds[loop.label] = len(iterations)
        return (walk.map_bodies(loop, lambda _: body),)

    def _trace(self, control: ir.Body, label: ir.Label, known: _Known) -> list[ir.Body] | None:
        """What is left of each iteration's control, up to one that surely ends the loop; None if too late."""
        tests = _comparisons(control)
        iterations = []
        for _ in range(_MOST_TRIPS + 1):
            left = self.body(control, known)
            iterations.append(_without_last_exit(left, label))
            if iterations[-1] is not left:
                return iterations
            if _comparisons(left) == tests:
                break
        return None


def _control_of(body: ir.Body) -> tuple[ir.Body, set[ir.Variable]]:
    """The body without its work on memory and the variables set from memory; and those variables."""

    def is_work(statement: ir.Statement) -> bool:
        if isinstance(statement, ir.Assign):
            return walk.has_load(statement.value)
        return isinstance(statement, ir.Store | ir.Copy | ir.Fill | ir.Call)

    work = set(filter(is_work, walk.statements(body)))
    dropped = set(walk.variables_assigned(work))

    def kept(statement: ir.Statement) -> ir.Body:
        empty = isinstance(statement, ir.If) and not statement.then and not statement.otherwise
        return () if empty or statement in work or walk.target(statement) in dropped else (statement,)

    return walk.transform(body, kept), dropped


def _without_last_exit(body: ir.Body, label: ir.Label) -> ir.Body:
    return body[:-1] if body and isinstance(body[-1], ir.Exit) and body[-1].label is label else body


def _comparisons(body: ir.Body) -> int:
    """How many conditions, or parts of them, are left for run time."""
    conditions = [statement.condition for statement in walk.statements(body) if isinstance(statement, ir.If)]
    return len(conditions) + sum(isinstance(node, ir.Compare) for node in walk.subexpressions(*conditions))


def _forget(known: _Known, statement: ir.Statement) -> None:
    for variable in walk.variables_assigned([statement]):
        known.pop(variable, None)
