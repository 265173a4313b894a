"""Makes an inspector: the part of some statements that works out their addresses, without the work.

A value is *known* if the leader can work it out before the record runs. That rules out what is read from
memory which records write. Where a test is not known, both sides are inspected *in doubt*: nothing there may
fault, and what is assigned there is unknown afterwards. A loop whose patches are known is not gone through.
Whatever has no known address makes the inspector stop, and the leader then runs the record in its turn.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from oscarpy_backend.codegen.deferral import FILL, IS_STOPPED, READ, WRITE
from oscarpy_backend.cost.views import patches_of
from oscarpy_backend.grains.deferral.candidates import Run
from oscarpy_backend.grains.deferral.division import Division
from oscarpy_backend.grains.deferral.notes import note, own_accesses
from oscarpy_backend.grains.deferral.paths import Kind, Path, joined, set_kind
from oscarpy_backend.grains.deferral.sides import directly_inside, followed_callee
from oscarpy_backend.grains.loops.lower import advance
from oscarpy_backend.plan.deferral import STATE, Inspector
from oscarpy_frontend.analysis import Analysis, FunctionAnalysis
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.addresses import split
from oscarpy_frontend.ir.clone import Cloner, clone_body
from oscarpy_frontend.ir.dead_code import remove_dead_code
from oscarpy_frontend.ir.fold import integer_value
from oscarpy_frontend.ir.types import I32, I64, POINTER, Signature
from oscarpy_frontend.ir.walk import (
    Escape,
    bodies,
    escapes,
    expressions,
    has_load,
    statements,
    subexpressions,
    transform,
    variables_assigned,
    variables_read,
    ways_out,
)
from oscarpy_frontend.memory.calls import survey
from oscarpy_frontend.memory.effects import Effects
from oscarpy_frontend.memory.regions import Regions, overlap
from oscarpy_frontend.symbolic.footprint.patches import Patch, Rectangle
from oscarpy_frontend.symbolic.speculation.expressions import faulting_part, wrapping
from oscarpy_frontend.symbolic.terms import Loaded, Term, symbols_in

_STOPPED = ir.Load(build.offset(STATE, IS_STOPPED), I64)


class _Version(NamedTuple):
    function: ir.Function
    result: Kind
    has_effects: bool
    stops_in_doubt: bool


def inspector_of(run: Run, division: Division, analysis: Analysis, name: str) -> Inspector:
    """The functions' names start with `name`."""
    maker = _Maker(run, division, analysis, name)
    label = ir.Label("inspected")
    body = _Body(maker, analysis.function(run.function), lambda: (ir.Exit(label),)).made(
        run.statements, Path({})
    )
    inputs = analysis.function(run.function).liveness.exposed(run.statements)
    cloner = _temporaries(run.statements, inputs)
    starts = (build.assign(cloner.variable(variable), variable) for variable in inputs)
    whole = remove_dead_code(cloner.body((ir.Block(label, body),)))
    rates = division.sides[run].rates
    return Inspector(
        (*starts, *whole),
        tuple(version.function for version in maker.versions.values()),
        sum(rates[statement] * count for statement, count in maker.notes.items()),
        sum(
            rates[origin] if is_doubt else division.sides[run].rate_of_exception(origin)
            for origin, is_doubt in maker.stops.items()
        ),
        frozenset(maker.seen),
    )


def _temporaries(body: ir.Body, more: Iterable[ir.Variable]) -> Cloner:
    """A cloner whose copies can lose their dead loads."""
    variables = {one: replace(one, temporary=True) for one in (*variables_assigned(body), *more)}
    return Cloner(variables=variables | {STATE: STATE})


