"""What `setjmp` and `longjmp` mean in the IR.

A `setjmp` is a call that may write all that its own function may write, since any part of that function may
have run before it returns a second time. Variables then have the values that they had at the call, which C
allows, and which the targets see to. So a pass that goes forwards through the code needs no edge from the
`longjmp`. Both calls are obstacles, so no store is held back past one, and no later work is started early.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TypeGuard

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir import walk
from oscarpy_frontend.memory.library import SETJMPS


def is_setjmp(statement: ir.Statement) -> TypeGuard[ir.Call]:
    return (
        isinstance(statement, ir.Call)
        and isinstance(statement.callee, ir.FunctionAddress)
        and statement.callee.name in SETJMPS
    )


def calls_setjmp(body: Iterable[ir.Statement]) -> bool:
    return any(map(is_setjmp, walk.statements(body)))
