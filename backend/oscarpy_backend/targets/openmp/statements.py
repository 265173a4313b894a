"""A function's body as C, with `for`, `while`, `break` and `continue` wherever the IR has their shape."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from oscarpy_backend.targets.openmp.calls import Calls
from oscarpy_backend.targets.openmp.directives import directive_of, is_handover, is_pragma, text_of
from oscarpy_backend.targets.openmp.expressions import Expressions
from oscarpy_backend.targets.openmp.library import reserved
from oscarpy_backend.targets.openmp.names import Names
from oscarpy_backend.targets.openmp.origins import Origins
from oscarpy_backend.targets.openmp.scopes import Scopes
from oscarpy_backend.targets.openmp.simple import SimpleStatements
from oscarpy_backend.targets.openmp.syntax import cast, number, wrapped
from oscarpy_backend.targets.openmp.uses import Uses
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir import walk
from oscarpy_frontend.ir.types import I32

_NONE: frozenset[ir.Label] = frozenset()


@dataclass(frozen=True)
class _Ways:
    """The labels whose exits can be written as `break`, as `continue`, and as running off the code's end."""

    breaking: frozenset[ir.Label] = _NONE
    continuing: frozenset[ir.Label] = _NONE
    ending: frozenset[ir.Label] = _NONE