class _Maker:
    """What the inspector's functions share."""

    def __init__(self, run: Run, division: Division, analysis: Analysis, name: str) -> None:
        self.analysis, self.division, self.side, self._name = analysis, division, division.sides[run], name
        noted = [capture for capture in division.captures[run] if not capture.is_whole]
        self.targets: list[tuple[Regions, int | None]] = [(one.regions, n) for n, one in enumerate(noted)]
        """The regions whose accesses are noted, each with the number of its capture."""
        self.targets += [(regions, None) for regions in [division.checked] if regions]
        self.unknown = (*division.written, *(target.whole for target in self.side.declared))
        self.versions: dict[Hashable, _Version] = {}
        self.notes: dict[ir.Statement, int] = {}
        self.stops: dict[ir.Statement, bool] = {}
        self.seen: set[ir.Statement] = set()
        self._stopping: dict[ir.Statement, bool] = {}

    def may_stop(self, statement: ir.Statement) -> bool:
        if statement not in self._stopping:
            inner = directly_inside(statement, self.analysis.effects)
            self._stopping[statement] = statement in self.division.stops or any(map(self.may_stop, inner))
        return self._stopping[statement]

    def touched_targets(self, effects: Effects) -> list[tuple[Regions, int | None]]:
        return [target for target in self.targets if overlap(effects.reads | effects.writes, target[0])]

    def matters(self, statement: ir.Statement) -> bool:
        return self.may_stop(statement) or bool(self.touched_targets(self.analysis.effects.of(statement)))

    def version(self, callee: ir.Function, kinds: Sequence[Kind], doubt: ir.Statement | None) -> _Version:
        key = callee.name, tuple(kinds), bool(doubt)
        if key not in self.versions:
            result = build.temporary("result", callee.signature.result or I32)
            leave = (ir.Return(build.constant(0, result.type) if callee.signature.result else None),)
            maker = _Body(self, self.analysis.function(callee.name), lambda: clone_body(leave))
            passed = dict(zip(callee.parameters, kinds, strict=True))
            path = Path({one: kind for one, kind in passed.items() if kind != "known"}, doubt)
            body = maker.made(callee.body, path)
            cloner = _temporaries(callee.body, callee.parameters)
            parameters = STATE, *(cloner.variable(one) for one in callee.parameters if passed[one] == "known")
            function = ir.Function(
                f"{self._name}.{callee.name}.{len(self.versions)}",
                callee.source_name,
                parameters,
                Signature(callee.signature.result, tuple(parameter.type for parameter in parameters)),
                remove_dead_code(cloner.body((*body, *leave))),
                span=callee.span,
            )
            self.versions[key] = _Version(
                function, maker.result or "unknown", maker.has_effects, maker.stops_in_doubt
            )
        return self.versions[key]


