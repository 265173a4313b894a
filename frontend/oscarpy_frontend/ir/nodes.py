"""The IR: structured, typed and immutable, with a source span on every node.

Expressions have no side effects, and are equal when they have the same shape, whatever their spans.
Statements, variables, storage and labels are equal only to themselves; a statement stands in one place.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar, Literal

from oscarpy_frontend.ir.types import I32, POINTER, Signature, Type
from oscarpy_frontend.source import GENERATED, Span


@dataclass(frozen=True, slots=True, eq=False)
class Variable:
    """A scalar of one function whose address is never taken. It is zero until assigned."""

    name: str
    type: Type
    span: Span = GENERATED
    temporary: bool = False
    """Whether the compiler made the variable, so that its name means nothing to the user."""
    boolean: bool = False
    """A parameter that is declared `_Bool`: a u8 for which the caller must pass 0 or 1."""


@dataclass(frozen=True, slots=True, eq=False)
class Storage:
    """A named piece of memory. Static storage has a name that is unique in its module."""

    name: str
    size: int | None
    """In bytes; None for a variable-length array or an incomplete external."""
    alignment: int
    static: bool
    constant: bool = False
    span: Span = GENERATED


@dataclass(frozen=True, slots=True, eq=False)
class Label:
    name: str


@dataclass(frozen=True, slots=True)
class _Expression:
    span: Span = field(default=GENERATED, compare=False, kw_only=True, repr=False)


@dataclass(frozen=True, slots=True, eq=False)
class Constant(_Expression):
    value: int | float
    type: Type

    # Floats by spelling, so that 0.0 and -0.0 differ and a NaN equals itself.
    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Constant) or self.type != other.type:
            return False
        if type(self.value) is int and type(other.value) is int:
            return self.value == other.value
        return repr(self.value) == repr(other.value)

    def __hash__(self) -> int:
        return hash(self.value if type(self.value) is int else repr(self.value))


@dataclass(frozen=True, slots=True)
class Read(_Expression):
    variable: Variable

    @property
    def type(self) -> Type:
        return self.variable.type


@dataclass(frozen=True, slots=True)
class Address(_Expression):
    storage: Storage
    type: ClassVar[Type] = POINTER


@dataclass(frozen=True, slots=True)
class FunctionAddress(_Expression):
    """A function of the module or, failing that, of the C library."""

    name: str
    type: ClassVar[Type] = POINTER


@dataclass(frozen=True, slots=True)
class MemberArray:
    """An array in a struct. A pointer that is made from its elements stays among them, wherever it goes."""

    size: int | None
    """None for an array that ends its struct, which may run on."""
    record_size: int
    """Of an element that is a struct or a union; otherwise 0."""

    def has_element(self, record_size: int) -> bool:
        """Whether a struct of this size can be an element or a part of one, unlike what holds the array."""
        return 0 < record_size <= self.record_size


@dataclass(frozen=True, slots=True)
class Member(_Expression):
    """The address of a member of the struct or union at `base`.

    A load or store whose own address expression indexes this member stays within its `size` bytes.
    The size is None where that cannot be promised: for an array that ends its struct, and under `&`,
    a cast or a decay to a pointer other than that of a subscript.
    """

    base: Expression
    offset: int
    size: int | None
    name: str
    record_size: int = field(default=0, compare=False)
    """Of the struct or union at `base`."""
    array: MemberArray | None = None
    type: ClassVar[Type] = POINTER


@dataclass(frozen=True, slots=True)
class Offset(_Expression):
    """`base` moved by `index * scale` bytes. The index is an i64."""

    base: Expression
    index: Expression
    scale: int
    type: ClassVar[Type] = POINTER


@dataclass(frozen=True, slots=True)
class Load(_Expression):
    address: Expression
    type: Type
    volatile: bool = False


UnaryOperator = Literal["-", "~"]
BinaryOperator = Literal["+", "-", "*", "/", "%", "&", "|", "^", "<<", ">>"]
Comparison = Literal["==", "!=", "<", "<=", ">", ">="]


@dataclass(frozen=True, slots=True)
class Unary(_Expression):
    operator: UnaryOperator
    operand: Expression
    type: Type


@dataclass(frozen=True, slots=True)
class Binary(_Expression):
    """Both operands have the result's type, a shift count too; an integer type has 32 or 64 bits.

    Overflow of signed `+`, `-` and `*` is undefined, as in C. Unsigned arithmetic and `<<` wrap.
    """

    operator: BinaryOperator
    left: Expression
    right: Expression
    type: Type


@dataclass(frozen=True, slots=True)
class Compare(_Expression):
    """1 or 0. The operands have one type."""

    operator: Comparison
    left: Expression
    right: Expression
    type: ClassVar[Type] = I32


@dataclass(frozen=True, slots=True)
class Convert(_Expression):
    """C's conversion between arithmetic types, or between a pointer and a 64-bit integer."""

    operand: Expression
    type: Type


@dataclass(frozen=True, slots=True)
class Select(_Expression):
    """`?:`, and with it `&&` and `||`. Only the chosen side is evaluated. Any integer is a condition."""

    condition: Expression
    then: Expression
    otherwise: Expression
    type: Type


