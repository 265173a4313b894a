"""Finds the runs of statements that are worth tracing, and replaces them by calls of routines.

A caller is tried before its callees, and an outer statement before those inside it, so that neighbouring
blocks can lie side by side in one register.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import takewhile
from typing import NamedTuple

from oscarpy_backend.codegen.cold import is_marked_cold
from oscarpy_backend.codegen.odds import Odds
from oscarpy_backend.codegen.symbols import references
from oscarpy_backend.codegen.target import Target
from oscarpy_backend.codegen.unit import Unit
from oscarpy_backend.targets.host.packs import floats
from oscarpy_backend.targets.host.packs.allowance import Allowance
from oscarpy_backend.targets.host.packs.clamps import Table
from oscarpy_backend.targets.host.packs.locals import Locals
from oscarpy_backend.targets.host.packs.routine import Replacement, replacement
from oscarpy_backend.targets.host.packs.strips import BLOCK_WIDTHS, Strip, Strips
from oscarpy_backend.targets.host.packs.trace import Path, TooLong
from oscarpy_backend.targets.host.vector import terms
from oscarpy_backend.targets.host.vector.regions import Constants, update_constants
from oscarpy_backend.targets.host.vector.repeats import Form
from oscarpy_backend.targets.host.vector.terms import Sum, Unsupported
from oscarpy_frontend import progress
from oscarpy_frontend.ir import build, walk
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.source import Span

_STRIP_FAVOUR = 0.8
"""The most that an iteration may cost in a strip, as a share of its cost in a shorter one or alone."""
_FEWEST_ACCESSES = 8
"""Loads and stores that statements without a loop or a call need, to be tried."""
_LARGEST_RESULT = 40
"""In IR nodes. A `return` of a larger expression is split, so that a region can include the expression."""
_FALLBACK = "<fallback>"


class _Outcome(NamedTuple):
    body: ir.Body = ()
    """Nothing if the statements stay as they are."""
    cost: float = math.inf
    failed_at: int | None = None
    """The statement that could not be traced."""
    is_too_long: bool = False


@dataclass
class _Program:
    module: ir.Module
    target: Target
    allowance: Allowance
    odds: Odds | None
    routines: dict[str, str] = field(default_factory=dict)
    known: dict[Hashable, tuple[_Outcome, Form]] = field(default_factory=dict)
    """What became of each region so far. Inlining and specialisation make many repeats."""


def with_packs(unit: Unit, target: Target, tables: Mapping[Span, Table]) -> tuple[ir.Module, dict[str, str]]:
    """The module, and the LLVM text of the routines that it now calls. Cold code stays as it is."""
    module = unit.module
    if unit.is_brief:
        return module, {}
    program = _Program(module, target, Allowance(module, unit.shares, tables), unit.odds)
    functions = dict(module.functions)
    in_tables = (used for storage in module.globals for used, _ in references(storage, module))
    pending = list(dict.fromkeys([unit.entry, *(used for used in in_tables if isinstance(used, str))]))
    seen = set(pending)
    while pending := [name for name in pending if name in functions]:
        # The hottest first, while the allowance lasts.
        name = max(pending, key=lambda each: program.allowance.of_function(functions[each]))
        pending.remove(name)
        if name not in unit.cold:
            with progress.step(f"vector code for {functions[name].source_name}"):
                functions[name] = _Finder(program, functions[name]).function()
        # A function that only fallbacks call is rarely run, and so is left as it is.
        usual = walk.transform(functions[name].body, lambda each: () if _is_fallback(each) else (each,))
        for node in walk.all_expressions(usual):
            if isinstance(node, ir.FunctionAddress) and node.name not in seen:
                seen.add(node.name)
                pending.append(node.name)
    return ir.Module(functions, module.globals), program.routines


class _Finder:
    def __init__(self, program: _Program, function: ir.Function) -> None:
        self._program, self._allowance = program, program.allowance
        self._function = replace(function, body=walk.transform(function.body, _split_return))
        self._locals = Locals(self._function)
        self._untraceable: set[ir.Statement] = set()
        self._costs: dict[ir.Statement, float] = {}
        """Of each region that was replaced, by its last statement."""

    def function(self) -> ir.Function:
        share = self._allowance.of_function(self._function)
        return replace(self._function, body=self._body(self._function.body, {}, share))

    def _body(self, body: ir.Body, constants: Constants, share: float) -> ir.Body:
        constants, done = constants.copy(), list[ir.Statement]()
        index = tried = 0
        while index < len(body):
            found: ir.Body = ()
            if index >= tried:
                found, length = self._longest(body[index:], constants, share)
                tried = index + length
            elif _is_compound(body[index]) and body[index] not in self._untraceable:
                found, length = self._longest(body[index : index + 1], constants, share)
            count = length if found else 1
            done += found or self._alone(body[index], constants, share)
            for statement in body[index : index + count]:
                update_constants(constants, statement)
            index += count
        return tuple(done)

    def _longest(self, body: ir.Body, constants: Constants, share: float) -> tuple[ir.Body, int]:
        """The replacement for the longest run at the start that can be traced, and how much was tried."""
        count = len(list(takewhile(self._may_trace, body)))
        if not (run := _trimmed(body[:count])):
            return (), count
        live, own = self._locals.live_after(run), self._allowance.share(run, share)
        outcome = self._once(
            run, constants, live, ("region", own), lambda: self._region(run, constants, live, own)
        )
        if (index := outcome.failed_at) is not None:
            if not index or (outcome.is_too_long and not any(map(_is_compound, run[:index]))):
                self._untraceable.add(run[index])
            found, length = self._longest(run[:index], constants, share)
            return found, length if found else index + 1
        if not outcome.body:
            return (), count
        self._costs[run[-1]] = outcome.cost
        return (*(each for each in run if isinstance(each, ir.Declare)), *outcome.body), len(run)

    def _alone(self, statement: ir.Statement, constants: Constants, share: float) -> ir.Body:
        """A statement that is in no region. Of a loop, several iterations at a time may be one."""
        if is_marked_cold(statement) or not walk.bodies(statement):
            return (statement,)
        inner = constants
        if isinstance(statement, ir.Loop | ir.Switch):
            changed = set(walk.variables_assigned((statement,)))
            inner = {variable: value for variable, value in constants.items() if variable not in changed}
        if isinstance(statement, ir.Loop):
            share = self._allowance.share((statement,), share)
        rest = walk.map_bodies(statement, lambda body: self._body(body, inner, share))
        if not isinstance(loop := statement, ir.Loop) or not self._may_trace(loop):
            return (rest,)
        live = self._locals.live_round(loop)
        strips = self._once(
            (loop,), constants, live, ("strips", share), lambda: self._strips(loop, constants, live, share)
        )
        return *strips.body, rest

    def _once(
        self,
        run: ir.Body,
        constants: Constants,
        live: Collection[ir.Variable],
        tag: Hashable,
        make: Callable[[], _Outcome],
    ) -> _Outcome:
        """What `make` gives, or gave for the same statements in other variables."""
        form, known = Form(run), self._program.known
        key = (
            form.key,
            tuple(map(constants.get, form.variables)),
            self._locals.surroundings(run, form, live),
            tag,
        )
        if key not in known:
            known[key] = make(), form
            return known[key][0]
        outcome, source = known[key]
        return outcome._replace(body=form.renamed(outcome.body, source))

    def _region(
        self, run: ir.Body, constants: Constants, live: Collection[ir.Variable], share: float
    ) -> _Outcome:
        tracer = self._allowance.tracer(self._function, share)
        path = Path(tracer, {variable: terms.number(value) for variable, value in constants.items()})
        original = tuple(statement for statement in run if not isinstance(statement, ir.Declare))
        for statement in original:
            try:
                path = tracer.follow(path, (statement,))
            except Unsupported as reason:
                return _Outcome(failed_at=run.index(statement), is_too_long=isinstance(reason, TooLong))
        with suppress(Unsupported):
            code = self._replacement(path, run, live)
            return _Outcome(code.or_else((ir.Block(ir.Label(_FALLBACK), original),)), code.cost)
        return _Outcome()

    def _strips(
        self, loop: ir.Loop, constants: Constants, live: Collection[ir.Variable], share: float
    ) -> _Outcome:
        """The loops to put before this one, with the longest strips first."""
        cost = sum(self._costs.get(statement, 0) for statement in loop.body) or math.inf
        strips = Strips(loop, constants, lambda: self._allowance.tracer(self._function, share))
        found: list[tuple[Strip, Replacement]] = []
        with suppress(Unsupported):
            odds = self._program.odds
            for length in strips.lengths(self._program.target, odds.most_starts(loop) if odds else None):
                strip = strips.traced(length)
                try:
                    code = self._replacement(strip.path, loop.body, live, strip.conditions)
                except Unsupported:
                    if length in BLOCK_WIDTHS:
                        continue  # So few samples may not pay for the tests, where more do.
                    raise
                if code.cost / length < _STRIP_FAVOUR * cost:
                    found.append((strip, code))
                    cost = code.cost / length
        loops, longer = list[ir.Statement](), 0
        for strip, code in reversed(found):
            loops += strip.loop(code.tests, code.body, code.failed, longer)
            longer = strip.length
        return _Outcome(tuple(loops))

    def _replacement(
        self, path: Path, run: ir.Body, live: Collection[ir.Variable], conditions: Sequence[Sum] = ()
    ) -> Replacement:
        values = {variable: path.values[variable] for variable in live if variable in path.values}
        scratch = self._locals.scratch(run, path, values.values())
        code = replacement(path, values, scratch, self._locals.private, self._program.target, conditions)
        self._program.routines[code.name] = code.text
        return code

    def _may_trace(self, statement: ir.Statement) -> bool:
        if is_marked_cold(statement) or walk.has_variable_size(statement) or walk.escapes((statement,)):
            return False
        callees = (inner.callee for inner in walk.statements((statement,)) if isinstance(inner, ir.Call))
        names = (callee.name if isinstance(callee, ir.FunctionAddress) else "" for callee in callees)
        return all(name in self._program.module.functions or name in floats.LIBRARY for name in names)


def _is_fallback(statement: ir.Statement) -> bool:
    return isinstance(statement, ir.Block) and statement.label.name == _FALLBACK


def _is_compound(statement: ir.Statement) -> bool:
    return any(isinstance(inner, ir.Loop | ir.Call) for inner in walk.statements((statement,)))


def _accesses(statement: ir.Statement) -> int:
    loads = sum(isinstance(node, ir.Load) for node in walk.all_expressions((statement,)))
    return loads + sum(isinstance(inner, ir.Store) for inner in walk.statements((statement,)))


def _trimmed(run: ir.Body) -> ir.Body:
    """The run without the light statements at its end; nothing if it is too light as a whole."""
    if not any(map(_is_compound, run)) and sum(map(_accesses, run)) < _FEWEST_ACCESSES:
        return ()
    while not (_is_compound(run[-1]) or _accesses(run[-1]) or _is_large(run[-1])):
        run = run[:-1]
    return run


def _is_large(statement: ir.Statement) -> bool:
    return sum(1 for _ in walk.all_expressions((statement,))) > _LARGEST_RESULT


def _split_return(statement: ir.Statement) -> ir.Body:
    if isinstance(statement, ir.Return) and statement.value and _is_large(statement):
        result = build.temporary("result", statement.value.type)
        return ir.Assign(result, statement.value, span=statement.span), replace(
            statement, value=ir.Read(result)
        )
    return (statement,)
