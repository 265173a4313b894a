"""Statement task graphs: a run of simple statements in single assignment, with its sums taken apart.

A statement is simple if it assigns, stores, or is a small branch that only assigns. A run ends before a
load of what it may have stored, so all its loads can come before all its stores, and what is left between
its definitions is the flow of values alone. Addresses stay expressions over the source's own pointers.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import networkx as nx

from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.fold import fold, is_volatile
from oscarpy_frontend.ir.liveness import Liveness
from oscarpy_frontend.ir.selects import Values, assigned_values, substitute
from oscarpy_frontend.ir.types import POINTER, Int
from oscarpy_frontend.ir.walk import expressions, map_operands, operands, subexpressions
from oscarpy_frontend.tasks.subscripts import expand_subscript
from oscarpy_frontend.tasks.sums import addends, lift_common_term, term_type, total

MayAlias = Callable[[ir.Expression, ir.Expression], bool]
"""Whether accesses at two addresses may touch the same memory."""

_FEWEST_TERMS = 4
"""Terms from which a sum is taken apart, so that PEs can share it. A shorter sum is left as it is written."""
_LARGEST_SUBSCRIPT = 9
"""Nodes of integer arithmetic that are repeated at each use, like a subscript. More become a task."""


@dataclass(frozen=True, eq=False)
class StatementBlock:
    """A run as definitions, then stores in order, then all results at once. Together they do what it does."""

    definitions: tuple[ir.Assign, ...]
    """Each sets a variable of its own, and comes after those that it reads."""
    sums: Mapping[ir.Variable, tuple[ir.Variable, ...]]
    """The definitions that only add up other definitions, in arithmetic that wraps, so in any order."""
    stores: tuple[ir.Store, ...]
    """The run's stores, without those that a later store overwrites."""
    results: tuple[ir.Assign, ...]
    """The new values of the source's variables that are live after the run."""

    @cached_property
    def graph(self) -> nx.DiGraph[ir.Statement]:
        """All of these statements, with an edge from each definition to its readers."""
        graph: nx.DiGraph[ir.Statement] = nx.DiGraph()
        defined = {definition.variable: definition for definition in self.definitions}
        everything: ir.Body = (*self.definitions, *self.stores, *self.results)
        for statement in everything:
            graph.add_node(statement)
            graph.add_edges_from((defined[read], statement) for read in _reads(statement) if read in defined)
        return graph


def leading_block(
    statements: Sequence[ir.Statement], liveness: Liveness, may_alias: MayAlias
) -> tuple[int, StatementBlock | None]:
    """The length of the longest run with which `statements` start, and its block if there is one."""
    run = _Run(may_alias)
    length = next(
        (index for index, statement in enumerate(statements) if not run.take(statement)), len(statements)
    )
    if not length:
        return 0, None
    return length, run.block(lambda variable: liveness.is_live_after(variable, statements[length - 1]))


