"""Loops whose iterations run several at once: as vector code on the host, or in words as a copy or a fill."""

from __future__ import annotations

from oscarpy_frontend.analysis import FunctionAnalysis
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import Int
from oscarpy_frontend.ir.walk import statements
from oscarpy_frontend.memory.regions import overlap
from oscarpy_frontend.symbolic.trace import Access

_VECTOR_BYTES = 32
"""The width of an AVX2 register, taken for every host."""


def lanes(loop: ir.Loop, owner: FunctionAnalysis) -> int:
    """Above 1 only for an innermost loop over neighbouring elements that hands nothing on but sums.

    No verdict is asked for, since most loops are too cold to be worth one.
    """
    trace = owner.trace.loops[loop]
    if not trace.count or any(isinstance(inner, ir.Loop | ir.Call) for inner in statements(loop.body)):
        return 1
    accesses = owner.trace.accesses_of(loop)
    steps = [access.address and abs(access.address.coefficient(trace.counter)) for access in accesses]
    sizes = [access.size for access, step in zip(accesses, steps, strict=True) if step == access.size]
    moving = sum(bool(not access.address or access.address.born >= trace.start) for access in accesses)
    if not sizes or len(sizes) < moving or _feeds_itself(accesses):
        return 1
    carried = set(owner.liveness.exposed(loop.body)).intersection(owner.liveness.assigned(loop.body))
    if not all(_is_summed(variable, loop) for variable in carried - trace.steps.keys()):
        return 1
    # Elements are widened to be worked on and stored, while sums have instructions for narrow ones.
    return max(_VECTOR_BYTES // max(sizes) // (2 if any(access.write for access in accesses) else 1), 1)


def block_element(loop: ir.Loop, owner: FunctionAnalysis) -> int | None:
    """The size of the elements, if the loop only fills or copies a block. LLVM calls the library for that."""
    trace = owner.trace.loops[loop]
    work = (
        [statement for statement in trace.count.work if not isinstance(statement, ir.Assign)]
        if trace.count
        else []
    )
    accesses = owner.trace.accesses_of(loop) if len(work) == 1 else ()
    if not all(
        access.address and access.address.coefficient(trace.counter) == access.size for access in accesses
    ):
        return None
    match work:
        case [ir.Store(_, ir.Constant(value, type))] if len(accesses) == 1 and (not value or type.size == 1):
            return type.size
        case [ir.Store(_, ir.Read(byte))] if len(accesses) == 1 and byte.type.size == 1:
            return None if byte in owner.liveness.assigned(loop.body) else 1
        case [ir.Store(_, ir.Load(_, type))] if len(accesses) == 2:
            apart = not overlap(accesses[0].regions, accesses[1].regions)
            return (
                type.size
                if apart and all(access.regions[0].object.kind != "heap" for access in accesses)
                else None
            )
    return None


def _feeds_itself(accesses: tuple[Access, ...]) -> bool:
    """Whether the loop reads just beside where it writes."""
    written = {access.address.parts: access.address for access in accesses if access.write and access.address}
    return any(
        0
        < abs(written.get(access.address.parts, access.address).offset - access.address.offset)
        < _VECTOR_BYTES
        for access in accesses
        if access.address and not access.write
    )


def _is_summed(variable: ir.Variable, loop: ir.Loop) -> bool:
    values = (
        statement.value
        for statement in statements(loop.body)
        if isinstance(statement, ir.Assign) and statement.variable is variable
    )
    return isinstance(variable.type, Int) and all(_adds_to(variable, value) for value in values)


def _adds_to(variable: ir.Variable, value: ir.Expression) -> bool:
    match value:
        case ir.Binary("+" | "-" | "|" | "^", left, right):
            return _adds_to(variable, left) or _adds_to(variable, right)
        case ir.Convert(operand):
            return _adds_to(variable, operand)
    return value == ir.Read(variable)
