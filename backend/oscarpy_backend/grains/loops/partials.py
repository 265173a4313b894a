"""Each worker's own accumulators, extremes, last values and private memory, and how they are merged.

A *stamp* is the task in which a variable was last set. Workers take their tasks in order, so stamps tell
which of equal extremes came first, and which value the sequential loop would have left.
"""

from __future__ import annotations

from collections.abc import Iterator

from oscarpy_backend.lowering.relocation import Relocation, moved
from oscarpy_backend.lowering.team import Team
from oscarpy_backend.plan.loops import Sharing
from oscarpy_frontend.dependence.arrays import Private
from oscarpy_frontend.dependence.extrema import Extremum
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import POINTER, U64, Int
from oscarpy_frontend.ir.walk import target, transform
from oscarpy_frontend.symbolic.accumulation import without_overflow
from oscarpy_frontend.symbolic.speculation.expressions import wrapping

PRIVATE = "private.copy"
"""The name of the storage of every private copy."""
_NEAR = 4096
"""Bytes of run-time size that a PE keeps on its stack in LDM. An array of run-time size would be in CSM."""

_LARGEST_VARIABLE = 256
_ALIGNMENT = 16
_UNSET = -1


class Partials:
    def __init__(
        self, sharing: Sharing, team: Team, task: ir.Variable, on_chip: bool = False, on_host: bool = False
    ) -> None:
        self._near = _NEAR if on_chip else 0
        self._lengths = {
            own.regions: build.temporary("length") for own in sharing.privates if own.extent.length
        }
        self._scalars = sharing.scalars
        self._team = team
        self._task = task
        self._extrema = {
            extremum.variable: extremum for extremum in self._scalars.extrema if extremum.ties_matter
        }
        self._companions = {other for extremum in self._scalars.extrema for other in extremum.companions}
        self.stamps = {
            variable: build.temporary("stamp") for variable in (*self._scalars.last_values, *self._extrema)
        }
        named = {private: _small_variable(private) for private in sharing.privates if on_host}
        self._variables = [_VariableCopy(private, storage) for private, storage in named.items() if storage]
        self._privates = [
            (private, build.temporary("start", U64), build.temporary("home"), build.temporary("distance"))
            for private in sharing.privates
            if not named.get(private)
        ]
        self.relocations = [
            Relocation(private.regions, distance, bool(private.accumulation))
            for private, _, _, distance in self._privates
        ] + [copy.relocation for copy in self._variables]

    def before_fork(self) -> Iterator[ir.Statement]:
        yield from self.unset_stamps()
        yield from self.before_loop()

    def unset_stamps(self) -> Iterator[ir.Statement]:
        yield from (build.assign(stamp, _UNSET) for stamp in self.stamps.values())

    def before_loop(self) -> Iterator[ir.Statement]:
        yield from (build.assign(start, private.extent.expression) for private, start, _, _ in self._privates)
        for private, *_ in self._privates:
            if private.extent.length:
                yield build.assign(self._lengths[private.regions], private.extent.length)

    def before_tasks(self) -> Iterator[ir.Statement]:
        for variable, update in self._scalars.accumulations.items():
            yield build.assign(variable, update.identity)
        yield from (statement for copy in self._variables for statement in copy.before_tasks())
        for private, start, home, distance in self._privates:
            declarations, copy = self._room(private)
            yield from declarations
            gap = build.subtract(build.convert(copy, U64), start)
            yield build.assign(home, build.binary("&", build.add(gap, _ALIGNMENT - 1), -_ALIGNMENT))
            yield build.assign(distance, home)
            if private.accumulation:
                index = build.temporary("index")
                clear = ir.Store(moved(_element(private, start, index), home), private.accumulation.identity)
                yield from build.counted_loop(index, 0, _elements(private), [clear], span=self._team.span)

    def _room(self, private: Private) -> tuple[ir.Body, ir.Expression]:
        """The declarations of a worker's copy, and its address."""

        def declared(size: build.Operand) -> ir.Declare:
            if isinstance(size, int):
                return ir.Declare(
                    ir.Storage(PRIVATE, size + _ALIGNMENT, _ALIGNMENT, False), span=self._team.span
                )
            storage = ir.Storage(PRIVATE, None, _ALIGNMENT, static=False)
            return ir.Declare(storage, build.add(size, _ALIGNMENT), span=self._team.span)

        length = self._lengths.get(private.regions)
        if not (length and self._near):
            only = declared(length or private.extent.size)
            return (only,), ir.Address(only.storage)
        is_short = build.compare("<=", length, self._near)
        near, far = declared(self._near), declared(build.select(is_short, 0, length))
        return (near, far), build.select(is_short, ir.Address(near.storage), ir.Address(far.storage))

    def before_task(self, tasks: build.Operand) -> Iterator[ir.Statement]:
        is_last = build.compare("==", self._task, build.subtract(tasks, 1))
        yield from (statement for copy in self._variables for statement in copy.before_task(is_last))
        for private, _, home, distance in self._privates:
            if private.keeps_last:
                yield build.assign(distance, build.select(is_last, 0, home))

    def instrumented(self, work: ir.Body) -> ir.Body:
        return transform(work, self._instrument) if self.stamps or self._scalars.accumulations else work

    def _instrument(self, statement: ir.Statement) -> Iterator[ir.Statement]:
        variable = target(statement)
        if isinstance(statement, ir.Assign) and variable in self._scalars.accumulations:
            value = without_overflow(ir.Read(statement.variable), statement.value)
            yield ir.Assign(statement.variable, value, span=statement.span)
        elif isinstance(statement, ir.Assign) and variable in self._companions:
            yield ir.Assign(statement.variable, wrapping(statement.value), span=statement.span)
        elif variable and variable in self._extrema:
            old, stamp = build.temporary("old", variable.type), self.stamps[variable]
            won = build.compare(self._extrema[variable].wins, variable, old)
            yield from (
                build.assign(old, variable),
                statement,
                build.assign(stamp, build.select(won, self._task, stamp)),
            )
        elif variable and variable in self.stamps:
            yield from (statement, build.assign(self.stamps[variable], self._task))
        else:
            yield statement

    def after_tasks(self) -> ir.Body:
        """Workers merge one after the other, in the order of their ranks."""
        team = self._team
        merges = list(self.merges())
        if not merges:
            return ()
        turn = team.new_channel()
        return (
            team.wait(turn, build.compare(">", team.rank, 0)),
            *merges,
            ir.If(team.has_next, (team.post(team.next_rank, turn, 1),)),
        )

    def merges(self) -> Iterator[ir.Statement]:
        team = self._team
        for variable, update in self._scalars.accumulations.items():
            yield team.store(variable, update.combine(team.load(variable), ir.Read(variable)))
        for extremum in self._scalars.extrema:
            yield self._merge_extremum(extremum)
        for variable in self._scalars.last_values:
            stamp = self.stamps[variable]
            yield self._take_if(build.compare(">", stamp, team.load(stamp)), variable, stamp)
        for private, start, home, _ in self._privates:
            if private.accumulation:
                yield from self._merge_memory(private, start, home)

    def _take_if(self, condition: ir.Expression, *variables: ir.Variable) -> ir.Statement:
        return ir.If(
            condition,
            tuple(self._team.store(variable, variable) for variable in variables),
            span=self._team.span,
        )

    def _merge_extremum(self, extremum: Extremum) -> ir.Statement:
        team, variable = self._team, extremum.variable
        better = build.compare("<" if extremum.wins[0] == "<" else ">", variable, team.load(variable))
        if not extremum.ties_matter:
            return self._take_if(better, variable)
        stamp = self.stamps[variable]
        first_in_line = build.compare(">" if "=" in extremum.wins else "<", stamp, team.load(stamp))
        tie = build.all_of(build.compare("==", variable, team.load(variable)), first_in_line)
        wins = build.all_of(build.compare("!=", stamp, _UNSET), build.any_of(better, tie))
        return self._take_if(wins, variable, stamp, *extremum.companions)

    def _merge_memory(self, private: Private, start: ir.Variable, home: ir.Variable) -> ir.Body:
        """An element that was never updated is left alone: it may lie outside the array."""
        assert private.accumulation
        update, index = private.accumulation, build.temporary("index")
        original = _element(private, start, index)
        partial = ir.Load(moved(original, home), update.type)
        bits = Int(update.type.bits, False)
        identity = ir.Storage("identity", bits.size, bits.size, static=False)
        changed = build.compare("!=", ir.Load(partial.address, bits), ir.Load(ir.Address(identity), bits))
        merge = ir.If(changed, (ir.Store(original, update.combine(ir.Load(original, update.type), partial)),))
        loop = build.counted_loop(index, 0, _elements(private), [merge], span=self._team.span)
        return ir.Declare(identity), ir.Store(ir.Address(identity), update.identity), *loop


