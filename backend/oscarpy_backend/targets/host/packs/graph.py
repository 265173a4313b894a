"""Terms as a graph of single operations, in the forms that vector units have."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

from oscarpy_backend.targets.host.packs.memory import Memory
from oscarpy_backend.targets.host.vector import terms
from oscarpy_backend.targets.host.vector.terms import ZERO, Atom, Sum, Unsupported
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import I16, I32, I64, POINTER, U8, U16, U32, U64, Float, Int, Type

LEAVES = ("constant", "input", "load")
_TYPES = (U8, Int(8, True), I16, U16, I32, U32, I64, U64)
_DEEPEST = 300
"""Operations that depend on each other in a row. A longer chain is not vector code."""


@dataclass(slots=True, eq=False)
class Node:
    """An operation of `terms` or `floats`, or one of these.

    | operator | value | detail |
    |---|---|---|
    | `constant` | its detail | a number |
    | `input` | one that the region is given | its expression |
    | `load` | what memory held at the start | the place |
    | `sum` | its operands times their `factors`, plus its detail | a number |
    | `icmp` | 1 if two operands are so related | `gt`, `ge`, `eq` or `ne` |
    | `select` | its second operand if the first is 1, else the third | |
    | `distance` | the absolute difference of two operands | |
    """

    operator: str
    operands: tuple[Node, ...]
    low: int
    high: int
    type: Type | None = None
    """Of a load, a `wrap`, an input, a conversion or a floating-point value."""
    detail: Hashable = None
    factors: tuple[int, ...] = ()
    site: Hashable = None
    kind: int = 0
    """Equal for nodes that one vector instruction, or one sequence of them, can compute."""
    height: int = 0
    uses: int = 0


Lanes = tuple[Node, ...]


def narrowest(low: int, high: int, bits: int = 8) -> Int:
    """The narrowest type of at least `bits` that holds a range. If none does, the low bits are kept."""
    return next(
        (type for type in _TYPES if type.bits >= bits and type.minimum <= low <= high <= type.maximum), I64
    )


class Graph:
    def __init__(self, memory: Memory, sites: Mapping[Sum | Atom, Hashable]) -> None:
        self.nodes: list[Node] = []
        self._memory, self._sites, self._depth = memory, sites, 0
        self._known: dict[object, Node] = {}
        self._kinds: dict[Hashable, int] = {}

    def output(self, value: Sum) -> Node:
        node = self._node(value, None)
        node.uses += 1
        return node

    def _node(self, value: Sum, site: Hashable) -> Node:
        if value not in self._known:
            site = self._sites.get(value, site)
            if atom := value.atom:
                self._known[value] = self._atom(atom, site)
            elif not value.parts:
                self._known[value] = self._made(
                    Node("constant", (), value.offset, value.offset, detail=value.offset)
                )
            else:
                plain = _without_shared_products(value)
                operands = tuple(self._atom(atom, site) for atom, _ in plain.parts)
                factors = tuple(k for _, k in plain.parts)
                node = Node("sum", operands, value.low, value.high, None, plain.offset, factors, site)
                self._known[value] = self._made(node)
        return self._known[value]

    def _atom(self, atom: Atom, site: Hashable) -> Node:
        if atom not in self._known:
            self._depth += 1
            if self._depth > _DEEPEST or atom.type == POINTER or atom.operator == "unknown":
                raise Unsupported
            self._known[atom] = self._new(atom, self._sites.get(atom, site))
            self._depth -= 1
        return self._known[atom]

    def _new(self, atom: Atom, site: Hashable) -> Node:
        def made(operator: str, *operands: Node, detail: Hashable = atom.detail) -> Node:
            return self._made(Node(operator, operands, atom.low, atom.high, atom.type, detail, site=site))

        def operands(*values: Sum) -> list[Node]:
            return [self._node(value, (site, index)) for index, value in enumerate(values)]

        match atom.operator, atom.operands:
            case "input", _ if isinstance(atom.detail, ir.Constant):
                return made("constant", detail=atom.detail.value)
            case "load", (address,):
                return made("load", detail=self._memory.place(address))
            case "kept", (value,):
                assert isinstance(atom.type, Int)
                return self._node(value, site) if value.fits(atom.type) else made("wrap", *operands(value))
            case "saturated", (_, value):
                return self._node(value, site)
            case "select", (condition, then, otherwise):
                flag = self._flag(condition, site)
                if (then, otherwise) == (terms.number(1), ZERO):
                    return flag
                return made("select", flag, *operands(then, otherwise))
            case "abs", (value,) if sides := _unsigned_sides(value):
                return made("distance", *operands(*sides))
        return made(atom.operator, *operands(*atom.operands))

    def _flag(self, condition: Sum, site: Hashable) -> Node:
        if (condition.low, condition.high) == (-1, 0):
            return self._node(condition + 1, site)
        key = "flag", condition
        if key not in self._known:
            site = self._sites.get(condition, site), "flag"
            relation, left, right = _comparison(condition)
            operands = self._node(left, (site, 0)), self._node(right, (site, 1))
            self._known[key] = self._made(Node("icmp", operands, 0, 1, detail=relation, site=site))
        return self._known[key]

    def _made(self, node: Node) -> Node:
        for operand in node.operands:
            operand.uses += 1
            node.height = max(node.height, operand.height + 1)
        if node.height > _DEEPEST:
            raise Unsupported
        # Where a sum must multiply anyway, the factors may differ from lane to lane.
        is_plain = all(k in (1, -1) for k in node.factors)
        detail = node.detail if node.operator in ("icmp", "fcmp") else None
        floats = tuple(operand.type if isinstance(operand.type, Float) else None for operand in node.operands)
        kind = node.operator, node.type, floats, detail, node.factors if is_plain else None
        node.kind = self._kinds.setdefault(kind, len(self._kinds))
        self.nodes.append(node)
        return node


def _without_shared_products(value: Sum) -> Sum:
    """Multiplies out `t + b * y` where `t` is `a * (x + y)`. A vector unit adds products in pairs."""
    for atom, k in value.parts:
        if atom.operator == "kept" and len(value.parts) == 2:
            inner = atom.operands[0]
            if len(inner.parts) == 1 and (factor := inner.parts[0])[0].operator == "kept":
                inner = factor[0].operands[0] * factor[1] + inner.offset
            if any(abs(each) > 1 for _, each in inner.parts) and (inner.low, inner.high) == (
                atom.low,
                atom.high,
            ):
                plain = value + (inner - terms.of(atom)) * k
                if len(plain.parts) == 2 == len(inner.parts):
                    return plain
    return value


def _unsigned_sides(difference: Sum) -> tuple[Sum, Sum] | None:
    """Two bytes whose difference this is."""
    if (atom := difference.atom) and atom.operator == "kept":
        difference = atom.operands[0]
    if difference.offset or sorted(k for _, k in difference.parts) != [-1, 1]:
        return None
    first, second = (terms.of(atom) for atom, _ in difference.parts)
    return (first, second) if first.fits(U8) and second.fits(U8) else None


def _comparison(condition: Sum) -> tuple[str, Sum, Sum]:
    """A relation between two values that holds when the condition does."""
    if len(condition.parts) == 1 and condition.parts[0][0].operator == "abs":
        (atom, k), offset = condition.parts[0], condition.offset
        if (k, offset) in ((1, -1), (-1, 0)):
            return "ne" if k == 1 else "eq", *_sides(atom.operands[0])
    is_strict = condition.offset == -1
    return "gt" if is_strict else "ge", *_sides(condition + is_strict)


def _sides(difference: Sum) -> tuple[Sum, Sum]:
    """Two values that compare as `difference` does with 0, in lanes as narrow as can be."""
    samples = Sum(0, tuple(part for part in difference.parts if part[0].samples))
    positive = Sum(0, tuple(part for part in difference.parts if part[1] > 0))
    choices = [
        (positive, positive - difference),
        (positive + difference.offset, positive + difference.offset - difference),
    ]
    choices.append((difference, ZERO))
    if samples.parts and (threshold := samples - difference).parts:
        # A threshold of any size acts as one just outside the samples' range does.
        sign = 1 if samples.high > 0 else -1
        samples, threshold = samples * sign, threshold * sign
        near = terms.extreme("max", threshold, terms.number(samples.low - 1))
        near = terms.extreme("min", near, terms.number(samples.high + 1))
        choices.append((samples, near) if sign == 1 else (near, samples))
    return min(
        choices,
        key=lambda sides: narrowest(min(side.low for side in sides), max(side.high for side in sides)).bits,
    )
