"""C's types, with the sizes and alignments of LP64."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, TypeVar

from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir import types as machine

T = TypeVar("T", bound="CType")


@dataclass(frozen=True, eq=False, kw_only=True)
class _Type:
    const: bool = False
    volatile: bool = False
    atomic: bool = False
    """An atomic type is volatile too."""
    aligned: int = 0
    """An alignment that a typedef puts in place of the natural one."""

    @cached_property
    def depth(self) -> int:
        """How many derivations lead to this type."""
        match self:
            case Pointer(inner) | Array(inner):
                return inner.depth + 1
            case Function(result, parameters):
                return max(inner.depth for inner in (result, *(parameters or ()))) + 1
        return 0


@dataclass(frozen=True, eq=False)
class Void(_Type):
    pass


@dataclass(frozen=True, eq=False)
class Integer(_Type):
    """An enumeration has the integer type that holds its values."""

    name: str
    rank: int
    machine: machine.Int


@dataclass(frozen=True, eq=False)
class Floating(_Type):
    name: str
    size: int


@dataclass(frozen=True, eq=False)
class Pointer(_Type):
    target: CType


class VariableLength(NamedTuple):
    """Both are i64. `value` stays true throughout the type's scope, and `written` only at its start."""

    value: ir.Expression
    written: ir.Expression


@dataclass(frozen=True, eq=False)
class Array(_Type):
    """An array, whose qualifiers are those of its element."""

    element: CType
    length: int | VariableLength | None


@dataclass(frozen=True, eq=False)
class Function(_Type):
    """Without a prototype, `parameters` is None."""

    result: CType
    parameters: tuple[CType, ...] | None
    variadic: bool = False


class Bits(NamedTuple):
    """`width` bits, from bit `shift` of `units` consecutive integers of type `unit`."""

    shift: int
    width: int
    unit: machine.Int
    units: int


class Field(NamedTuple):
    """An anonymous struct or union has no name. Unnamed bit-fields are only padding, and are left out."""

    name: str | None
    type: CType
    offset: int
    bits: Bits | None = None


@dataclass(eq=False)
class Layout:
    """What all mentions of one struct or union share. It has no size until it is defined."""

    keyword: str
    tag: str | None
    size: int | None = None
    alignment: int = 1
    fields: list[Field] = field(default_factory=list)
    paths: dict[str, tuple[int, ...]] = field(default_factory=dict)
    """For each member, the positions of the fields that lead to it through anonymous structs or unions."""
    header: str | None = None
    """The shipped header that defines it, if one does."""


@dataclass(frozen=True, eq=False)
class Record(_Type):
    layout: Layout


CType = Void | Integer | Floating | Pointer | Array | Function | Record
Arithmetic = Integer | Floating
Scalar = Integer | Floating | Pointer

VOID = Void()
BOOL = Integer("_Bool", 0, machine.U8)
CHAR = Integer("char", 1, machine.I8)
UNSIGNED_PLAIN_CHAR = Integer("char", 1, machine.U8)
SIGNED_CHAR = Integer("signed char", 1, machine.I8)
UNSIGNED_CHAR = Integer("unsigned char", 1, machine.U8)
SHORT = Integer("short", 2, machine.I16)
UNSIGNED_SHORT = Integer("unsigned short", 2, machine.U16)
INT = Integer("int", 3, machine.I32)
UNSIGNED = Integer("unsigned int", 3, machine.U32)
LONG = Integer("long", 4, machine.I64)
UNSIGNED_LONG = Integer("unsigned long", 4, machine.U64)
LONG_LONG = Integer("long long", 5, machine.I64)
UNSIGNED_LONG_LONG = Integer("unsigned long long", 5, machine.U64)
FLOAT = Floating("float", 4)
DOUBLE = Floating("double", 8)
LONG_DOUBLE = Floating("long double", 16)
VOID_POINTER = Pointer(VOID)
VA_LIST = Array(Record(Layout("struct", "__va_list", 32, 8)), 1)
"""Large enough for every target's list, and passed by address."""

_UNSIGNED = {type.rank: type for type in (UNSIGNED, UNSIGNED_LONG, UNSIGNED_LONG_LONG)}


def is_boolean(type: CType) -> bool:
    return isinstance(type, Integer) and type.rank == BOOL.rank


def machine_type(type: CType) -> machine.Type:
    """The type in the IR, where whatever is not arithmetic is handled by its address."""
    if isinstance(type, Integer):
        return type.machine
    if isinstance(type, Floating):
        return machine.F32 if type.size == FLOAT.size else machine.F64
    return machine.POINTER


def qualified(type: CType, const: bool, volatile: bool) -> CType:
    """`type` with these qualifiers added."""
    if not (const or volatile) or isinstance(type, Function):
        return type
    if isinstance(type, Array):
        type = replace(type, element=qualified(type.element, const, volatile))
    return replace(type, const=type.const or const, volatile=type.volatile or volatile)


def unqualified(type: T) -> T:
    return replace(type, const=False, volatile=False, atomic=False) if type.const or type.volatile else type


