"""The results of a parallel loop: by OpenMP's clauses where those are exact, and otherwise by merges."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

from oscarpy_backend.grains.loops.partials import Partials
from oscarpy_backend.plan.loops import Diagonals, LoopPlan, Sharing, Stages
from oscarpy_backend.targets.openmp.constructs.variables import SharedSlots, privatised
from oscarpy_backend.targets.openmp.copies import renamed
from oscarpy_backend.targets.openmp.directives import Clause, comment
from oscarpy_backend.targets.openmp.idioms import DISTANCE, root
from oscarpy_frontend.analysis import Analysis
from oscarpy_frontend.dependence.arrays import Private
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.fold import fold, integer_value
from oscarpy_frontend.ir.types import POINTER, U32, U64, Float, Int
from oscarpy_frontend.ir.walk import all_expressions, map_expressions, rewrite, statements, transform
from oscarpy_frontend.memory.effects import sites
from oscarpy_frontend.memory.regions import overlap
from oscarpy_frontend.symbolic.accumulation import Accumulation, without_overflow


def rounds(sharing: Sharing) -> bool:
    """Whether the result depends on how the iterations are grouped."""
    updates = [
        *sharing.scalars.accumulations.values(),
        *(private.accumulation for private in sharing.privates),
    ]
    return any(update and isinstance(update.type, Float) for update in updates)


class _NamedPartials(Partials):
    """`Partials` whose variables are named after the source's variables, for readable C."""

    def __init__(self, sharing: Sharing, team: SharedSlots, task: ir.Variable) -> None:
        super().__init__(sharing, team, task)
        self.stamps = {
            variable: replace(stamp, name=f"{variable.name}_set_at")
            for variable, stamp in self.stamps.items()
        }
        for place, (private, *variables) in enumerate(self._privates):
            endings = zip(variables, (".start", f".copy{DISTANCE}", DISTANCE), strict=True)
            start, home, distance = (
                replace(variable, name=private.name + ending) for variable, ending in endings
            )
            self._privates[place] = private, start, home, distance
            self.relocations[place] = replace(self.relocations[place], distance=distance)


