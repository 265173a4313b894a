"""Decides, from the innermost statements outwards, what is split, left to the leader, or run by all."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

from oscarpy_backend.cost.operations import StatementTimes
from oscarpy_backend.grains.near_fine.messages import Script, duration
from oscarpy_backend.grains.near_fine.splitting import split_block
from oscarpy_backend.grains.near_fine.task import NearFineTask
from oscarpy_backend.lowering.hot_loops import LEAST_PEELED_SHARE
from oscarpy_backend.plan.near_fine import LEADER, SLOTS, NearFine, Region, Solo, Split, slots_used
from oscarpy_backend.plan.request import Scheduler
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir import walk
from oscarpy_frontend.ir.types import POINTER
from oscarpy_frontend.tasks.statements import StatementBlock

_MOST_PEELED_CYCLES = 2_500
"""A longer loop is not written out: the code would grow, and compile more slowly, for little gain."""
_LEAST_GAIN = 0.1
"""The share of a block's time that splitting it must save, as estimates are rough."""


class UnsendableError(Exception):
    """Only the leader can work out an address, and it would mean something else to the others."""


@dataclass(frozen=True)
class _Part:
    """Some consecutive statements, and how they are to run."""

    source: ir.Body
    planned: ir.Body
    cycles: float
    sequential_cycles: float
    kinds: frozenset[type[Region]] = frozenset()
    """The kinds of the regions in these statements."""


def _joined(parts: Sequence[_Part]) -> _Part:
    return _Part(
        tuple(statement for part in parts for statement in part.source),
        tuple(statement for part in parts for statement in part.planned),
        sum(part.cycles for part in parts),
        sum(part.sequential_cycles for part in parts),
        frozenset().union(*(part.kinds for part in parts)),
    )


def choose_regions(
    task: NearFineTask, costs: StatementTimes, eager: bool, scheduler: Scheduler | None
) -> NearFine:
    chooser = _Chooser(task, costs, eager, scheduler)
    whole = chooser.body(task.body)
    labels = [
        statement.label for statement in walk.statements(whole.planned) if isinstance(statement, ir.Block)
    ]
    regions = {label: chooser.regions[label] for label in labels if label in chooser.regions}
    hot = (label for label, time in chooser.peelable.items() if time >= LEAST_PEELED_SHARE * whole.cycles)
    peeled = {label: task.most_iterations[label] for label in hot}
    cycles = (max(1, whole.cycles), max(1, whole.sequential_cycles))
    return NearFine(whole.planned, regions, peeled, costs.pes, *cycles)


class _Chooser:
    def __init__(
        self, task: NearFineTask, costs: StatementTimes, eager: bool, scheduler: Scheduler | None
    ) -> None:
        self._task, self._ownership, self._costs, self._eager = task, task.ownership, costs, eager
        self._scheduler = scheduler
        self.regions: dict[ir.Label, Region] = {}
        self.peelable: dict[ir.Label, float] = {}
        """The time spent in each loop that is short enough to be written out."""
        self._frequency = 1.0

    def body(self, body: ir.Body) -> _Part:
        parts: list[_Part] = []
        for run, block in self._task.runs(body):
            split = self._split(run, block) if block else None
            parts += [split] if split else map(self._statement, run)
        stretches = groupby(parts, self._can_be_solo)
        return _joined(
            [part for can, group in stretches for part in (self._merged if can else list)(list(group))]
        )

    def _split(self, run: ir.Body, block: StatementBlock) -> _Part | None:
        private = frozenset(store for store in block.stores if not self._ownership.is_leaders(store))
        split = split_block(block, private, self._costs, run[0].span.to(run[-1].span), self._scheduler)
        if not split or (split.cycles > (1 - _LEAST_GAIN) * split.sequential_cycles and not self._eager):
            return None
        return self._region(run, split, split.sequential_cycles)

    def _statement(self, statement: ir.Statement) -> _Part:
        own = self._costs.statement(statement)
        if isinstance(statement, ir.Call):
            own += self._task.estimates.calls[statement.span]
        if not walk.bodies(statement):
            plain = _Part((statement,), (statement,), own, own)
            if not self._ownership.is_leaders(statement):
                return plain
            if solo := self._solo(plain):
                return solo
            raise UnsendableError

        outer = self._frequency
        repeats = 1 / len(walk.bodies(statement))
        if isinstance(statement, ir.Loop):
            repeats = self._task.estimates.iterations.get(statement.label, 0)
        self._frequency *= repeats
        inner = [self.body(body) for body in walk.bodies(statement)]
        together, self._frequency = _joined(inner), outer
        if isinstance(statement, ir.Loop) and Split in together.kinds:
            iterations = self._task.most_iterations.get(statement.label, 0)
            if 0 < iterations * together.cycles <= _MOST_PEELED_CYCLES:
                self.peelable[statement.label] = outer * repeats * together.cycles
        planned = iter(inner)
        return _Part(
            (statement,),
            (walk.map_bodies(statement, lambda _: next(planned).planned),),
            own + repeats * together.cycles,
            own + repeats * together.sequential_cycles,
            together.kinds,
        )

    def _can_be_solo(self, part: _Part) -> bool:
        if Split in part.kinds or isinstance(part.source[0], ir.Declare) or walk.exits(part.source):
            return False
        return not any(map(self._ownership.writes_private, part.source))

    def _merged(self, parts: list[_Part]) -> list[_Part]:
        """Gives the leader whole statements, or all from its first to its last, if that is faster."""
        needed = [index for index, part in enumerate(parts) if Solo in part.kinds]
        if not needed:
            return parts
        first, stop = needed[0], needed[-1] + 1
        apart = _joined([self._faster_solo(part) for part in parts[first:stop]])
        return [*parts[:first], self._faster_solo(apart) if len(needed) > 1 else apart, *parts[stop:]]

    def _faster_solo(self, part: _Part) -> _Part:
        solo = self._solo(part) if Solo in part.kinds else None
        return solo if solo and solo.cycles < part.cycles else part

    def _solo(self, part: _Part) -> _Part | None:
        liveness, last = self._task.liveness, part.source[-1]
        outputs = tuple(
            variable for variable in liveness.assigned(part.source) if liveness.is_live_after(variable, last)
        )
        script = Script(self._costs.pes)
        script.steps[LEADER] += part.source
        # A call may end the program, and the others must not run on into what it guards.
        calls = any(isinstance(statement, ir.Call) for statement in walk.statements(part.source))
        for output in outputs or [None] * calls:
            for rank in range(LEADER + 1, self._costs.pes):
                script.steps[rank].append(script.post(LEADER, rank, output))
        programs = script.finish()
        local = (
            output.type == POINTER and self._ownership.is_local_address(ir.Read(output)) for output in outputs
        )
        if slots_used(programs) > SLOTS or any(local):
            return None
        cycles = part.sequential_cycles + duration(programs, self._costs, lambda statement: 0)
        return self._region(part.source, Solo(part.source, outputs, programs, cycles), part.sequential_cycles)

    def _region(self, source: ir.Body, region: Region, sequential_cycles: float) -> _Part:
        label = ir.Label("region")
        self.regions[label] = region
        block = ir.Block(label, source, span=source[0].span)
        return _Part(source, (block,), region.cycles, sequential_cycles, frozenset([type(region)]))
