"""Adds the counters of a profile to a program.

A counter in memory costs a load and a store, and keeps LLVM from making vector code. So a small loop nest
that can end only by its own exits counts in variables, and adds them to the tally on each way out.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace

from oscarpy_frontend.ir import build, walk
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.sites import KINDS
from oscarpy_frontend.ir.types import I32, U64
from oscarpy_frontend.memory.calls import survey
from oscarpy_frontend.memory.library import behaviour
from oscarpy_frontend.transform.profiling.sizes import measured_call
from oscarpy_frontend.transform.profiling.tally import COUNT_TARGET, Tally

_MOST_SITES_IN_VARIABLES = 24
"""A nest with more would spend longer on its way out than the variables save."""

Code = list[ir.Statement]


def instrument(module: ir.Module, entry: str) -> ir.Module:
    """A program with the same results, which counts in the storage of `Tally.of(module, entry)`."""
    tally = Tally.of(module, entry)
    returning = _sure_to_return(tally.module)
    functions = {
        name: _Counting(tally, returning).function(function)
        for name, function in tally.module.functions.items()
    }
    if tally.targets:
        functions[COUNT_TARGET] = tally.target_counter()
    return ir.Module(functions, {**tally.module.globals, tally.storage: tally.initializer()})


def _sure_to_return(module: ir.Module) -> set[str]:
    """The functions, of the program or the library, from which no `exit` or `longjmp` can be reached."""
    calls = {name: survey(function).calls for name, function in module.functions.items()}
    library = {_callee(call) for found in calls.values() for call in found} - calls.keys()
    # A run that fails leaves no profile.
    sure = {*calls, *(name for name in library if name and behaviour(name).control in ("returns", "fails"))}
    while doubtful := {
        name for name in sure & calls.keys() if any(_callee(call) not in sure for call in calls[name])
    }:
        sure -= doubtful
    return sure


def _callee(call: ir.Call) -> str:
    return call.callee.name if isinstance(call.callee, ir.FunctionAddress) else ""


@dataclass
class _Counting:
    """Instruments one function."""

    tally: Tally
    returning: Collection[str]
    variables: dict[int, tuple[ir.Variable, bool]] | None = None
    """Inside a nest that counts in variables: that of each counter, and whether it holds a maximum."""

    def function(self, function: ir.Function) -> ir.Function:
        return replace(function, body=(*self._count(function, 0), *self._body(function.body)))

    def _count(self, site: object, field: int, amount: build.Operand = 1, greatest: bool = False) -> ir.Body:
        """Adds `amount` to one of the site's counters or, with `greatest`, raises the counter to it."""
        place = self.tally.places.get(id(site))
        return () if place is None else (self._update(place + field, amount, greatest),)

    def _update(self, word: int, amount: build.Operand, greatest: bool) -> ir.Statement:
        combine = build.maximum if greatest else build.add
        if self.variables is None:
            address = self.tally.address(word)
            return ir.Store(address, combine(ir.Load(address, U64), amount))
        variable, _ = self.variables.setdefault(word, (build.temporary("count", U64), greatest))
        return build.assign(variable, combine(variable, amount))

    def _body(self, body: ir.Body) -> ir.Body:
        return tuple(new for old in body for new in self._statement(old))

    def _statement(self, old: ir.Statement) -> Iterator[ir.Statement]:
        before: Code = []
        new = walk.map_expressions(old, lambda root: self._expression(root, before))
        yield from before
        match new:
            case ir.If():
                yield from self._branch(old, new.condition, self._body(new.then), self._body(new.otherwise))
            case ir.Loop():
                yield from self._loop(new)
            case ir.Switch():
                yield from self._switch(old, new)
            case ir.Call():
                yield from self._call(old, new)
            case ir.Copy() | ir.Fill() | ir.Declare() if new.size:
                yield from (*self._count(old, 0), *self._count(old, 1, new.size), new)
            case _:
                yield walk.map_bodies(new, self._body)

    def _expression(self, old: ir.Expression, before: Code) -> ir.Expression:
        """Turns each select into a branch in `before`, which counts."""
        if not isinstance(old, ir.Select):
            return walk.map_operands(old, lambda operand: self._expression(operand, before))
        condition, result = self._expression(old.condition, before), build.temporary("choice", old.type)
        arms: tuple[Code, Code] = [], []
        for arm, value in zip(arms, (old.then, old.otherwise), strict=True):
            arm.append(ir.Assign(result, self._expression(value, arm), span=old.span))
        before += self._branch(old, condition, tuple(arms[0]), tuple(arms[1]))
        return ir.Read(result, span=old.span)

    def _branch(
        self, old: ir.Statement | ir.Select, condition: ir.Expression, then: ir.Body, otherwise: ir.Body
    ) -> ir.Body:
        """Arms that only assign get no counter, so that LLVM can still do without the jump."""
        if not all(isinstance(statement, ir.Assign) for statement in then + otherwise):
            return *self._count(old, 0), ir.If(
                condition, self._count(old, 1) + then, otherwise, span=old.span
            )
        holds = build.temporary("holds", I32)
        return (
            build.assign(holds, build.truth(condition)),
            *self._count(old, 0),
            *self._count(old, 1, holds),
            ir.If(ir.Read(holds), then, otherwise, span=old.span),
        )

    def _loop(self, loop: ir.Loop) -> ir.Body:
        inside = list(walk.statements(loop.body))
        ends_itself = all(_callee(call) in self.returning for call in inside if isinstance(call, ir.Call))
        if self.variables is not None or not ends_itself or _site_count(inside) > _MOST_SITES_IN_VARIABLES:
            return self._counted_loop(loop, ends_itself)
        variables = self.variables = {}
        *start, counted = self._counted_loop(loop, ends_itself)
        self.variables = None
        zeros = [build.assign(variable, 0) for variable, _ in variables.values()]

        def add_up() -> ir.Body:
            return tuple(self._update(word, *variable) for word, variable in variables.items())

        return *zeros, *start, _followed_by(counted, add_up)

    def _counted_loop(self, loop: ir.Loop, ends_itself: bool) -> ir.Body:
        starts = build.temporary("starts", U64)
        step: ir.Body = (build.assign(starts, build.add(starts, 1)),)
        if not ends_itself:
            step += self._count(loop, 1) + self._count(loop, 2, starts, greatest=True)
        counted: ir.Statement = replace(loop, body=step + self._body(loop.body))
        if ends_itself:
            counted = _followed_by(
                counted, lambda: self._count(loop, 1, starts) + self._count(loop, 2, starts, greatest=True)
            )
        return *self._count(loop, 0), build.assign(starts, 0), counted

    def _switch(self, old: ir.Statement, new: ir.Switch) -> ir.Body:
        """A switch of its own counts the jumps, since a case is also reached from the one before."""
        value, label = build.temporary("value", new.value.type), ir.Label("counted")
        jumps = tuple(
            replace(case, body=(*self._count(old, field), ir.Exit(label)))
            for field, case in enumerate(new.cases, 1)
        )
        return (
            *self._count(old, 0),
            ir.Assign(value, new.value),
            ir.Block(label, (ir.Switch(ir.Read(value), jumps),)),
            walk.map_bodies(replace(new, value=ir.Read(value)), self._body),
        )

    def _call(self, old: ir.Statement, new: ir.Call) -> Iterator[ir.Statement]:
        yield from self._count(old, 0)
        name, place = _callee(new), self.tally.places.get(id(old))
        if place and not name and self.tally.targets:
            yield build.call(COUNT_TARGET, place, new.callee)
        if name not in self.tally.module.functions and (measured := measured_call(name, new)):
            yield from (*measured[0], *self._count(old, 1, measured[1]))
        else:
            yield new


def _site_count(statements: list[ir.Statement]) -> int:
    nodes = (node for statement in statements for node in walk.subexpressions(*walk.expressions(statement)))
    selects = sum(isinstance(node, ir.Select) for node in nodes)
    return selects + sum(type(statement) in KINDS for statement in statements)


def _followed_by(statement: ir.Statement, ending: Callable[[], ir.Body]) -> ir.Statement:
    """A block that runs `statement` and then, whichever way that ends, an `ending`."""
    ways_out = set[ir.Statement](walk.ways_out((statement,)))
    body: ir.Body = (statement,)
    if ways_out:
        body = walk.transform(body, lambda inner: (*ending(), inner) if inner in ways_out else (inner,))
    return ir.Block(ir.Label("counted"), body + ending())
