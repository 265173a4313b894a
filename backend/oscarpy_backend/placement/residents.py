"""Chooses the globals and allocated blocks that live in LDM, and finds those that a fork sends to CSM."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from functools import cached_property
from math import ceil

from oscarpy_backend.cost.block_sizes import block_sizes
from oscarpy_backend.cost.estimator import estimator
from oscarpy_backend.cost.overheads import overheads
from oscarpy_backend.plan.copies import whole_words
from oscarpy_backend.plan.homes import BLOCK_HEADER
from oscarpy_backend.plan.request import Request
from oscarpy_frontend.analysis import Analysis
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.walk import statements
from oscarpy_frontend.memory.effects import Effects, combined
from oscarpy_frontend.memory.regions import FAR, MemoryObject, Region

HEAP_STATE = 1024
"""The bytes that the allocator keeps for itself at the start of the heap in LDM."""
STREAM_BYTES = 16 << 10
"""Room for the three standard streams, or for three that the program opens."""
_READERS = ("getc", "fgetc", "getchar", "ungetc", "fgets", "fread", "fscanf", "scanf")
_WRITERS = ("putc", "fputc", "putchar", "fputs", "puts", "fwrite", "printf", "fprintf")
BY_THE_BYTE = frozenset(name + suffix for name in _READERS + _WRITERS for suffix in ("", "_unlocked"))
"""The functions that spend their time in a stream's buffer."""
_MOST_LIVE_BLOCKS = 16
"""A call whose blocks are freed is taken to have no more than this many at a time."""
_LARGEST_MEMBER = 8 << 10
"""The most bytes in a member of an allocated struct of which each PE gets a mirror."""
_GROWTH = 1.5
"""A variable-length array gets room for this many times its expected size."""
_FOR_COPIES = 4
"""If data in use is left in CSM, residents leave one part in this many of LDM for its copies."""
_IN_USE = 0.02
"""Data is in use if leaving it in CSM would add this share to the program's time."""


def residents(analysis: Analysis, request: Request) -> Residents:
    return analysis.derived(Residents, request)


