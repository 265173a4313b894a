"""Rewrites code for the scope that it runs in, and makes the versions of functions that this needs."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Protocol

from oscarpy_backend.codegen.cold import marked_cold
from oscarpy_backend.lowering.addresses import steady_first
from oscarpy_backend.lowering.program import Program
from oscarpy_backend.lowering.relocation import Relocation, counter_of, relocated
from oscarpy_backend.lowering.separation import separations, with_inputs_as_parameters
from oscarpy_backend.lowering.steady import Steady, with_steady_loads
from oscarpy_backend.lowering.team import Team
from oscarpy_backend.lowering.threads import groups_at_run_time
from oscarpy_backend.lowering.views import Opening
from oscarpy_backend.plan.plan import Decision
from oscarpy_backend.plan.request import Layout
from oscarpy_backend.plan.scope import Scope
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.clone import clone_body, clone_function
from oscarpy_frontend.ir.walk import bodies, map_bodies, rewrite_body, statements, variables_assigned
from oscarpy_frontend.memory.effects import Effects, combined
from oscarpy_frontend.memory.regions import Regions, overlap
from oscarpy_frontend.source import Span
from oscarpy_frontend.transform.neighbours import is_recomputing, recomputing_at, without_repeats


class Leader(Protocol):
    """What changes in the code of a PE that defers some statements to others."""

    name: str
    state: ir.Variable
    """Each function that needs the leader gets this as a parameter."""
    barred: Regions
    """What the other PEs may change, and so no view may show."""

    def is_needed_inside(self, statement: ir.Statement) -> bool:
        """Whether anything changes in the statement's bodies or its callee."""

    def deferring(self, statement: ir.Statement) -> tuple[ir.Body, int] | None:
        """If deferred statements start here: what replaces them, and how many they are."""

    def before(self, statement: ir.Statement) -> ir.Body: ...

    def closed(self, source: ir.Body, lowered: ir.Body) -> ir.Body:
        """The lowered body, with what must be done wherever it is left."""