class _Body:
    """Makes the inspector of one function's statements. `leave` gives the code that follows a stop."""

    def __init__(self, maker: _Maker, owner: FunctionAnalysis, leave: Callable[[], ir.Body]) -> None:
        self._maker, self._owner, self._leave, self._effects = maker, owner, leave, maker.analysis.effects
        self._jumps: dict[Escape, list[Path]] = defaultdict(list)
        self._doubted: set[Escape] = set()
        """The ways out that were taken in doubt, and so were left out."""
        self.result: Kind | None = None
        self.has_effects = self.stops_in_doubt = False

    def made(self, body: ir.Body, path: Path) -> ir.Body:
        made, _ = self._body(body, path)
        if "return" in self._doubted:
            self.result = "unknown"
        return made

    def _body(self, body: ir.Body, path: Path | None) -> tuple[ir.Body, Path | None]:
        made: list[ir.Statement] = []
        for statement in body:
            if not path or statement not in self._owner.trace.ranges:
                break
            new, path = self._statement(statement, path)
            made += new
        return tuple(made), path

    def _kind(self, value: ir.Expression, path: Path, is_sure: bool = True) -> Kind:
        base, _ = split(value)
        if (
            isinstance(base, ir.Address)
            and self._effects.points_to.object_of(base.storage) in self._maker.side.declared
        ):
            return "local"
        if isinstance(base, ir.Read) and path.kinds.get(base.variable) == "local":
            return "local"
        points_to = self._effects.points_to
        for node in subexpressions(value):
            if isinstance(node, ir.Read) and node.variable in path.kinds:
                return "unknown"
            if (
                isinstance(node, ir.Address)
                and points_to.object_of(node.storage) in self._maker.side.declared
            ):
                return "unknown"
            if isinstance(node, ir.Load) and (
                node.volatile or overlap(points_to.regions(node.address, node.type.size), self._maker.unknown)
            ):
                return "unknown"
        return "unknown" if (path.doubt or not is_sure) and faulting_part(value, lambda _: False) else "known"

    def _stop(self, statement: ir.Statement, path: Path) -> tuple[ir.Body, None]:
        self.has_effects = True
        self.stops_in_doubt |= bool(path.doubt)
        origin = path.doubt or statement
        self._maker.stops[origin] = bool(path.doubt)
        self._maker.seen.add(statement)
        return (ir.Store(_STOPPED.address, build.constant(1), span=statement.span), *self._leave()), None

    def _note(
        self, statement: ir.Statement, bounds: Rectangle, use: int, capture: int | None
    ) -> ir.Statement:
        self.has_effects = True
        return note(bounds, use, capture, statement.span)

    def _own_notes(self, statement: ir.Statement, path: Path) -> list[ir.Statement] | None:
        """None if some access has no known address."""
        notes, one = [], build.constant(1)
        for address, size, is_write, is_sure in own_accesses(statement):
            regions = self._effects.points_to.regions(address, integer_value(size))
            for target, capture in self._maker.targets:
                kind = self._kind(address, path, is_sure)
                if kind == "local" or not overlap(regions, target):
                    continue
                if kind == "unknown" or self._kind(size, path) != "known":
                    return None
                use = READ if not is_write else WRITE if path.doubt else FILL
                bounds = Rectangle(build.convert(wrapping(address), I64), one, wrapping(size), one)
                notes.append(self._note(statement, bounds, use, capture))
        self._maker.seen.add(statement)
        if notes:
            self._maker.notes[statement] = len(notes)
        return notes

    def _statement(self, old: ir.Statement, path: Path) -> tuple[ir.Body, Path | None]:
        is_opaque = isinstance(old, ir.Call) and not followed_callee(old, self._effects)
        if (
            isinstance(old, ir.Call)
            and is_opaque
            and self._maker.touched_targets(self._effects.of_callees(old))
        ):
            return self._stop(old, path)
        if old in self._maker.division.stops or (notes := self._own_notes(old, path)) is None:
            return self._stop(old, path)
        made, after = self._control(old, path)
        return (*notes, *made), after

    def _control(self, old: ir.Statement, path: Path) -> tuple[ir.Body, Path | None]:
        match old:
            case ir.Assign(variable, value):
                kind = self._kind(value, path)
                set_kind(path, variable, kind)
                safe = wrapping(value) if path.doubt else value
                return (ir.Assign(variable, safe, span=old.span),) * (kind == "known"), path
            case ir.Call():
                return self._call(old, path)
            case ir.If() | ir.Switch():
                return self._branches(old, path)
            case ir.Block(label, inner):
                entry = path.doubt
                body, end = self._body(inner, path)
                return (replace(old, body=body),), self._land(old, end, entry)
            case ir.Loop():
                return self._loop(old, path)
            case ir.Exit(label):
                self._jumps[label].append(path)
                return (replace(old),), None
            case ir.Return(value):
                kind = self._kind(value, path) if value else "unknown"
                self.result = kind if self.result in (None, kind) else "unknown"
                if value and kind == "known":
                    return (ir.Return(wrapping(value), span=old.span),), None
                return self._leave(), None
        return (), path

    def _land(self, old: ir.Block | ir.Loop, end: Path | None, entry: ir.Statement | None) -> Path | None:
        """The path after a block or a loop. Doubt that only an exit to it had caused is over."""
        after = joined([end, *self._jumps.pop(old.label, [])])
        if after and old.label in self._doubted:
            self._doubted.remove(old.label)
            after.kinds.update(dict.fromkeys(variables_assigned([old]), "unknown"))
        if after and not self._doubted:
            after.doubt = entry
        return after

    def _branches(self, old: ir.If | ir.Switch, path: Path) -> tuple[ir.Body, Path | None]:
        (tested,) = expressions(old)
        if self._kind(tested, path) != "known":
            return self._both_sides(old, path)
        tested = wrapping(tested) if path.doubt else tested
        if isinstance(old, ir.If):
            (then, first), (otherwise, second) = (self._body(body, path.copy()) for body in bodies(old))
            return (ir.If(tested, then, otherwise, span=old.span),), joined([first, second])
        cases, falling = [], None
        for case in old.cases:
            body, falling = self._body(case.body, joined([falling, path.copy()]))
            cases.append(replace(case, body=body))
        missed = None if any(case.default for case in old.cases) else path
        return (replace(old, value=tested, cases=tuple(cases)),), joined([falling, missed])

    def _both_sides(self, old: ir.Statement, path: Path) -> tuple[ir.Body, Path | None]:
        """Each side runs to its end or to a jump, and the inspector then goes on as if none were taken."""
        made: list[ir.Statement] = []
        ways = escapes([old])
        for body in bodies(old) if self._maker.matters(old) else ():
            label, outer = ir.Label("side"), {way: list(self._jumps[way]) for way in ways}
            side, _ = self._body(body, Path(dict(path.kinds), path.doubt or old))
            self._jumps.update(outer)
            made += ir.Block(label, _kept_within(side, label)), ir.If(_STOPPED, self._leave(), span=old.span)
            path.kinds.update(dict.fromkeys(variables_assigned(body), "unknown"))
        return tuple(made), self._after_unknown(old, path)

    def _after_unknown(self, old: ir.Statement, path: Path) -> Path:
        path.kinds.update(dict.fromkeys(variables_assigned([old]), "unknown"))
        if ways := escapes([old]):
            self._doubted.update(ways)
            path.doubt = path.doubt or old
        return path

    def _call(self, call: ir.Call, path: Path) -> tuple[ir.Body, Path | None]:
        callee = followed_callee(call, self._effects)
        is_small = callee and not any(isinstance(one, ir.Loop | ir.Call) for one in survey(callee).statements)
        if not callee or not (self._maker.matters(call) or (call.result and is_small)):
            return (), self._after_unknown(call, path)
        kinds = [self._kind(argument, path) for argument in call.arguments]
        version = self._maker.version(callee, kinds, path.doubt)
        if version.stops_in_doubt and path.doubt:
            self._maker.stops[path.doubt] = self.stops_in_doubt = True
        passed = (wrapping(one) for one, kind in zip(call.arguments, kinds, strict=True) if kind == "known")
        target = ir.FunctionAddress(version.function.name, span=call.span)
        made = ir.Call(
            call.result, target, (ir.Read(STATE), *passed), version.function.signature, span=call.span
        )
        if call.result:
            set_kind(path, call.result, version.result)
        self.has_effects |= version.has_effects
        return (made, *[ir.If(_STOPPED, self._leave(), span=call.span)] * version.has_effects), path

    def _loop(self, loop: ir.Loop, path: Path) -> tuple[ir.Body, Path | None]:
        notes = self._patch_notes(loop, path) if not self._maker.may_stop(loop) else None
        if notes is None:
            return self._iterated(loop, path)
        self._maker.seen.add(loop)
        if notes:
            self._maker.notes[loop] = len(notes)
        trace = self._owner.trace.loops[loop]
        count, steps = trace.count, dict[ir.Variable, ir.Expression]()
        if count and not count.epilogue and self._is_plain([count.iterations], path):
            steps = {
                one: step for one, step in trace.steps.items() if self._is_plain([ir.Read(one), step], path)
            }
            number = build.temporary("count")
            notes += (build.assign(number, count.iterations), *advance(steps, number))
        after = self._after_unknown(loop, path)
        for variable in steps:
            del after.kinds[variable]
        return tuple(notes), after

    def _is_plain(self, values: Iterable[ir.Expression], path: Path) -> bool:
        """Whether values that the analysis wrote are known. A load is not, as it has no regions there."""
        roots = list(values)
        return not has_load(*roots) and all(self._kind(root, Path(path.kinds)) == "known" for root in roots)

    def _patch_notes(self, loop: ir.Loop, path: Path) -> list[ir.Statement] | None:
        """None if the loop must be gone through."""
        notes, trace = list[ir.Statement](), self._owner.trace.loops[loop]
        is_outer = any(isinstance(one, ir.Loop | ir.Call) for one in statements(loop.body))
        for regions, capture in self._maker.touched_targets(self._effects.of(loop)):
            patches = patches_of(self._maker.analysis, self._owner, loop).of(regions)
            if patches is None:
                return None
            for patch in sorted(patches, key=lambda patch: not patch.is_read):
                addresses = filter(None, (access.address for access in patch.accesses))
                if is_outer and not path.doubt and self._has_known_data(addresses, trace.start):
                    return None
                kind = self._patch_kind(patch, path)
                if kind == "unknown":
                    return None
                if kind == "known" and patch.covers and not (patch.is_read or path.doubt):
                    notes += (self._note(loop, cover, FILL, capture) for cover in patch.covers)
                elif kind == "known":
                    notes.append(self._note(loop, patch.bounds, WRITE if patch.is_written else READ, capture))
        return notes

    def _has_known_data(self, addresses: Iterable[Term], start: int) -> bool:
        """Whether a subscript comes from memory that the inspector can read, and so need not bound."""
        loads = (symbol.definition for symbol in symbols_in(addresses, start))
        return any(
            isinstance(load, Loaded)
            and not overlap(load.regions, self._maker.unknown)
            and not all(region.object.constant for region in load.regions)
            for load in loads
        )

    def _patch_kind(self, patch: Patch, path: Path) -> Kind:
        nodes = list(subexpressions(*patch.bounds, *(size for cover in patch.covers or () for size in cover)))
        kinds = {self._kind(node, path) for node in nodes if isinstance(node, ir.Read | ir.Address)}
        loads = [node.address for node in nodes if isinstance(node, ir.Load)]
        may_fault = path.doubt and (has_load(*loads) or variables_read(*loads))
        if "unknown" in kinds or "local" in kinds or may_fault or overlap(patch.loaded, self._maker.unknown):
            pointers = (node for node in subexpressions(patch.bounds.start) if node.type == POINTER)
            is_local = not has_load(patch.bounds.start) and {self._kind(one, path) for one in pointers} == {
                "local"
            }
            return "local" if is_local else "unknown"
        return "known"

    def _iterated(self, loop: ir.Loop, path: Path) -> tuple[ir.Body, Path | None]:
        if path.doubt:
            return self._stop(loop, path)
        maker = self._maker
        while True:
            jumps, doubted = {way: list(paths) for way, paths in self._jumps.items()}, set(self._doubted)
            body, end = self._body(loop.body, path.copy())
            if self._doubted != doubted:
                self._jumps, self._doubted = defaultdict(list, jumps), doubted
                return self._stop(loop, path)
            head = joined([path.copy(), end])
            assert head
            if head.kinds == path.kinds:
                return (replace(loop, body=body),), self._land(loop, None, None)
            self._jumps, path = defaultdict(list, jumps), head
            maker.seen.difference_update(statements(loop.body))


def _kept_within(side: ir.Body, label: ir.Label) -> ir.Body:
    """The side with each jump out of it ending only the side."""
    leaving = set(ways_out(side))
    return transform(side, lambda one: (ir.Exit(label, span=one.span),) if one in leaving else (one,))
