"""Runs statements symbolically, with loops unrolled, calls followed, and the arms of each branch merged."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from oscarpy_backend.targets.host.packs import floats
from oscarpy_backend.targets.host.packs.choices import either
from oscarpy_backend.targets.host.packs.clamps import Lookups, Table
from oscarpy_backend.targets.host.packs.memory import Context, Memory, Place, Stored, Stores, kept
from oscarpy_backend.targets.host.vector import terms
from oscarpy_backend.targets.host.vector.evaluate import Reader, arithmetic, condition_of, evaluate
from oscarpy_backend.targets.host.vector.terms import ZERO, Atom, Sum, Unsupported
from oscarpy_frontend.ir import build, walk
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.paths import RETURN, End, PathFollower, Tree
from oscarpy_frontend.ir.types import I32, POINTER, U8, Int, Type
from oscarpy_frontend.source import Span

_DEEPEST_BRANCH = 12
_LONGEST_SUM = 64
_ARM_SHARE = 0.7
"""What a branch leaves of the cost of a statement in an arm: half, and some wrong predictions."""

_UNKNOWN = terms.make("unknown", (), (0, 1))
"""The value of a pointer that differs between the arms of a branch."""


class TooLong(Unsupported):
    """The trace would take more statements than it may."""


@dataclass
class Path(Reader):
    """What has happened on one path since the start of a region."""

    tracer: Tracer
    values: dict[ir.Variable, Sum]
    stores: Stores = field(default_factory=dict)
    context: Context = ()
    depth: int = 0
    """Calls that have not returned. `values` has the variables of the last one."""
    target: ir.Variable | None = None
    """The variable that is being assigned. Its old value is not kept, so that a running sum stays flat."""

    def copy(self, *conditions: Sum) -> Path:
        return Path(
            self.tracer, self.values.copy(), self.stores.copy(), self.context + conditions, self.depth
        )

    def decide(self, condition: Sum) -> bool | None:
        if condition.low >= 0 or condition.high < 0:
            return condition.low >= 0
        return (
            True
            if condition in self.context
            else False
            if terms.negation(condition) in self.context
            else None
        )

    def read(self, variable: ir.Variable) -> Sum:
        value = self.values.get(variable)
        if value is None:
            return (
                evaluate(ir.Constant(0, variable.type), self)
                if self.depth
                else terms.given(ir.Read(variable))
            )
        if value is _UNKNOWN:
            raise Unsupported
        if value.parts and (variable is not self.target or _is_grown(value)):
            value = self.values[variable] = kept(value, variable.type)
        return value

    def load(self, node: ir.Load) -> Sum:
        address, tracer = evaluate(node.address, self), self.tracer
        if any(atom.reads_memory and atom.type != POINTER for atom, _ in address.parts):
            table = tracer.tables.get(node.span) or tracer.memory.constant_table(address, node.type)
            if table and table.clamp.type == node.type:
                return kept(tracer.lookups.entry(table, address), node.type)
        return self.load_from(tracer.memory.place(address), node.type)

    def load_from(self, place: Place, type: Type) -> Sum:
        return kept(self.tracer.memory.load(place, type, self.stores, self.context), type)

    def place(self, address: ir.Expression) -> Place:
        return self.tracer.memory.place(evaluate(address, self))

    def select(self, node: ir.Select) -> Sum:
        self.target = None
        condition = condition_of(node.condition, self)
        if (holds := self.decide(condition)) is not None:
            return evaluate(node.then if holds else node.otherwise, self)
        with self._assuming(condition):
            then = evaluate(node.then, self)
        with self._assuming(terms.negation(condition)):
            otherwise = evaluate(node.otherwise, self)
        return either(condition, then, otherwise, node.type)

    def arithmetic(self, operator: str, left: Sum, right: Sum, type: Int) -> Sum:
        if operator == "/" and right.parts and type == I32 and left.reads_memory:
            return floats.quotient(terms.wrap(left, type), terms.wrap(right, type))
        return arithmetic(operator, left, right, type, modular=not type.signed)

    def other(self, node: ir.Expression) -> Sum:
        return floats.value_of(node, self)

    @contextmanager
    def _assuming(self, condition: Sum) -> Iterator[None]:
        outer, self.context = self.context, (*self.context, condition)
        yield
        self.context = outer


Paths = Tree[Path, Sum]


class Tracer(PathFollower[Path, Sum]):
    """Raises `Unsupported` at a statement that it cannot follow, or after `budget` statements."""

    longest_copy = 256
    """In bytes, of a `memcpy` or `memset`. It is followed byte by byte."""

    def __init__(self, module: ir.Module, name: str, budget: int, tables: Mapping[Span, Table]) -> None:
        self.memory, self.tables, self.lookups = Memory(module.globals), tables, Lookups()
        self.sites: dict[Sum | Atom, Hashable] = {}
        """Where in the source each value was first computed."""
        self.steps = 0
        self.expected_steps = 0.0
        """How many of the steps a run of the source is expected to take."""
        self._module, self.budget, self._loops = module, budget, 0
        self._exit_tests: set[ir.If | None] = set()
        self._margins: dict[ir.If | None, int] = {}
        """How far each test was from the other answer, when it was last decided."""
        self._result = build.temporary("result")
        self._callers: dict[str, Type | None] = {name: None}
        """The functions that have not returned, with the types of their results."""

    def follow(self, path: Path, body: ir.Body) -> Path:
        """The one path at the end of statements that nothing leaves early."""
        end = self.extend(End(path), body)
        if not isinstance(end, End) or end.exit:
            raise Unsupported
        return end.state

    def step(self, state: Path, statement: ir.Statement) -> Paths:
        self.steps += 1
        self.expected_steps += _ARM_SHARE ** len(state.context)
        if self.steps > self.budget:
            raise TooLong
        return super().step(state, statement)

    def execute(self, state: Path, statement: ir.Statement) -> Paths:
        match statement:
            case ir.Assign(variable, value):
                state.target = variable
                state.values[variable] = self._noted(evaluate(value, state), statement)
                state.target = None
            case ir.Store(address, value, volatile=False) if value.type != POINTER:
                stored = self._noted(evaluate(value, state), statement)
                self.memory.store(state.place(address), stored, value.type, state.stores)
            case ir.If():
                return self._branch(state, statement)
            case ir.Loop(_, body) if body:
                return self._loop(state, statement)
            case ir.Declare(storage, None):
                self.memory.fresh.add(storage)
            case ir.Call(result, ir.FunctionAddress(name), arguments):
                values = [self._noted(evaluate(argument, state), statement) for argument in arguments]
                returned = self._call(state, name, values, statement)
                if result:
                    state.values[result] = returned
            case ir.Return(value) if state.depth:
                if value:
                    state.values[self._result] = self._noted(evaluate(value, state), statement)
                return End(state, RETURN)
            case ir.Copy() | ir.Fill():
                self._copy(state, statement)
            case _:
                raise Unsupported
        return End(state)

    def merge(self, condition: Sum, then: Path, otherwise: Path) -> Path:
        for variable in then.values | otherwise.values:
            if then.values.get(variable) is not otherwise.values.get(variable):
                then.values[variable] = self._either_value(condition, then, otherwise, variable)
        for place, stored in otherwise.stores.items():
            if place not in then.stores:
                then.stores[place] = Stored(stored.value, stored.type, ZERO)
        for place, first in then.stores.items():
            if (second := otherwise.stores.get(place)) is not first:
                second = second or Stored(first.value, first.type, ZERO)
                if first.type != second.type:
                    raise Unsupported
                value = either(condition, first.value, second.value, first.type)
                guard = either(condition, first.guard, second.guard, I32)
                site = self.sites.get(first.value), self.sites.get(second.value)
                then.stores[place] = Stored(
                    self._noted(value, site), first.type, self._noted(guard, (site, 1))
                )
        then.context = then.context[:-1]
        return then

    def _either_value(self, condition: Sum, then: Path, otherwise: Path, variable: ir.Variable) -> Sum:
        type = [*self._callers.values()][-1] if variable is self._result else variable.type
        try:
            first, second = (path.values.get(variable) or path.read(variable) for path in (then, otherwise))
            if first is _UNKNOWN or second is _UNKNOWN or not type:
                return _UNKNOWN
            # One arm may have read the value, and so have kept it.
            if first == kept(second, type) or second == kept(first, type):
                return kept(first, type)
            return self._noted(either(condition, first, second, type), variable)
        except Unsupported:
            return _UNKNOWN

    def _noted(self, value: Sum, site: Hashable) -> Sum:
        """Gives the site to the value and to the atoms in it that have none."""
        if value.parts and value not in self.sites:
            self.sites[value] = site
            pending, number = [value], 0
            while pending:
                for atom, _ in pending.pop().parts:
                    if atom not in self.sites and atom.operator != "load":
                        number += 1
                        self.sites[atom] = site, number
                        pending += atom.operands if atom.operator != "kept" else ()
        return value

    def _branch(self, state: Path, branch: ir.If) -> Paths:
        condition = condition_of(branch.condition, state)
        if (holds := state.decide(condition)) is not None:
            self._margins[branch] = abs(condition.offset)
            return self.extend(End(state), branch.then if holds else branch.otherwise)
        if branch in self._exit_tests:
            raise Unsupported
        # What a mode chooses between is better vectorised apart than computed together.
        is_mode = not (self._loops and condition.reads_memory)
        if len(state.context) >= _DEEPEST_BRANCH or (
            is_mode and self._has_loop(branch.then + branch.otherwise, set())
        ):
            raise Unsupported
        self._noted(condition, branch)
        other = state.copy(terms.negation(condition))
        state.context += (condition,)
        return self.join(
            condition, self.extend(End(state), branch.then), self.extend(End(other), branch.otherwise)
        )

    def _has_loop(self, body: ir.Body, seen: set[str]) -> bool:
        for statement in walk.statements(body):
            match statement:
                case ir.Loop():
                    return True
                case ir.Call(_, ir.FunctionAddress(name)) if (
                    name in self._module.functions and name not in seen
                ):
                    seen.add(name)
                    if self._has_loop(self._module.functions[name].body, seen):
                        return True
        return False

    def _loop(self, state: Path, loop: ir.Loop) -> Paths:
        """Unrolls a loop whose exits are all decided."""
        self._loops += 1
        paths: Paths = End(state)
        start, first, test = self.steps, None, exit_test(loop)
        self._exit_tests.add(test)
        while isinstance(paths, End) and not paths.exit:
            paths = self.extend(paths, loop.body)
            # Two iterations tell whether the rest can fit, which saves running them to find out.
            margin = self._margins.get(test) if start else None
            if first is not None and margin is not None:
                if (
                    first > margin
                    and (self.steps - start) // 2 * (margin // (first - margin) - 1) > self.budget
                ):
                    raise TooLong
                start = 0
            first = margin
        if not isinstance(paths, End):
            raise Unsupported
        self._loops -= 1
        return self.land(paths, loop.label)

    def _call(self, state: Path, name: str, values: list[Sum], call: ir.Call) -> Sum:
        function, type = self._module.functions.get(name), call.signature.result
        if not function and name in floats.LIBRARY:
            return floats.library_call(name, call.signature, values)
        if not function or function.signature != call.signature or name in self._callers:
            raise Unsupported
        inner = replace(
            state, values=dict(zip(function.parameters, values, strict=False)), depth=state.depth + 1
        )
        self._callers[name] = type
        end = self.land(self.extend(End(inner), function.body), RETURN)
        del self._callers[name]
        if not isinstance(end, End):
            raise Unsupported
        state.stores = end.state.stores
        return end.state.values.get(self._result, _UNKNOWN)

    def _copy(self, state: Path, statement: ir.Copy | ir.Fill) -> None:
        size = evaluate(statement.size, state).constant
        if size is None or not 0 <= size <= self.longest_copy:
            raise Unsupported
        if isinstance(statement, ir.Fill):
            data = [evaluate(statement.byte, state)] * size
        else:
            base, offset = state.place(statement.source)
            data = [state.load_from(Place(base, offset + index), U8) for index in range(size)]
        base, offset = state.place(statement.target)
        target = [Place(base, offset + index) for index in range(size)]
        for place in target:
            if place in state.stores and place.offset + state.stores[place].type.size <= offset + size:
                del state.stores[place]
        for place, byte in zip(target, data, strict=True):
            self.memory.store(place, byte, U8, state.stores)


def _is_grown(value: Sum) -> bool:
    """Whether a running value has too many terms to stay flat, or is multiplied over and over."""
    atom = value.atom
    parts = atom.operands[0].parts if atom and atom.operator == "wrap" else value.parts
    return len(parts) > _LONGEST_SUM or any(abs(k) > I32.maximum for _, k in parts[:1])


def exit_test(loop: ir.Loop) -> ir.If | None:
    """The first statement of a loop's body that only decides whether to go on."""
    for statement in loop.body:
        match statement:
            case ir.If(_, (), (ir.Exit(label),)) | ir.If(_, (ir.Exit(label),), ()) if label is loop.label:
                return statement
    return None
