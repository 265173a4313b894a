"""IR expressions as C, with only the casts that C's own conversions do not make."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import reduce
from typing import assert_never

from oscarpy_backend.targets.openmp.data import Data
from oscarpy_backend.targets.openmp.idioms import bounding, is_truth, relocation, root, unwidened
from oscarpy_backend.targets.openmp.library import Library
from oscarpy_backend.targets.openmp.memory import Memory
from oscarpy_backend.targets.openmp.names import Names
from oscarpy_backend.targets.openmp.syntax import (
    VOID,
    Code,
    Pointee,
    binary,
    call,
    cast,
    in_hexadecimal,
    number,
    type_name,
)
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import F32, F64, I32, I64, POINTER, U8, U32, U64, Float, Int, Type

_FUNCTIONS: dict[tuple[str, Type], str] = {
    ("abs", I32): "abs", ("abs", I64): "llabs", ("abs", F32): "fabsf", ("abs", F64): "fabs",
    ("sqrt", F32): "sqrtf", ("sqrt", F64): "sqrt",
}  # fmt: skip
Spell = Callable[[ir.Expression], Code]


class Expressions:
    def __init__(self, memory: Memory, data: Data, names: Names, library: Library) -> None:
        self.memory, self.data, self.names, self.library = memory, data, names, library
        self.calls: dict[ir.Variable, Code] = {}
        """The calls that are written in place of the one read of their result."""

    def value(self, node: ir.Expression) -> Code:
        """The expression as C, whose C type is the node's own type or its promotion."""
        if node.type == POINTER:
            return self.pointer(node)[0]
        if isinstance(node.type, Float) and isinstance(node, ir.Binary):
            self.library.round_each_operation()
        match node:
            case ir.Constant():
                return self._number(node, exact=True)
            case ir.Read(variable):
                return self.calls.get(variable) or Code(self.names[variable])
            case ir.Load():
                return self._load(node)
            case ir.Convert():
                return self._convert(node)
            case ir.Unary(operator, operand):
                inner = cast("int32_t", self.value(operand)) if is_truth(operand) else self.value(operand)
                return Code(operator + inner.at("postfix" if inner.text[0] == "-" else "prefix"), "prefix")
            case ir.Binary():
                return self._binary(node)
            case ir.Compare():
                return self._compare(node)
            case ir.Select() if found := bounding(node):
                return call(self.library.bound(found[0], node.type), *map(self.converted, found[1]))
            case ir.Select():
                return self.condition(node) if is_truth(node) else self._select(node, self.value)
            case ir.Intrinsic(name, operands, type):
                standard = _FUNCTIONS.get((name, type))
                function = (
                    self.library.function(standard) if standard else self.library.bit_operation(name, type)
                )
                code = call(function, *map(self.value, operands))
                return cast("int64_t", code) if function == "llabs" else code
            case ir.Address() | ir.FunctionAddress() | ir.Member() | ir.Offset():
                raise AssertionError("these are pointers")
        assert_never(node)

    def converted(self, node: ir.Expression) -> Code:
        """The expression for a context that converts it to the node's type, as an assignment does."""
        match node:
            case ir.Constant() if node.type != POINTER:
                return self._number(node, exact=False)
            case ir.Convert(operand, type) if POINTER not in (type, operand.type):
                if isinstance(type, Float) or isinstance(operand.type, Int):
                    return self.value(operand)
        return self.pointer_to(node, VOID) if node.type == POINTER else self.value(node)

    def condition(self, node: ir.Expression) -> Code:
        match node:
            case ir.Select(first, second, ir.Constant(0)):
                return binary("&&", self.condition(first), self.condition(second))
            case ir.Select(first, ir.Constant(1), second):
                return binary("||", self.condition(first), self.condition(second))
            case ir.Select(first, ir.Constant(0), second):
                return binary("&&", self.negation(first), self.condition(second))
            case ir.Select(first, second, ir.Constant(1)):
                return binary("||", self.negation(first), self.condition(second))
            case ir.Constant(value):
                return Code(str(int(bool(value))))
            case ir.Compare() | ir.Read() | ir.Load() | ir.Binary("&"):
                return self.value(node)
        return self._compare(ir.Compare("!=", node, build.constant(0, node.type)))

    def negation(self, node: ir.Expression) -> Code:
        if isinstance(node, ir.Compare) and not isinstance(node.left.type, Float):
            return self.value(build.negation(node))
        return Code(f"!{self.condition(node).at('prefix')}", "prefix")

    def pointee(self, variable: ir.Variable) -> Pointee:
        read = ir.Read(variable)
        return Pointee.of(self.memory.pointee(read), self.memory.is_constant(read))

    def pointer(self, node: ir.Expression) -> tuple[Code, Pointee]:
        match node:
            case ir.Read(variable):
                return Code(self.names[variable]), self.pointee(variable)
            case ir.Address(storage):
                return self.data.address(storage)
            case ir.Offset() | ir.Member():
                base, pointee, index = self._indexed(node, None)
                return (_moved(base, index) if index else base), pointee
            case ir.Select():
                pointee = Pointee.of(self.memory.pointee(node), self.memory.is_constant(node))
                return self._select(node, lambda side: self.pointer_to(side, pointee, True)), pointee
            case ir.Load():
                return self._load(node), VOID
            case ir.FunctionAddress(name):
                known = self.names[name] if name in self.names else self.library.function(name)
                return cast("void *", Code(known)), VOID
            case ir.Constant(0):
                self.library.include("stddef.h")
                return Code("NULL"), VOID
            case ir.Constant(value):
                return cast("void *", number(U64.wrap(int(value)), U64)), VOID
        assert isinstance(node, ir.Convert)
        if moved := relocation(node):
            return call(self.library.own_copy(), *map(self.value, moved)), VOID
        if node.operand.type == POINTER:
            return self.pointer(node.operand)
        return cast("void *", self.value(node.operand)), VOID

    def pointer_to(self, node: ir.Expression, wanted: Pointee, exact: bool = False) -> Code:
        """Cast to a pointer to `wanted`. Unless `exact`, a cast that an assignment makes is omitted."""
        code, found = self.pointer(node)
        alike = found.name == wanted.name or (not exact and VOID.name in (found.name, wanted.name))
        return code if alike and wanted.constant >= found.constant else cast(wanted.declare("*"), code)

    def place(self, address: ir.Expression, type: Type, volatile: bool, written: bool) -> Code | None:
        """The lvalue; None if it must be reached through `memcpy`."""
        if isinstance(address, ir.Address) and (value := self.data.library_value(address.storage)):
            return value
        if volatile:
            return Code(
                f"*{cast(Pointee.of(type).declare('*', 'volatile '), self.pointer(address)[0]).text}",
                "prefix",
            )
        if not self.memory.is_typed(address, type):
            return None
        wanted = Pointee.of(type, not written)
        base, pointee, index = self._indexed(address, wanted)
        if pointee.name != wanted.name or pointee.constant > wanted.constant:
            whole = _moved(base, index) if index and pointee.size not in (VOID.size, type.size) else base
            index = index if whole is base else None
            base = cast(wanted._replace(constant=pointee.constant and not written).declare("*"), whole)
        elif base.text[0] == "&" and not index:
            return Code(base.text[1:])
        if (
            index
            or isinstance(address, ir.Address | ir.Offset | ir.Member)
            or address in self.memory.subscripted
        ):
            return Code(f"{base.at('postfix')}[{index.text if index else 0}]")
        return Code(f"*{base.at('prefix')}", "prefix")

    def _indexed(self, node: ir.Expression, wanted: Pointee | None) -> tuple[Code, Pointee, Code | None]:
        """The address as a base, its pointee and one index. The base is cast if its units do not fit."""
        terms: list[tuple[ir.Expression, int]] = []
        members, constant = [], 0
        while isinstance(node, ir.Offset | ir.Member):
            if isinstance(node, ir.Member):
                constant += node.offset
                members.append(node.name)
            elif isinstance(node.index, ir.Constant):
                constant += int(node.index.value) * node.scale
            else:
                terms.append((node.index, node.scale))
            node = node.base
        base, pointee = self.pointer(node)
        named = ".".join(filter(None, reversed(members)))
        if not (terms or constant):
            is_member = named and (wanted or pointee.size) and base.text[0] != "&"
            return base, pointee, Code(f"0 /* {named} */") if is_member else None
        if not pointee.size or pointee.name == "va_list" or _scaled(terms, constant, pointee.size) is None:
            natural = Pointee.of(self.memory.pointee(node))
            unit = natural if _scaled(terms, constant, natural.size) else Pointee.of(U8)
            pointee = unit._replace(constant=pointee.constant)
            base = cast(pointee.declare("*"), base)
        index = _scaled(terms, constant, pointee.size)
        assert index
        if self.memory.is_small(node):
            index = _narrowed(index) or index
        code = self._widened(index) or self.value(index)
        return base, pointee, code._replace(text=f"{code.text} /* {named} */") if named else code

    def _load(self, node: ir.Load) -> Code:
        place = self.place(node.address, node.type, node.volatile, written=False)
        return place or call(self.library.load(node.type), self.pointer(node.address)[0])

    def _number(self, node: ir.Constant, exact: bool) -> Code:
        if not math.isfinite(node.value):
            self.library.include("math.h")
        return number(node.value, node.type, exact)

    def _convert(self, node: ir.Convert) -> Code:
        operand, type = node.operand, node.type
        if operand.type == type or (type == I32 and isinstance(operand.type, Int) and operand.type.bits < 32):
            return self.value(operand)
        return cast(type_name(type), self.value(unwidened(operand) if isinstance(type, Int) else operand))

    def _widened(self, node: ir.Expression, keep_sign: bool = True) -> Code | None:
        """The node without its conversion, if C makes it anyway beside an operand of the node's type."""
        match node:
            case ir.Constant():
                return self._number(node, exact=False)
            case ir.Convert(operand, Int() as type) if isinstance(operand.type, Int):
                implied = type.holds(operand.type) or (
                    not keep_sign and not type.signed and type.size >= operand.type.size
                )
                return self.value(operand) if implied else None
            case ir.Convert(operand, Float() as type) if operand.type != POINTER:
                return self.value(operand) if operand.type != F64 else None
        return None

    def _operands(self, left: ir.Expression, right: ir.Expression, keep_sign: bool) -> tuple[Code, Code]:
        if left.type.size < I32.size:
            return self.value(left), self.value(right)
        if isinstance(left, ir.Constant) and (first := self._widened(left)):
            return first, self.value(right)
        if second := self._widened(right, keep_sign):
            return self.value(left), second
        return self._widened(left, keep_sign) or self.value(left), self.value(right)

    def _binary(self, node: ir.Binary) -> Code:
        operator, left, right = node.operator, node.left, node.right
        if operator in ("<<", ">>"):
            if isinstance(right, ir.Constant):
                right = build.constant(int(right.value) % (8 * node.type.size), I32)
            if operator == "<<" and isinstance(left, ir.Constant) and left.value < 0:
                unsigned = build.convert(left, U64 if node.type == I64 else U32)
                return cast(type_name(node.type), binary("<<", self.value(unsigned), self.value(right)))
            return binary(operator, self.value(left), self._widened(right, False) or self.value(right))
        if operator == "+" and isinstance(right, ir.Constant) and -I32.maximum <= right.value < 0:
            operator, right = "-", ir.Constant(-right.value, right.type)
        sides = self._operands(left, right, keep_sign=False)
        if operator in "&|^" and isinstance(right, ir.Constant) and right.value > U8.maximum:
            sides = sides[0], in_hexadecimal(sides[1])
        if operator in "&|" and is_truth(left) and is_truth(right):
            return binary(operator, cast("int32_t", sides[0]), sides[1])
        return binary(operator, *sides)

    def _compare(self, node: ir.Compare) -> Code:
        left, right = node.left, node.right
        if left.type != POINTER:
            first, second = self._operands(left, right, keep_sign=True)
            return binary(node.operator, first, second)
        (first, one), (second, other) = self.pointer(left), self.pointer(right)
        # Compilers warn of comparing what cannot be null, a literal, or two arrays.
        fixed = any(isinstance(root(side), ir.Address | ir.FunctionAddress) for side in (left, right))
        with_null = build.NULL in (left, right)
        if (
            with_null and (fixed or root(left) != left or node.operator not in ("==", "!="))
        ) or '"' in first.text + second.text:
            first, second = cast("uintptr_t", first), cast("uintptr_t", second)
        elif (
            one.name != other.name or all(isinstance(side, ir.Address) for side in (left, right))
        ) and not with_null:
            first, second = (cast("const char *", side) for side in (first, second))
        return binary(node.operator, first, second)

    def _select(self, node: ir.Select, spell: Spell) -> Code:
        then, otherwise = spell(node.then), spell(node.otherwise)
        return Code(f"{self.condition(node.condition).at('||')} ? {then.at('||')} : {otherwise.text}", "?")