class Results:
    def __init__(self, plan: LoopPlan, sharing: Sharing, analysis: Analysis, task: ir.Variable) -> None:
        self._analysis, self._owner = analysis, analysis.function(plan.function)
        self._loop, self._in_parts = plan.nest[0], rounds(sharing)
        self.clauses: list[Clause] = []
        self._listed: list[ir.Variable] = []
        self._unsigned: dict[ir.Variable, ir.Variable] = {}
        """A partial sum may overflow where the whole does not, so it is kept in an unsigned variable."""
        self._arrays: dict[ir.Expression, tuple[ir.Storage, Accumulation]] = {}
        """For the base of each array that is accumulated into, a thread's private array and the operation."""

        # After a loop with no iteration, `lastprivate` leaves its variables unspecified.
        has_last = not isinstance(sharing.assignment, Diagonals | Stages) and all(
            integer_value(level.iterations) for level in sharing.levels
        )
        scalars, work = sharing.scalars, self._owner.verdicts[sharing.levels[-1].loop].count.work
        always = self._owner.liveness.always_assigned(work) if has_last else []
        for variable, update in scalars.accumulations.items():
            if isinstance(update.type, Int):
                self._reduce(variable, update)
        for extremum in scalars.extrema:
            if not extremum.ties_matter and isinstance(extremum.variable.type, Int):
                self._list(f"reduction({extremum.name[:3]}: {{}})", extremum.variable)
        for variable in scalars.last_values:
            if variable in always:
                self._list("lastprivate({})", variable)

        done = {*self._listed, *self._unsigned}
        rest = replace(
            scalars,
            accumulations={
                variable: how for variable, how in scalars.accumulations.items() if variable not in done
            },
            extrema=tuple(extremum for extremum in scalars.extrema if extremum.variable not in done),
            last_values=tuple(variable for variable in scalars.last_values if variable not in done),
        )
        moved = tuple(private for private in sharing.privates if not self._copy_by_name(private, has_last))
        self.team = SharedSlots(plan.layout.groups, self._loop.span, twins=True)
        self._partials = _NamedPartials(replace(sharing, scalars=rest, privates=moved), self.team, task)
        stamps = self._partials.stamps
        self.relocations = self._partials.relocations
        self.before_task = self._partials.before_task
        self._start = tuple(self._partials.before_fork())
        self._copied = {*(extremum.variable for extremum in rest.extrema), *stamps.values()}
        """The variables whose private versions start with the original's value."""
        self.before_tasks = (*self._clear_arrays(), *_notes(moved), *self._partials.before_tasks())
        self.merges = (*self._partials.merges(), *self._merge_arrays())

    def privatised(self, body: Iterable[ir.Statement]) -> ir.Body:
        """The body with private variables.

        Merges go straight into the source's variables, unless a later part of the loop has yet to copy those.
        """
        slots = self.team.slots
        own = privatised(body, {*self._listed, *slots.values()}, self._copied, marked=slots)
        return own if self._in_parts else renamed(own, {twin: variable for variable, twin in slots.items()})

    def before(self) -> Iterator[ir.Statement]:
        yield from self._start
        yield from (build.assign(new, old) for old, new in self._stand_ins().items())

    def after(self) -> Iterator[ir.Statement]:
        yield from (build.assign(old, new) for old, new in self._stand_ins().items())

    def _stand_ins(self) -> dict[ir.Variable, ir.Variable]:
        return self._unsigned | (self.team.slots if self._in_parts else {})

    def instrumented(self, work: ir.Body) -> ir.Body:
        return transform(self._partials.instrumented(work), self._redirect)

    def _list(self, text: str, variable: ir.Variable) -> None:
        self._listed.append(variable)
        self.clauses.append(Clause(text, (ir.Read(variable),)))

    def _reduce(self, variable: ir.Variable, update: Accumulation) -> None:
        if update.operator in "+*" and variable.type not in (U32, U64):
            wide = U64 if variable.type.size == U64.size else U32
            self._unsigned[variable] = build.temporary(f"unsigned_{variable.name}", wide)
        self._list(f"reduction({update.operator}: {{}})", self._unsigned.get(variable, variable))

    def _redirect(self, statement: ir.Statement) -> ir.Body:
        def change(node: ir.Expression) -> ir.Expression:
            if isinstance(node, ir.Read) and node.variable in self._unsigned:
                return build.convert(self._unsigned[node.variable], node.type)
            if isinstance(node, ir.Load):
                return replace(node, address=self._own_place(node.address))
            return fold(node) if isinstance(node, ir.Convert) else node

        match statement:
            case ir.Assign(variable, value) if variable in self._unsigned:
                value = rewrite(without_overflow(ir.Read(variable), value), change)
                return (build.assign(self._unsigned[variable], value, statement.span),)
            case ir.Store(address, value) if root(address) in self._arrays:
                value = without_overflow(ir.Load(address, value.type), value)
                statement = replace(statement, address=self._own_place(address), value=value)
        return (map_expressions(statement, lambda expression: rewrite(expression, change)),)

    def _own_place(self, address: ir.Expression) -> ir.Expression:
        if isinstance(address, ir.Offset | ir.Member):
            return replace(address, base=self._own_place(address.base))
        return ir.Address(self._arrays[address][0]) if address in self._arrays else address

    def _copy_by_name(self, private: Private, has_last: bool) -> bool:
        """Tries to make the private copy by name, with no address moved, and gives whether it could.

        That is possible only if the loop's own text names every use of the memory.
        """
        if private.accumulation:
            base = isinstance(private.accumulation.type, Int) and self._only_base(private)
            if base:
                size = private.extent.size
                own = ir.Storage(f"own_{private.name}", size, private.accumulation.type.size, static=False)
                self._arrays[base] = own, private.accumulation
            return bool(base)
        storage = private.regions[0].object.origin
        if not isinstance(storage, ir.Storage) or not self._is_whole(private, storage):
            return False
        if private.extent.length or (private.keeps_last and not has_last):
            return False
        kinds = ("firstprivate", "lastprivate") if private.keeps_last else ("private",)
        self.clauses += (Clause(f"{kind}({{}})", (ir.Address(storage),)) for kind in kinds)
        return True

    def _bases(self, private: Private) -> tuple[set[ir.Expression], set[ir.Expression]]:
        """The base addresses of the loop's own accesses: those of the private memory, and the others."""
        mine: set[ir.Expression] = set()
        others: set[ir.Expression] = set()
        for site in (site for statement in statements(self._loop.body) for site in sites(statement)):
            touches = overlap(self._analysis.points_to.regions(site.address, site.size), private.regions)
            (mine if touches else others).add(root(site.address))
        return mine, others

    def _only_base(self, private: Private) -> ir.Expression | None:
        mine, others = self._bases(private)
        base = build.convert(private.extent.expression, POINTER)
        changing = self._owner.liveness.assigned(self._loop.body)
        steady = isinstance(base, ir.Address) or (isinstance(base, ir.Read) and base.variable not in changing)
        called = self._analysis.effects.touching(self._loop.body, private.regions)
        return base if steady and mine == {base} and base not in others and not called else None

    def _is_whole(self, private: Private, storage: ir.Storage) -> bool:
        """Whether a new variable in place of `storage`, in the text of the loop, is all that is needed."""
        whole, trace = (private.regions[0].object.whole,), self._owner.trace
        _, first, end = trace.ranges[self._loop]
        touched = (access.regions for access in trace.accesses[first:end] if overlap(access.regions, whole))
        if (
            storage.size is None
            or storage.size > 2 * private.extent.size
            or any(region.object is not whole[0].object for region in private.regions)
            or not all(overlap(regions, private.regions) for regions in touched)
        ):
            return False
        address = ir.Address(storage)
        called = self._analysis.effects.touching(self._loop.body, whole)
        if not called and self._bases(private)[0] == {address}:
            return _count(address, self._loop.body) == _direct_uses(address, self._loop.body)
        # Pointers to the storage are allowed, if all are made and used within the loop.
        outside = trace.accesses[:first] + trace.accesses[end:]
        return (
            not storage.static
            and _count(address, self._loop.body) == _count(address, self._owner.function.body) > 0
            and not any(overlap(access.regions, whole) for access in outside)
        )

    def _clear_arrays(self) -> Iterator[ir.Statement]:
        for own, update in self._arrays.values():
            index = build.temporary("index")
            clear = ir.Store(build.offset(own, index, update.type.size), update.identity)
            yield ir.Declare(own)
            yield from build.counted_loop(index, 0, (own.size or 0) // update.type.size, [clear])

    def _merge_arrays(self) -> Iterator[ir.Statement]:
        """An element that was never updated is left alone: it may lie outside the array."""
        for base, (own, update) in self._arrays.items():
            index = build.temporary("index")
            place = build.offset(base, index, update.type.size)
            partial = ir.Load(build.offset(own, index, update.type.size), update.type)
            merge = ir.Store(place, update.combine(ir.Load(place, update.type), partial))
            changed = ir.If(build.compare("!=", partial, update.identity), (merge,))
            yield from build.counted_loop(index, 0, (own.size or 0) // update.type.size, [changed])


def _notes(moved: tuple[Private, ...]) -> Iterator[ir.Statement]:
    if moved:
        last = " The last iteration uses the original where that is read later."
        names = ", ".join(private.name for private in moved)
        yield comment(
            f"Each thread has its own copy of {names}.{last * any(private.keeps_last for private in moved)}"
        )


def _count(address: ir.Address, body: ir.Body) -> int:
    return sum(node == address for node in all_expressions(body) if isinstance(node, ir.Address))


def _direct_uses(address: ir.Address, body: ir.Body) -> int:
    return sum(root(site.address) == address for statement in statements(body) for site in sites(statement))