class _VariableCopy:
    """A copy of a whole static variable. LLVM sees where its pointer leads, and can keep it in registers."""

    def __init__(self, private: Private, original: ir.Storage) -> None:
        self._keeps_last, self._original = private.keeps_last, ir.Address(original)
        self._copy = ir.Storage(PRIVATE, original.size, original.alignment, static=False)
        self._pointer = build.temporary("copy", POINTER)
        self.relocation = Relocation(private.regions, build.temporary("distance"), copy=self._pointer)

    def before_tasks(self) -> Iterator[ir.Statement]:
        yield ir.Declare(self._copy)
        yield build.assign(self._pointer, ir.Address(self._copy))
        yield build.assign(self.relocation.distance, build.subtract(0, build.convert(self._original, U64)))

    def before_task(self, is_last: ir.Expression) -> Iterator[ir.Statement]:
        if self._keeps_last:
            yield build.assign(self._pointer, build.select(is_last, self._original, ir.Address(self._copy)))


def _small_variable(private: Private) -> ir.Storage | None:
    origin, *others = {region.object.origin for region in private.regions}
    if others or private.accumulation or not isinstance(origin, ir.Storage):
        return None
    return origin if origin.static and origin.size and origin.size <= _LARGEST_VARIABLE else None


def _elements(private: Private) -> int:
    assert private.accumulation
    return private.extent.size // private.accumulation.type.size


def _element(private: Private, start: ir.Variable, index: ir.Variable) -> ir.Expression:
    assert private.accumulation
    return build.offset(build.convert(start, POINTER), index, private.accumulation.type.size)