@dataclass(frozen=True, slots=True)
class Intrinsic(_Expression):
    """A pure function of values: abs (integer or float), clz, ctz, popcount, bswap or sqrt.

    The operand has the result's type. clz and ctz of zero give the width.
    """

    name: str
    operands: tuple[Expression, ...]
    type: Type


Expression = (
    Constant | Read | Address | FunctionAddress | Member | Offset | Load
    | Unary | Binary | Compare | Convert | Select | Intrinsic
)  # fmt: skip


@dataclass(frozen=True, slots=True, eq=False)
class _Statement:
    span: Span = field(default=GENERATED, kw_only=True, repr=False)


@dataclass(frozen=True, slots=True, eq=False)
class Assign(_Statement):
    variable: Variable
    value: Expression


@dataclass(frozen=True, slots=True, eq=False)
class Store(_Statement):
    """The span is that of the place stored to, such as `a[i]`."""

    address: Expression
    value: Expression
    volatile: bool = False


@dataclass(frozen=True, slots=True, eq=False)
class Copy(_Statement):
    """memmove of `size` bytes, an i64."""

    target: Expression
    source: Expression
    size: Expression


@dataclass(frozen=True, slots=True, eq=False)
class Fill(_Statement):
    """memset of `size` bytes, an i64, to `byte`, a u8."""

    target: Expression
    byte: Expression
    size: Expression


@dataclass(frozen=True, slots=True, eq=False)
class Declare(_Statement):
    """Starts a new life of automatic storage, with unknown contents, until the enclosing body ends.

    Each automatic storage has one `Declare`. `size`, an i64, is given only for a variable-length array.
    """

    storage: Storage
    size: Expression | None = None


@dataclass(frozen=True, slots=True, eq=False)
class Call(_Statement):
    result: Variable | None
    callee: Expression
    arguments: tuple[Expression, ...]
    signature: Signature


@dataclass(frozen=True, slots=True, eq=False)
class If(_Statement):
    condition: Expression
    then: Body
    otherwise: Body = ()


@dataclass(frozen=True, slots=True, eq=False)
class Case:
    values: tuple[int, ...]
    default: bool
    body: Body


@dataclass(frozen=True, slots=True, eq=False)
class Switch(_Statement):
    """Each case falls through to the next; `break` is an exit from an enclosing block."""

    value: Expression
    cases: tuple[Case, ...]


@dataclass(frozen=True, slots=True, eq=False)
class Block(_Statement):
    label: Label
    body: Body
    inlined: str | None = None
    """The source name of the function whose call this block replaces."""


@dataclass(frozen=True, slots=True, eq=False)
class Loop(_Statement):
    """Repeats its body until an exit. The span runs from the keyword to the end of the loop's header.

    `for (a; b; c) d` is `a; loop { if (b) {} else exit; block { d }; c }`, the block being there only
    for a `continue`.
    """

    label: Label
    body: Body
    keyword: Literal["for", "while", "do", "goto"] = "for"
    name: str | None = None
    """The C label that the source puts on the loop."""


@dataclass(frozen=True, slots=True, eq=False)
class Exit(_Statement):
    """Goes on after the enclosing block or loop that has this label."""

    label: Label


@dataclass(frozen=True, slots=True, eq=False)
class Return(_Statement):
    value: Expression | None = None


Statement = Assign | Store | Copy | Fill | Declare | Call | If | Switch | Block | Loop | Exit | Return
Body = tuple[Statement, ...]


@dataclass(frozen=True, slots=True)
class Pointee:
    """What the C declaration of a pointer or array parameter says, for checking a caller's arrays."""

    element: Type | None
    """None for void, a struct or a union."""
    element_size: int
    extents: tuple[Expression | None, ...]
    """Outermost first, as i64 expressions over the parameters; None where the source gives none."""
    constant: bool
    boolean: bool = False
    """The elements are `_Bool`, so each must be 0 or 1."""


@dataclass(frozen=True, slots=True, eq=False)
class Function:
    name: str
    """Unique in the module."""
    source_name: str
    parameters: tuple[Variable, ...]
    signature: Signature
    body: Body
    exported: bool = False
    pointees: Mapping[Variable, Pointee] = field(default_factory=dict)
    """For each parameter that is a pointer to data in the source; a struct passed by value has none."""
    span: Span = GENERATED
    returns_boolean: bool = False
    inline: bool = False
    """Whether it is declared `inline`, so that other files may define it too."""


@dataclass(frozen=True, slots=True)
class Relocation:
    """The eight bytes at `offset` hold the address of static storage or of a function, plus `addend`."""

    offset: int
    target: Storage | str
    addend: int = 0


@dataclass(frozen=True, slots=True)
class Initializer:
    """The first bytes of static storage. The rest are zero."""

    data: bytes = b""
    relocations: tuple[Relocation, ...] = ()


@dataclass(frozen=True, slots=True, eq=False)
class Module:
    """A linked program. Functions and static storage that it does not define are the C library's."""

    functions: Mapping[str, Function]
    globals: Mapping[Storage, Initializer]
