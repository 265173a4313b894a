"""The state of translating one file: scopes, and the statements written so far."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from oscarpy_frontend import limits
from oscarpy_frontend.c.dialect import Dialect
from oscarpy_frontend.c.parse import syntax as c
from oscarpy_frontend.c.to_ir import types as t
from oscarpy_frontend.c.to_ir.linking import Entity, Program
from oscarpy_frontend.c.to_ir.notes import Notes
from oscarpy_frontend.c.to_ir.values import Operand, Place, Value
from oscarpy_frontend.errors import SourceError
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.source import Span

Code = list[ir.Statement]


class Typedef(NamedTuple):
    type: t.CType


@dataclass(eq=False)
class Static:
    """A function or static object, with the type that this file gives it."""

    entity: Entity
    type: t.CType
    span: Span
    """Where this file first declares it."""
    implicit: bool = False


Symbol = Typedef | Static | Place | Value
"""A `Place` is an automatic object, and a `Value` an enumerator."""


@dataclass
class Scope:
    names: dict[str, Symbol] = field(default_factory=dict)
    tags: dict[str, t.Record | t.Integer] = field(default_factory=dict)
    declares: list[ir.Declare] = field(default_factory=list)


@dataclass
class Target:
    """Where a `break` or `continue` goes."""

    label: ir.Label
    used: bool = False


@dataclass
class Cases:
    """The labels of the `switch` being translated. Each case has its mark as its body."""

    type: t.Integer
    scope_depth: int
    cases: list[ir.Case] = field(default_factory=list)
    values: set[int | None] = field(default_factory=set)
    """None stands for `default`."""
    spanning: list[ir.Declare] = field(default_factory=list)
    """Storage whose scope holds a case label."""


@dataclass
class Frame:
    """The function being translated."""

    name: str
    linked_name: str
    type: t.Function
    result_address: ir.Variable | None = None
    labels: dict[str, ir.Label] = field(default_factory=dict)
    placed: set[str] = field(default_factory=set)
    addressed: dict[str, Value] = field(default_factory=dict)
    """The labels whose address is taken. An address is only a number, which is different for each."""
    destination: ir.Variable | None = None
    """Holds the address that a computed `goto` goes to."""
    needs_structuring: bool = False
    break_target: Target | None = None
    continue_target: Target | None = None
    switch: Cases | None = None


class Recursion(NamedTuple):
    """Types, expressions and statements contain one another. These let their modules call without a cycle."""

    operand: Callable[[Context, c.Expression], Operand]
    value: Callable[[Context, c.Expression], Value]
    statement_expression: Callable[[Context, c.StatementExpression], Value]
    library: Callable[[Dialect], Mapping[str, t.Function]]


class Context:
    def __init__(
        self, program: Program, defined: frozenset[str], recursion: Recursion, dialect: Dialect
    ) -> None:
        self.program = program
        self.dialect = dialect
        self.char = t.UNSIGNED_PLAIN_CHAR if dialect.unsigned_char else t.CHAR
        self.defined = defined | program.defined
        """The functions that a call in this file may find in the program."""
        self.recursion = recursion
        self.scopes = [Scope()]
        self.linked: dict[str, Static] = {}
        """The functions and objects that have linkage, in whichever scope they were declared."""
        self.tentative: list[Static] = []
        self.notes = Notes()
        self.frame: Frame | None = None
        self.code: Code = []
        self.statement_code = self.code
        """The code around the current statement, outside any branch of its expressions."""
        self.unchanging: set[ir.Variable] = set()
        """Variables that keep their first value throughout their scope."""
        self.in_static_initializer = False
        self.needs_numbers = False
        self.depth = 0

    def operand(self, node: c.Expression) -> Operand:
        return self.recursion.operand(self, node)

    def value(self, node: c.Expression) -> Value:
        return self.recursion.value(self, node)

    def number(self, node: c.Expression) -> Value:
        """The value of `node` with the system's constants as numbers, so that it folds where C says so."""
        outer, self.needs_numbers = self.needs_numbers, True
        value = self.value(node)
        self.needs_numbers = outer
        return value

    def integer(self, node: c.Expression, what: str) -> int:
        """The value of an integer constant expression."""
        with self.capture() as code:
            value = self.number(node)
        if code or not isinstance(value.type, t.Integer) or not isinstance(value.expression, ir.Constant):
            raise SourceError(node.span, f"{what} must be an integer constant")
        return int(value.expression.value)

    def descend(self, span: Span) -> None:
        """Counts one more level of nesting, which the caller takes off `depth` when it is done."""
        self.depth += 1
        if self.depth > limits.NESTING:
            raise SourceError(span, f"the code nests more than {limits.NESTING} deep")

    def find(self, name: str) -> Symbol | None:
        for scope in reversed(self.scopes):
            if name in scope.names:
                return scope.names[name]
        return None

    def bind(self, identifier: c.Identifier, symbol: Symbol) -> None:
        earlier = self.scopes[-1].names.setdefault(identifier.text, symbol)
        if earlier is symbol:
            return
        both_types = isinstance(earlier, Typedef) and isinstance(symbol, Typedef)
        if not (both_types and t.compatible(earlier.type, symbol.type)):
            raise SourceError(identifier.span, f"'{identifier.text}' is already declared in this scope")

    @contextmanager
    def scope(self) -> Iterator[None]:
        self.scopes.append(Scope())
        yield
        self.scopes.pop()

    @contextmanager
    def capture(self) -> Iterator[Code]:
        """Gathers statements aside, for the caller to place or drop."""
        outer, self.code = self.code, []
        yield self.code
        self.code = outer

    @contextmanager
    def body(self) -> Iterator[Code]:
        """Like `capture`, and the storage of temporaries and compound literals stays inside too."""
        outer = self.statement_code
        with self.capture() as self.statement_code:
            yield self.code
        self.statement_code = outer

    def emit(self, statement: ir.Statement) -> None:
        self.code.append(statement)

    def assign(self, variable: ir.Variable, expression: ir.Expression, span: Span) -> None:
        """Emits an assignment. If the value is the result of the call just emitted, that call assigns it."""
        match self.code[-1:], expression:
            case [ir.Call(result) as call], ir.Read(read) if result is read and read.temporary:
                self.code[-1] = replace(call, result=variable)
            case _:
                self.emit(ir.Assign(variable, expression, span=span))

    def hold(self, expression: ir.Expression) -> ir.Expression:
        """The expression's present value, in a temporary if later side effects could change it."""
        if isinstance(expression, ir.Constant | ir.Address | ir.FunctionAddress):
            return expression
        if isinstance(expression, ir.Read) and expression.variable.temporary:
            return expression
        variable = build.temporary("held", expression.type, expression.span)
        self.assign(variable, expression, expression.span)
        return ir.Read(variable, span=expression.span)

    def held(self, value: Value) -> Value:
        return value._replace(expression=self.hold(value.expression))

    def allocate(self, name: str, type: t.CType, span: Span, alignment: int = 0) -> ir.Address:
        """Automatic storage of a fixed size, which lasts to the end of the current scope."""
        alignment = max(alignment, t.alignment_of(type))
        declare = ir.Declare(ir.Storage(name, t.size_of(type), alignment, False, span=span), span=span)
        self.statement_code.append(declare)
        self.scopes[-1].declares.append(declare)
        return ir.Address(declare.storage, span=span)
