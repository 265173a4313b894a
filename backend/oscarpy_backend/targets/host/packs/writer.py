"""The instructions of a routine that computes packs, and stores or returns them.

Its parameters are a pointer `%at<n>` and an i64 `%step<n>` for each area, `%in<n>` for each input, and
`%results`, which has 8 bytes for each result. It returns 1, or else 0 with nothing stored if a lookup
would *miss* its table.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import cast

from oscarpy_backend.codegen.syntax import type_name
from oscarpy_backend.codegen.target import Target
from oscarpy_backend.targets.host.packs import floats, sums
from oscarpy_backend.targets.host.packs.accesses import Load, Store
from oscarpy_backend.targets.host.packs.areas import Area
from oscarpy_backend.targets.host.packs.graph import Lanes, Node
from oscarpy_backend.targets.host.packs.memory import Base, Place
from oscarpy_backend.targets.host.packs.packing import Pack
from oscarpy_backend.targets.host.packs.routing import route
from oscarpy_backend.targets.host.packs.vectors import FLAG, Element, Vector, VectorCode, constants, filled
from oscarpy_backend.targets.host.packs.widths import Widths
from oscarpy_frontend.ir.types import U8, U16, Float, Int

_SPARE_BYTES = 512
"""Room on the stack for the widest vector. An access that the source does not make goes there instead."""
_DIVISIONS = {">>": ("lshr", "ashr"), "/": ("udiv", "sdiv"), "%": ("urem", "srem")}
"""Unsigned, and signed."""
_DIVISION_COST = 5
_UNMASKED_STORE_COST = 3
"""For each lane of a guarded store, where the target has no masked one."""


class Writer(VectorCode):
    def __init__(self, target: Target, packs: Mapping[Lanes, Pack], areas: Mapping[Base, Area]) -> None:
        super().__init__(target)
        self.areas: dict[Area, int] = {}
        self.inputs: list[Node] = []
        self.paged: list[Load] = []
        """The loads that must lie within one page."""
        self._packs, self._areas = packs, areas
        self._vectors: dict[Lanes, Vector] = {}
        self._resized: dict[tuple[Lanes, int], Vector] = {}
        self._siblings: dict[frozenset[Lanes], list[Pack]] = {}
        """The gathers from each set of sources."""
        self.lines.append(f"  %spare = alloca [{_SPARE_BYTES} x i8], align 16")

    def write(
        self,
        groups: Sequence[Sequence[Store]],
        results: Sequence[tuple[Node, Element]],
        misses: Sequence[Node],
    ) -> None:
        self._widths = Widths(self._packs, outputs(groups, results, misses))
        for pack in self._widths.order:
            if pack.operator == "gather":
                self._siblings.setdefault(frozenset(pack.operands), []).append(pack)
        for pack in self._widths.order:
            if pack.lanes not in self._vectors:
                self._keep(pack, self._computed(pack, self._widths.elements[pack]))
        for number, miss in enumerate(misses):
            flag = self.value(f"extractelement {self._operand((miss,), FLAG)}, i32 0")
            self.lines += [f"  br i1 {flag}, label %missed, label %hit{number}", f"hit{number}:"]
        for group in groups:
            self._store(group)
        for index, (node, type) in enumerate(results):
            address = self.value(f"getelementptr i64, ptr %results, i64 {index}")
            self.lines.append(f"  store {self._operand((node,), type)}, ptr {address}, align 1")
        self.lines += ["  ret i32 1", "missed:", "  ret i32 0"]

    def _keep(self, pack: Pack, vector: Vector) -> None:
        if isinstance(vector.element, Int):
            vector = vector.of(Int(vector.element.bits, any(node.low < 0 for node in pack.lanes)))
        self._vectors[pack.lanes] = vector

    def _operand(self, lanes: Lanes, element: Element) -> Vector:
        if self._packs[lanes].operator == "constant":
            return constants([cast(float, node.detail) for node in lanes], element)
        if (lanes, element.bits) not in self._resized:
            self._resized[lanes, element.bits] = self.resized(self._vectors[lanes], element)
        return self._resized[lanes, element.bits].of(element)

    def _computed(self, pack: Pack, type: Element) -> Vector:
        operator, first = pack.operator, pack.lanes[0]
        match operator:
            case "constant":
                return self._operand(pack.lanes, type)
            case "input":
                self.inputs.append(first)
                value = f"{type_name(type)} %in{len(self.inputs) - 1}"
                return self.emit(f"insertelement <1 x {type_name(type)}> poison, {value}, i32 0", type, 1, 0)
            case "load":
                assert pack.load
                return self._load(pack.load, type)
            case "gather":
                return self._gather(pack)
            case "sum" | "fold":
                assert isinstance(type, Int)
                vectors = [self._vectors[lanes] for lanes in pack.operands]
                return (sums.fold if operator == "fold" else sums.weighted_sum)(self, pack, vectors, type)
        operands = list(map(self._operand, pack.operands, self._widths.operand_types(pack)))
        if operator == "select":
            return self.emit(f"select {', '.join(map(str, operands))}", type, len(pack.lanes))
        if operator == "convert":
            return self._converted(operands[0], type)
        if isinstance(operands[0].element, Float):
            return self._floating(first, operands)
        return self._integer(pack, operands)

    def _converted(self, operand: Vector, type: Element) -> Vector:
        old = operand.element
        if isinstance(old, Int):
            return self.cast("sitofp" if old.signed else "uitofp", operand, type)
        if isinstance(type, Float):
            return self.cast("fpext" if type.bits > old.bits else "fptrunc", operand, type)
        return self._frozen(self.cast("fptosi", operand, type))

    def _frozen(self, vector: Vector) -> Vector:
        return replace(vector, name=self.value(f"freeze {vector}"))

    def _floating(self, node: Node, operands: list[Vector]) -> Vector:
        first = operands[0]
        if node.operator == "fcmp":
            return self.compare(f"fcmp {node.detail}", *operands)
        if node.operator == "fneg":
            return self.emit(f"fneg {first}", first.element, first.count)
        cost = _DIVISION_COST if node.operator in ("fdiv", "sqrt") else 1
        if node.operator in floats.INTRINSICS:
            return self.intrinsic(node.operator, first, cost=cost)
        return self.binary(node.operator, first, operands[1], cost)

    def _integer(self, pack: Pack, operands: list[Vector]) -> Vector:
        operator, (first, *others), type = pack.operator, operands, cast(Int, operands[0].element)
        sign = "s" if type.signed else "u"
        match operator:
            case "wrap":
                return first
            case "icmp":
                relation = cast(str, pack.lanes[0].detail)
                return self.compare(f"icmp {sign * (relation[0] == 'g')}{relation}", *operands)
            case "min" | "max":
                return self.intrinsic(sign + operator, *operands)
            case "abs":
                return self.intrinsic("abs", first, more=", i1 false")
            case "distance":
                return self.binary(
                    "sub", self.intrinsic("umax", *operands), self.intrinsic("umin", *operands)
                )
            case "power":
                # The exponent may be more than the bits that are wanted, and the power's low bits are then 0.
                power = self.binary("shl", constants([1] * first.count, type), first)
                if max(node.high for node in pack.operands[0]) < type.bits:
                    return power
                fits = self.compare("icmp ult", first, constants([type.bits] * first.count, type))
                return self.emit(f"select {fits}, {power}, {first.type} zeroinitializer", type, first.count)
            case "*":
                return self.binary("mul", first, others[0], cost=max(1, type.bits / 24))
            case "&" | "|" | "^":
                return self.binary(sums.BITWISE[operator], first, others[0])
        cost = 1 if operator == ">>" else _DIVISION_COST
        return self.binary(_DIVISIONS[operator][type.signed], first, others[0], cost)

    def _gather(self, pack: Pack) -> Vector:
        siblings = self._siblings[frozenset(pack.operands)]
        type = max((self._widths.elements[each] for each in siblings), key=lambda element: element.bits)
        sources = [(lanes, self._operand(lanes, type)) for lanes in pack.operands]
        # Two vectors of bytes that will be widened are gathered as the halves of one vector of words.
        widened = [each for each in siblings if type.bits == 8 and self._widths.is_widened(each)]
        pairs = [
            pair
            for pair in zip(widened[::2], widened[1::2], strict=False)
            if len(pair[0].lanes) == len(pair[1].lanes)
        ]
        singles = [each for each in siblings if not any(each in pair for pair in pairs)]
        woven = [tuple(chain(*zip(low.lanes, high.lanes, strict=True))) for low, high in pairs]
        vectors = route(self, sources, [*woven, *(each.lanes for each in singles)])
        for (low, high), vector in zip(pairs, vectors, strict=False):
            count = len(low.lanes)
            words = self.emit(f"bitcast {vector} to <{vector.size // 2} x i16>", U16, count, 0)
            self._keep(low, self.binary("and", words, constants([U8.maximum] * count, U16)))
            self._keep(high, self.binary("lshr", words, constants([U8.bits] * count, U16)))
        for each, vector in zip(singles, vectors[len(pairs) :], strict=True):
            self._keep(each, vector)
        return self._vectors[pack.lanes]

    def _address(self, place: Place) -> str:
        area = self._areas[place.base]
        number = self.areas.setdefault(area, len(self.areas))
        below = self.value(f"mul i64 %step{number}, {area.rows[place.base]}")
        row = self.value(f"getelementptr i8, ptr %at{number}, i64 {below}")
        return self.value(f"getelementptr i8, ptr {row}, i64 {place.offset}")

    def _load(self, load: Load, type: Element) -> Vector:
        address, count = self._address(load.place), len(load.lanes)
        if load.guards:
            flags = self._operand(load.guards, FLAG)
            used = self.shuffle(flags.type, flags.name, "poison", filled(range(flags.count)))
            is_made = self.value(f"call i1 @llvm.vector.reduce.or.{flags.suffix}({flags.type} {used})")
            address = self.value(f"select i1 {is_made}, ptr {address}, ptr %spare, !unpredictable !{{}}")
            self.cost += 2
        if not load.is_whole:
            self.paged.append(load)
        if count * type.size == load.size:
            vector = self._loaded(address, type, count)
        else:
            last = self.value(f"getelementptr i8, ptr {address}, i64 {load.size - count // 2 * type.size}")
            first, second = (self._loaded(at, type, count // 2) for at in (address, last))
            vector = self.shuffled(first, second, range(count))
        return self._frozen(vector) if load.guards or not load.is_whole else vector

    def _loaded(self, address: str, type: Element, count: int) -> Vector:
        load = f"load <{count} x {type_name(type)}>, ptr {address}, align 1"
        return self.emit(load, type, count, 0.5 if count > 1 else 1)

    def _store(self, group: Sequence[Store]) -> None:
        type, count = cast(Element, group[0].type), len(group[0].values)
        values, guards = joined(group)
        all_values, all_flags = self._operand(values, type), self._operand(guards, FLAG) if guards else None
        for index, store in enumerate(group):
            lanes = range(index * count, (index + 1) * count)
            vector, address = self.shuffled(all_values, None, lanes), self._address(store.place)
            if all_flags:
                self._store_some(vector, address, all_flags, lanes)
            else:
                self.lines.append(f"  store {vector}, ptr {address}, align 1")
                self.cost += self.registers(type, count)

    def _store_some(self, vector: Vector, address: str, all_flags: Vector, lanes: range) -> None:
        features, element = self.target.extensions, vector.element
        if "avx512bw" in features or ("avx2" in features and element.bits >= 32):
            flags = Vector(self.shuffle(all_flags.type, all_flags.name, "poison", lanes), FLAG, vector.count)
            self.lines.append(
                f"  call void @llvm.masked.store.{vector.suffix}.p0({vector}, ptr {address}, i32 1, {flags})"
            )
            self.cost += 3 * self.registers(element, vector.count)
            return
        word = f"i{all_flags.size}"
        bits = self.value(f"bitcast {all_flags} to {word}")
        for index, lane in enumerate(lanes):
            bit = self.value(f"and {word} {bits}, {Int(all_flags.size, True).wrap(1 << lane)}")
            is_made = self.value(f"icmp ne {word} {bit}, 0")
            start = self.value(f"select i1 {is_made}, ptr {address}, ptr %spare, !unpredictable !{{}}")
            at = self.value(f"getelementptr {type_name(element)}, ptr {start}, i64 {index}")
            value = self.value(f"extractelement {vector}, i32 {index}")
            self.lines.append(f"  store {type_name(element)} {value}, ptr {at}, align 1")
            self.cost += _UNMASKED_STORE_COST


def joined(group: Sequence[Store]) -> tuple[Lanes, Lanes]:
    """The values and the guards of stores that are computed as one vector."""
    return tuple(node for store in group for node in store.values), tuple(
        node for store in group for node in store.guards
    )


def outputs(
    groups: Sequence[Sequence[Store]], results: Sequence[tuple[Node, Element]], misses: Sequence[Node]
) -> list[tuple[Lanes, int]]:
    """The vectors that leave a routine, each with the bits that are taken of it."""
    found = [((node,), type.bits) for node, type in results] + [((node,), 1) for node in misses]
    vectors: list[tuple[Lanes, int]] = []
    for group in groups:
        values, guards = joined(group)
        vectors += [(values, 8 * group[0].type.size), *([(guards, 1)] if guards else ())]
    return [*vectors, *found]
