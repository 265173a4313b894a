"""Turns `goto` into blocks, loops and exits.

A label arrives as a mark, which is an empty block, and a `goto` as an exit that names the mark from
anywhere in the function. Here each statement that a jump enters from outside is opened up into its parent
body, until every mark lies in a body that holds all its jumps. `arrange` then orders that body.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

from oscarpy_frontend import limits
from oscarpy_frontend.c.to_ir.arrange import Item, Segment, arrange, free_exits, item
from oscarpy_frontend.errors import SourceError
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir import walk
from oscarpy_frontend.source import Span

_SEALED = ir.Label("sealed")


def mark(label: ir.Label, span: Span) -> ir.Block:
    return ir.Block(label, (), span=span)


def is_mark(statement: ir.Statement) -> bool:
    return isinstance(statement, ir.Block) and not statement.body


def sealed(scope: Sequence[ir.Statement]) -> ir.Block:
    """The scope of a variable-length array, which no jump may enter and which must stay in one piece."""
    return ir.Block(_SEALED, tuple(scope), span=scope[0].span)


def dispatched(switch: ir.Switch, body: ir.Body) -> ir.Body:
    """A switch as jumps into `body`. Each of its cases has, as its body, the mark to go to."""
    span, end = switch.span, ir.Label("unmatched")
    marks = [case.body[0] for case in switch.cases]
    cases = tuple(
        replace(case, body=(ir.Exit(target.label, span=target.span),))
        for case, target in zip(switch.cases, marks, strict=True)
        if isinstance(target, ir.Block)
    )
    return replace(switch, cases=cases), ir.Exit(end, span=span), *body, mark(end, span)


def structure(body: ir.Body) -> ir.Body:
    structurer = _Structurer(body)
    items = structurer.closed(structurer.opened(body))
    missing = free_exits(items)
    for statement in walk.statements(body if missing else ()):
        if isinstance(statement, ir.Exit) and statement.label in missing:
            raise SourceError(statement.span, f"the label '{statement.label.name}' is not defined")
    return walk.transform(tuple(entry.statement for entry in items), _unsealed)


def _is_sealed(statement: ir.Statement) -> bool:
    return isinstance(statement, ir.Block) and statement.label is _SEALED


def _unsealed(statement: ir.Statement) -> ir.Body:
    return statement.body if isinstance(statement, ir.Block) and _is_sealed(statement) else (statement,)


class _Structurer:
    def __init__(self, body: ir.Body) -> None:
        self.jumps = Counter(
            statement.label for statement in walk.statements(body) if isinstance(statement, ir.Exit)
        )
        self.loops: dict[ir.Label, ir.Loop] = {}
        """The source loop that each of these labels heads, now that it is opened up."""
        self.targets = 0

    def opened(self, body: Iterable[ir.Statement]) -> list[Item]:
        """The body's items, with the marks that are still to be resolved among them."""
        items: list[Item] = []
        for statement in body:
            if isinstance(statement, ir.Block) and is_mark(statement):
                items += [item(statement)] * (statement.label in self.jumps)
                continue
            inner = [self.opened(part) for part in walk.bodies(statement)]
            if entered := next(filter(None, map(self.entered_mark, inner)), None):
                if _is_sealed(statement):
                    raise SourceError(entered.span, "a jump here enters the scope of a variable-length array")
                items += self.flattened(statement, inner)
            else:
                items += _rebuilt(statement, [self.closed(part) for part in inner])
        return items

    def entered_mark(self, items: list[Item]) -> ir.Block | None:
        marks = _marks(items)
        inside = free_exits(items) if marks else Counter()
        return next((target for target in marks if inside[target.label] < self.jumps[target.label]), None)

    def flattened(self, statement: ir.Statement, inner: list[list[Item]]) -> list[Item]:
        span = statement.span
        first, second = ir.Label("skip"), ir.Label("join")
        to_first, to_second = ir.Exit(first, span=span), ir.Exit(second, span=span)
        match statement:
            case ir.If(condition):
                test = ir.If(condition, (), (to_first,), span=span)
                middle = [item(to_second), item(mark(first, span))]
                return [item(test), *inner[0], *middle, *inner[1], item(mark(second, span))]
            case ir.Loop(label):
                self.loops[first] = statement
                return [item(mark(first, span)), *inner[0], item(to_first), item(mark(label, span))]
            case ir.Block(label):
                return [*inner[0], item(mark(label, span))]
        assert isinstance(statement, ir.Switch)
        cases = tuple(replace(case, body=(mark(ir.Label("case"), span),)) for case in statement.cases)
        *head, end = map(item, dispatched(replace(statement, cases=cases), ()))
        arms = [entry for case, arm in zip(cases, inner, strict=True) for entry in (item(case.body[0]), *arm)]
        return [*head, *arms, end]

    def closed(self, items: list[Item]) -> list[Item]:
        """The items with their marks resolved, given that the items hold all jumps to those marks."""
        marks = _marks(items)
        if not marks:
            return items
        self.targets += len(marks)
        if self.targets > limits.LABELS:
            raise SourceError(marks[-1].span, f"the function jumps to more than {limits.LABELS} places")
        labels = {target.label for target in marks}
        # A jump may pass over a declaration, and still use its storage.
        declares = [entry for entry in items if isinstance(entry.statement, ir.Declare)]
        segments = [Segment(ir.Label("start"), [])]
        for entry in items:
            statement = entry.statement
            if isinstance(statement, ir.Block) and is_mark(statement):
                goto_loop = ir.Loop(statement.label, (), "goto", statement.label.name, span=statement.span)
                segments.append(Segment(statement.label, [], self.loops.get(statement.label, goto_loop)))
            elif not isinstance(statement, ir.Declare):
                segments[-1].items.append(entry)
                if not labels.isdisjoint(entry.exits):
                    segments.append(Segment(ir.Label("after"), []))
        arranged = arrange(segments)
        # Unreachable code is gone, and its jumps with it.
        self.jumps.subtract(free_exits(items) - free_exits(arranged))
        return declares + arranged


def _marks(items: list[Item]) -> list[ir.Block]:
    return [
        entry.statement
        for entry in items
        if isinstance(entry.statement, ir.Block) and is_mark(entry.statement)
    ]


def _rebuilt(statement: ir.Statement, inner: list[list[Item]]) -> list[Item]:
    if not inner:
        return [item(statement)]
    exits = free_exits(entry for items in inner for entry in items)
    if isinstance(statement, ir.Block) and not _is_sealed(statement) and statement.label not in exits:
        return inner[0]
    if isinstance(statement, ir.Block | ir.Loop):
        del exits[statement.label]
    bodies = iter(inner)
    return [
        Item(walk.map_bodies(statement, lambda _: tuple(entry.statement for entry in next(bodies))), exits)
    ]
