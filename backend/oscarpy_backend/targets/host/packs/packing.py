"""Puts like operations side by side, from the outputs towards the loads.

A vector that is wanted becomes a *pack* if its lanes are alike, and then its operands are wanted. Otherwise
its lanes wait in a pool, where they meet their likes from other vectors, and it is gathered from the packs
that they make. So the rows of a transform's first pass meet across the columns of its second, and the gathers
transpose.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from oscarpy_backend.targets.host.packs.accesses import Load, Loads
from oscarpy_backend.targets.host.packs.graph import LEAVES, Lanes, Node
from oscarpy_backend.targets.host.vector.terms import Unsupported
from oscarpy_frontend.ir.types import Int

_FOLDS = ("sum", "&", "|", "^", "min", "max")
_FEWEST_TERMS = 8
"""Terms in each lane of a short vector that are worth computing across lanes of their own."""
_DEEPEST_LIKENESS = 3
"""Levels of operands that are compared to divide a class that is too large for one pack."""

Terms = list[tuple[Node, int]]
"""Operands with their factors."""


@dataclass(frozen=True)
class Style:
    width: int
    """The most lanes in a pack."""
    by_site: bool
    """Whether lanes are alike only if the same text computes them, as do the iterations of a loop."""


@dataclass(eq=False)
class Pack:
    """The operators are those of nodes, `gather`, and `fold`, whose lanes each combine many others."""

    operator: str
    lanes: Lanes
    operands: tuple[Lanes, ...] = ()
    load: Load | None = None
    terms: list[Terms] = field(default_factory=list)
    """For each lane of a sum or a fold."""
    offsets: tuple[int, ...] = ()
    """The constant in each lane of a sum."""


class Packer:
    def __init__(self, style: Style, loads: Loads, register_bytes: int, most_packs: float) -> None:
        self._style, self._loads, self._register_bytes, self._most = style, loads, register_bytes, most_packs
        self._packs: dict[Lanes, Pack] = {}
        self._homes: dict[Node, Lanes] = {}
        self._wanted: dict[Lanes, None] = {}
        self._pending: dict[int, list[Lanes]] = {}
        """By height, so that all the users of a level are known before it is packed."""
        self._pool: dict[Node, None] = {}
        self._met: Counter[Node] = Counter()
        """How many of each node's uses have a pack."""
        self._shapes: dict[tuple[Node, int], int] = {}
        self._numbers: dict[Hashable, int] = {}

    def pack(self, outputs: Iterable[Lanes]) -> dict[Lanes, Pack]:
        """A pack for each output, and for each operand of a pack."""
        for lanes in outputs:
            self._met.update(lanes)
            self._want(lanes)
        done = 0
        while True:
            while self._pending or self._pool:
                if self._pending:
                    self._pack_level(self._pending.pop(max(self._pending)))
                else:
                    self._pack_pool()
            if done == len(self._wanted):
                return self._packs
            # Loads may have guards, which are wanted in their turn.
            wanted, done = list(self._wanted)[done:], len(self._wanted)
            for lanes in wanted:
                self._complete(lanes)

    def _want(self, lanes: Lanes) -> None:
        if lanes not in self._wanted:
            self._wanted[lanes] = None
            if height := max(node.height for node in lanes):
                self._pending.setdefault(height, []).append(lanes)

    def _homeless(self, lanes: Iterable[Node]) -> list[Node]:
        return [node for node in lanes if node.height and node not in self._homes]

    def _label(self, node: Node) -> Hashable:
        return (node.kind, node.site) if self._style.by_site and node.height else node.kind

    def _pack_level(self, level: list[Lanes]) -> None:
        alike = []
        for lanes in level:
            if len(set(lanes)) == len(lanes) and len(set(map(self._label, lanes))) == 1:
                alike.append(lanes)
            elif not self._peel(lanes):
                self._pool |= dict.fromkeys(self._homeless(lanes))
        # The windows of a filter overlap. Those that bring most are computed, and the others gathered.
        while alike:
            counts = [len(self._homeless(lanes)) for lanes in alike]
            most, alike = max(counts), [lanes for lanes, count in zip(alike, counts, strict=True) if count]
            for lanes in alike:
                if len(self._homeless(lanes)) == most:
                    self._add(lanes)

    def _peel(self, lanes: Lanes) -> bool:
        """Packs a conversion or an added constant that some lanes have, and that leaves the others alone."""
        if len(set(lanes)) < len(lanes) or len(self._homeless(lanes)) < sum(
            bool(node.height) for node in lanes
        ):
            return False
        wraps = [node for node in lanes if node.operator == "wrap"]
        steps = [node for node in lanes if node.factors == (1,)]
        own = set(wraps or steps)
        if not own or len(own) == len(lanes) or len({node.type for node in own}) > 1:
            return False
        inner = tuple(node.operands[0] if node in own else node for node in lanes)
        if wraps:
            type = wraps[0].type
            assert isinstance(type, Int)
            if any(node.low < type.minimum or node.high > type.maximum for node in lanes):
                return False
            pack = Pack("wrap", lanes, (inner,))
        else:
            offsets = tuple(_offset(node) if node in own else 0 for node in lanes)
            pack = Pack("sum", lanes, (inner,), terms=[[(node, 1)] for node in inner], offsets=offsets)
        self._place(pack, [node for node in lanes if node in own])
        return True

    def _add(self, lanes: Lanes) -> None:
        if len(lanes) < self._style.width and self._fold(lanes):
            return
        pack = Pack(lanes[0].operator, lanes, tuple(zip(*(node.operands for node in lanes), strict=True)))
        if pack.operator == "sum":
            pack.terms = [list(zip(node.operands, node.factors, strict=True)) for node in lanes]
            pack.offsets = tuple(map(_offset, lanes))
        self._place(pack, lanes)

    def _place(self, pack: Pack, own: Iterable[Node]) -> None:
        self._packs[pack.lanes] = pack
        if len(self._packs) > self._most:
            raise Unsupported
        for node in self._homeless(own):
            self._homes[node] = pack.lanes
            self._met.update(node.operands)
        for operand in pack.operands:
            self._want(operand)

    def _fold(self, lanes: Lanes) -> bool:
        """Packs long sums and the like, whose terms may be combined in any order, wherever they lie."""
        if lanes[0].operator not in _FOLDS or len(_flattened(lanes[0])[0]) < _FEWEST_TERMS:
            return False
        terms, offsets = zip(*map(_flattened, lanes), strict=True)
        nodes = [node for lane in terms for node, _ in lane]
        is_even = all(len({abs(k) for _, k in lane}) == 1 for lane in terms) or len(lanes) == 1
        if min(map(len, terms)) < _FEWEST_TERMS or len(set(nodes)) < len(nodes) or not is_even:
            return False
        self._place(Pack("fold", lanes, terms=list(terms), offsets=offsets), lanes)
        self._met.update(nodes)
        self._wanted[lanes] = None
        self._pool |= dict.fromkeys(self._homeless(nodes))
        return True

    def _pack_pool(self) -> None:
        waiting = self._homeless(self._pool)
        ready = [node for node in waiting if self._met[node] >= node.uses]
        if not ready:
            top = max(waiting, key=lambda node: node.height, default=None)
            ready = [node for node in waiting if top and self._label(node) == self._label(top)]
        self._pool = dict.fromkeys(waiting)
        for members in _classes(ready, self._label):
            lanes: list[Node] = []
            for part in self._divided(members, 1):
                if lanes and len(lanes) + len(part) > self._style.width:
                    self._add(tuple(lanes))
                    lanes = []
                lanes += part
            self._add(tuple(lanes))

    def _divided(self, nodes: list[Node], depth: int) -> Iterator[list[Node]]:
        """A class in parts that fit a pack, each with operands as alike as can be."""
        width = self._style.width
        if len(nodes) <= width or depth > _DEEPEST_LIKENESS:
            yield from _chunks(nodes, width)
            return
        for part in _classes(nodes, lambda node: self._shape(node, depth)):
            yield from self._divided(part, depth + 1)

    def _shape(self, node: Node, depth: int) -> int:
        if (node, depth) not in self._shapes:
            below = tuple(self._shape(operand, depth - 1) for operand in node.operands) if depth else ()
            shape = self._label(node), node.factors, below
            self._shapes[node, depth] = self._numbers.setdefault(shape, len(self._numbers))
        return self._shapes[node, depth]

    def _complete(self, lanes: Lanes) -> None:
        """Says where a wanted vector comes from, now that every operation has a home."""
        pack = self._packs.get(lanes)
        if pack and pack.operator == "fold":
            nodes = [node for lane in pack.terms for node, _ in lane]
            leaves = [tuple(part) for part in _chunks([n for n in nodes if not n.height], self._style.width)]
            pack.operands = (*dict.fromkeys(self._homes[node] for node in nodes if node.height), *leaves)
            for part in leaves:
                self._want(part)
        elif not pack:
            sources = self._sources(lanes)
            if lanes not in self._packs:
                self._packs[lanes] = Pack("gather", lanes, sources)

    def _sources(self, lanes: Lanes) -> tuple[Lanes, ...]:
        kinds: dict[str, list[Node]] = {leaf: [] for leaf in LEAVES}
        sources = dict.fromkeys(self._homes[node] for node in lanes if node.height)
        for node in lanes:
            if not node.height:
                kinds[node.operator].append(node)
        leaves = [Pack("input", (node,)) for node in kinds["input"]]
        if kinds["constant"]:
            leaves.append(Pack("constant", tuple(kinds["constant"])))
        for load in self._loads.pieces(kinds["load"], self._register_bytes) if kinds["load"] else ():
            leaves.append(Pack("load", load.lanes, (load.guards,) if load.guards else (), load))
            if load.guards:
                self._want(load.guards)
        for leaf in leaves:
            self._packs[leaf.lanes] = leaf
        return (*sources, *dict.fromkeys(leaf.lanes for leaf in leaves))


def _offset(node: Node) -> int:
    return node.detail if node.operator == "sum" and isinstance(node.detail, int) else 0


def _flattened(root: Node) -> tuple[Terms, int]:
    """The terms and the constant of a chain of one operator, whose inner results nothing else uses."""
    terms: Terms = []
    offset, pending = 0, [(root, 1)]
    while pending:
        node, k = pending.pop()
        if node is root or (node.operator == root.operator and node.uses == 1 and set(node.factors) <= {1}):
            offset += _offset(node) * k
            factors = node.factors or (1,) * len(node.operands)
            pending += reversed(
                [(operand, k * each) for operand, each in zip(node.operands, factors, strict=True)]
            )
        else:
            terms.append((node, k))
    return terms, offset


def _classes(nodes: Iterable[Node], key: Callable[[Node], Hashable]) -> Iterable[list[Node]]:
    found: dict[Hashable, list[Node]] = {}
    for node in nodes:
        found.setdefault(key(node), []).append(node)
    return found.values()


def _chunks(nodes: Sequence[Node], size: int) -> Iterator[list[Node]]:
    return (list(nodes[first : first + size]) for first in range(0, len(nodes), size))