class BodyWriter:
    def __init__(
        self, function: ir.Function, expressions: Expressions, calls: Calls, origins: Origins
    ) -> None:
        self._expressions, self._names, self._labels = expressions, expressions.names, Names(reserved(False))
        self._origins, self._within = origins, [function.source_name]
        """The source's functions of which the present code is part, outermost first."""
        self.uses = Uses(function.body)
        self._scopes = Scopes(function)
        self._simple = SimpleStatements(function, expressions, calls)
        self._lines: list[tuple[int, str]] = []
        self._depth = 1

    def written(self, body: ir.Body) -> list[str]:
        self._body(body, _Ways())
        return [part for depth, line in self._lines for part in (wrapped(line, depth) if line else [""])]

    def _write(self, line: str) -> None:
        self._lines.append((self._depth, line))

    def _space(self) -> None:
        """An empty line, unless at the start of a body or after a comment or a directive."""
        depth, last = self._lines[-1] if self._lines else (0, "")
        if depth == self._depth and last.endswith((";", "}")):
            self._write("")

    @contextmanager
    def _indented(self) -> Iterator[list[str]]:
        self._depth += 1
        with self._names.scope() as declared:
            yield declared
        self._depth -= 1

    def _nested(self, head: str, body: ir.Body, ways: _Ways, braces: bool = False) -> bool:
        """Writes a head and its body. Gives whether it opened a brace, which the caller must close."""
        self._write(head)
        start = len(self._lines)
        with self._indented() as declared:
            self._body(body, ways)
        single = (
            len(self._lines) == start + 1 and self._lines[-1][1][-1] == ";" and ":;" not in self._lines[-1][1]
        )
        if braces or declared or not single:
            self._lines[start - 1] = (self._depth, f"{head} {{".lstrip())
            return True
        return False

    def _compound(self, head: str, body: ir.Body, ways: _Ways, braces: bool = False) -> None:
        if self._nested(head, body, ways, braces):
            self._write("}")

    def _body(self, body: ir.Body, ways: _Ways, under_directive: bool = False) -> None:
        place, outer = 0, self._within
        while place < len(body):
            statement, following = body[place], body[place + 1 : place + 2]
            if not under_directive:
                self._note_origin(body, place, len(outer))
            if isinstance(statement, ir.Call) and self.uses.can_take_call(statement, following):
                assert statement.result
                self._declare(statement)
                self._expressions.calls[statement.result] = self._simple.call(statement)
                place += 1
                continue
            loop = next((candidate for candidate in following if isinstance(candidate, ir.Loop)), None)
            steps = self._steps(loop, under_directive) if loop else ()
            starts = isinstance(statement, ir.Assign) and any(
                walk.target(step) is statement.variable for step in steps
            )
            place += 1 + starts
            own = replace(ways, ending=ways.ending if place == len(body) else _NONE)
            if loop and starts:
                self._for(statement, loop, steps, own)
            else:
                self._statement(statement, own)
        self._within = outer

    def _note_origin(self, body: ir.Body, place: int, enclosing: int) -> None:
        """Writes a comment where an inlined function's code starts, if more than one statement follows.

        The first `enclosing` functions of `_within` hold the whole body, which cannot leave them.
        """
        origins = [self._origins.function_at(statement.span) for statement in body[place : place + 2]]
        origin = origins[0]
        if origin in self._within[enclosing - 1 : -1]:
            self._within = self._within[: self._within.index(origin) + 1]
            self._space()
        elif origin and origin not in self._within and (origins == [origin] * 2 or walk.bodies(body[place])):
            self._enter(origin)

    def _enter(self, function: str) -> None:
        self._within = [*self._within, function]
        self._space()
        self._write(f"/* {function}, inlined */")

    def _declare(self, statement: ir.Statement, at_its_assignment: bool = True) -> bool:
        """Declares the variables that start here, except one that the statement can declare as it assigns.

        Gives whether there is such a variable.
        """
        assigned = walk.target(statement) if at_its_assignment else None
        if assigned in walk.variables_read(*walk.expressions(statement)):
            assigned = None
        starting = self._scopes.starting[statement]
        for variable in starting:
            if variable is not assigned:
                self._write(f"{self._simple.declare(variable)} = 0;")
                self._excuse(variable)
        return assigned in starting

    def _excuse(self, declared: ir.Variable | ir.Storage) -> None:
        if declared not in self.uses.read:
            self._write(f"(void){self._names[declared]};")

    def _statement(self, node: ir.Statement, ways: _Ways) -> None:
        declares = self._declare(node)
        match node:
            case ir.If():
                self._if("if", node, ways)
            case ir.Loop():
                self._loop(node, "", self._steps(node, False), ways)
            case ir.Switch():
                self._switch(node, ways)
            case ir.Block():
                self._block(node, ways)
            case ir.Exit(label) if label in ways.breaking | ways.continuing:
                if label not in ways.ending:
                    self._write("break;" if label in ways.breaking else "continue;")
            case ir.Exit(label):
                if label not in ways.ending:
                    name = (
                        self._labels[label]
                        if label in self._labels
                        else self._labels.new(label, f"after_{label.name}")
                    )
                    self._write(f"goto {name};")
            case _ if text_of(node):
                if not (is_pragma(node) or is_handover(node)):
                    self._space()
                self._write(self._simple.directive(node))
            case _:
                self._write(f"{self._simple.spell(node, declares)};")
                if (
                    declared := node.storage
                    if isinstance(node, ir.Declare)
                    else declares and walk.target(node)
                ):
                    self._excuse(declared)

    def _land(self, label: ir.Label) -> None:
        if label in self._labels:
            self._write(f"{self._labels[label]}:;")

    def _block(self, node: ir.Block, ways: _Ways) -> None:
        inner = replace(ways, ending=ways.ending | {node.label})
        outer = self._within
        if node.inlined:
            self._enter(node.inlined)
        if node.inlined is not None or any(map(walk.has_variable_size, node.body)):
            self._compound("", node.body, inner, braces=True)
        else:
            self._body(node.body, inner, bool(directive_of(node)))
        self._within = outer
        self._land(node.label)

    def _if(self, keyword: str, node: ir.If, ways: _Ways) -> None:
        then, otherwise = node.then, node.otherwise
        test = (
            self._expressions.condition(node.condition)
            if then
            else self._expressions.negation(node.condition)
        )
        if not (then and otherwise):
            self._compound(f"{keyword} ({test.text})", then or otherwise, ways, braces=keyword != "if")
            return
        self._nested(f"{keyword} ({test.text})", then, ways, braces=True)
        match otherwise:
            case (ir.If() as chained,) if not self._scopes.starting[chained]:
                self._if("} else if", chained, ways)
            case _:
                self._compound("} else", otherwise, ways, braces=True)

    def _switch(self, node: ir.Switch, ways: _Ways) -> None:
        value = self._expressions.value(node.value)
        if isinstance(node.value, ir.Compare | ir.Select):
            value = cast("int32_t", value) if node.value.type == I32 else value
        self._write(f"switch ({value.text}) {{")
        for case in node.cases:
            labels = [
                f"case {number(constant, node.value.type, exact=False).text}:" for constant in case.values
            ]
            for label in labels + ["default:"] * case.default:
                self._write(label)
            start = len(self._lines)
            with self._indented() as declared:
                self._body(case.body, _Ways(ways.ending, ways.continuing))
                if len(self._lines) == start and case is node.cases[-1]:
                    self._write("break;")
            if declared:
                self._lines.insert(start, (self._depth, "{"))
                self._write("}")
            leaves = not case.body or isinstance(case.body[-1], ir.Exit | ir.Return)
            if not leaves and case is not node.cases[-1]:
                self._write("/* fall through */")
        self._write("}")

    def _for(self, start: ir.Statement, loop: ir.Loop, steps: ir.Body, ways: _Ways) -> None:
        counter = walk.target(start)
        assert counter
        declares = self._declare(start, self._scopes.ending.get(counter) is loop)
        self._declare(loop)
        with self._names.scope():
            self._loop(loop, self._simple.spell(start, declares), steps, ways)

    def _loop(self, node: ir.Loop, start: str, steps: ir.Body, ways: _Ways) -> None:
        body = node.body[: len(node.body) - len(steps)]
        first = self._test(node, body[:1])
        last = None if first or steps else self._test(node, body[-1:])
        body = body[bool(first) : len(body) - bool(last)]
        closing = frozenset(statement.label for statement in body[-1:] if isinstance(statement, ir.Block))
        inner = _Ways(ways.ending | {node.label}, closing)
        if last:
            self._nested("do", body, inner, braces=True)
            self._write(f"}} while ({last});")
        elif first and not steps:
            self._compound(f"while ({first})", body, inner)
        else:
            moves = ", ".join(self._simple.spell(step, False) for step in steps)
            self._compound(
                f"for ({start};{f' {first}' if first else ''};{f' {moves}' * bool(moves)})", body, inner
            )
        self._land(node.label)

    def _test(self, loop: ir.Loop, candidates: ir.Body) -> str | None:
        """The condition on which the loop goes on, if the one candidate does nothing but end the loop."""
        match candidates:
            case (ir.If(condition, then, otherwise) as test,) if self._can_leave_body(test, loop):
                match then + otherwise:
                    case (ir.Exit(label),) if label is loop.label:
                        spell = self._expressions.negation if then else self._expressions.condition
                        return spell(condition).text
        return None

    def _steps(self, loop: ir.Loop, under_directive: bool) -> ir.Body:
        """The assignments at the end of a `for` loop that belong in its header."""
        if under_directive:
            return loop.body[-1:]
        steps: list[ir.Statement] = []
        for statement in reversed(loop.body if loop.keyword == "for" else ()):
            in_header = (
                statement.span.file is loop.span.file
                and loop.span[1:3] <= statement.span[1:3] <= loop.span[3:]
            )
            is_step = isinstance(statement, ir.Assign) and not (steps and walk.has_load(statement.value))
            if not (is_step and in_header and self._can_leave_body(statement, loop)):
                break
            steps.insert(0, statement)
            if not loop.span.line:
                break
        return tuple(steps)

    def _can_leave_body(self, statement: ir.Statement, loop: ir.Loop) -> bool:
        """Whether the statement mentions nothing that the loop's body declares."""
        declared = {variable for inner in loop.body for variable in self._scopes.starting[inner]}
        storage = set(walk.storage_declared(loop.body))
        nodes = walk.subexpressions(*walk.expressions(statement))
        mentioned = {walk.target(statement), *walk.variables_read(*walk.expressions(statement))}
        return declared.isdisjoint(mentioned) and not any(
            isinstance(node, ir.Address) and node.storage in storage for node in nodes
        )
