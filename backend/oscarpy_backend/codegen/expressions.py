"""IR expressions as LLVM instructions.

LLVM may assume only that signed arithmetic does not overflow. Shift counts are masked as the hardware masks
them, an address may leave its object and come back, and floating point has no fast-math flags.
"""

from __future__ import annotations

from typing import assert_never

from oscarpy_backend.codegen.odds import of_branch
from oscarpy_backend.codegen.syntax import constant, type_name
from oscarpy_backend.codegen.writer import Writer
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.fold import fold
from oscarpy_frontend.ir.types import I32, I64, U32, Float, Int, Pointer, Type

_BITWISE = {"&": "and", "|": "or", "^": "xor", "<<": "shl"}
_SIGNED = {"+": "add nsw", "-": "sub nsw", "*": "mul nsw", "/": "sdiv", "%": "srem", ">>": "ashr"} | _BITWISE
_UNSIGNED = {"+": "add", "-": "sub", "*": "mul", "/": "udiv", "%": "urem", ">>": "lshr"} | _BITWISE
_FLOATING = {"+": "fadd", "-": "fsub", "*": "fmul", "/": "fdiv", "%": "frem"}
_RELATIONS = {"==": "eq", "!=": "ne", "<": "lt", "<=": "le", ">": "gt", ">=": "ge"}
_INTRINSICS = {"clz": "ctlz", "ctz": "cttz", "popcount": "ctpop"}


def typed(writer: Writer, expression: ir.Expression) -> str:
    """The expression's value as an operand, after its type."""
    return f"{type_name(expression.type)} {value(writer, expression)}"


def value(writer: Writer, expression: ir.Expression) -> str:
    """Writes the code for an expression, and returns the operand that holds its value."""
    outer = writer.span
    writer.at(expression.span)
    result = _value(writer, expression)
    writer.span = outer
    return result


def truth(writer: Writer, condition: ir.Expression) -> str:
    """The condition as an i1."""
    if not isinstance(condition, ir.Compare):
        condition = ir.Compare("!=", condition, ir.Constant(0, condition.type))
    type, relation = condition.left.type, _RELATIONS[condition.operator]
    if isinstance(type, Float):
        test = "fcmp une" if relation == "ne" else f"fcmp o{relation}"
    elif relation in ("eq", "ne"):
        test = f"icmp {relation}"
    else:
        test = f"icmp {'s' if isinstance(type, Int) and type.signed else 'u'}{relation}"
    return writer.value(f"{test} {typed(writer, condition.left)}, {value(writer, condition.right)}")


def _value(writer: Writer, node: ir.Expression) -> str:
    match node:
        case ir.Read(variable):
            return writer.value(f"load {type_name(variable.type)}, ptr {writer.address(variable)}")
        case ir.Constant():
            return constant(node.value, node.type)
        case ir.Binary():
            return _binary(writer, node)
        case ir.Convert(operand, type):
            return convert(writer, value(writer, operand), operand.type, type)
        case ir.Offset(base, index, scale):
            start, steps = typed(writer, base), typed(writer, _in_words(index))
            if scale < 0:
                steps = "i64 " + writer.value(f"mul {steps}, -1")
            return writer.value(f"getelementptr nusw [{abs(scale)} x i8], {start}, {steps}")
        case ir.Member(base, offset):
            return writer.value(f"getelementptr nusw i8, {typed(writer, base)}, i64 {offset}")
        case ir.Load(address, type, volatile):
            load = "load volatile" if volatile else "load"
            source = typed(writer, address)
            return writer.value(f"{load} {type_name(type)}, {source}, align {writer.alignment(type)}")
        case ir.Address(storage):
            return writer.context.refer(storage, None) if storage.static else writer.address(storage)
        case ir.FunctionAddress(name):
            return writer.context.refer(name, None)
        case ir.Compare():
            return writer.value(f"zext i1 {truth(writer, node)} to i32")
        case ir.Unary():
            return _unary(writer, node)
        case ir.Select():
            return _select(writer, node)
        case ir.Intrinsic():
            return _intrinsic(writer, node)
    assert_never(node)


