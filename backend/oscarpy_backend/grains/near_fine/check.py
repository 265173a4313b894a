"""Checks a near-fine grain plan against its statements. It shares no logic with what wrote the programs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise

import networkx as nx

from oscarpy_backend.plan.near_fine import (
    LEADER,
    SLOTS,
    Message,
    NearFine,
    NearFinePlan,
    Post,
    Programs,
    Solo,
    Split,
    Wait,
    words,
)
from oscarpy_backend.plan.plan import Plan
from oscarpy_backend.plan.scope import Scope
from oscarpy_frontend.analysis import Analysis
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.walk import expressions, statements, variables_read

_Event = tuple[int, int]
"""A rank and a position in its program; -1 is its beginning, and the program's length its end."""
_Terms = Counter[ir.Variable]


class _Fault(Exception):
    pass


def near_fine_faults(
    decision: NearFinePlan, _scope: Scope, _whole: Plan, _analysis: Analysis
) -> Iterator[str]:
    return region_faults(decision.plan)


def region_faults(plan: NearFine) -> Iterator[str]:
    """Where a rank could read a missing or overwritten value, wait for ever, or leave work undone."""
    for block in statements(plan.body):
        if isinstance(block, ir.Block) and (region := plan.regions.get(block.label)):
            try:
                _require(len(region.programs) == plan.pes, "a rank has no program")
                order = _check_messages(region.programs)
                if isinstance(region, Solo):
                    _check_solo(region)
                else:
                    _check_split(region, order)
            except _Fault as fault:
                yield f"in the region at {block.span}, {fault}"


def _require(holds: object, fault: str) -> None:
    if not holds:
        raise _Fault(fault)


def _check_messages(programs: Programs) -> list[_Event]:
    """Checks the posts, waits and slots, and gives the steps in an order in which they can happen."""
    before: nx.DiGraph[_Event] = nx.DiGraph()
    ends: dict[type[Post | Wait], dict[Message, _Event]] = {Post: {}, Wait: {}}
    for rank, program in enumerate(programs):
        before.add_edges_from(pairwise((rank, index) for index in range(-1, len(program) + 1)))
        for index, step in enumerate(program):
            if isinstance(step, Post | Wait):
                owner = step.message.sender if isinstance(step, Post) else step.message.receiver
                _require(owner == rank and step.message not in ends[type(step)], "a message is out of place")
                ends[type(step)][step.message] = (rank, index)
    _require(ends[Post].keys() == ends[Wait].keys(), "a post and its wait do not both happen")
    before.add_edges_from((event, ends[Wait][message]) for message, event in ends[Post].items())
    _require(nx.is_directed_acyclic_graph(before), "the ranks wait for each other")

    slots = [
        (message.receiver, message.slot + word)
        for message in ends[Post]
        for word in range(words(message.value))
    ]
    _require(len(set(slots)) == len(slots), "two messages share a slot")
    _require(all(0 <= slot < SLOTS for _, slot in slots), "a slot does not exist")
    for late in range(len(programs)) if slots else ():
        reached = nx.descendants(before, (late, -1))
        for rank, program in enumerate(programs):
            overtakes = f"rank {rank} can run ahead and overwrite what rank {late} has not read"
            _require((rank, len(program)) in reached, overtakes)
    return [(rank, index) for rank, index in nx.topological_sort(before) if 0 <= index < len(programs[rank])]


def _check_solo(solo: Solo) -> None:
    calls = any(isinstance(statement, ir.Call) for statement in statements(solo.statements))
    for rank, program in enumerate(solo.programs):
        work = tuple(step for step in program if not isinstance(step, Post | Wait))
        if rank == LEADER:
            _require(work == program[: len(work)] == solo.statements, "the leader does not do its work first")
            continue
        waits = (step.message for step in program if isinstance(step, Wait))
        received = {message.value for message in waits if message.sender == LEADER}
        _require(not work, f"rank {rank} does the leader's work")
        _require(received or not calls, f"rank {rank} runs on before a call has returned")
        _require(received >= set(solo.outputs), f"rank {rank} is not sent all that the leader has set")


def _check_split(split: Split, order: Sequence[_Event]) -> None:
    block = split.block
    given = {*block.definitions, *block.stores}
    made = {
        step.variable
        for program in (block.definitions, *split.programs)
        for step in program
        if isinstance(step, ir.Assign)
    }
    held: list[dict[ir.Variable, _Terms]] = [{} for _ in split.programs]
    """For each rank, the definitions that each of its values is the sum of."""

    def require_inputs(rank: int, statement: ir.Statement) -> None:
        missing = variables_read(*expressions(statement)) & made - held[rank].keys()
        _require(not missing, f"rank {rank} lacks a value for line {statement.span.line}")

    for rank, index in order:
        match step := split.programs[rank][index]:
            case Post(message):
                _require(not message.value or message.value in held[rank], f"rank {rank} posts what it lacks")
            case Wait(message):
                if message.value:
                    held[rank][message.value] = held[message.sender][message.value]
            case ir.Assign(variable, value):
                require_inputs(rank, step)
                terms = Counter([variable]) if step in given else _added(value, held[rank])
                if step not in given and variable in block.sums:
                    _require(terms == Counter(block.sums[variable]), f"rank {rank} adds up the wrong terms")
                    terms = Counter([variable])
                held[rank][variable] = terms
            case _:
                require_inputs(rank, step)

    for rank, program in enumerate(split.programs):
        due = [store for store in block.stores if rank == LEADER or store in split.private_stores]
        effects = [step for step in program if not isinstance(step, Post | Wait | ir.Assign)]
        _require(effects == due, f"rank {rank} does not make just its own stores, in order")
        for result in block.results:
            require_inputs(rank, result)


def _added(value: ir.Expression, held: dict[ir.Variable, _Terms]) -> _Terms:
    match value:
        case ir.Read(variable) if variable in held:
            return held[variable]
        case ir.Convert(operand):
            return _added(operand, held)
        case ir.Binary("+", left, right):
            return _added(left, held) + _added(right, held)
    raise _Fault("a rank computes something that is not in the block")
