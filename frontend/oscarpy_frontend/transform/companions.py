"""Moves what is worked out for the winner of a search to after the search.

In `if (cost[i] < best) { best = cost[i]; bits = mode[i]->bits; }`, a worker's own minimum would make the
load for a candidate that never leads, whose pointer may be null. So the branch only keeps `i`, and the load
is made once, for the true winner.
"""

from __future__ import annotations

from oscarpy_frontend.analysis import Analysis
from oscarpy_frontend.dependence.extrema import Search, Updates, assignments, faulting_in
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import I32
from oscarpy_frontend.ir.walk import (
    escapes,
    map_operands,
    operands,
    replace_loops,
    statements,
    storage_declared,
    subexpressions,
    transform,
    variables_assigned,
)
from oscarpy_frontend.memory.effects import ProgramEffects
from oscarpy_frontend.memory.regions import overlap


def defer_companions(analysis: Analysis) -> Analysis:
    module = replace_loops(analysis.module, lambda loop, _: _Deferral(loop, analysis.effects).statements())
    return analysis.of_rewritten(module)


class _Deferral:
    def __init__(self, loop: ir.Loop, effects: ProgramEffects) -> None:
        self._loop = loop
        self._effects = effects
        self._changing = {*variables_assigned(loop.body), *storage_declared(loop.body)}
        self._before: list[ir.Statement] = []
        self._instead: dict[ir.Statement, list[ir.Statement]] = {}
        self._after: list[ir.Statement] = []

    def statements(self) -> ir.Body:
        """The rewritten loop, with the statements before and after it; nothing if the loop stays as it is."""
        loop = self._loop
        branches = (statement for statement in statements(loop.body) if isinstance(statement, ir.If))
        if not any(
            faulting_in(branch, assignment.value) for branch in branches for assignment in assignments(branch)
        ):
            return ()
        if escapes([loop]) or self._effects.of(loop).obstacle:
            return ()
        for search in filter(None, map(Updates(loop.body).search, variables_assigned(loop.body))):
            for companion in search.extremum.companions:
                self._defer(companion, search)
        if not self._after:
            return ()
        return *self._before, *transform((loop,), lambda old: self._instead.get(old, [old])), *self._after

    def _defer(self, companion: ir.Variable, search: Search) -> None:
        sites = {
            assignment: branch
            for branch in search.branches
            for assignment in assignments(branch)
            if assignment.variable is companion
        }
        if not any(faulting_in(branch, site.value) for site, branch in sites.items()):
            return
        if not all(self._can_wait(site.value, branch) for site, branch in sites.items()):
            return
        kept: dict[ir.Assign, dict[ir.Expression, ir.Variable]] = {site: {} for site in sites}
        values = {site: self._from_kept(site.value, branch, kept[site]) for site, branch in sites.items()}
        # The winner's number takes the companion's name, for the remark on the loop.
        winner = ir.Variable(companion.name, I32, companion.span, companion.temporary)
        saved = [variable for parts in kept.values() for variable in parts.values()]
        self._before += (build.assign(variable, 0, companion.span) for variable in (winner, *saved))
        for number, (site, value) in enumerate(values.items(), 1):
            # A companion must be set in every branch of its search.
            own = {variable: part for part, variable in kept[site].items()}
            self._instead[site] = [build.assign(winner, number, site.span)]
            self._instead[site] += (
                build.assign(variable, own.get(variable, 0), site.span) for variable in saved
            )
            last = ir.Assign(companion, value, span=site.span)
            self._after.append(ir.If(build.compare("==", winner, number), (last,), span=site.span))

    def _can_wait(self, node: ir.Expression, branch: ir.If) -> bool:
        """Whether `node` can be evaluated after the loop: nothing that it would read only then may change."""
        if not faulting_in(branch, node) and not isinstance(node, ir.Member | ir.Offset):
            return True
        return self._is_steady(node) and all(self._can_wait(operand, branch) for operand in operands(node))

    def _from_kept(
        self, node: ir.Expression, branch: ir.If, kept: dict[ir.Expression, ir.Variable]
    ) -> ir.Expression:
        """`node` with a new variable for each largest part that changes in the loop and cannot fault."""
        if all(map(self._is_steady, subexpressions(node))):
            return node
        # The form of an address says which member it stays within, so that form is not replaced.
        if isinstance(node, ir.Member | ir.Offset) or faulting_in(branch, node):
            return map_operands(node, lambda operand: self._from_kept(operand, branch, kept))
        return ir.Read(kept.setdefault(node, build.temporary("winning", node.type)), span=node.span)

    def _is_steady(self, node: ir.Expression) -> bool:
        """Whether the loop leaves the node's value alone, given that it leaves the node's operands alone."""
        match node:
            case ir.Read(variable):
                return variable not in self._changing
            case ir.Address(storage):
                return storage not in self._changing
            case ir.Load(address, type):
                regions = self._effects.points_to.regions(address, type.size)
                own = self._effects.declared(self._loop.body)
                written = overlap(self._effects.of(self._loop).writes, regions)
                return not written and own.isdisjoint(region.object for region in regions)
        return True
