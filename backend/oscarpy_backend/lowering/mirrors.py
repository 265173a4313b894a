"""Keeps every PE's copy of the residents that forks read up to date.

PE 0 sets an object's bit before code that may write it. Before a fork that reads an object whose bit is set,
PE 0 copies the object to CSM, and the other PEs fetch it from there.
"""

from __future__ import annotations

import struct
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import networkx as nx

from oscarpy_backend.lowering.team import Team
from oscarpy_backend.plan.copies import WORD, whole_words
from oscarpy_backend.plan.deferral import DeferralPlan
from oscarpy_backend.plan.homes import Homes, mirrored_parts
from oscarpy_backend.plan.plan import Decision
from oscarpy_frontend.analysis import Analysis
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import I32, U64
from oscarpy_frontend.ir.walk import bodies
from oscarpy_frontend.memory.calls import direct_callee
from oscarpy_frontend.memory.regions import MemoryObject
from oscarpy_frontend.source import Span

STALE = ir.Storage("__oscar_stale", WORD, WORD, static=True)
"""In each PE's LDM. Only that of PE 0 ever has a bit set, so a fork within a fork refreshes nothing."""
_ROW = struct.Struct("<QQQQQ")
"""`struct mirror` of the runtime."""


def writers(
    forks: Mapping[ir.Statement, Decision], mirrored: Collection[MemoryObject], analysis: Analysis
) -> dict[ir.Statement, set[MemoryObject]]:
    """The largest statements that hold no fork but a leader's, with the mirrored objects each may write."""
    effects, functions = analysis.effects, analysis.module.functions
    forking = {fork.function for fork in forks.values()}
    forking = forking.union(*(nx.ancestors(effects.graph, name) for name in forking)) - effects.recursive
    covered = {statement for fork in forks.values() for statement in fork.statements}

    def leads_to_fork(statement: ir.Statement) -> bool:
        callee = direct_callee(statement, functions) if isinstance(statement, ir.Call) else None
        inner = (child for body in bodies(statement) for child in body)
        return statement in forks or bool(callee and callee.name in forking) or any(map(leads_to_fork, inner))

    def search(body: ir.Body) -> Iterator[tuple[ir.Statement, set[MemoryObject]]]:
        for statement in body:
            fork = forks.get(statement)
            is_led = isinstance(fork, DeferralPlan)
            if statement in covered and not is_led:
                continue
            # A longjmp can come back into the middle of a statement, after a fork has cleared the bits.
            if not is_led and (
                leads_to_fork(statement) or (bodies(statement) and effects.may_jump(statement))
            ):
                for inner in bodies(statement):
                    yield from search(inner)
            elif written := {
                region.object for region in effects.of(statement).writes if region.object in mirrored
            }:
                yield statement, written

    return dict(found for name in sorted(forking) for found in search(functions[name].body))


class Mirrors:
    def __init__(self, homes: Homes, forks: Mapping[ir.Statement, Decision], analysis: Analysis) -> None:
        self._read, mirrored = homes.mirrored, frozenset().union(*homes.mirrored.values())
        self._writers = writers(forks, mirrored, analysis) if mirrored else {}
        self._blocks = {
            block: ir.Storage(f"__oscar_mirrored_block.{block.number}", WORD, WORD, static=True)
            for block in sorted(mirrored)
            if block.kind == "heap"
        }
        """Where the start of a call's first block is noted."""
        changing = sorted(set(self._blocks).union(*self._writers.values()), key=lambda one: (one.size, one))
        # The largest objects have a bit each, and the rest share the last.
        self._bits = {target: 1 << min(number, 63) for number, target in enumerate(reversed(changing))}
        self._parts = [
            (target, *part) for target in changing for part in mirrored_parts(target, homes.members)
        ]
        self._table = ir.Storage(
            "__oscar_mirrors", _ROW.size * len(self._parts), WORD, static=True, constant=True
        )
        self.globals: dict[ir.Storage, ir.Initializer] = {}
        if changing:
            self._lay_out()

    def allocating(self, call: ir.Call, block: MemoryObject | None, in_ldm: ir.Body) -> ir.Body:
        """Only a call's first block is mirrored, so any later one must be in CSM."""
        if not (block and call.result and (cell := self._blocks.get(block))):
            return in_ldm
        noting = (
            ir.Store(ir.Address(cell), ir.Read(call.result), span=call.span),
            self._spoiling([block], call.span),
        )
        return (ir.If(ir.Load(ir.Address(cell), U64), (replace(call),), (*in_ldm, *noting), span=call.span),)

    def before_writing(self, statement: ir.Statement) -> ir.Body:
        written = self._writers.get(statement)
        return (self._spoiling(written, statement.span),) if written else ()

    def _spoiling(self, objects: Collection[MemoryObject], span: Span) -> ir.Statement:
        return ir.Store(ir.Address(STALE), build.binary("|", _stale(), self._mask(objects)), span=span)

    def before_fork(self, statement: ir.Statement, pes: int, name: str) -> tuple[ir.Function, ir.Body]:
        """The workers' function, and the statements that refresh what the fork at this statement reads."""
        bits, team = build.temporary("stale", U64), Team(pes, statement.span)
        fetch = ir.If(build.truth(team.rank), (self._move(bits, True, statement.span),))
        task, fork = team.fork(name, name, [fetch])
        cleared = ir.Store(ir.Address(STALE), build.binary("^", _stale(), bits))
        return task, (
            build.assign(bits, build.binary("&", _stale(), self.needs(statement)), statement.span),
            ir.If(
                build.truth(bits),
                (cleared, self._move(bits, False, statement.span), *fork),
                span=statement.span,
            ),
        )

    def needs(self, statement: ir.Statement) -> int:
        return self._mask(self._read.get(statement, ()))

    def _mask(self, objects: Collection[MemoryObject]) -> int:
        return sum({self._bits.get(target, 0) for target in objects})

    def _move(self, bits: ir.Variable, inward: bool, span: Span) -> ir.Statement:
        arguments = ir.Address(self._table), len(self._parts), bits, build.constant(inward, I32)
        return build.call("__oscar_mirror", *arguments, span=span)

    def _lay_out(self) -> None:
        bytes_in_all = sum(whole_words(size) for _, _, size in self._parts)
        central = ir.Storage("__oscar_mirrored", bytes_in_all, WORD, static=True)
        rows, relocations, end = b"", list[ir.Relocation](), 0
        for target, offset, size in self._parts:
            if cell := self._blocks.get(target):
                relocations.append(ir.Relocation(len(rows) + 2 * WORD, cell))
            else:
                assert isinstance(target.origin, ir.Storage)
                relocations.append(ir.Relocation(len(rows), target.origin))
            relocations.append(ir.Relocation(len(rows) + WORD, central, end))
            rows += _ROW.pack(offset, 0, 0, size, self._bits[target])
            end += whole_words(size)
        relocations.sort(key=lambda relocation: relocation.offset)
        self.globals = {central: ir.Initializer(), self._table: ir.Initializer(rows, tuple(relocations))}
        self.globals |= dict.fromkeys([STALE, *self._blocks.values()], ir.Initializer())


def _stale() -> ir.Expression:
    return ir.Load(ir.Address(STALE), U64)
