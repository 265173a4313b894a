"""Cuts consecutive parallel loops into pieces, so that a piece's data can stay in one PE's LDM.

Loops that produce and consume the same data are cut in alignment, and their matching pieces are one task.
A long loop whose iterations are too small to have windows is cut by itself.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from math import ceil, gcd, isqrt

from oscarpy_backend.cost.estimator import estimator, total
from oscarpy_backend.placement.choose import in_csm
from oscarpy_backend.placement.residents import residents
from oscarpy_backend.plan.request import Request
from oscarpy_frontend.analysis import Analysis, Chain, FunctionAnalysis
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.control import simplify_control
from oscarpy_frontend.ir.walk import map_bodies, statements
from oscarpy_frontend.memory.calls import CallGraph, direct_callee
from oscarpy_frontend.memory.regions import overlap
from oscarpy_frontend.transform.alignment import Link, are_aligned, in_pieces, link_at, strip
from oscarpy_frontend.transform.inlining import inlinable_callee, inlined, unwrapped

_PIECE = 2000
"""The clocks of work that hide the cost of starting a piece's transfers."""
_LEAST_WORK = 8 * _PIECE
"""In clocks. Shorter code is left alone, as it would make too few pieces to repay the cutting."""
_LEAST_SHARE = 0.002
"""Code with less of the program's time is left alone too, as a change means a new analysis of all of it."""
_FEWEST_PER_PIECE = 16
"""The fewest iterations in a piece of a loop that is cut by itself. With fewer, the loop stays whole."""
_IMBALANCE = 1.05
"""The busiest PE may have this many times the mean load. A looser bound allows more counts of pieces."""
_CLOCKS_PER_ACCESS = 200
"""Loops are chained only if they touch the data that they pass on at least once in this many clocks.

Data that is touched more rarely costs next to nothing in CSM.
"""
_LARGEST_PASS = 200
"""The most statements of a function that is inlined to bring its loop beside others. It bounds growth."""


def localised(analysis: Analysis, request: Request) -> Analysis:
    """The analysis of the program with its loops cut, or the same one if there is nothing to cut."""
    if not request.chip or request.grain == "paper":
        return analysis
    opener = _Opener(analysis, request)
    opened = opener.rewritten()
    cutter = _Cutter(analysis.of_rewritten(opened) if opened else analysis, request)
    cut = cutter.rewritten()
    return analysis.of_rewritten(cut, tuple(cutter.chains)) if cut else analysis


class _Pass(ABC):
    """Visits the bodies that take long and lie in no parallel loop, whose inside belongs to one task."""

    def __init__(self, analysis: Analysis, request: Request) -> None:
        self.analysis, self.request, self.costs = analysis, request, estimator(analysis, request)
        self._functions: dict[str, ir.Function] = {}
        self.changed = False

    @abstractmethod
    def change(self, body: ir.Body, owner: FunctionAnalysis) -> Iterator[ir.Statement]:
        """The new body. The statements that are kept must go through `visit`."""

    def rewritten(self) -> ir.Module | None:
        module, entry = self.analysis.module, self.analysis.entry
        self._function(entry)
        if not self.changed:
            return None
        return CallGraph(replace(module, functions={**module.functions, **self._functions}), entry).module

    def is_light(self, statement: ir.Statement) -> bool:
        return self.costs.of(statement).compute < _LEAST_WORK or self.costs.share(statement) < _LEAST_SHARE

    def visit(self, statement: ir.Statement, owner: FunctionAnalysis) -> ir.Statement:
        if self.is_light(statement):
            return statement
        if isinstance(statement, ir.Loop) and owner.verdicts[statement].independent:
            return statement
        if isinstance(statement, ir.Call) and (
            callee := direct_callee(statement, self.analysis.module.functions)
        ):
            self._function(callee.name)
        return map_bodies(statement, lambda body: tuple(self.change(body, owner)))

    def _function(self, name: str) -> None:
        if name not in self._functions and name not in self.analysis.effects.recursive:
            owner = self.analysis.function(name)
            self._functions[name] = replace(
                owner.function, body=tuple(self.change(owner.function.body, owner))
            )


