"""Finds the cells that a loop reads at fixed addresses, and writes the code that loads them before it.

That code, the *probe*, follows the first iteration until the first store that might reach a cell, so it makes
no load that the loop would not make. Past that store it takes only further members of the same structs.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection

from oscarpy_frontend.ir import build, walk
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.addresses import split
from oscarpy_frontend.ir.liveness import Liveness
from oscarpy_frontend.ir.types import Signature
from oscarpy_frontend.memory.points_to import PointsTo
from oscarpy_frontend.memory.regions import FAR, Region, Regions, overlap
from oscarpy_frontend.symbolic.speculation.expressions import is_in_named_object

_MOST_CELLS = 24
"""Each is held against all that the loop writes, at every entry."""


def vague_among(writes: Collection[Region]) -> Regions:
    return tuple(region for region in writes if region.high == FAR)


class Cells:
    """`writes` are the loop's. Only one that may be anywhere in its object leaves room for doubt."""

    def __init__(self, loop: ir.Loop, writes: Collection[Region], points_to: PointsTo) -> None:
        self._loop, self._points_to, self._vague = loop, points_to, vague_among(writes)
        self._sure = tuple(region for region in writes if region.high < FAR)
        self._own = set(walk.storage_declared(loop.body))
        self._liveness = Liveness(ir.Function("", "", (), Signature(None, ()), (loop,)))
        self._assignments = Counter(map(walk.target, walk.statements(loop.body)))
        self._copies: dict[ir.Variable, ir.Expression] = {}
        """The variables that are set once, and always to the same value, in terms of what the loop leaves."""
        self._stored: set[tuple[ir.Expression, int | None]] = set()
        self._survey()
        self.held: dict[ir.Load, ir.Variable] = {}
        self._structs: set[tuple[ir.Expression, int]] = set()
        self._first: dict[ir.Variable, ir.Expression | None] = {}
        """The values of assigned variables at this point of the first iteration; None if not known."""
        self._end = ir.Label("probe")
        self._probe: list[ir.Statement] = []
        self._follow(loop.body, loop.label)
        for node in walk.all_expressions(loop.body):
            self._take_members(node)

    def probe(self, passed: ir.Variable) -> ir.Body:
        """Loads the cells, and sets `passed`, unless the first iteration would not get as far."""
        block = ir.Block(self._end, (*self._probe, build.assign(passed, 1)))
        return *(build.assign(variable, 0) for variable in (passed, *self.held.values())), block

    def holding_loop(self) -> ir.Loop:
        """The loop with a variable for each cell."""

        def change(statement: ir.Statement) -> list[ir.Statement]:
            return [walk.map_expressions(statement, self._with_variables)]

        return ir.Loop(
            self._loop.label, walk.transform(self._loop.body, change), self._loop.keyword, self._loop.name,
            span=self._loop.span,
        )  # fmt: skip

    def address(self, cell: ir.Load) -> ir.Expression:
        """The cell's address, for code after the probe."""
        return self._with_variables(cell.address)

    def _survey(self) -> None:
        body, liveness = self._loop.body, self._liveness
        live = {
            statement: variable
            for statement in walk.statements(body)
            if (variable := walk.target(statement)) and liveness.is_live_after(variable, statement)
        }
        counts, exposed = Counter(live.values()), set(liveness.exposed(body))
        for statement in walk.statements(body):
            if isinstance(statement, ir.Assign) and statement in live and statement.variable not in exposed:
                if counts[statement.variable] == 1 and (value := self._fixed(statement.value)):
                    self._copies[statement.variable] = value
            elif isinstance(statement, ir.Store) and (address := self._fixed(statement.address)):
                self._stored.add(split(address))

    def _fixed(self, node: ir.Expression) -> ir.Expression | None:
        """The address or pointer in terms of what the loop does not assign, if its cells stay as they are."""
        match node:
            case ir.Read(variable):
                return self._copies.get(variable) if self._assignments[variable] else node
            case ir.Address(storage):
                return None if storage in self._own else node
            case ir.Member(inner) | ir.Offset(inner, ir.Constant()) | ir.Load(inner, _, False):
                if base := self._fixed(inner):
                    return walk.map_operands(node, lambda operand: base if operand is inner else operand)
        return None

    def _with_variables(self, node: ir.Expression) -> ir.Expression:
        cell = self._fixed(node) if isinstance(node, ir.Load) else None
        if isinstance(cell, ir.Load) and cell in self.held:
            return ir.Read(self.held[cell], span=node.span)
        return walk.map_operands(node, self._with_variables)

    def _follow(self, body: ir.Body, label: ir.Label | None) -> bool:
        """Follows the first run of a body. False once the probe can go no further."""
        for statement in body:
            values = [self._evaluated(root) for root in walk.expressions(statement)]
            match statement:
                case ir.Assign(variable):
                    self._first[variable] = values[0]
                    continue
                case ir.If(_, (), (ir.Exit(way),)) if way is label and values[0]:
                    self._probe.append(ir.If(values[0], (), (ir.Exit(self._end),), span=statement.span))
                    continue
                case ir.Loop(inner_label, inner) | ir.Block(inner_label, inner):
                    self._follow(inner, inner_label if isinstance(statement, ir.Loop) else None)
            if not self._is_harmless(statement):
                return False
            self._first |= dict.fromkeys(walk.variables_assigned([statement]))
        return True

    def _is_harmless(self, whole: ir.Statement) -> bool:
        """Whether the statement goes on to the next, and writes only storage of the loop's own."""
        for statement in walk.statements([whole]):
            if isinstance(statement, ir.Store | ir.Copy | ir.Fill | ir.Call):
                base, _ = split(walk.expressions(statement)[0])
                if not (isinstance(base, ir.Address) and base.storage in self._own):
                    return False
        return not walk.escapes([whole])

    def _evaluated(self, node: ir.Expression) -> ir.Expression | None:
        """Takes the cells that the expression is sure to load. Gives its value, if the probe can tell."""
        if isinstance(node, ir.Read):
            return self._first.get(node.variable, node)
        if isinstance(node, ir.Select):
            self._evaluated(node.condition)
            return None
        values = list(map(self._evaluated, walk.operands(node)))
        if isinstance(node, ir.Load):
            cell = self._fixed(node)
            return self._take(cell) if isinstance(cell, ir.Load) and None not in values else None
        if None in values or (isinstance(node, ir.Address) and node.storage in self._own):
            return None
        known = filter(None, values)
        return walk.map_operands(node, lambda _: next(known))

    def _take(self, cell: ir.Load) -> ir.Expression | None:
        regions = self._points_to.regions(cell.address, cell.type.size)
        if (
            split(cell.address) in self._stored
            or overlap(regions, self._sure)
            or len(self.held) >= _MOST_CELLS
        ):
            return None
        if isinstance(cell.address, ir.Member) and cell.address.record_size:
            self._structs.add((cell.address.base, cell.address.record_size))
        if cell not in self.held and overlap(regions, self._vague):
            load = ir.Load(self.address(cell), cell.type, span=cell.span)
            self.held[cell] = ir.Variable(cell.span.text, cell.type, cell.span)
            self._probe.append(ir.Assign(self.held[cell], load, span=cell.span))
        return self._with_variables(cell)

    def _take_members(self, node: ir.Expression) -> None:
        cell = self._fixed(node) if isinstance(node, ir.Load) else None
        if isinstance(cell, ir.Load):
            member = cell.address
            is_beside = isinstance(member, ir.Member) and (member.base, member.record_size) in self._structs
            if is_beside or is_in_named_object(cell):
                self._take(cell)