def _moved(base: Code, index: Code) -> Code:
    return Code(f"&{base.at('postfix')}[{index.text}]", "prefix")


def _scaled(terms: list[tuple[ir.Expression, int]], constant: int, unit: int) -> ir.Expression | None:
    """The offset in units of `unit` bytes, outermost subscript first; None if it is not a whole number."""
    parts = []
    for index, scale in reversed(terms):
        match index:
            case ir.Binary("*", left, ir.Constant(int(factor))):
                index, scale = left, scale * factor
        if scale % unit:
            return None
        parts.append(build.multiply(index, scale // unit))
    return None if constant % unit else reduce(build.add, [*parts, build.constant(constant // unit)])


def _narrowed(index: ir.Expression) -> ir.Expression | None:
    """A sum of subscripts times constants, in `int`; None if a subscript is wider."""
    match index:
        case ir.Binary("+", left, right) | ir.Binary("*", left, ir.Constant() as right):
            first, second = _narrowed(left), _narrowed(right)
            return first and second and ir.Binary(index.operator, first, second, I32)
        case ir.Constant(int(value)):
            return build.constant(value, I32) if abs(value) <= I32.maximum else None
    inner = unwidened(index)
    return build.convert(inner, I32) if isinstance(inner.type, Int) and I32.holds(inner.type) else None
