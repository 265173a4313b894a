"""Which ranks may touch which memory.

Any rank loads what the task only reads. Storage declared in the task is *private*: each rank keeps its own
copy, and makes every store to it. All else that the task writes is the leader's alone, and so is declared
storage that is written from the leader's memory or by a call. No rank ever reads another's writes.
"""

from __future__ import annotations

from collections.abc import Iterable

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir import walk
from oscarpy_frontend.ir.fold import is_volatile
from oscarpy_frontend.ir.types import POINTER
from oscarpy_frontend.memory.effects import ProgramEffects, sites
from oscarpy_frontend.memory.regions import MemoryObject, Region, overlap


class Ownership:
    def __init__(self, body: ir.Body, effects: ProgramEffects) -> None:
        self._effects, self._points_to = effects, effects.points_to
        self._declared = effects.declared(body)
        self._private = set(self._declared)
        self._written: set[Region] = set()
        writers = [
            statement
            for statement in walk.statements(body)
            if not walk.bodies(statement) and effects.of(statement).writes
        ]
        self._written.update(*(effects.of(writer).writes for writer in writers))
        while taken := self._private & self._objects_written(filter(self.is_leaders, writers)):
            self._private -= taken

    def is_leaders(self, statement: ir.Statement) -> bool:
        """Whether the statement itself, without its bodies, is for the leader alone."""
        if isinstance(statement, ir.Store) and statement.volatile:
            return True
        writes = (site for site in sites(statement) if site.write)
        return self.needs_leaders_values(statement) or any(
            region.object not in self._private
            for site in writes
            for region in self._points_to.regions(site.address, site.size)
        )

    def needs_leaders_values(self, statement: ir.Statement) -> bool:
        """Whether the statement itself calls, or reads what only the leader may."""
        if isinstance(statement, ir.Call) or is_volatile(*walk.expressions(statement)):
            return True
        reads = (site for site in sites(statement) if not site.write)
        regions = (region for site in reads for region in self._points_to.regions(site.address, site.size))
        return overlap(
            self._written, tuple(region for region in regions if region.object not in self._private)
        )

    def writes_private(self, statement: ir.Statement) -> bool:
        return not self._private.isdisjoint(self._objects_written([statement]))

    def may_alias(self, first: ir.Expression, second: ir.Expression) -> bool:
        return not self._points_to.objects(first).isdisjoint(self._points_to.objects(second))

    def is_local_address(self, value: ir.Expression) -> bool:
        """Whether the value may hold an address of declared storage, which differs from rank to rank."""
        return not self._declared.isdisjoint(self._points_to.objects(value))

    def mixes_addresses_and_numbers(self, body: ir.Body) -> bool:
        """Whether ranks could come to disagree on a number, or an address could be lost track of."""
        pending = [root for statement in walk.statements(body) for root in walk.expressions(statement)]
        while pending:
            match node := pending.pop():
                case ir.Binary("-", ir.Convert(left), ir.Convert(right)) if (
                    left.type == right.type == POINTER
                ):
                    objects = self._points_to.objects(left) | self._points_to.objects(right)
                    if len(objects) > 1 and objects & self._declared:
                        return True
                    pending += [left, right]
                    continue
                case ir.Convert(operand, type) if POINTER in (type, operand.type):
                    if type == POINTER or self.is_local_address(operand):
                        return True
                case ir.Load(_, type) if type != POINTER and self.is_local_address(node):
                    return True
            pending += walk.operands(node)
        return False

    def _objects_written(self, statements: Iterable[ir.Statement]) -> set[MemoryObject]:
        return {region.object for statement in statements for region in self._effects.of(statement).writes}
