"""The instructions for a pack of sums, and for a fold."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

from oscarpy_backend.targets.host.packs.graph import Node, narrowest
from oscarpy_backend.targets.host.packs.packing import Pack
from oscarpy_backend.targets.host.packs.vectors import Vector, VectorCode, constants
from oscarpy_frontend.ir.types import I16, I32, Int

BITWISE = {"&": "and", "|": "or", "^": "xor"}
_PAIRED_PRODUCTS = {16: "sse2.pmadd.wd", 32: "avx2.pmadd.wd", 64: "avx512.pmaddw.d.512"}


@dataclass
class _Term:
    """A vector that holds its whole range, or else has all the bits that are wanted."""

    vector: Vector
    low: int
    high: int


def _term(vector: Vector, lanes: Sequence[Node]) -> _Term:
    return _Term(vector, min(node.low for node in lanes), max(node.high for node in lanes))


def _added(code: VectorCode, first: _Term, second: _Term, sign: int, bits: int) -> _Term:
    """In lanes that hold the result, if those are narrower than `bits`."""
    low, high = (second.low, second.high) if sign > 0 else (-second.high, -second.low)
    low, high = first.low + low, first.high + high
    exact = narrowest(low, high)
    type = Int(min(bits, exact.bits), exact.signed)
    left, right = (code.resized(term.vector, type) for term in (first, second))
    return _Term(code.binary("add" if sign > 0 else "sub", left, right), low, high)


def weighted_sum(code: VectorCode, pack: Pack, operands: Sequence[Vector], type: Int) -> Vector:
    """Terms with the same factors are added first, in their own narrow lanes."""
    groups: dict[tuple[int, ...], _Term] = {}
    for index, (vector, lanes) in enumerate(zip(operands, pack.operands, strict=True)):
        factors, term = tuple(lane[index][1] for lane in pack.terms), _term(vector, lanes)
        opposite = tuple(-k for k in factors)
        key, sign = (opposite, -1) if opposite in groups else (factors, 1)
        groups[key] = _added(code, groups[key], term, sign, type.bits) if key in groups else term
    parts: list[tuple[Vector, int]] = []
    if type.bits == 32 and code.target.architecture == "x86_64" and len(pack.lanes) % 4 == 0:
        parts += [(vector, 1) for vector in _paired_products(code, groups)]
    for factors, term in groups.items():
        vector = code.resized(term.vector, type)
        if set(factors) in ({1}, {-1}):
            parts.append((vector, factors[0]))
        else:
            parts.append(
                (code.binary("mul", vector, constants(factors, type), cost=max(1, type.bits / 24)), 1)
            )
    parts.sort(key=lambda part: -part[1])
    if any(pack.offsets) or parts[0][1] < 0:
        parts.insert(0, (constants(pack.offsets, type), 1))
    total = parts[0][0].of(type)
    for vector, sign in parts[1:]:
        total = code.binary("add" if sign > 0 else "sub", total, vector)
    return total


def _paired_products(code: VectorCode, groups: dict[tuple[int, ...], _Term]) -> list[Vector]:
    """Takes pairs of 16-bit terms out of `groups`, and gives the 32-bit sum of each pair's products."""
    narrow = [
        factors
        for factors, term in groups.items()
        if min(*factors, term.low) >= I16.minimum and max(*factors, term.high) <= I16.maximum
    ]
    narrow.sort(key=lambda factors: set(factors) <= {1, -1})
    sums = []
    for first, second in zip(narrow[::2], narrow[1::2], strict=False):
        count = len(first)
        step = min(count & -count, code.register_bytes // I32.size)
        left, right = (code.resized(groups.pop(factors).vector, I16) for factors in (first, second))
        pieces = []
        for start in range(0, count, step):
            lanes = range(start, start + step)
            pairs = code.shuffled(left, right, [index + side for index in lanes for side in (0, count)])
            weights = constants([side[index] for index in lanes for side in (first, second)], I16)
            call = f"call <{step} x i32> @llvm.x86.{_PAIRED_PRODUCTS[step * I32.size]}({pairs}, {weights})"
            pieces.append(code.emit(call, I32, step))
        sums.append(reduce(lambda a, b: code.shuffled(a, b, range(a.count + b.count)), pieces))
    return sums


def fold(code: VectorCode, pack: Pack, operands: Sequence[Vector], type: Int) -> Vector:
    """Vectors whose lanes go to the same results are combined first, and then halved until one is left."""
    operator, count = pack.lanes[0].operator, len(pack.lanes)
    owners = {node: (lane, k) for lane, terms in enumerate(pack.terms) for node, k in terms}
    groups: dict[tuple[tuple[int, int] | None, ...], list[_Term]] = {}
    for vector, lanes in zip(operands, pack.operands, strict=True):
        groups.setdefault(tuple(owners.pop(node, None) for node in lanes), []).append(_term(vector, lanes))

    is_extreme = operator in ("min", "max")
    name = ("s" if type.signed else "u") + operator if is_extreme else BITWISE.get(operator, "add")

    def combined(first: Vector, second: Vector) -> Vector:
        first, second = code.resized(first, type), code.resized(second, type)
        return code.intrinsic(name, first, second) if is_extreme else code.binary(name, first, second)

    neutral = {"&": -1, "min": type.maximum, "max": type.minimum}.get(operator, 0)
    vectors: list[Vector] = []
    for roles, terms in groups.items():
        while len(terms) > 1 and operator == "sum":
            terms = [*terms[2:], _added(code, terms[0], terms[1], 1, type.bits)]
        vector = code.resized(reduce(combined, (term.vector for term in terms)), type)
        if any(role and role[1] != 1 for role in roles):
            vector = code.binary("mul", vector, constants([role[1] if role else 0 for role in roles], type))
        columns = [[at for at, role in enumerate(roles) if role and role[0] == lane] for lane in range(count)]
        rows = 1 << (max(map(len, columns)) - 1).bit_length()
        order = [
            column[row] if row < len(column) else len(roles) for row in range(rows) for column in columns
        ]
        vectors.append(code.shuffled(vector, constants([neutral] * len(roles), type), order))
    while len(vectors) > 1 or vectors[0].count > count:
        vectors.sort(key=lambda vector: vector.count)
        longest = vectors.pop()
        if vectors and vectors[-1].count == longest.count:
            vectors.append(combined(vectors.pop(), longest))
        elif count == 1 and not vectors:
            # LLVM 22 miscompiles a sum of absolute differences whose last halvings are spelled out.
            vectors.append(code.reduced(name, longest))
        else:
            half = longest.count // 2
            vectors.append(
                combined(*(code.shuffled(longest, None, range(at, at + half)) for at in (0, half)))
            )
    return code.binary("add", vectors[0], constants(pack.offsets, type)) if any(pack.offsets) else vectors[0]