class _Opener(_Pass):
    """Inlines a function or block that is one loop, if data flows between it and the loop beside it."""

    def change(self, body: ir.Body, owner: FunctionAnalysis) -> Iterator[ir.Statement]:
        effects = self.analysis.effects
        loops = [statement for statement in body if self._is_parallel_loop(statement, owner)]
        linked = {
            loop
            for first, second in pairwise(loops)
            if overlap(effects.of(first).writes, tuple(effects.of(second).reads))
            for loop in (first, second)
        }
        for statement in body:
            if statement in linked and not isinstance(statement, ir.Loop):
                self.changed = True
                yield from self._opened(statement)
            else:
                yield self.visit(statement, owner)

    def _opened(self, statement: ir.Statement) -> ir.Body:
        if isinstance(statement, ir.Call):
            callee = direct_callee(statement, self.analysis.module.functions)
            assert callee
            return unwrapped(simplify_control((inlined(statement, callee),)))
        return unwrapped((statement,))

    def _is_parallel_loop(self, statement: ir.Statement, owner: FunctionAnalysis) -> bool:
        if self.is_light(statement):
            return False
        if isinstance(statement, ir.Loop):
            return owner.verdicts[statement].independent
        if isinstance(statement, ir.Block):
            return self._is_one_loop(statement.body, owner)
        callee = inlinable_callee(statement, self.analysis.module.functions, self.analysis.effects.recursive)
        if not callee:
            return False
        small = len(list(statements(callee.body))) <= _LARGEST_PASS
        return small and self._is_one_loop(callee.body, self.analysis.function(callee.name))

    def _is_one_loop(self, body: ir.Body, owner: FunctionAnalysis) -> bool:
        heavy = [
            statement for statement in body if not isinstance(statement, ir.Assign | ir.Declare | ir.Return)
        ]
        return len(heavy) == 1 and isinstance(heavy[0], ir.Loop) and self._is_parallel_loop(heavy[0], owner)


class _Cutter(_Pass):
    def __init__(self, analysis: Analysis, request: Request) -> None:
        super().__init__(analysis, request)
        self.chains: list[Chain] = []
        # With more PEs, what a loop writes is likely to be sent to CSM.
        self._resident = residents(analysis, request).choose() if request.pes == 1 else frozenset()

    def change(self, body: ir.Body, owner: FunctionAnalysis) -> Iterator[ir.Statement]:
        place = 0
        while place < len(body):
            chain, pieces = self._chain_at(body, place, owner)
            if pieces:
                self.changed = True
                self.chains.append(Chain(owner, tuple(link.loop for link in chain), pieces))
                yield from in_pieces(chain, pieces, owner)
                place += sum(len(link.statements) for link in chain)
            else:
                yield self.visit(body[place], owner)
                place += 1

    def _chain_at(self, body: ir.Body, place: int, owner: FunctionAnalysis) -> tuple[list[Link], int]:
        """The longest chain that starts at `place`, and its number of pieces: 0 if it stays uncut."""
        chain: list[Link] = []
        pieces = 0
        if not isinstance(body[place], ir.Loop) or self.is_light(body[place]):
            return chain, pieces
        if isinstance(loop := body[place], ir.Loop) and (alone := strip(loop, owner)):
            return [alone], 0 if self._fits(loop, owner) else self._pieces([alone], owner)
        while link := link_at(body, place, chain, owner, self.analysis.effects):
            longer = [*chain, link]
            count = self._pieces(longer, owner) if not chain or self._consumes(link, chain, owner) else 0
            if chain and not (count and are_aligned(longer, count, owner, self.analysis.effects)):
                break
            chain, pieces, place = longer, count, place + len(link.statements)
        return chain, pieces

    def _fits(self, loop: ir.Loop, owner: FunctionAnalysis) -> bool:
        """Whether the loop's arrays fit in LDM whole."""
        chip, pes = self.request.chip, self.request.pes
        assert chip
        room = chip.ldm_bytes(pes) - chip.stack_bytes(pes)
        central = in_csm(self.costs.of(loop), self._resident, self.request)
        return sum(target.size or room for target in central) < room

    def _consumes(self, link: Link, chain: Sequence[Link], owner: FunctionAnalysis) -> bool:
        effects = self.analysis.effects
        written = {region.object for earlier in chain for region in effects.of(earlier.loop).writes}
        passed = written & {region.object for region in effects.of(link.loop).reads}
        cost = total(self.costs.of(member.loop) for member in (*chain, link))
        return sum(cost.traffic[target] for target in passed) * _CLOCKS_PER_ACCESS > cost.compute

    def _pieces(self, chain: Sequence[Link], owner: FunctionAnalysis) -> int:
        """The most pieces that repay their transfers, fit in LDM and keep every PE busy; else 0."""
        assert self.request.chip
        pes, cost = self.request.pes, total(self.costs.of(link.loop) for link in chain)
        most = max(int(cost.compute // _PIECE), pes)
        central = in_csm(cost, self._resident, self.request)
        data = sum(min(target.size or _LEAST_WORK * _PIECE, 4 * cost.traffic[target]) for target in central)
        if not data:
            return 0
        common = gcd(*(link.count for link in chain))
        if len(chain) > 1:
            options = [
                n for low in range(1, isqrt(common) + 1) if common % low == 0 for n in (low, common // low)
            ]
        elif common >= _FEWEST_PER_PIECE * most:
            # What is left over after the last whole piece runs on one PE.
            options = [
                n for n in range(pes, most + 1, pes) if common % n * pes <= common * (_IMBALANCE - 1) / 4
            ]
        else:
            return 0
        fitting = (count for count in options if 2 * data <= count * self.request.chip.ldm_bytes(pes))
        balanced = (count for count in fitting if ceil(count / pes) * pes <= count * _IMBALANCE)
        return max((count for count in balanced if count <= most), default=0)
