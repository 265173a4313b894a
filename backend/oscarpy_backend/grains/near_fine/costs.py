"""Estimates, in clocks, of single statements and of messages. Data is taken to be in LDM."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from oscarpy_backend.machine.chip import Chip
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import Float
from oscarpy_frontend.ir.walk import expressions, operands, subexpressions

_PACKING = 1
"""The clocks to join a value to its flag."""
_INTRINSICS = {"abs": 3, "bswap": 12, "clz": 16, "ctz": 10, "popcount": 14}
"""The instructions that each intrinsic takes on a core with no instruction of its own for it."""


@dataclass(frozen=True)
class Costs:
    chip: Chip
    pes: int

    @cached_property
    def post(self) -> float:
        """The clocks of a post. Ranks tend to post at the same moment, and then take turns on the buses."""
        network = self.chip.network
        crowding = max(1, self.pes / network.buses) if network.kind == "bus" else 1
        return _PACKING + self.chip.dsm.remote_latency * crowding

    @cached_property
    def wait(self) -> float:
        """The clocks of a wait for a word that has already arrived."""
        return 1 + self.chip.dsm.latency + self.chip.core.load_use

    @cached_property
    def transfer(self) -> float:
        return self.post + self.wait

    def statement(self, statement: ir.Statement) -> float:
        """The statement's own clocks, without its bodies or the function that it calls."""
        match statement:
            case ir.Assign(_, value):
                return self._expressions(value)
            case ir.Store(address, value):
                return self.chip.ldm.latency + self._expressions(value, *_loads_in(address))
        return self.chip.core.taken_branch + self._expressions(*expressions(statement))

    def _expressions(self, *roots: ir.Expression) -> float:
        """A repeated part counts once. Subscripts are free: they end up as offsets and stepped pointers."""
        seen: set[ir.Expression] = set()

        def cycles(node: ir.Expression) -> float:
            if node in seen:
                return 0
            seen.add(node)
            match node:
                case ir.Load(address):
                    inner = sum(map(cycles, _loads_in(address)))
                case ir.Select(condition, then, otherwise):
                    inner = cycles(condition) + (cycles(then) + cycles(otherwise)) / 2
                case _:
                    inner = sum(map(cycles, operands(node)))
            return self._operation(node) + inner

        return sum(map(cycles, roots))

    def _operation(self, node: ir.Expression) -> float:
        core = self.chip.core
        match node:
            case ir.Load():
                return self.chip.ldm.latency
            case ir.Binary("/", type=Float()) | ir.Intrinsic("sqrt"):
                return core.float_divide
            case ir.Binary(type=Float()) | ir.Convert(type=Float()):
                return core.float
            case ir.Binary("*" | "/" | "%", _, ir.Constant(int(factor))):
                return 1 if factor.bit_count() == 1 else core.multiply
            case ir.Binary("*"):
                return core.multiply
            case ir.Binary("/" | "%"):
                return core.divide
            case ir.Intrinsic(name):
                return _INTRINSICS[name]
            case ir.Binary() | ir.Unary() | ir.Compare() | ir.Select() | ir.Offset():
                return 1
        return 0


def _loads_in(address: ir.Expression) -> list[ir.Expression]:
    return [node for node in subexpressions(address) if isinstance(node, ir.Load)]
