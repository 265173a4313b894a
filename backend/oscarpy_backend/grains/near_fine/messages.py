"""Writes the programs of a region, times them, and adds the flags that protect their slots.

A word must not be overwritten before it is read. Successive exchanges use two banks of channels in turn, so
it is enough that no rank ends an exchange before all have begun it, and thus ended the one before. That
holds when every rank hears from every other, directly or not. Messages with values often ensure it.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

from oscarpy_backend.cost.operations import StatementTimes
from oscarpy_backend.plan.near_fine import LEADER, Message, Post, Programs, Step, Wait, words
from oscarpy_frontend.ir import nodes as ir


class Script:
    """The programs of one region, while they are being written."""

    def __init__(self, pes: int) -> None:
        self.steps: list[list[Step]] = [[] for _ in range(pes)]
        self._slots: Counter[int] = Counter()

    def post(self, sender: int, receiver: int, value: ir.Variable | None) -> Wait:
        """Adds the sender's step, and gives the receiver's, to be added where it needs the value."""
        message = self._message(sender, receiver, value)
        self.steps[sender].append(Post(message))
        return Wait(message)

    def finish(self) -> Programs:
        """Adds a flag from each rank to the leader and one back, then drops each flag that the rest imply."""
        programs = tuple(map(tuple, self.steps))
        if not self._slots or _all_hear_all(programs):
            return programs
        followers = range(LEADER + 1, len(programs))
        reports = [self._message(rank, LEADER, None) for rank in followers]
        answers = [self._message(LEADER, rank, None) for rank in followers]
        leader = programs[LEADER]
        first = next((index for index, step in enumerate(leader) if isinstance(step, Post)), len(leader))
        programs = (
            (*leader[:first], *map(Wait, reports), *map(Post, answers), *leader[first:]),
            *(
                (Post(report), *programs[rank], Wait(answer))
                for rank, report, answer in zip(followers, reports, answers, strict=True)
            ),
        )
        for flag in (*answers, *reports):
            steps = (Post(flag), Wait(flag))
            fewer = tuple(tuple(step for step in program if step not in steps) for program in programs)
            if _all_hear_all(fewer):
                programs = fewer
        return programs

    def _message(self, sender: int, receiver: int, value: ir.Variable | None) -> Message:
        message = Message(sender, receiver, self._slots[receiver], value)
        self._slots[receiver] += words(value)
        return message


def duration(programs: Programs, costs: StatementTimes, cycles: Callable[[ir.Statement], float]) -> float:
    """When the last rank ends, if all begin together."""
    return max((step.finish for step in timed_steps(programs, costs, cycles)), default=0.0)


class TimedStep(NamedTuple):
    rank: int
    step: Step
    start: float
    """A wait starts when its message has arrived."""
    finish: float


def timed_steps(
    programs: Programs, costs: StatementTimes, cycles: Callable[[ir.Statement], float]
) -> Iterator[TimedStep]:
    """Each rank's steps in order, if all begin together."""
    clocks = [0.0] * len(programs)
    arrivals: dict[Message, float] = {}
    for rank, step in _in_causal_order(programs):
        start = clocks[rank]
        match step:
            case Post(message):
                clocks[rank] = arrivals[message] = start + costs.post * words(message.value)
            case Wait(message):
                start = max(start, arrivals[message])
                clocks[rank] = start + costs.wait * words(message.value)
            case _:
                clocks[rank] += cycles(step)
        yield TimedStep(rank, step, start, clocks[rank])


def _all_hear_all(programs: Programs) -> bool:
    heard = [frozenset([rank]) for rank in range(len(programs))]
    carried: dict[Message, frozenset[int]] = {}
    for rank, step in _in_causal_order(programs):
        if isinstance(step, Post):
            carried[step.message] = heard[rank]
        elif isinstance(step, Wait):
            heard[rank] |= carried[step.message]
    return all(len(ranks) == len(programs) for ranks in heard)


def _in_causal_order(programs: Programs) -> Iterator[tuple[int, Step]]:
    """Each rank's steps in order, and each wait after its post."""
    done = [0] * len(programs)
    posted: set[Message] = set()
    runnable = list(range(len(programs)))
    while runnable:
        rank = runnable.pop()
        for step in programs[rank][done[rank] :]:
            if isinstance(step, Wait) and step.message not in posted:
                break
            if isinstance(step, Post):
                posted.add(step.message)
                runnable.append(step.message.receiver)
            done[rank] += 1
            yield rank, step
