"""The schedulers in the generated code: loops that name a job, run it, and tell those who wait for it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

from oscarpy_backend.lowering.team import Team
from oscarpy_backend.plan.macro_tasks import MOST_GROUPS, DynamicSchedule, StaticSchedule
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import I64

_BITS_IN_WORD = 63
_JOB_BITS = 16
_NO_JOB = (1 << _JOB_BITS) - 1


@dataclass(frozen=True)
class Dispatch:
    team: Team
    job: ir.Variable
    branch: ir.Variable
    run: ir.Body
    """Runs `job`. A job that ends in a branch leaves the chosen macro-task in `branch`."""


def choice(value: build.Operand, bodies: Mapping[int, ir.Body]) -> ir.Body:
    """A switch whose cases do not fall through. Neighbours may share a body."""
    label, alike = ir.Label("chosen"), groupby(bodies, bodies.__getitem__)
    cases = tuple(ir.Case(tuple(values), False, (*body, ir.Exit(label))) for body, values in alike if body)
    return (ir.Block(label, (ir.Switch(build.expression(value), cases),)),) if cases else ()


def static_scheduler(schedule: StaticSchedule, dispatch: Dispatch) -> ir.Body:
    """A group has a channel for each other group, which counts the jobs that the other has ended."""
    team, label = dispatch.team, ir.Label("jobs")
    channels = [team.new_channel() for _ in schedule.orders]
    group_of = {job: group for group, order in enumerate(schedule.orders) for job in order}
    ended = {job: count for order in schedule.orders for count, job in enumerate(order, 1)}
    before: dict[int, ir.Body] = dict.fromkeys(group_of, ())
    after = dict(before)
    for source, sink in schedule.flags:
        before[sink] += (team.wait(channels[group_of[source]], ended[source]),)
        after[source] += (team.post(group_of[sink], channels[group_of[source]], ended[source]),)
    for job, group in group_of.items():
        rest = schedule.orders[group][ended[job] :]
        after[job] += (build.assign(dispatch.job, rest[0]) if rest else ir.Exit(label),)
    first = {group: (build.assign(dispatch.job, order[0]),) for group, order in enumerate(schedule.orders)}
    body = (*choice(dispatch.job, before), *dispatch.run, *choice(dispatch.job, after))
    return build.assign(dispatch.job, 0), *choice(team.rank, first), ir.Loop(label, body, span=team.span)


class LockedScheduler(ABC):
    """Dynamic scheduling, with no PE set aside for it.

    The frame holds some words that say what has started and ended, and a bit for each idle group. A group
    that ends a job takes a lock, notes that, and sends the most urgent jobs that are ready to the idle
    groups. If all groups are still idle after that, the work has ended.

    The lock is the team's counter, to which a group adds its own bit: it has the lock if the counter was
    zero, and otherwise sleeps until the holder, on taking its bit out, sees the other's and passes it on.
    Channels must count up, so orders and grants carry the number of the lock's `turn`.
    """

    def __init__(self, team: Team, first: Sequence[int], words: Sequence[ir.Variable]) -> None:
        """The `first` jobs are given out before the run, and each group sends itself its own."""
        self._team, self._first, self._words = team, first, words
        self._orders, self._grants = self._team.new_channel(), self._team.new_channel()
        self._idle, self._turn, self._own, self._grant = map(
            build.temporary, ("idle", "turn", "own", "grant")
        )
        self._everyone = build.subtract(_bit(team.size), 1)

    @abstractmethod
    def _note(self, dispatch: Dispatch) -> Iterable[ir.Statement]:
        """Records in the frame's words that the dispatch's job has ended."""

    @abstractmethod
    def _choose(self, chosen: ir.Variable, nothing: ir.Statement) -> Iterable[ir.Statement]:
        """Sets `chosen` to the most urgent ready job and marks it started; with none, runs `nothing`."""

    def _unsaved(self) -> Iterable[ir.Variable]:
        """The words that are changed without being stored."""
        return ()

    def before_fork(self) -> ir.Body:
        return (
            *(build.assign(word, 0) for word in self._words),
            build.assign(self._idle, build.binary("&", self._everyone, -1 << len(self._first))),
            build.assign(self._turn, 1),
        )

    def loop(self, dispatch: Dispatch) -> ir.Body:
        team, job, label = self._team, dispatch.job, ir.Label("jobs")
        order = build.temporary("order")
        first = {
            rank: (team.post(rank, self._orders, 1 << _JOB_BITS | opening),)
            for rank, opening in enumerate(self._first)
        }
        body = (
            team.wait(self._orders, build.add(order, 1), order),
            build.assign(job, build.binary("&", order, _NO_JOB)),
            ir.If(build.compare("==", job, _NO_JOB), (ir.Exit(label),)),
            *dispatch.run,
            *self._take_turn(
                (*self._note(dispatch), build.assign(self._idle, build.add(self._idle, self._own)))
            ),
        )
        return (
            *(build.assign(variable, 0) for variable in (order, self._grant, dispatch.branch)),
            build.assign(self._own, _bit(team.rank)),
            *choice(team.rank, first),
            ir.Loop(label, body, span=team.span),
        )

    def _take_turn(self, notes: Iterable[ir.Statement]) -> ir.Body:
        return (
            *self._lock(),
            *(ir.Assign(word, self._team.load(word)) for word in (*self._words, self._idle, self._turn)),
            build.assign(self._turn, build.add(self._turn, 1)),
            *notes,
            *self._hand_out(),
            *(self._team.store(word, word) for word in (*self._unsaved(), self._idle, self._turn)),
            *self._unlock(),
        )

    def _lock(self) -> ir.Body:
        others, grant = build.temporary("others"), self._grant
        queue = self._team.wait(self._grants, build.add(grant, 1), grant)
        return self._team.claim(others, self._own), ir.If(build.truth(others), (queue,))

    def _unlock(self) -> ir.Body:
        others = build.temporary("others")
        return (
            self._team.claim(others, build.subtract(0, self._own)),
            build.assign(others, build.subtract(others, self._own)),
            ir.If(build.truth(others), (self._team.post(lowest(others), self._grants, self._turn),)),
        )

    def _hand_out(self) -> Iterator[ir.Statement]:
        idle, label = self._idle, ir.Label("offers")
        chosen, group = build.temporary("chosen"), build.temporary("group")
        itself = build.truth(build.binary("&", idle, self._own))
        offer = (
            *self._choose(chosen, ir.Exit(label)),
            build.assign(group, build.select(itself, build.convert(self._team.rank, I64), lowest(idle))),
            build.assign(idle, build.subtract(idle, _bit(group))),
            self._send(group, chosen),
        )
        yield build.loop_while(build.truth(idle), offer, label)
        stop = build.counted_loop(group, 0, self._team.size, [self._send(group, _NO_JOB)])
        yield ir.If(build.compare("==", idle, self._everyone), stop)

    def _send(self, group: ir.Variable, job: build.Operand) -> ir.Statement:
        return self._team.post(group, self._orders, build.add(build.binary("<<", self._turn, _JOB_BITS), job))


class DynamicScheduler(LockedScheduler):
    """Schedules by critical path, with a bit for each started job and each event that has happened."""

    def __init__(self, schedule: DynamicSchedule, team: Team) -> None:
        self._schedule = schedule
        most = int(team.size.value) if isinstance(team.size, ir.Constant) else MOST_GROUPS
        first = [job for job in schedule.priorities if not schedule.conditions[job]][:most]
        events = (event for condition in schedule.conditions for clause in condition for event in clause)
        self._events = list(dict.fromkeys((event.task, event.branch) for event in events))
        facts: list[Hashable] = [*schedule.priorities, *self._events]
        super().__init__(team, first, [build.temporary("facts") for _ in facts[::_BITS_IN_WORD]])
        self._bits = {
            fact: (self._words[place // _BITS_IN_WORD], 1 << place % _BITS_IN_WORD)
            for place, fact in enumerate(facts)
        }

    def before_fork(self) -> ir.Body:
        started: list[ir.Statement] = []
        for rank, job in enumerate(self._first):
            exists = build.compare(">", self._team.size, rank)
            started.append(self._set(job) if exists == build.truth(1) else ir.If(exists, (self._set(job),)))
        return *super().before_fork(), *started

    def _unsaved(self) -> Iterable[ir.Variable]:
        return self._words

    def _note(self, dispatch: Dispatch) -> ir.Body:
        """A branch is the last thing that its job does, so it is decided when the job ends."""
        notes: dict[int, ir.Body] = {}
        for job, branch in self._events:
            note: ir.Statement = self._set((job, branch))
            if branch is not None:
                note = ir.If(build.compare("==", dispatch.branch, branch), (note,))
            notes[job] = (*notes.get(job, ()), note)
        return choice(dispatch.job, notes)

    def _choose(self, chosen: ir.Variable, nothing: ir.Statement) -> ir.Body:
        found = ir.Label("found")
        tests = (
            ir.If(self._is_ready(job), (build.assign(chosen, job), self._set(job), ir.Exit(found)))
            for job in self._schedule.priorities
        )
        return (ir.Block(found, (*tests, nothing)),)

    def _is_ready(self, job: int) -> ir.Expression:
        clauses = (
            build.any_of(*(self._holds((event.task, event.branch)) for event in clause))
            for clause in self._schedule.conditions[job]
        )
        return build.all_of(build.negation(self._holds(job)), *clauses)

    def _holds(self, fact: Hashable) -> ir.Expression:
        return build.truth(build.binary("&", *self._bits[fact]))

    def _set(self, fact: Hashable) -> ir.Statement:
        word, bit = self._bits[fact]
        return build.assign(word, build.binary("|", word, bit))


def _bit(place: build.Operand) -> ir.Expression:
    return build.binary("<<", build.constant(1), place)


def lowest(bits: build.Operand) -> ir.Expression:
    return ir.Intrinsic("ctz", (build.expression(bits),), I64)
