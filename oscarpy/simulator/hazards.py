"""Finds the few instructions that may have to wait for an operand, so that the rest can skip the scoreboard.

Every instruction takes at least a clock, so a slow result can only hold up those that lie within its latency
along some path. Marking more instructions than that changes no cycle count, only the simulator's speed.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from oscarpy.simulator.decode import NOWHERE, Instruction, Operation, operations
from oscarpy_backend.machine.chip import Core

HAZARD = 0x80
"""The bit that is set in the operation of a marked instruction."""

_LONGEST_SEARCH = 16
"""Paths are followed for at most this many clocks. For a slower result, every use of its register is
marked."""
_BRANCHES, _FUSED = operations("BEQ", "BGEU"), operations("FMADD", "FNMADD")
_JAL, _JALR, _ILLEGAL = Operation["JAL"], Operation["JALR"], Operation["ILLEGAL"]


def result_latencies(core: Core) -> list[int]:
    """For each operation, the clocks from its issue to the first use of its result, if memory takes one."""
    latencies = dict.fromkeys(operations("LB", "FLW"), 1 + core.load_use)
    latencies |= dict.fromkeys(operations("MUL", "MULHU"), core.multiply)
    latencies |= dict.fromkeys(operations("FADD", "FCVT_FROM_LU"), core.float)
    return [latencies.get(operation, 1) for operation in Operation]


def mark_hazards(code: Sequence[Instruction], core: Core) -> list[Instruction]:
    """Marks each instruction that may read or replace a result before it is ready, and its producer."""
    latencies = result_latencies(core)
    marked: set[int] = set()
    unbounded: set[int] = set()  # Registers that may be awaited anywhere.
    for index, producer in enumerate(code):
        latency = latencies[producer.operation]
        if latency == 1 or producer.rd == NOWHERE:
            continue
        for user in _shadow(code, index + 1, latency - 1, core.taken_branch):
            if user is None:
                unbounded.add(producer.rd)
            elif producer.rd in _registers(code[user]):
                marked |= {index, user}
    if unbounded:
        marked.update(index for index, each in enumerate(code) if not unbounded.isdisjoint(_registers(each)))
    return [
        each._replace(operation=each.operation | HAZARD) if index in marked else each
        for index, each in enumerate(code)
    ]


def _shadow(code: Sequence[Instruction], start: int, clocks: int, taken_branch: int) -> Iterator[int | None]:
    """The instructions that can issue within `clocks` of `start`. None stands for any instruction."""
    if clocks > _LONGEST_SEARCH:
        yield None
        return
    pending = {(start, clocks)}
    while pending:
        index, clocks = pending.pop()
        yield index
        operation, after_jump = code[index].operation, clocks - 1 - taken_branch
        if operation == _JALR and after_jump > 0:
            yield None
        if (operation == _JAL or operation in _BRANCHES) and after_jump > 0:
            pending.add((index + code[index].immediate, after_jump))
        if operation not in (_JAL, _JALR, _ILLEGAL) and clocks > 1:
            pending.add((index + 1, clocks - 1))


def _registers(instruction: Instruction) -> tuple[int, ...]:
    third = instruction.immediate >> 4 if instruction.operation in _FUSED else NOWHERE
    return instruction.rd, instruction.rs1, instruction.rs2, third
