"""Shares one block among the ranks: runs the four schedulers or the user's, and keeps the fastest."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from functools import cache

from oscarpy_backend.cost.operations import StatementTimes
from oscarpy_backend.grains.near_fine.granularity import Tasks, form_tasks
from oscarpy_backend.grains.near_fine.messages import Script, duration
from oscarpy_backend.plan.near_fine import LEADER, SLOTS, Programs, Split, Wait, slots_used
from oscarpy_backend.plan.request import Scheduler
from oscarpy_backend.schedule.model import Schedule
from oscarpy_backend.schedule.schedulers import TRANSFER_AWARE, schedule
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.source import Span
from oscarpy_frontend.tasks.statements import StatementBlock


def split_block(
    block: StatementBlock,
    private_stores: frozenset[ir.Store],
    costs: StatementTimes,
    span: Span,
    chosen: Scheduler | None,
) -> Split | None:
    """The best split; None if the block is too small for a message, or needs too many channels."""
    cycles = cache(costs.statement)
    sequential = sum(map(cycles, block.graph))
    if sequential <= 2 * costs.transfer:
        return None
    tasks = form_tasks(block, costs)
    results = sum(map(cycles, block.results))
    before = {task: tuple(sources) for task, sources in tasks.graph.pred.items()}
    splits = []
    schedulers = [chosen] if chosen else list(map(Scheduler, TRANSFER_AWARE))
    for scheduler, effort in schedulers if len(tasks.graph) > 1 else ():
        placed = schedule(tasks.graph, costs.pes, scheduler, effort)
        programs = _Writer(block, private_stores, tasks, placed, costs.pes).write()
        if slots_used(programs) <= SLOTS:
            time = duration(programs, costs, cycles) + results
            splits.append(
                Split(span, block, private_stores, before, scheduler, placed, programs, time, sequential)
            )
    return min(splits, key=lambda split: split.cycles, default=None)


class _Writer:
    """A value is posted as soon as it is made, once to each rank that reads it, and awaited when needed.

    Steps are added in one order that respects the graph, and a post never blocks, so there is no deadlock.
    """

    def __init__(
        self,
        block: StatementBlock,
        private_stores: frozenset[ir.Store],
        tasks: Tasks,
        placed: Schedule[ir.Statement],
        pes: int,
    ) -> None:
        self._block, self._graph, self._tasks, self._placed = block, block.graph, tasks, placed
        self._everyone = list(range(pes))
        self._script = Script(pes)
        self._held: set[tuple[int, ir.Statement]] = set()
        self._inbox: defaultdict[tuple[int, ir.Statement], list[Wait]] = defaultdict(list)
        self._partials: defaultdict[ir.Statement, dict[int, ir.Variable]] = defaultdict(dict)
        """For each spread sum, what each rank has added up so far."""

        self._ranks: dict[ir.Statement, list[int]] = dict.fromkeys(block.results, self._everyone)
        """Where each statement runs."""
        for store in block.stores:
            self._ranks[store] = self._everyone if store in private_stores else [LEADER]
        for task, slot in placed.slots.items():
            self._ranks |= {member: [slot.pe] for member in tasks.graph.nodes[task]["members"]}
        for definition in reversed(block.definitions):
            if definition in tasks.repeated or definition in tasks.spread:
                self._ranks[definition] = self._readers(definition)

    def write(self) -> Programs:
        for task, slot in self._placed.slots.items():
            assert isinstance(task, ir.Assign)
            if task in self._tasks.spread:
                self._exchange_partials(task)
                continue
            for member in self._tasks.graph.nodes[task]["members"]:
                self._run(slot.pe, member)
            self._pass_on(slot.pe, task)
        for store in self._block.stores:
            for rank in self._ranks[store]:
                self._run(rank, store)
        for result in self._block.results:
            for rank in self._everyone:
                self._obtain_inputs(rank, result)
        return self._script.finish()

    def _readers(self, definition: ir.Statement) -> list[int]:
        return sorted({rank for reader in self._graph.succ[definition] for rank in self._ranks[reader]})

    def _run(self, rank: int, statement: ir.Statement) -> None:
        self._obtain_inputs(rank, statement)
        self._script.steps[rank].append(statement)
        self._held.add((rank, statement))

    def _obtain_inputs(self, rank: int, statement: ir.Statement) -> None:
        for definition in self._graph.pred[statement]:
            self._obtain(rank, definition)

    def _obtain(self, rank: int, definition: ir.Statement) -> None:
        if (rank, definition) in self._held:
            return
        if definition in self._tasks.repeated:
            self._run(rank, definition)
        elif definition in self._tasks.spread:
            self._complete_sum(rank, definition)
        else:
            self._script.steps[rank] += self._inbox.pop((rank, definition))
        self._held.add((rank, definition))

    def _pass_on(self, rank: int, definition: ir.Assign) -> None:
        reader = next(iter(self._graph.succ[definition]))
        if reader in self._tasks.spread:
            self._accumulate(rank, reader, definition.variable)
        else:
            self._send(rank, self._readers(definition), definition, definition.variable)

    def _send(self, sender: int, ranks: list[int], definition: ir.Statement, value: ir.Variable) -> None:
        # Starting after the sender spreads simultaneous posts over the receivers.
        for receiver in sorted(set(ranks) - {sender}, key=lambda rank: (rank < sender, rank)):
            self._inbox[receiver, definition].append(self._script.post(sender, receiver, value))

    def _accumulate(self, rank: int, whole: ir.Statement, term: ir.Variable) -> None:
        partials = self._partials[whole]
        if rank in partials:
            value, term = build.add(partials[rank], term), build.temporary("partial", term.type)
            self._script.steps[rank].append(ir.Assign(term, value, span=whole.span))
        partials[rank] = term

    def _exchange_partials(self, whole: ir.Statement) -> None:
        partials, readers = self._partials[whole], self._ranks[whole]
        if not len(partials) == len(readers) == len(self._everyone):
            for rank, partial in partials.items():
                self._send(rank, readers, whole, partial)
            return
        for groups in _rounds(len(self._everyone)):
            for rank in self._everyone:
                self._collect_partials(rank, whole)
            for group in groups:
                for rank in group:
                    self._send(rank, group, whole, partials[rank])

    def _collect_partials(self, rank: int, whole: ir.Statement) -> None:
        for wait in self._inbox.pop((rank, whole), ()):
            assert wait.message.value
            self._script.steps[rank].append(wait)
            self._accumulate(rank, whole, wait.message.value)

    def _complete_sum(self, rank: int, whole: ir.Statement) -> None:
        assert isinstance(whole, ir.Assign)
        for term in self._graph.pred[whole]:
            if term in self._tasks.repeated:
                assert isinstance(term, ir.Assign)
                self._obtain(rank, term)
                self._accumulate(rank, whole, term.variable)
        self._collect_partials(rank, whole)
        self._script.steps[rank].append(build.assign(whole.variable, self._partials[whole][rank], whole.span))


def _rounds(pes: int) -> Iterator[list[list[int]]]:
    """The groups that swap partial sums in each round, one round for each prime factor of `pes`."""
    step = 1
    while step < pes:
        size = next(factor for factor in range(2, pes + 1) if pes // step % factor == 0)
        firsts = (rank for rank in range(pes) if rank // step % size == 0)
        yield [list(range(first, first + size * step, step)) for first in firsts]
        step *= size
