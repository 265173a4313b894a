"""Moves a loop nest's data between CSM and the LDM of each PE that works on it.

A PE's DTU ends its transfers in order, so one ticket stands for all that were started up to then. While a
task runs, the DTU writes back the windows of the task before, and loads those of the next in their place.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from oscarpy_backend.lowering.compaction import Compaction
from oscarpy_backend.lowering.context import Context
from oscarpy_backend.lowering.relocation import Relocation
from oscarpy_backend.lowering.team import Team
from oscarpy_backend.machine.memory_map import Map
from oscarpy_backend.plan.copies import TASK, WORD, LocalCopy
from oscarpy_backend.plan.loops import LoopPlan
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.clone import Cloner
from oscarpy_frontend.ir.types import I64, POINTER, U64
from oscarpy_frontend.ir.walk import variables_read
from oscarpy_frontend.tasks.ranges import narrow_variables

NO_TASK = -1
_PAST_LDM = int(Map.DSM)


def _end(copy: LocalCopy) -> build.Operand:
    return build.minimum(copy.declared, min(copy.region.high, I64.maximum)) if copy.declared else copy.end


class _Buffer:
    """The variables through which the code reaches one copy."""

    def __init__(self, copy: LocalCopy) -> None:
        self.copy = copy
        self.limits = build.temporary("low", POINTER), build.temporary("high", POINTER)
        self.owned = build.temporary("first", POINTER), build.temporary("end", POINTER)
        """The range of addresses that a clipped window may write back to."""
        self.source, self.distance = build.temporary("source", U64), build.temporary("distance")


class Copying:
    """A copy lies at the same address on every PE, so one distance serves the whole group."""

    def __init__(self, plan: LoopPlan, context: Context) -> None:
        self._plan, self._context, self._span = plan, context, plan.nest[0].span
        buffers = [_Buffer(copy) for copy in plan.copies]
        self._once = [buffer for buffer in buffers if not buffer.copy.per_task]
        self._per_task = [buffer for buffer in buffers if buffer.copy.per_task]
        self._ahead = [buffer for buffer in buffers if buffer.copy.overlapped]
        read = variables_read(*(copy.start for copy in plan.copies if copy.start and copy.foreseen))
        self._entry_values = {
            variable: build.temporary(variable.name, variable.type)
            for variable in context.program.analysis.function(plan.function).liveness.assigned(
                plan.statements
            )
            if variable in read
        }
        self._issued, self._needed = build.temporary("issued"), build.temporary("needed")
        self._loaded, self._turn = build.temporary("loaded"), build.temporary("turn")
        self.relocations = [self._relocation(buffer) for buffer in buffers]

    @property
    def looks_ahead(self) -> bool:
        """Whether some window is loaded one task ahead, so that the next task must be known."""
        return any(buffer.copy.loads for buffer in self._ahead)

    def before_tasks(self) -> ir.Body:
        state = {self._issued: 0, self._needed: 0, self._turn: 0, self._loaded: NO_TASK}
        return (
            *(build.assign(saved, variable) for variable, saved in self._entry_values.items()),
            *(build.assign(variable, value) for variable, value in state.items() if self._plan.copies),
            *(
                statement
                for buffer in (*self._once, *self._per_task)
                for statement in self._find_limits(buffer)
            ),
            *self._locate(self._once, 0),
            *self._load_now(self._once),
        )

    def task(self, number: build.Operand, following: build.Operand, work: Iterable[ir.Statement]) -> ir.Body:
        """`following` is the task that this PE will run next, or `NO_TASK`."""
        others = [buffer for buffer in self._per_task if not buffer.copy.overlapped]
        return (
            *self._locate(others, number),
            *self._load_now(others),
            *(self._exchange(number, following) if self._ahead else ()),
            *work,
            *self._store(self._per_task),
        )

    def after_tasks(self) -> ir.Body:
        pending = any(copy.overlapped or (copy.stores and copy.by_dtu) for copy in self._plan.copies)
        return *self._store(self._once), *([self._wait(self._issued)] if pending else [])

    def _exchange(self, task: build.Operand, following: build.Operand) -> Iterator[ir.Statement]:
        """Waits for the task's own buffers, and sets the DTU to fill the others."""
        buffers, other_turn = self._ahead, build.subtract(1, self._turn)

        def fetch(number: build.Operand, turn: build.Operand) -> ir.Body:
            return (
                *self._locate(buffers, number, turn),
                *self._load(buffers),
                build.assign(self._loaded, number),
            )

        note = build.assign(self._needed, self._issued)
        yield build.assign(self._turn, other_turn)
        if self.looks_ahead:
            yield ir.If(build.compare("!=", self._loaded, task), (*fetch(task, self._turn), note))
        yield self._wait(self._needed)
        if self.looks_ahead:
            yield ir.If(build.compare("!=", following, NO_TASK), fetch(following, other_turn))
        yield note
        yield from self._locate(buffers, task, self._turn)

    def _relocation(self, buffer: _Buffer) -> Relocation:
        copy, analysis = buffer.copy, self._context.program.analysis
        if not copy.compact:
            is_read_only = copy.loads and not copy.stores
            return Relocation(
                (copy.region,), buffer.distance, sites=copy.part.sites, is_read_only=is_read_only
            )
        users = analysis.effects.touching(self._plan.statements, (copy.region,))
        ranges = narrow_variables(
            map(analysis.function, (self._plan.function, *(user.name for user in users)))
        )
        compaction = Compaction(*copy.shape, copy.pitch, copy.guessed, ranges)
        return Relocation(
            (copy.region,),
            buffer.distance,
            compaction=compaction,
            corner=buffer.source,
            sites=copy.part.sites,
        )

    def _find_limits(self, buffer: _Buffer) -> Iterator[ir.Statement]:
        low, high = buffer.limits
        target = buffer.copy.region.object
        if target.kind == "heap":
            yield build.call("__oscar_heap_start", result=low, span=self._span)
            yield build.call("__oscar_heap_end", result=high, span=self._span)
        else:
            yield build.assign(low, self._context.program.address_of(target), self._span)
            yield build.assign(high, build.offset(low, buffer.copy.declared or target.size or 0), self._span)
        if (copy := buffer.copy).clipped:
            for limit, offset in zip(buffer.owned, (copy.region.low, _end(copy)), strict=True):
                place = build.add(copy.block or build.convert(low, I64), offset)
                if copy.block:
                    # The pointer to a block may be null.
                    place = build.maximum(place, build.convert(low, I64))
                yield build.assign(limit, place, self._span)

    def _locate(
        self, buffers: Iterable[_Buffer], task: build.Operand, turn: build.Operand = 0
    ) -> Iterator[ir.Statement]:
        """Points the buffers at a task's windows."""
        reads = {TASK: build.expression(task), **{k: ir.Read(v) for k, v in self._entry_values.items()}}
        for buffer in buffers:
            copy = buffer.copy
            start = copy.start or build.offset(buffer.limits[0], copy.region.low)
            if copy.foreseen:
                start = Cloner(reads, renews=False).expression(start)
            first, last = copy.offsets[0], copy.offsets[-1]
            offset = build.add(build.multiply(turn, last - first), first + WORD)
            slot = build.convert(build.offset(self._context.program.local_memory, offset), U64)
            yield build.assign(buffer.source, start, self._span)
            distance = build.subtract(slot, build.binary("&", buffer.source, -WORD))
            if self._may_be_local(copy):
                distance = build.select(build.compare("<", buffer.source, _PAST_LDM), 0, distance)
            if stride := copy.stride:
                beyond = build.convert(build.subtract(stride.value, stride.least), U64)
                has_room = build.compare("<=", beyond, max(stride.most - stride.least, 0))
                distance = build.select(build.all_of(has_room, int(stride.least <= stride.most)), distance, 0)
            yield build.assign(buffer.distance, distance)

    def _may_be_local(self, copy: LocalCopy) -> bool:
        """Whether the block may have found room in LDM. It is then used where it lies."""
        return copy.region.object in self._context.program.plan.homes.resident

    def _load_now(self, buffers: Sequence[_Buffer]) -> ir.Body:
        """Loads the buffers, and waits for that and for the write-back of what they held before."""
        work = self._load(buffers)
        if any(buffer.copy.by_dtu for buffer in buffers):
            work += (self._wait(self._issued),)
        if not (work and self._plan.inside):
            return work
        reached = {buffer.copy.region.object for buffer in buffers}
        team = Team(self._plan.inside.pes, self._span)
        self._context.program.shared |= reached
        return self._context.fork(team, self._plan.function, (build.assign(self._issued, 0), *work), ())

    def _load(self, buffers: Iterable[_Buffer]) -> ir.Body:
        return tuple(move for buffer in buffers if buffer.copy.loads for move in self._move(buffer, True))

    def _store(self, buffers: Iterable[_Buffer]) -> ir.Body:
        return tuple(move for buffer in buffers if buffer.copy.stores for move in self._move(buffer, False))

    def _move(self, buffer: _Buffer, inward: bool) -> ir.Body:
        """A transfer has one stride for both sides, so a compact window goes row by row."""
        copy, row = buffer.copy, build.temporary("row")
        rows, width, stride = copy.shape
        central, local = build.expression(buffer.source), build.add(buffer.source, buffer.distance)
        if copy.compact:
            central = build.add(central, build.multiply(row, stride))
            local = build.add(local, build.multiply(row, copy.pitch))
        ends = [build.convert(end, POINTER) for end in ((local, central) if inward else (central, local))]
        limits: tuple[ir.Variable, ...]
        if inward:
            name, limits = "__oscar_copy_in", buffer.limits
        elif copy.clipped:
            name, limits = "__oscar_copy_out_within", buffer.owned
        else:
            name, limits = "__oscar_copy_out", ()
        call = build.call(
            name + "_start" * copy.by_dtu,
            *ends,
            *((1, width, 0) if copy.compact else (rows, width, copy.stride.value if copy.stride else stride)),
            *limits,
            result=self._issued if copy.by_dtu else None,
            span=self._span,
        )
        if self._may_be_local(copy) or copy.stride:
            return (ir.If(build.truth(buffer.distance), (call,), span=self._span),)
        return build.counted_loop(row, 0, rows, [call], span=self._span) if copy.compact else (call,)

    def _wait(self, ticket: ir.Variable) -> ir.Statement:
        return build.call("__oscar_transfer_wait", ticket, span=self._span)
