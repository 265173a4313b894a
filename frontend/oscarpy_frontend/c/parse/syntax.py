"""The syntax tree: what the source says, before any type is known.

Nodes that contain one another are not NamedTuples: mypy compares those by structure, which does not end here.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from oscarpy_frontend.c.dialect import Dialect
from oscarpy_frontend.source import Span


class Lexeme(NamedTuple):
    """A token, with the grammar's terminal for it."""

    type: str
    text: str
    span: Span
    packing: int = 0
    """The limit that `#pragma pack` has set here; 0 if there is none."""


@dataclass(eq=False, slots=True)
class Identifier:
    """A name where it is declared. The parser notes how the rest of its scope uses it."""

    text: str
    span: Span
    is_type: bool = False
    addressed: bool = False
    assigned: bool = False


@dataclass(frozen=True, slots=True, eq=False)
class Name:
    text: str
    span: Span


@dataclass(frozen=True, slots=True, eq=False)
class Literal:
    """A number, a character constant, or C23's `true`, `false` or `nullptr`."""

    text: str
    span: Span


@dataclass(frozen=True, slots=True, eq=False)
class Strings:
    pieces: tuple[Lexeme, ...]
    span: Span


@dataclass(frozen=True, slots=True, eq=False)
class Unary:
    operator: str
    operand: Expression
    span: Span


@dataclass(frozen=True, slots=True, eq=False)
class Step:
    """`++` or `--`, as the operator `+` or `-`."""

    operator: str
    operand: Expression
    postfix: bool
    span: Span


@dataclass(frozen=True, slots=True, eq=False)
class Binary:
    """Also `&&`, `||` and the comma."""

    operator: str
    left: Expression
    right: Expression
    span: Span


@dataclass(frozen=True, slots=True, eq=False)
class Assignment:
    """The operator is `+` for `+=`, and empty for `=`."""

    operator: str
    target: Expression
    value: Expression
    span: Span


@dataclass(frozen=True, slots=True, eq=False)
class Conditional:
    condition: Expression
    then: Expression | None
    otherwise: Expression
    span: Span


@dataclass(frozen=True, slots=True, eq=False)
class Cast:
    type: TypeName
    operand: Expression
    span: Span


@dataclass(frozen=True, slots=True, eq=False)
class Measure:
    """`sizeof` or `_Alignof`."""

    keyword: str
    operand: Expression | TypeName
    span: Span


@dataclass(frozen=True, slots=True, eq=False)
class Subscript:
    base: Expression
    position: Expression
    span: Span


@dataclass(frozen=True, slots=True, eq=False)
class MemberAccess:
    base: Expression
    name: str
    arrow: bool
    span: Span


@dataclass(frozen=True, slots=True, eq=False)
class Call:
    callee: Expression
    arguments: tuple[Expression, ...]
    span: Span


@dataclass(frozen=True, slots=True, eq=False)
class CompoundLiteral:
    type: TypeName
    initializer: Braces
    span: Span


@dataclass(frozen=True, slots=True, eq=False)
class StatementExpression:
    block: Block
    span: Span


@dataclass(frozen=True, slots=True, eq=False)
class Generic:
    """The association of `default` has no type."""

    control: Expression
    associations: tuple[tuple[TypeName | None, Expression], ...]
    span: Span


@dataclass(frozen=True, slots=True, eq=False)
class VaArg:
    arguments: Expression
    type: TypeName
    span: Span


@dataclass(frozen=True, slots=True, eq=False)
class OffsetOf:
    type: TypeName
    path: tuple[Designator, ...]
    span: Span


@dataclass(frozen=True, slots=True, eq=False)
class TypesCompatible:
    first: TypeName
    second: TypeName
    span: Span


@dataclass(frozen=True, slots=True, eq=False)
class LabelAddress:
    label: str
    span: Span


Expression = (
    Name | Literal | Strings | Unary | Step | Binary | Assignment | Conditional | Cast | Measure | Subscript
    | MemberAccess | Call | CompoundLiteral | StatementExpression | Generic | VaArg | OffsetOf
    | TypesCompatible | LabelAddress
)  # fmt: skip


@dataclass(frozen=True, slots=True, eq=False)
class Range:
    """`first` or `first ... last`, in a designator or a case label."""

    first: Expression
    last: Expression | None
    span: Span


Designator = Name | Range


@dataclass(frozen=True, slots=True, eq=False)
class Entry:
    designators: tuple[Designator, ...]
    value: Initializer


@dataclass(frozen=True, slots=True, eq=False)
class Braces:
    entries: tuple[Entry, ...]
    span: Span


Initializer = Expression | Braces


@dataclass(frozen=True, slots=True, eq=False)
class Attribute:
    """`packed`, or else an alignment: the greatest one if there is no operand."""

    packed: bool
    operand: Expression | TypeName | None
    span: Span


@dataclass(frozen=True, slots=True, eq=False)
class Record:
    keyword: str
    tag: str | None
    members: tuple[Declaration | StaticAssert, ...] | None
    attributes: tuple[Attribute, ...]
    span: Span
    packing: int = 0