@dataclass(frozen=True)
class Context:
    program: Program
    scope: Scope | None
    """None where one PE runs everything in order."""
    relocations: tuple[Relocation, ...] = ()
    has_views: bool = True
    """False inside a view, and wherever else the code may open none."""
    leader: Leader | None = None

    def within(self, scope: Scope | None, relocations: Iterable[Relocation] = ()) -> Context:
        return replace(self, scope=scope, relocations=(*self.relocations, *relocations))

    def forgetting(self, statement: ir.Statement) -> ir.Body:
        """What must come before the statement, however it is lowered."""
        return self.program.viewing.forgetting(self.program.plan.views.forgets.get(statement, ()))

    def opening(self, statement: ir.Statement) -> Opening | None:
        view = self.program.plan.views.of.get(statement) if self.has_views else None
        if not view or (
            self.leader and isinstance(statement, ir.Loop) and self.leader.is_needed_inside(statement)
        ):
            return None
        barred = self.leader.barred if self.leader else ()
        opening = self.program.viewing.opening(view, self.relocations, barred)
        if opening and isinstance(statement, ir.Loop) and any(pane.stores for pane in view.panes):
            analysis = self.program.analysis
            shown = tuple(region for pane in view.panes for region in pane.regions)
            opening.steady = Steady(statement, self.relocations, analysis.effects, (*barred, *shown))
            opening.steady.take_named(only_moved=False)
            if all(relocation.is_read_only for relocation in self.relocations):
                opening.steady.take_others(analysis, view.function)
        return opening

    def viewed(self, opening: Opening) -> Context:
        """The context inside a loop's view. No decision applies there, as its copies would be left behind."""
        return replace(self.within(None, opening.relocations), has_views=False)

    def copy(self, body: Iterable[ir.Statement]) -> ir.Body:
        """The lowered statements, sharing no label or storage with any other lowering of them."""
        return clone_body(self.body(body))

    def body(self, body: Iterable[ir.Statement]) -> ir.Body:
        decisions = self.program.plan.decisions.get(self.scope, {}) if self.scope else {}
        source = tuple(body)
        lowered: list[ir.Statement] = []
        place = 0
        while place < len(source):
            decision = decisions.get(source[place])
            if self.scope == self.program.plan.top:
                lowered += self._mirroring(source[place], decision)
            if self.leader and (deferring := self.leader.deferring(source[place])):
                lowered += deferring[0]
                place += deferring[1]
                continue
            lowered += self.leader.before(source[place]) if self.leader else ()
            lowered += self.forgetting(source[place])
            if decision and source[place : place + len(decision.statements)] == decision.statements:
                lowered += self.program.lower(decision, self)
                place += len(decision.statements)
            else:
                lowered += self._with_view(source[place])
                place += 1
        return self.leader.closed(source, tuple(lowered)) if self.leader else tuple(lowered)

    def _with_view(self, statement: ir.Statement) -> ir.Body:
        if isinstance(statement, ir.Call):
            block = self.program.analysis.points_to.object_made_by(statement)
            return self.statement(statement), *self.program.viewing.noting(statement, block)
        opening = None if self._holds_a_decision(statement) else self.opening(statement)
        if not opening:
            return self.statement(statement), *clone_body(self.program.hints.get(statement, ()))
        if not isinstance(statement, ir.Loop):
            points_to = self.program.analysis.points_to
            own = relocated(statement, (*self.relocations, *opening.relocations), points_to)
            return opening.around((map_bodies(own, self.body),))
        view, inside = self.program.plan.views.of[statement], self.viewed(opening)
        if not view.strip:
            return *opening.before_loop(), *opening.around((inside.statement(statement),))
        count, end = (
            self.program.analysis.function(view.function).trace.loops[statement].count,
            build.temporary("end"),
        )
        assert count
        iteration = build.temporary("iteration")
        strips = opening.in_strips(0, end, recomputing_at(0, iteration, inside.body(count.work)), iteration)
        return (
            build.assign(end, count.iterations),
            *opening.before_loop(),
            *strips,
            *self.copy(count.epilogue),
        )

    def _holds_a_decision(self, statement: ir.Statement) -> bool:
        if (
            not self.scope
            or statement not in self.program.plan.views.of
            or not isinstance(statement, ir.Loop)
        ):
            return False
        decisions, planned = (
            self.program.plan.decisions.get(self.scope, {}),
            self.program.planned.get(self.scope, ()),
        )
        effects = self.program.analysis.effects
        return any(
            inner in decisions
            or (isinstance(inner, ir.Call) and any(map(planned.__contains__, effects.entered(inner))))
            for inner in statements(statement.body)
        )

    def statement(self, statement: ir.Statement) -> ir.Statement:
        """Lowers the statement's bodies and callees, but applies no decision to the statement itself."""
        new = map_bodies(relocated(statement, self.relocations, self.program.analysis.points_to), self.body)
        if isinstance(new, ir.Loop) and (counter := counter_of(statement, self.relocations)):
            new = replace(new, body=(*new.body, build.assign(counter, build.add(counter, 1))))
            return ir.Block(ir.Label("counted"), (build.assign(counter, 0), self._finished(statement, new)))
        return self._finished(statement, new)

    def _finished(self, statement: ir.Statement, new: ir.Statement) -> ir.Statement:
        if is_recomputing(statement) and not self._decides_within(statement):
            new = without_repeats(new)
        if statement in self.program.cold.loops:
            return marked_cold(new)
        # LLVM steps through packed rows with one addition only while they are still a loop.
        is_peeled = statement in self.program.hot_loops and not counter_of(statement, self.relocations)
        if isinstance(new, ir.Loop) and is_peeled:
            new = _written_out(new, self.program.hot_loops[statement])
        if isinstance(statement, ir.Loop):
            return with_steady_loads(statement, new, self.relocations, self.program.analysis.effects)
        if (
            isinstance(statement, ir.Call)
            and isinstance(new, ir.Call)
            and self.program.allocates_locally(statement)
        ):
            return self.program.allocating_locally(statement, new)
        return self._call(new, statement) if isinstance(new, ir.Call) else new

    def _decides_within(self, statement: ir.Statement) -> bool:
        decisions = self.program.plan.decisions.get(self.scope, {}) if self.scope else {}
        return any(inner in decisions for body in bodies(statement) for inner in statements(body))

    def team(self, layout: Layout, span: Span, most: build.Operand) -> Team:
        """A team of the layout's groups or, with any number of threads, of no more than `most`."""
        at_run_time = self.program.any_threads
        return Team(groups_at_run_time(layout, self.scope, most) if at_run_time else layout.groups, span)

    def fork(
        self,
        team: Team,
        function: str,
        work: Iterable[ir.Statement],
        source: ir.Body,
        stride: int = 1,
        unshared: Regions = (),
        seen: Effects | None = None,
    ) -> ir.Body:
        """Runs `work`, which was made from the statements `source`, on the team.

        Each worker has its own copy of the `unshared` regions, and never touches the original.
        `seen` is what the workers but the first may touch, if that is not all.
        """
        program, effects = self.program, self.program.analysis.effects
        reached = seen or combined(map(effects.of, source))
        regions = reached.reads | reached.writes
        touched = {region.object for region in regions if not overlap(unshared, (region,))}
        program.shared |= touched - effects.declared(source)
        # Other PEs have written since this one last worked.
        work = *program.viewing.forgetting(), *work
        if not program.plan.request.chip:
            written = {region.object for effect in map(effects.of, source) for region in effect.writes}
            work = *separations(work, written, program.analysis.points_to), *work
        name = program.new_name(function, "task")
        task, statements = team.fork(name, program.functions[name].source_name, work, stride)
        if not program.plan.request.chip:
            task, rest = with_inputs_as_parameters(task, f"{name}.work")
            program.functions[rest.name] = rest
            program.out_of_line.add(rest.name)
        program.functions[name] = clone_function(task, name)
        return statements

    def _mirroring(self, statement: ir.Statement, decision: Decision | None) -> ir.Body:
        program, mirrors = self.program, self.program.mirrors
        if not (decision and mirrors.needs(statement)):
            return mirrors.before_writing(statement)
        name = program.new_name(decision.function, "mirror")
        task, refresh = mirrors.before_fork(statement, program.plan.request.pes, name)
        program.functions[name] = clone_function(
            replace(task, source_name=program.functions[name].source_name), name
        )
        return *refresh, *mirrors.before_writing(statement)

    def _call(self, call: ir.Call, source: ir.Statement) -> ir.Call:
        program = self.program
        if (
            not isinstance(call.callee, ir.FunctionAddress)
            or call.callee.name not in program.analysis.module.functions
        ):
            return call
        name = call.callee.name
        effects = program.analysis.effects.of_function(name)
        needed = [
            relocation
            for relocation in self.relocations
            if overlap(effects.reads | effects.writes, relocation.regions)
            and relocation.applies(source, source.span)
        ]
        scope = self.scope if name in program.planned.get(self.scope, ()) else None
        has_views = self.has_views or name not in program.viewers
        leader = self.leader if self.leader and self.leader.is_needed_inside(source) else None
        if (
            self.leader
            and name in program.viewers
            and overlap(effects.reads | effects.writes, self.leader.barred)
        ):
            leader = self.leader
        leading = (leader.state,) if leader else ()
        if not needed and not scope and has_views and not leader:
            return call
        key = (
            name,
            scope,
            has_views,
            leader.name if leader else None,
            tuple(
                (
                    relocation.regions,
                    relocation.accumulates,
                    relocation.compaction,
                    relocation.is_read_only,
                    bool(relocation.copy),
                )
                for relocation in needed
            ),
        )
        if key not in program.versions:
            program.versions[key] = program.new_name(name, "in")
            own = tuple(relocation.renewed() for relocation in needed)
            added = *leading, *(variable for relocation in own for variable in relocation.variables)
            old = program.analysis.module.functions[name]
            version = replace(
                old,
                parameters=(*added, *old.parameters),
                signature=replace(
                    old.signature,
                    parameters=(*(variable.type for variable in added), *old.signature.parameters),
                ),
                body=Context(program, scope, own, has_views, leader).body(old.body),
            )
            program.functions[program.versions[key]] = clone_function(version, program.versions[key])
        return replace(
            call,
            callee=replace(call.callee, name=program.versions[key]),
            arguments=(
                *map(ir.Read, leading),
                *(ir.Read(variable) for relocation in needed for variable in relocation.variables),
                *call.arguments,
            ),
            signature=program.functions[program.versions[key]].signature,
        )


def _written_out(loop: ir.Loop, count: int) -> ir.Statement:
    """Peels `count` iterations. The loop itself follows them, so a wrong count does no harm."""
    changing = set(variables_assigned(loop.body))
    body = rewrite_body(
        loop.body,
        lambda node: (
            replace(node, address=steady_first(node.address, changing)) if isinstance(node, ir.Load) else node
        ),
    )
    iterations = (statement for _ in range(count) for statement in clone_body(body))
    return ir.Block(loop.label, (*iterations, *clone_body((loop,))), span=loop.span)