class Residents:
    def __init__(self, analysis: Analysis, request: Request) -> None:
        self._analysis, self._request, self._costs = analysis, request, estimator(analysis, request)
        self._allocated: dict[str, set[MemoryObject]] = defaultdict(set)
        self._sizes: dict[MemoryObject, int] = {}
        self._single: set[MemoryObject] = set()
        self.of_unknown_size: set[MemoryObject] = set()
        """The allocated blocks that get whatever LDM is left over."""
        if request.chip and request.grain != "paper":
            self._sizes = {
                analysis.points_to.object_of(storage): whole_words(storage.size + storage.alignment - 1)
                for storage in analysis.module.globals
                if storage.size and not storage.constant
            }
            self._size_blocks()

    def bytes_of(self, objects: Iterable[MemoryObject]) -> int:
        sizes = [(self._sizes.get(target, 0), target.kind) for target in objects]
        return sum(size for size, _ in sizes) + HEAP_STATE * any(kind == "heap" for _, kind in sizes)

    def choose(self, central: Collection[MemoryObject] = ()) -> frozenset[MemoryObject]:
        """The objects with the most accesses for each byte, apart from those that must be `central`."""
        return self._fill(central)[0]

    def spare_bytes(self, central: Collection[MemoryObject]) -> int:
        """The LDM that the stack does not need."""
        return self._fill(central)[1]

    def displaced(
        self, body: ir.Body, resident: frozenset[MemoryObject], seen: Effects | None = None
    ) -> frozenset[MemoryObject]:
        """The residents that must live in CSM if other PEs do what is `seen`, or else all of the body."""
        if not resident:
            return resident
        effects, points_to = self._analysis.effects, self._analysis.points_to
        whole = seen or combined(map(effects.of, body))
        found = {region.object for region in whole.writes}
        blocks = [
            region for region in whole.reads if region.object.kind == "heap" and region.object in resident
        ]
        found.update(region.object for region in blocks if not self.can_mirror(region))
        if not found.issuperset(read := {region.object for region in blocks}):
            found.update(read.intersection(self._allocated_in(body)))
        if points_to.library in found:
            # The library may have been given a buffer, and this may be the call that allocates a block.
            found.update(points_to.escaped(), self._allocated_in(body))
        return resident.intersection(found)

    def can_mirror(self, region: Region) -> bool:
        """Whether the region is a member of a struct that is allocated once, such as a codec's context."""
        end = min(region.high, region.object.size or FAR)
        return region.object in self._single and end - region.low <= _LARGEST_MEMBER

    def _fill(self, central: Collection[MemoryObject]) -> tuple[frozenset[MemoryObject], int]:
        """Arguments and local arrays cannot be residents, but compete with them for the same LDM."""
        chip, whole = self._request.chip, self._costs.whole
        if not chip or self._request.grain == "paper":
            return frozenset(), 0
        free = spare = chip.ldm_bytes(self._request.pes) - chip.stack_bytes(self._request.pes)
        sizes = {target: size for target in whole.traffic if (size := self._claim(target, central))}
        slowing = overheads(self._request).central / max(whole.compute, 1)
        outside = (count for target, count in whole.traffic.items() if self._needs_copies(target, central))
        if sum(outside) * slowing > _IN_USE or sum(sizes.values()) + HEAP_STATE > free:
            free -= free // _FOR_COPIES
        chosen, stack = set[MemoryObject](), 0
        for target in sorted(sizes, key=lambda target: (-whole.traffic[target] / sizes[target], target)):
            # An argument's copy may use the room that is kept for copies.
            if sizes[target] <= (
                spare - stack - self.bytes_of(chosen) if target.kind == "argument" else free - HEAP_STATE
            ):
                free -= sizes[target]
                stack += sizes[target] * (target.kind == "automatic")
                chosen.update([target] if target in self._sizes else ())
        return frozenset(chosen), spare - max(
            stack, self._frame(central) - chip.stack_bytes(self._request.pes)
        )

    def _frame(self, central: Collection[MemoryObject]) -> int:
        """The stack on which each array that is in use stays in LDM, if any stack would do for it.

        A frame may take half of the stack, and its largest arrays are the first to go.
        """
        assert self._request.chip
        whole, needed = self._costs.whole, 0
        least = _IN_USE * whole.compute / max(overheads(self._request).central, 1)
        for frame in self._frames:
            arrays = [target for target in frame if target not in central]
            for size in (target.size or 0 for target in arrays if whole.traffic[target] > least):
                own = 2 * sum(target.size or 0 for target in arrays if (target.size or 0) <= size)
                needed = max(needed, own * (own <= self._request.chip.ldm_bytes(self._request.pes)))
        return needed

    @cached_property
    def _frames(self) -> list[set[MemoryObject]]:
        declared = self._analysis.effects.declared
        return [set(declared(function.body)) for function in self._analysis.module.functions.values()]

    def _claim(self, target: MemoryObject, central: Collection[MemoryObject]) -> int:
        """The LDM that the object would like. A frame may take only half of the stack."""
        if target.kind == "automatic":
            varying = (
                self._costs.frequencies.array_sizes.get(target.origin, 0)
                if isinstance(target.origin, ir.Storage)
                else 0
            )
            return 2 * (target.size or ceil(varying * _GROWTH))
        if target.kind == "argument":
            return target.size or 0
        return 0 if target in central else self._sizes.get(target, 0)

    def _needs_copies(self, target: MemoryObject, central: Collection[MemoryObject]) -> bool:
        return target in central or target.kind == "argument"

    def _size_blocks(self) -> None:
        points_to, sizes = (
            self._analysis.points_to,
            self._analysis.derived(block_sizes, self._request.profile),
        )
        calls = [
            (name, statement)
            for name, function in self._analysis.module.functions.items()
            for statement in statements(function.body)
            if isinstance(statement, ir.Call)
        ]
        frees = (call for _, call in calls if points_to.callees(call) in (("free",), ("realloc",)))
        freed = {
            target
            for call in frees
            for pointer in call.arguments[:1]
            for target in points_to.objects(pointer)
        }
        for name, call in calls:
            if (block := points_to.object_made_by(call)) and isinstance(call.callee, ir.FunctionAddress):
                self._allocated[name].add(block)
                count, size = ceil(self._costs.runs(call) - 1e-6), sizes[block]
                if block.size and count <= 1 and call.result and call.callee.name in ("malloc", "calloc"):
                    self._single.add(block)
                if size is None:
                    self.of_unknown_size.add(block)
                else:
                    live = min(count, _MOST_LIVE_BLOCKS) if block in freed else count
                    self._sizes[block] = whole_words(ceil(size) + BLOCK_HEADER) * max(live, 1)

    def _allocated_in(self, body: ir.Body) -> Iterator[MemoryObject]:
        analysis = self._analysis
        calls = [statement for statement in statements(body) if isinstance(statement, ir.Call)]
        yield from filter(None, map(analysis.points_to.object_made_by, calls))
        entered = (name for call in calls for name in analysis.effects.entered(call))
        for name in analysis.effects.with_callees(entered):
            yield from self._allocated.get(name, ())