@dataclass(frozen=True, slots=True, eq=False)
class Enumeration:
    tag: str | None
    enumerators: tuple[tuple[Identifier, Expression | None], ...] | None
    attributes: tuple[Attribute, ...]
    span: Span


@dataclass(frozen=True, slots=True, eq=False)
class Typeof:
    """The keyword is `typeof`, `typeof_unqual` or `_Atomic`."""

    keyword: str
    operand: Expression | TypeName
    span: Span


TypeSpecifier = Name | Record | Enumeration | Typeof


@dataclass(frozen=True, slots=True, eq=False)
class Specifiers:
    """`words` are keywords such as `unsigned`; `modifiers` are qualifiers, storage classes and `inline`."""

    words: tuple[str, ...]
    types: tuple[TypeSpecifier, ...]
    modifiers: frozenset[str]
    attributes: tuple[Attribute, ...]
    span: Span


@dataclass(frozen=True, slots=True, eq=False)
class PointerTo:
    qualifiers: frozenset[str]
    attributes: tuple[Attribute, ...]
    span: Span


@dataclass(frozen=True, slots=True, eq=False)
class ArrayOf:
    """`starred` is `[*]`."""

    length: Expression | None
    starred: bool
    qualifiers: frozenset[str]
    span: Span


@dataclass(frozen=True, slots=True, eq=False)
class FunctionOf:
    """An old-style list has `names`; a definition's `parameters` then declare some of them."""

    parameters: tuple[TypeName, ...]
    variadic: bool
    names: tuple[Identifier, ...] | None
    span: Span


Derivation = PointerTo | ArrayOf | FunctionOf


@dataclass(frozen=True, slots=True, eq=False)
class Declarator:
    """The derivations apply in order to the type of the specifiers."""

    identifier: Identifier | None
    derivations: tuple[Derivation, ...]
    span: Span
    attributes: tuple[Attribute, ...] = ()
    initializer: Initializer | None = None
    width: Expression | None = None


@dataclass(frozen=True, slots=True, eq=False)
class TypeName:
    """A type in an expression, or a parameter."""

    specifiers: Specifiers
    declarator: Declarator
    span: Span


@dataclass(frozen=True, slots=True, eq=False)
class Declaration:
    specifiers: Specifiers
    declarators: list[Declarator]
    span: Span


@dataclass(frozen=True, slots=True, eq=False)
class StaticAssert:
    condition: Expression
    message: Strings | None
    span: Span


@dataclass(frozen=True, slots=True, eq=False)
class Block:
    items: tuple[Statement, ...]
    span: Span


@dataclass(frozen=True, slots=True, eq=False)
class Evaluate:
    expression: Expression | None
    span: Span


@dataclass(frozen=True, slots=True, eq=False)
class Labelled:
    label: str
    statement: Statement | None
    span: Span


@dataclass(frozen=True, slots=True, eq=False)
class Case:
    """`default` has no values."""

    values: Range | None
    statement: Statement | None
    span: Span


@dataclass(frozen=True, slots=True, eq=False)
class If:
    condition: Expression
    then: Statement
    otherwise: Statement | None
    span: Span


@dataclass(frozen=True, slots=True, eq=False)
class Switch:
    value: Expression
    body: Statement
    span: Span


@dataclass(frozen=True, slots=True, eq=False)
class Loop:
    """The span is that of the loop's header."""

    keyword: str
    start: Statement | None
    condition: Expression | None
    step: Expression | None
    body: Statement
    span: Span


@dataclass(frozen=True, slots=True, eq=False)
class Goto:
    label: str
    span: Span


@dataclass(frozen=True, slots=True, eq=False)
class ComputedGoto:
    address: Expression
    span: Span


class AssemblyOperand(NamedTuple):
    constraint: Strings
    value: Expression


@dataclass(frozen=True, slots=True, eq=False)
class EmptyAssembly:
    """An `asm` statement without instructions, which only holds back a compiler's optimisations."""

    outputs: tuple[AssemblyOperand, ...]
    inputs: tuple[AssemblyOperand, ...]
    span: Span


@dataclass(frozen=True, slots=True, eq=False)
class Leave:
    """`break` or `continue`."""

    keyword: str
    span: Span


@dataclass(frozen=True, slots=True, eq=False)
class Return:
    value: Expression | None
    span: Span


Statement = (
    Declaration | StaticAssert | Block | Evaluate | Labelled | Case | If | Switch | Loop | Goto | Leave
    | Return | ComputedGoto | EmptyAssembly
)  # fmt: skip


@dataclass(frozen=True, slots=True, eq=False)
class FunctionDefinition:
    specifiers: Specifiers
    declarator: Declarator
    identifier: Identifier
    body: Block
    span: Span


class External(NamedTuple):
    """An item of a file, with the names that its expressions use."""

    item: Declaration | StaticAssert | FunctionDefinition
    uses: frozenset[str]


class Unit(NamedTuple):
    """A translation unit."""

    externals: list[External]
    dialect: Dialect