class _Run:
    def __init__(self, may_alias: MayAlias) -> None:
        self._may_alias = may_alias
        self._values: Values = {}
        self._assigned: dict[ir.Variable, ir.Statement] = {}
        self._definitions: dict[ir.Variable, ir.Assign] = {}
        self._stores: list[ir.Store] = []

    def take(self, statement: ir.Statement) -> bool:
        """Adds the statement to the run, unless the run must end before it."""
        if isinstance(statement, ir.Store):
            address, value = (
                substitute(operand, self._values, _simplify) for operand in expressions(statement)
            )
            if statement.volatile or not self._can_move_up(address, value):
                return False
            if value.type == POINTER and _loads(value):
                return False
            self._stores.append(
                ir.Store(address, self._name("stored", value, statement), span=statement.span)
            )
            return True
        changes = assigned_values(statement, self._values, _simplify)
        if changes is None or not self._can_move_up(*changes.values()):
            return False
        if any(value.type == POINTER and _loads(value) for value in changes.values()):
            return False
        for variable, value in changes.items():
            self._values[variable] = self._name(variable.name, value, statement)
            self._assigned[variable] = statement
        return True

    def block(self, is_live: Callable[[ir.Variable], bool]) -> StatementBlock:
        results = [
            ir.Assign(variable, value, span=self._assigned[variable].span)
            for variable, value in self._values.items()
            if is_live(variable)
        ]
        last = {(store.address, store.value.type): store for store in self._stores}
        stores = tuple(store for store in self._stores if last[store.address, store.value.type] is store)
        effects: ir.Body = (*stores, *results)
        uses = Counter(read for effect in effects for read in _reads(effect))
        needed = []
        for definition in reversed(self._definitions.values()):
            if uses[definition.variable]:
                uses.update(_reads(definition))
                needed.append(definition)
        definitions, sums = _take_sums_apart(needed, uses)
        return StatementBlock(definitions, sums, stores, tuple(results))

    def _can_move_up(self, *values: ir.Expression) -> bool:
        return not is_volatile(*values) and not any(
            self._may_alias(load.address, store.address) for load in _loads(*values) for store in self._stores
        )

    def _name(self, name: str, value: ir.Expression, origin: ir.Statement) -> ir.Expression:
        """What later statements read for `value`. Pointers and subscripts are not tasks."""
        if (
            value.type == POINTER
            or isinstance(value, ir.Constant | ir.Read)
            or self._is_like_subscript(value)
        ):
            return value
        if isinstance(value, ir.Binary) and any(map(self._is_defined, operands(value))):
            # In a chain such as `s = s + x * y`, only the last operation need wait for the link before.
            value = map_operands(value, lambda operand: self._name(name, operand, origin))
        variable = build.temporary(name, value.type, origin.span)
        self._definitions[variable] = ir.Assign(variable, value, span=origin.span)
        return ir.Read(variable)

    def _is_like_subscript(self, value: ir.Expression) -> bool:
        """Whether the value is a little integer arithmetic on values from before the run."""
        nodes = list(islice(subexpressions(value), _LARGEST_SUBSCRIPT + 1))
        for node in nodes:
            arithmetic = isinstance(node, ir.Binary) and node.operator in "+-*" and isinstance(node.type, Int)
            if self._is_defined(node) or not (arithmetic or isinstance(node, ir.Constant | ir.Read)):
                return False
        return len(nodes) <= _LARGEST_SUBSCRIPT

    def _is_defined(self, value: ir.Expression) -> bool:
        return isinstance(value, ir.Read) and value.variable in self._definitions


def _simplify(node: ir.Expression) -> ir.Expression:
    """Folds the node, and spells it so that statements share bases and chains of additions stay whole."""
    node = fold(node)
    if isinstance(node, ir.Offset):
        return expand_subscript(node)
    return lift_common_term(node) if isinstance(node, ir.Select) else node


def _take_sums_apart(
    last_first: Sequence[ir.Assign], uses: Mapping[ir.Variable, int]
) -> tuple[tuple[ir.Assign, ...], dict[ir.Variable, tuple[ir.Variable, ...]]]:
    """Turns each chain of additions into a definition for every term, and one that adds them all."""
    links = {
        definition.variable: definition.value for definition in last_first if uses[definition.variable] == 1
    }
    absorbed: set[ir.Variable] = set()
    definitions: list[ir.Assign] = []
    sums = {}
    for definition in last_first:
        variable, span = definition.variable, definition.span
        if variable in absorbed:
            continue
        values, followed = addends(definition.value, links)
        if len(values) < _FEWEST_TERMS:
            definitions.append(definition)
            continue
        absorbed.update(followed)
        terms = sums[variable] = tuple(
            build.temporary("term", term_type(variable.type), span) for _ in values
        )
        definitions.append(build.assign(variable, total([ir.Read(term) for term in terms]), span))
        definitions += reversed([ir.Assign(*pair, span=span) for pair in zip(terms, values, strict=True)])
    return tuple(reversed(definitions)), sums


def _reads(statement: ir.Statement) -> Iterator[ir.Variable]:
    return (node.variable for node in subexpressions(*expressions(statement)) if isinstance(node, ir.Read))


def _loads(*roots: ir.Expression) -> list[ir.Load]:
    return [node for node in subexpressions(*roots) if isinstance(node, ir.Load)]
