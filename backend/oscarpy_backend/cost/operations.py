"""The time of one operation, in clocks of a chip or in scalar operations of the host. Data is in LDM."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from oscarpy_backend.machine.chip import Chip, Core
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import Float, Int
from oscarpy_frontend.ir.walk import expressions, operands, subexpressions

_PACKING = 1
"""The clocks to join a value to its flag."""
_INTRINSICS = {"abs": 3, "bswap": 12, "clz": 16, "ctz": 10, "popcount": 14}
"""The instructions that each intrinsic takes on a core with no instruction of its own for it."""
_HOST_CORE = Core(load_use=0, taken_branch=0, multiply=1, divide=20, float=1, float_divide=15)
"""It runs out of order, so only a division makes it wait."""


class Timing(NamedTuple):
    issue: float
    """For how long the core does nothing else."""
    delay: float = 0
    """How long after that the result can be used."""


@dataclass(frozen=True)
class Operations:
    chip: Chip | None
    """None for the host."""

    @cached_property
    def core(self) -> Core:
        return self.chip.core if self.chip else _HOST_CORE

    @cached_property
    def access(self) -> Timing:
        return Timing(self.chip.ldm.latency if self.chip else 1, self.core.load_use)

    def of(self, node: ir.Expression) -> Timing:
        """The node's own operation, without its operands'."""
        core = self.core
        match node:
            case ir.Load():
                return self.access
            case ir.Binary("/", type=Float()) | ir.Intrinsic("sqrt"):
                return Timing(core.float_divide)
            case ir.Binary(type=Float()) | ir.Convert(type=Float()) | ir.Intrinsic(type=Float()):
                return Timing(1, core.float - 1)
            case ir.Convert(operand) | ir.Compare(_, operand) if isinstance(operand.type, Float):
                return Timing(1, core.float - 1)
            case ir.Binary("*", ir.Constant(int(factor))) | ir.Binary("*", _, ir.Constant(int(factor))):
                return self.scaling(factor)
            case ir.Binary("*"):
                return Timing(1, core.multiply - 1)
            case ir.Binary("/" | "%" as operator, _, ir.Constant(int(divisor)), Int(_, signed)):
                return self._constant_division(operator, divisor, signed)
            case ir.Binary("/" | "%"):
                return Timing(core.divide)
            case ir.Intrinsic(name):
                return Timing(_INTRINSICS[name] if self.chip else 2)
            case ir.Binary() | ir.Unary() | ir.Compare() | ir.Select() | ir.Offset():
                return Timing(1)
        return Timing(0)

    def scaling(self, factor: int) -> Timing:
        """A product with a constant: a shift, a shift and an addition, or a multiplication."""
        if abs(factor) <= 1:
            return Timing(0)
        if abs(factor).bit_count() == 1:
            return Timing(1)
        if 1 in (abs(factor - 1).bit_count(), abs(factor + 1).bit_count()):
            return Timing(2)
        return Timing(1, self.core.multiply - 1)

    def _constant_division(self, operator: str, divisor: int, signed: bool) -> Timing:
        if divisor.bit_count() == 1:
            return Timing(3 if signed else 1)
        product = self.core.multiply
        return Timing(2 + signed + product + (1 + product) * (operator == "%"))


@dataclass(frozen=True)
class StatementTimes:
    """The clocks of statements that a group's PEs share, and of the messages between them.

    Such statements stand in straight lines, written out and dealt apart, so each counts by itself.
    """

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

    @cached_property
    def _operations(self) -> Operations:
        return Operations(self.chip)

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
            own = self._operations.of(node)
            match node:
                case ir.Load(address):
                    # Loads are issued together, so their delays overlap.
                    return own.issue + sum(map(cycles, _loads_in(address)))
                case ir.Select(condition, then, otherwise):
                    return sum(own) + cycles(condition) + (cycles(then) + cycles(otherwise)) / 2
            return sum(own) + sum(map(cycles, operands(node)))

        return sum(map(cycles, roots))


def _loads_in(address: ir.Expression) -> list[ir.Expression]:
    return [node for node in subexpressions(address) if isinstance(node, ir.Load)]
