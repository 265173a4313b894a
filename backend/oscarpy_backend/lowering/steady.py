"""Loads once what a loop leaves alone. LLVM cannot, as it must assume that a copy in LDM is any memory."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

from oscarpy_backend.lowering.relocation import Relocation, relocated
from oscarpy_frontend.analysis import Analysis
from oscarpy_frontend.ir import build, walk
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.memory.effects import ProgramEffects
from oscarpy_frontend.memory.regions import Regions, overlap
from oscarpy_frontend.source import Span
from oscarpy_frontend.symbolic import algebra
from oscarpy_frontend.symbolic.speculation.expressions import is_in_named_object
from oscarpy_frontend.symbolic.terms import ONE, ZERO, Term

_MOST_LOADS = 12
"""More would not stay in registers."""


class Steady:
    """The loads of one loop that are made before it. Those of the `barred` regions stay in the loop."""

    def __init__(
        self, loop: ir.Loop, relocations: Sequence[Relocation], effects: ProgramEffects, barred: Regions = ()
    ) -> None:
        self._loop, self._effects = loop, effects
        self._whole = [one for one in relocations if one.sites is None and not one.compaction]
        partly = (region for one in relocations if one not in self._whole for region in one.regions)
        self._barred = (*barred, *partly)
        self._holders: dict[ir.Expression, ir.Variable] = {}
        self.before: list[ir.Statement] = []
        own = {*walk.variables_assigned([loop]), *walk.storage_declared(loop.body)}
        loads = (node for node in walk.all_expressions(loop.body) if isinstance(node, ir.Load))
        self._fixed = [
            load for load in loads if all(self._is_fixed(node, own) for node in walk.subexpressions(load))
        ]

    def _is_fixed(self, node: ir.Expression, own: set[object]) -> bool:
        match node:
            case ir.Read(holder) | ir.Address(holder):
                return holder not in own
            case ir.Load(address, type, volatile):
                regions = self._effects.points_to.regions(address, type.size)
                is_written = overlap(self._effects.of(self._loop).writes, regions)
                return not (volatile or is_written or overlap(self._barred, regions))
        return True

    def take_named(self, only_moved: bool) -> None:
        """A variable, or a fixed place in one, may be read at any time."""
        for load in dict.fromkeys(filter(is_in_named_object, self._fixed)):
            if not only_moved or self._lowered(load) != load:
                self._take(load, None)

    def take_others(self, analysis: Analysis, function: str) -> None:
        """What lies behind a pointer, such as a member, is read early only if the loop would read it."""
        owner = analysis.function(function)
        trace, exposed = owner.trace.loops[self._loop], set(owner.liveness.exposed([self._loop]))
        own = (access for access in owner.trace.accesses_of(self._loop) if not (access.calls or access.write))
        places: dict[Span, set[Term | None]] = defaultdict(set)
        for access in own:
            places[access.span].add(access.address)
        # Operands come last in the list, and must be taken first.
        for load in reversed(self._fixed):
            address = next(iter(places[load.span])) if len(places[load.span]) == 1 else None
            happens = trace.reach.accesses.happens(address) if address else None
            test = trace.reach.express(algebra.choice(happens, ONE, ZERO)) if happens else None
            if test and exposed.issuperset(walk.variables_read(test)):
                self._take(load, test)

    def _lowered(self, load: ir.Load) -> ir.Expression:
        (own,) = walk.expressions(relocated(ir.Return(load), self._whole, self._effects.points_to))
        return own

    def _take(self, load: ir.Load, test: ir.Expression | None) -> None:
        own = walk.rewrite(self._lowered(load), self._held)
        if isinstance(own, ir.Load) and len(self._holders) < _MOST_LOADS:
            holder = self._holders[own] = build.temporary("steady", load.type)
            value = build.select(test, own, build.constant(0, load.type)) if test else own
            self.before.append(ir.Assign(holder, value, span=self._loop.span))

    def _held(self, node: ir.Expression) -> ir.Expression:
        holder = self._holders.get(node) if isinstance(node, ir.Load) else None
        return ir.Read(holder, span=node.span) if holder else node

    def applied(self, lowered: ir.Body) -> ir.Body:
        return walk.rewrite_body(lowered, self._held) if self._holders else lowered


def with_steady_loads(
    source: ir.Loop, lowered: ir.Statement, relocations: Sequence[Relocation], effects: ProgramEffects
) -> ir.Statement:
    """Loads each moved scalar that the loop leaves alone once."""
    if all(one.sites is not None or one.compaction for one in relocations):
        return lowered
    steady = Steady(source, relocations, effects)
    steady.take_named(only_moved=True)
    if not steady.before:
        return lowered
    return ir.Block(ir.Label("steady"), (*steady.before, *steady.applied((lowered,))), span=source.span)
