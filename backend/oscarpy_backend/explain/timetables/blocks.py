"""One block of near-fine grain: each PE's statements and messages, as its program has them."""

from __future__ import annotations

from dataclasses import replace
from functools import cache

from oscarpy_backend.cost.operations import StatementTimes
from oscarpy_backend.explain.places import spelling
from oscarpy_backend.explain.timetables.records import RECEIVE, SEND, Chart, Task, Transfer, chart_of
from oscarpy_backend.grains.near_fine.messages import TimedStep, timed_steps
from oscarpy_backend.plan.near_fine import Message, Post, Split, Wait, messages
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.source import GENERATED


def block_chart(split: Split, costs: StatementTimes) -> Chart:
    """A scheduled task has the id that the schedule file gives it.

    What a PE does beside those is called `+`: stores, sums of other PEs' terms, and the part of a task that
    comes before a wait.
    """
    numbers = {message: number for number, message in enumerate(messages(split.programs))}
    # A sum that is spread over the PEs is written anew for each, with the same variable.
    ids = {
        (slot.pe, task.variable): str(number)
        for number, (task, slot) in enumerate(split.schedule.slots.items())
        if isinstance(task, ir.Assign)
    }
    steps = list(timed_steps(split.programs, costs, cache(costs.statement)))
    tasks: list[Task] = []
    pending: dict[int, list[TimedStep]] = {}
    """For each rank, the statements since its last task or message."""
    ends: dict[tuple[str, Message], Task] = {}

    def close(rank: int, name: str) -> None:
        run = pending.pop(rank, None)
        if run and (name != "+" or run[-1].finish > run[0].start):
            tasks.append(_statements(name, run, split))

    for timed in steps:
        if isinstance(timed.step, Post | Wait):
            close(timed.rank, "+")
            task = _message(timed, numbers[timed.step.message], split)
            tasks.append(ends.setdefault((task.kind, timed.step.message), task))
        else:
            pending.setdefault(timed.rank, []).append(timed)
            if isinstance(timed.step, ir.Assign) and (name := ids.get((timed.rank, timed.step.variable))):
                close(timed.rank, name)
    last, length = max(timed.finish for timed in steps), round(split.cycles)
    for rank in range(costs.pes):
        close(rank, "+")
        if split.cycles > last:
            span = split.span
            tasks.append(Task("results", rank, round(last), length, span.file.name, span.line, "statement"))
    transfers = []
    for message in numbers:
        sent, taken = ends[SEND, message], ends[RECEIVE, message]
        value = message.value.name if message.value else None
        transfers.append(Transfer(sent.id, taken.id, sent.pe, taken.pe, sent.finish, taken.start, value))
    return replace(chart_of(costs.pes, length, tasks), transfers=tuple(transfers))


def _statements(name: str, run: list[TimedStep], split: Split) -> Task:
    spans = (timed.step.span for timed in reversed(run) if not isinstance(timed.step, Post | Wait))
    span = next((span for span in spans if span != GENERATED), split.span)
    times = round(run[0].start), round(run[-1].finish)
    return Task(
        name,
        run[0].rank,
        *times,
        span.file.name,
        span.line,
        "statement",
        text=spelling(span, to_its_end=True),
    )


def _message(timed: TimedStep, number: int, split: Split) -> Task:
    assert isinstance(timed.step, Post | Wait)
    message, span = timed.step.message, split.span
    value = message.value.name if message.value else "a flag"
    if isinstance(timed.step, Post):
        name, kind, text = f">{number}", SEND, f"{value} to PE {message.receiver}"
    else:
        name, kind, text = f"<{number}", RECEIVE, f"{value} from PE {message.sender}"
    times = round(timed.start), round(timed.finish)
    return Task(name, timed.rank, *times, span.file.name, span.line, kind, text=text)
