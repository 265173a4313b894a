"""Shapes of expressions that have a plainer spelling."""

from __future__ import annotations

from dataclasses import replace

from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.fold import fold, is_volatile
from oscarpy_frontend.ir.types import I32, POINTER, Float, Int

DISTANCE = ".distance"
"""The name suffix of a variable that holds the distance to a private copy, a multiple of every alignment."""


def root(address: ir.Expression) -> ir.Expression:
    return root(address.base) if isinstance(address, ir.Offset | ir.Member) else address


def is_truth(node: ir.Expression) -> bool:
    """Whether the node is a comparison, or `&&` or `||` of comparisons."""
    if not isinstance(node, ir.Select) or node.type != I32:
        return isinstance(node, ir.Compare)
    sides = (node.then, node.otherwise)
    return any(side in (build.truth(0), build.truth(1)) for side in sides) and any(map(is_truth, sides))


def unwidened(node: ir.Expression) -> ir.Expression:
    """The node without the integer conversions that keep its value."""
    match node:
        case ir.Convert(operand, Int() as type) if isinstance(operand.type, Int) and type.holds(operand.type):
            return unwidened(operand)
    return node


def simplified(node: ir.Expression) -> ir.Expression:
    """The node without a needless conversion, a comparison that types settle, or an overflowing shift."""
    match node:
        case ir.Convert(ir.Convert(inner, Int(64)), type) if type == POINTER or type.size == 8:
            if isinstance(type, Int) and inner.type == POINTER:
                return replace(node, operand=inner)
            if type == POINTER and isinstance(inner.type, Int) and inner.type.bits == 64:
                return replace(node, operand=inner)
        case ir.Compare("!=", truth, ir.Constant(0)) if is_truth(truth):
            return truth
        case ir.Compare(operator, left, right) if left == right and not isinstance(left.type, Float):
            return node if is_volatile(node) else build.compare(operator, 0, 0)
        case ir.Compare(operator, left, right) if isinstance(left.type, Int) and not is_volatile(node):
            (least, most), (low, high) = _range(left), _range(right)
            extremes = {build.compare(operator, *_ranks(*pair)) for pair in ((least, high), (most, low))}
            if len(extremes) == 1 and (operator not in ("==", "!=") or most < low or high < least):
                return extremes.pop()
        case ir.Select():
            return fold(node)
        case ir.Binary(">>", ir.Binary("<<", value, count, Int(bits, True) as type), again) if count == again:
            # This is how a signed bit-field is read, but C does not let a signed shift overflow.
            moved = build.binary("<<", build.convert(value, Int(bits, False)), count)
            return replace(node, left=build.convert(moved, type))
    return node


def _range(node: ir.Expression) -> tuple[int, int]:
    if is_truth(unwidened(node)):
        return 0, 1
    type = unwidened(node).type
    assert isinstance(type, Int)
    return (
        (int(node.value), int(node.value)) if isinstance(node, ir.Constant) else (type.minimum, type.maximum)
    )


def _ranks(first: int, second: int) -> tuple[int, int]:
    """Two small numbers that compare as `first` and `second` do."""
    return int(first > second), int(second > first)


def bounding(node: ir.Select) -> tuple[str, tuple[ir.Expression, ...]] | None:
    """The name and operands of the integer `min`, `max` or `clamp` that the node computes, if any."""
    test = node.condition
    if not (isinstance(node.type, Int) and isinstance(test, ir.Compare)) or is_volatile(node):
        return None
    operands = test.left, test.right
    if test.operator[0] in "<>" and (node.then, node.otherwise) in (operands, operands[::-1]):
        return "min" if (test.operator[0] == "<") == (node.then == test.left) else "max", operands
    match node:
        case ir.Select(ir.Compare("<", value, low), then, ir.Select() as rest) if then == low:
            match bounding(rest):
                case "min", (first, ir.Constant() | ir.Read() as high) if first == value:
                    return "clamp", (value, low, high)
    return None


def relocation(pointer: ir.Expression) -> tuple[ir.Expression, ir.Expression] | None:
    """For an address in a thread's private copy: the address in the original, and the distance from it."""
    match pointer:
        case ir.Convert(ir.Binary("+", ir.Convert(original), ir.Convert(ir.Read(distance) as way))):
            if original.type == POINTER and distance.temporary and distance.name.endswith(DISTANCE):
                return original, way
    return None
