"""How many workers a fork has: those of the plan or, in a built program, as many as it is run with.

A plan is right for any number of workers, since it orders iterations and jobs, and not threads.
"""

from __future__ import annotations

from oscarpy_backend.plan.request import Layout
from oscarpy_backend.plan.scope import Scope
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import I32, I64

THREADS = ir.Storage("__oscar_threads", I64.size, I64.size, static=True)
"""Zero until the first call of the entry."""
_COUNT = ir.Load(ir.Address(THREADS), I64)


def count_threads(default: int) -> ir.Statement:
    """Sets `THREADS` once. A `default` of 0 stands for the usable CPUs."""
    count = build.temporary("threads")
    asked = build.call("__oscar_thread_count", build.constant(default, I32), result=count)
    return ir.If(build.negation(_COUNT), (asked, ir.Store(ir.Address(THREADS), ir.Read(count))))


def groups_at_run_time(layout: Layout, scope: Scope | None, most: build.Operand) -> ir.Expression:
    """The outermost fork divides the threads into groups of the planned size, and each may fork again."""
    if scope and (scope.in_task or scope.in_group):
        return build.minimum(_COUNT, layout.groups)
    return build.maximum(build.minimum(build.divide(_COUNT, layout.group_size), most), 1)