def unqualified_elements(type: CType) -> CType:
    """As `unqualified`, and an array's elements lose their qualifiers too."""
    if isinstance(type, Array):
        type = replace(type, element=unqualified_elements(type.element))
    return unqualified(type)


def array_of(element: CType, length: int | VariableLength | None) -> Array:
    return Array(element, length, const=element.const, volatile=element.volatile)


def decayed(type: CType) -> CType:
    """The type of a parameter or operand that is declared with this one."""
    if isinstance(type, Array):
        return Pointer(type.element)
    return Pointer(type) if isinstance(type, Function) else type


def is_complete(type: CType) -> bool:
    if isinstance(type, Record):
        return type.layout.size is not None
    return type.length is not None if isinstance(type, Array) else isinstance(type, Scalar)


def is_variable(type: CType) -> bool:
    """Whether the size is known only at run time."""
    return isinstance(type, Array) and (isinstance(type.length, VariableLength) or is_variable(type.element))


def size_of(type: CType) -> int:
    """In bytes, taking each variable length as 1 and a missing one as 0. Void and functions have size 1."""
    match type:
        case Integer():
            return type.machine.size
        case Floating():
            return type.size
        case Pointer():
            return machine.POINTER.size
        case Array(element, length):
            return size_of(element) * (1 if isinstance(length, VariableLength) else length or 0)
        case Record(layout):
            return layout.size or 0
    return 1


def times_lengths(count: ir.Expression, type: CType) -> ir.Expression:
    """An i64 multiplied by the variable lengths that `size_of` leaves out."""
    while isinstance(type, Array):
        if isinstance(type.length, VariableLength):
            count = build.multiply(count, type.length.value)
        type = type.element
    return count


def alignment_of(type: CType) -> int:
    if type.aligned:
        return type.aligned
    if isinstance(type, Array):
        return alignment_of(type.element)
    return type.layout.alignment if isinstance(type, Record) else size_of(type)


def promoted(type: CType) -> CType:
    return INT if isinstance(type, Integer) and type.rank < INT.rank else type


def promoted_argument(type: CType) -> CType:
    """The type in which an argument travels when no prototype gives one."""
    return DOUBLE if isinstance(type, Floating) and type.size < DOUBLE.size else promoted(type)


def common(left: Arithmetic, right: Arithmetic) -> CType:
    """The usual arithmetic conversions."""
    if isinstance(left, Floating):
        return right if isinstance(right, Floating) and right.size > left.size else left
    if isinstance(right, Floating):
        return right
    low, high = (left, right) if left.rank < right.rank else (right, left)
    if low.rank < INT.rank:
        return promoted(high)
    return high if low.machine.signed or high.machine.holds(low.machine) else _UNSIGNED[high.rank]


def compatible(first: CType, second: CType) -> bool:
    """Whether the types agree, apart from their outermost qualifiers."""
    if first is second:
        return True
    match first, second:
        case (Integer(name), Integer(other)) | (Floating(name), Floating(other)):
            return name == other
        case Pointer(a), Pointer(b):
            return (a.const, a.volatile) == (b.const, b.volatile) and compatible(a, b)
        case Array(a, m), Array(b, n):
            return (m == n or not (isinstance(m, int) and isinstance(n, int))) and compatible(a, b)
        case Record(layout), Record(other_layout):
            return layout is other_layout
        case Function() as f, Function() as g:
            return compatible(f.result, g.result) and _parameters_agree(f, g)
    return isinstance(first, Void) and isinstance(second, Void)


def _parameters_agree(first: Function, second: Function) -> bool:
    if first.parameters is None or second.parameters is None:
        return True
    same_shape = (len(first.parameters), first.variadic) == (len(second.parameters), second.variadic)
    return same_shape and all(map(compatible, first.parameters, second.parameters))


def composite(earlier: CType, later: CType) -> CType:
    """Of two compatible types, the one that says more."""
    match later:
        case Array(_, None) | Function(_, None):
            return earlier
    return later


def spell(type: CType, declarator: str = "") -> str:
    """The type as C writes it, for a message."""
    qualifiers = "const " * type.const + ("_Atomic " if type.atomic else "volatile " * type.volatile)
    match type:
        case Pointer(target):
            inner = f"*{qualifiers}{declarator}".rstrip()
            return spell(target, f"({inner})" if isinstance(target, Array | Function) else inner)
        case Array(element, length):
            shown = "*" if isinstance(length, VariableLength) else "" if length is None else length
            return spell(element, f"{declarator}[{shown}]")
        case Function(result, parameters, variadic):
            listed = [spell(inner) if inner.depth < 4 else "..." for inner in parameters or ()]
            inside = "void" if parameters == () else ", ".join(listed + ["..."] * variadic)
            return spell(result, f"{declarator}({inside})")
        case Record(layout):
            name = f"{layout.keyword} {layout.tag or '<anonymous>'}"
        case Void():
            name = "void"
        case _:
            name = type.name
    return f"{qualifiers}{name} {declarator}".rstrip()