def _in_words(index: ir.Expression) -> ir.Expression:
    """A subscript whose `int` sums are made in 64 bits, which is the same where they do not overflow.

    LLVM does that by itself only for a plain counter. Otherwise it extends each subscript apart, where
    `a[i]` and `a[i + 8]` could share an address.
    """
    match index:
        case ir.Convert(ir.Binary("+" | "-" as operator, left, right, type)) if (
            type == I32 and index.type == I64
        ):
            first, second = (_in_words(fold(ir.Convert(side, I64, span=side.span))) for side in (left, right))
            return ir.Binary(operator, first, second, I64, span=index.span)
    return index


def _unary(writer: Writer, node: ir.Unary) -> str:
    if isinstance(node.type, Float):
        return writer.value(f"fneg {typed(writer, node.operand)}")
    if node.operator == "~":
        return writer.value(f"xor {typed(writer, node.operand)}, -1")
    return _binary(writer, ir.Binary("-", ir.Constant(0, node.type), node.operand, node.type))


def _binary(writer: Writer, node: ir.Binary) -> str:
    left, right = typed(writer, node.left), value(writer, node.right)
    if not isinstance(node.type, Int):
        return writer.value(f"{_FLOATING[node.operator]} {left}, {right}")
    if node.operator in ("<<", ">>"):
        right = writer.value(f"and i{node.type.bits} {right}, {node.type.bits - 1}")
    return writer.value(f"{(_SIGNED if node.type.signed else _UNSIGNED)[node.operator]} {left}, {right}")


def _select(writer: Writer, node: ir.Select) -> str:
    """A select as branches, so that the other arm cannot trap; LLVM makes a `select` where that is safe."""
    yes, no, join = writer.label("yes"), writer.label("no"), writer.label("join")
    writer.branch(truth(writer, node.condition), yes, no, of_branch(writer.context.odds, node))
    then = f"[{value(writer, node.then)}, %{writer.block}]"
    writer.jump(join, then=no)
    otherwise = f"[{value(writer, node.otherwise)}, %{writer.block}]"
    writer.jump(join)
    return writer.value(f"phi {type_name(node.type)} {then}, {otherwise}")


def _intrinsic(writer: Writer, node: ir.Intrinsic) -> str:
    operands = [typed(writer, operand) for operand in node.operands]
    name, suffix = _INTRINSICS.get(node.name, node.name), type_name(node.type)
    if isinstance(node.type, Float):
        name, suffix = "fabs" if name == "abs" else name, f"f{node.type.bits}"
    elif name in ("abs", "ctlz", "cttz"):
        operands.append("i1 false")  # Defined for every operand.
    return writer.value(f"call {type_name(node.type)} @llvm.{name}.{suffix}({', '.join(operands)})")


def convert(writer: Writer, operand: str, old: Type, new: Type) -> str:
    def cast(instruction: str) -> str:
        return writer.value(f"{instruction} {type_name(old)} {operand} to {type_name(new)}")

    if type_name(old) == type_name(new):
        return operand
    match old, new:
        case Int(bits, signed), Int():
            return cast("trunc" if new.size * 8 < bits else "sext" if signed else "zext")
        case Int(_, signed), Float():
            return cast("sitofp" if signed else "uitofp")
        case Float(), Float():
            return cast("fpext" if new.size > old.size else "fptrunc")
        case Float(), Int(bits, signed):
            if bits < 32 or new == U32:
                # Through a wider type, so that a value out of range wraps as it does with gcc.
                wide = I32 if bits < 32 else I64
                return convert(writer, convert(writer, operand, old, wide), wide, new)
            return writer.value(f"freeze i{bits} {cast('fptosi' if signed else 'fptoui')}")
    return cast("ptrtoint" if isinstance(old, Pointer) else "inttoptr")
