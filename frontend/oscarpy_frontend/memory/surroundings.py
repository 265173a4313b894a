"""The loops round each statement, in its own function and in those that call it."""

from __future__ import annotations

from collections import defaultdict

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.walk import bodies
from oscarpy_frontend.memory.effects import ProgramEffects
from oscarpy_frontend.memory.regions import Regions, overlap


class Surroundings:
    def __init__(self, effects: ProgramEffects) -> None:
        self._effects = effects
        self._loops: dict[ir.Statement, ir.Loop | None] = {}
        self._functions: dict[ir.Statement, str] = {}
        self._calls: dict[str, list[ir.Call]] = defaultdict(list)
        self._nearest: dict[str, frozenset[ir.Loop | None]] = {}
        for name, function in effects.module.functions.items():
            pending: list[tuple[ir.Statement, ir.Loop | None]] = [(one, None) for one in function.body]
            for statement, loop in pending:
                self._loops[statement], self._functions[statement] = loop, name
                inner = statement if isinstance(statement, ir.Loop) else loop
                pending += ((child, inner) for body in bodies(statement) for child in body)
                if isinstance(statement, ir.Call):
                    for callee in effects.entered(statement):
                        self._calls[callee].append(statement)

    def loop_round(self, statement: ir.Statement) -> ir.Loop | None:
        """The innermost loop of the statement's own function that holds it."""
        return self._loops.get(statement)

    def nearest_loops(self, statement: ir.Statement) -> frozenset[ir.Loop | None]:
        """For each way to reach the statement, the innermost loop then under way; None for no loop."""
        if loop := self._loops[statement]:
            return frozenset([loop])
        name = self._functions[statement]
        if name not in self._nearest:
            is_root = name == self._effects.points_to.entry or name in self._effects.recursive
            calls = [] if is_root else self._calls[name]
            self._nearest[name] = frozenset().union(*map(self.nearest_loops, calls)) or frozenset([None])
        return self._nearest[name]

    def leave_alone(self, statement: ir.Statement, regions: Regions) -> bool:
        """Whether the statement is always reached within a loop that does not write the regions."""
        loops = self.nearest_loops(statement)
        return all(loop and not overlap(self._effects.of(loop).writes, regions) for loop in loops)

    def outermost_readers(self, statement: ir.Statement, regions: Regions) -> set[ir.Statement]:
        """Statements that do not write the regions, within one of which this one always runs."""
        found, pending, seen = set(), [statement], {statement}
        for inner in pending:
            if not self.leave_alone(inner, regions):
                found.add(inner)
                continue
            outer = [loop for loop in self.nearest_loops(inner) if loop and loop not in seen]
            seen.update(outer)
            pending += outer
        return found
