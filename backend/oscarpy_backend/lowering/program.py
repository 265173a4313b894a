"""What all the parts of a program share while it is lowered."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any

import networkx as nx

from oscarpy_backend.cost.cold import cold_code
from oscarpy_backend.cost.estimator import estimator
from oscarpy_backend.lowering.hot_loops import hot_loops
from oscarpy_backend.lowering.mirrors import Mirrors
from oscarpy_backend.lowering.separation import inlined_separations
from oscarpy_backend.lowering.views import Viewing
from oscarpy_backend.plan.copies import WORD, local_bytes, whole_words
from oscarpy_backend.plan.deferral import ALIGNMENT
from oscarpy_backend.plan.homes import BLOCK_HEADER
from oscarpy_backend.plan.plan import Decision, Plan
from oscarpy_backend.plan.scope import Scope
from oscarpy_frontend.analysis import Analysis
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import POINTER
from oscarpy_frontend.memory.calls import library_name
from oscarpy_frontend.memory.regions import MemoryObject
from oscarpy_frontend.transform.neighbours import is_recomputing


class Program:
    """The lowered program as it grows."""

    def __init__(
        self,
        plan: Plan,
        analysis: Analysis,
        lower: Callable[[Decision, Any], ir.Body],
        any_threads: bool = False,
    ) -> None:
        self.plan = plan
        self.any_threads = any_threads
        """Whether the number of threads is known only at run time."""
        self.analysis = analysis
        self.lower = lower
        """Lowers a decision in its `Context`."""
        self.functions = dict(analysis.module.functions)
        self.shared: set[MemoryObject] = set()
        """The objects that other PEs can reach."""
        size = max((local_bytes(loop.copies) for _, loop in plan.all_loops()), default=0)
        self.local_memory = ir.Storage("__oscar_local", size, WORD, static=True)
        self.local_heap = ir.Storage("__oscar_local_heap", plan.homes.heap_bytes, 2 * WORD, static=True)
        self.leader_memory = ir.Storage(
            "__oscar_leader", plan.leader_bytes * bool(plan.request.chip), ALIGNMENT, static=True
        )
        self.mirrors = Mirrors(plan.homes, plan.forks, analysis)
        self.argument_cells: dict[ir.Variable, ir.Storage] = {}
        self.viewing = Viewing(plan, self.address_of)
        viewers = {view.function for view in plan.views.of.values()}
        self.viewers = viewers.union(*(nx.ancestors(analysis.effects.graph, name) for name in viewers))
        """The functions from which a call leads to a view."""
        self.costs = estimator(analysis, plan.request)
        self.hot_loops = hot_loops(analysis, self.costs) if plan.request.chip else {}
        self.hints = {} if plan.request.openmp else inlined_separations(analysis.module, self.costs)
        self.cold = cold_code(analysis, self.costs, plan.request.profile)
        self.gauges: list[ir.Storage] = []
        self.out_of_line: set[str] = set()
        self.versions: dict[Hashable, str] = {}
        self.planned: dict[Scope | None, set[str]] = {None: set()}
        """For each scope, the functions from which a call leads to one of its decisions."""
        for scope, decision in plan.all_decisions():
            callers = self.planned.setdefault(scope, set())
            if decision.function not in callers:
                callers |= {decision.function, *nx.ancestors(analysis.effects.graph, decision.function)}
                callers -= analysis.effects.recursive

    def allocates_locally(self, statement: ir.Statement) -> bool:
        if not (self.local_heap.size and isinstance(statement, ir.Call)):
            return False
        if library_name(statement, self.analysis.module.functions) in ("fopen", "fdopen", "tmpfile"):
            return self.plan.homes.has_streams
        block = self.analysis.points_to.object_made_by(statement)
        return block is not None and block in self.plan.homes.resident

    def allocating_locally(self, source: ir.Call, call: ir.Call) -> ir.Statement:
        """A block whose size grows with the input must leave room for those of constant size."""
        block, span = self.analysis.points_to.object_made_by(source), source.span
        heap = (target for target in self.plan.homes.resident if target.kind == "heap")
        fixed = {target: whole_words(target.size + BLOCK_HEADER) for target in heap if target.size}
        place = ir.Address(self.local_heap), self.local_heap.size or 0
        promises = sum(fixed.values()), fixed.get(block, 0) if block else 0
        is_full = build.temporary("is_full")
        begin, end = (
            build.call("__oscar_allocate_from", *arguments, result=is_full, span=span)
            for arguments in ((*place, *promises), (build.NULL, 0, 0, 0))
        )
        in_ldm = begin, call, end, *self.viewing.noting_overflow(is_full)
        return ir.Block(ir.Label("local"), self.mirrors.allocating(call, block, in_ldm), span=span)

    def changes(self, statement: ir.Statement) -> bool:
        """Whether the statement is lowered to other code, even where no decision applies."""
        views = self.plan.views
        block = self.analysis.points_to.object_made_by(statement) if isinstance(statement, ir.Call) else None
        tables = self.hot_loops, self.hints, self.cold.loops, views.of, views.forgets
        is_listed = any(statement in table for table in tables) or is_recomputing(statement)
        return is_listed or self.allocates_locally(statement) or block in self.viewing.blocks

    def new_name(self, name: str, kind: str) -> str:
        """Reserves a name for a function that is about to be added."""
        new = f"{name}.{kind}{len(self.functions)}"
        self.functions[new] = self.analysis.module.functions[name]
        if name in self.cold.functions:
            self.cold.functions.add(new)
        return new

    def address_of(self, target: MemoryObject) -> ir.Expression:
        """The start of storage, or of an array that the entry was given."""
        assert target.origin
        if isinstance(target.origin, ir.Storage):
            return ir.Address(target.origin)
        cell = ir.Storage(f"__oscar_argument.{target.name}", POINTER.size, POINTER.size, static=True)
        return ir.Load(ir.Address(self.argument_cells.setdefault(target.origin, cell)), POINTER)
