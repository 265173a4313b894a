"""The instructions that each statement of a function comes to, once LLVM has optimised it.

It follows the optimisations that change the count most: an operation is done once and outside the loops
that do not change it, subscripts become stepped pointers, and a short loop with a constant count is unrolled.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from oscarpy_backend.cost.aliases import Aliases, Place
from oscarpy_backend.cost.frequencies import Frequencies
from oscarpy_backend.cost.operations import Operations, Timing
from oscarpy_backend.cost.registers import OpenLoop, Register, Registers, Sum, Work, held_in
from oscarpy_frontend.analysis import FunctionAnalysis
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import U8, U32, Float, Int
from oscarpy_frontend.ir.walk import bodies, expressions, has_load, operands, statements

_UNROLLED_SIZE = 300
"""LLVM unrolls a loop that comes to no more than about this many instructions."""
_RECENT_STORES = 24
"""A value is loaded again once this many stores have followed, which bounds the search."""
_IN_REGISTERS = 128
"""In bytes. A local array up to this size lives in registers, where its subscripts are constants."""
_LOOP_ENTRY, _SWITCH = 2, 6
"""The instructions of a loop's first test and set-up, and of a jump through a table."""
_UNROLLED_STALLS = 0.05
"""The share of its stalls that an unrolled body keeps if it stores nothing, so that its copies can mingle."""


class _Store(NamedTuple):
    statement: ir.Statement
    address: Sum | None = None
    """None where the statement may write many places."""
    place: Place | None = None


class Instructions:
    def __init__(
        self, owner: FunctionAnalysis, operations: Operations, aliases: Aliases, frequencies: Frequencies
    ) -> None:
        self.own: dict[ir.Statement, Work] = {}
        """For one run of each statement, without its bodies and callees."""
        self.repeated: dict[ir.Loop, Work] = {}
        """What each iteration of a loop adds to its statements."""
        self._owner, self._operations, self._aliases, self._frequencies = (
            owner,
            operations,
            aliases,
            frequencies,
        )
        self._registers = Registers(operations)
        self._values: dict[ir.Variable, Sum] = {}
        self._loops: list[ir.Loop] = []
        self._stores: list[_Store] = []
        self._loaded_after: dict[object, int] = {}
        """For each load that is remembered, how many stores had come before it."""
        self._sizes: dict[ir.Statement, float] = {}
        self._body(owner.function.body)
        self._registers.end_block()

    def size(self, body: ir.Body) -> float:
        """About how many instructions the code has."""
        return sum(map(self._size, body))

    def _size(self, statement: ir.Statement) -> float:
        if statement not in self._sizes:
            size = sum(map(_size_of, expressions(statement))) + sum(map(self.size, bodies(statement)))
            if isinstance(statement, ir.Loop) and (count := self._unrolled_count(statement)):
                size = (size - 3) * count
            self._sizes[statement] = (
                size + isinstance(statement, ir.Store | ir.If) + 8 * isinstance(statement, ir.Call)
            )
        return self._sizes[statement]

    def _unrolled_count(self, loop: ir.Loop) -> int:
        trace = self._owner.trace.loops.get(loop)
        count = trace.iterations.constant if trace and trace.iterations else None
        return count if count and 0 < count * max(self.size(loop.body) - 3, 1) <= _UNROLLED_SIZE else 0

    def _body(self, body: ir.Body) -> None:
        for statement in body:
            if statement not in self._owner.trace.ranges:
                return
            self._registers.work = self.own[statement] = Work()
            self._statement(statement)

    def _statement(self, statement: ir.Statement) -> None:
        registers = self._registers
        match statement:
            case ir.Assign(variable, value):
                self._values[variable] = self._value(value)
            case ir.Store():
                self._store(statement)
            case ir.If():
                self._if(statement)
            case ir.Loop():
                self._loop(statement)
            case ir.Block(_, body):
                self._body(body)
                if any(
                    isinstance(inner, ir.Exit) and inner.label is statement.label
                    for inner in statements(body)
                ):
                    self._forget(statement)
            case ir.Switch(value):
                registers.issue(Timing(_SWITCH + 2 * self._operations.core.taken_branch), [self._held(value)])
                registers.end_block()
                self._alternatives(statement)
            case ir.Call() | ir.Copy() | ir.Fill():
                for operand in expressions(statement):
                    self._held(operand)
                self._stores.append(_Store(statement))
                if isinstance(statement, ir.Call) and statement.result:
                    self._values[statement.result] = registers.fresh()
            case ir.Return(value) if value:
                self._held(value)

    def _forget(self, statement: ir.Statement) -> None:
        """The variables that the statement may assign get values of which nothing is known."""
        for variable in self._owner.liveness.assigned([statement]):
            self._values[variable] = self._registers.fresh()

    def _if(self, branch: ir.If) -> None:
        if self._loops and self._frequencies.is_test(branch):
            return
        is_dynamic = self._branch_on(branch.condition)
        self._alternatives(branch)
        if is_dynamic:
            own, taken = self.own[branch], self._operations.core.taken_branch
            sides = [side for side in bodies(branch) if side and not isinstance(side[0], ir.Exit)]
            if len(sides) == 2 and not any(isinstance(side[-1], ir.Exit | ir.Return) for side in sides):
                # One side is jumped to, and the other jumps over it.
                own.clocks += taken + 0.5
            elif sides:
                own.clocks += taken * (1 - self._frequencies.entries(sides[0]) / 2) / 2 * 1.5
            else:
                own.clocks += taken * sum(map(self._frequencies.entries, filter(None, bodies(branch))))

    def _alternatives(self, statement: ir.If | ir.Switch) -> None:
        registers, assigned = self._registers, self._owner.liveness.assigned([statement])
        before = {variable: self._variable(variable) for variable in assigned}
        for body in filter(None, bodies(statement)):
            with registers.forgetting():
                self._body(body)
                registers.work = self.own[body[0]] if body[0] in self.own else Work()
                self._settle(body, before)
                registers.end_block()
            self._values |= before
        self._forget(statement)

    def _settle(self, body: ir.Body, before: dict[ir.Variable, Sum]) -> None:
        """Puts the variables that the body has changed into their registers, where paths meet."""
        for variable, old in before.items():
            new = self._values[variable]
            is_needed = new != old and self._owner.liveness.is_live_after(variable, body[-1])
            if is_needed and not self._registers.hold(new):
                self._registers.issue(Timing(1))

    def _branch_on(self, condition: ir.Expression) -> bool:
        """Gives whether a branch is left. One on what the loop does not change is taken out of it."""
        registers = self._registers
        if isinstance(condition, ir.Select):
            is_dynamic = self._branch_on(condition.condition)
            for arm, chance in self._arms(condition):
                if not isinstance(arm, ir.Constant):
                    with self._likely(chance):
                        is_dynamic |= self._branch_on(arm)
            return is_dynamic
        match condition:
            case ir.Compare(_, ir.Select() | ir.Compare() as inner, ir.Constant(0)):
                return self._branch_on(inner)
        is_fused = isinstance(condition, ir.Compare) and not isinstance(condition.left.type, Float)
        values = [self._value(operand) for operand in (operands(condition) if is_fused else (condition,))]
        held = [registers.hold(value) for value in values]
        if not any(held):
            return False
        registers.issue(Timing(1), held)
        registers.end_block()
        return True

    def _arms(self, select: ir.Select) -> tuple[tuple[ir.Expression, float], ...]:
        chance = self._frequencies.chance(select)
        return (select.then, chance), (select.otherwise, 1 - chance)

    @contextmanager
    def _likely(self, chance: float) -> Iterator[None]:
        registers = self._registers
        outer, registers.chance = registers.chance, registers.chance * chance
        with registers.forgetting():
            yield
        registers.chance = outer

    def _loop(self, loop: ir.Loop) -> None:
        registers, trace, liveness = self._registers, self._owner.trace.loops[loop], self._owner.liveness
        opened = OpenLoop(bool(self._unrolled_count(loop)), self.own[loop])
        if not opened.unrolled:
            opened.entry.clocks += _LOOP_ENTRY
        registers.end_block()
        steps = {variable: self._value(step) for variable, step in trace.steps.items()}
        starts = {variable: self._variable(variable) for variable in steps}
        self._stores.append(_Store(loop))
        registers.loops.append(opened)
        self._loops.append(loop)
        with registers.forgetting():
            self._forget(loop)
            counter = held_in(Register(registers.depth, steps=True, fixed=opened.unrolled))
            for variable, step in steps.items():
                self._values[variable] = starts[variable].plus(self._product(counter, step))
            carried = [variable for variable in liveness.exposed(loop.body) if variable not in steps]
            before = {variable: self._variable(variable) for variable in carried}
            self._body(loop.body)
            registers.work = self.repeated[loop] = Work()
            self._close(loop, opened, before)
        self._loops.pop()
        registers.loops.pop()
        self._stores.append(_Store(loop))
        self._forget(loop)

    def _close(self, loop: ir.Loop, opened: OpenLoop, before: dict[ir.Variable, Sum]) -> None:
        registers = self._registers
        for variable, old in before.items():
            if self._values[variable] != old:
                registers.hold(self._values[variable])
        if opened.unrolled:
            stores = any(isinstance(statement, ir.Store) for statement in statements(loop.body))
            registers.end_block(1 if stores else _UNROLLED_STALLS)
            return
        is_counted = bool(self._owner.trace.loops[loop].iterations)
        registers.issue(Timing(max(opened.streams, is_counted)))
        # A loop with no count ends on one of its own branches.
        registers.work.clocks += is_counted + self._operations.core.taken_branch
        registers.end_block()

    def _variable(self, variable: ir.Variable) -> Sum:
        if variable not in self._values:
            self._values[variable] = held_in(Register(0))
        return self._values[variable]

    def _held(self, expression: ir.Expression) -> Register | None:
        return self._registers.hold(self._value(expression))

    def _value(self, node: ir.Expression) -> Sum:
        registers = self._registers
        match node:
            case ir.Read(variable):
                return self._variable(variable)
            case ir.Constant(value):
                return Sum(offset=value if isinstance(value, int) else hash(value))
            case ir.Address(storage):
                if not (register := registers.known(storage)):
                    register = registers.remember(storage, registers.issue(Timing(storage.static), depth=0))
                return held_in(register)
            case ir.FunctionAddress():
                return Sum()
            case ir.Member(base, offset):
                return self._value(base).plus(Sum(offset=offset))
            case ir.Offset(base, index, scale):
                return self._sum(self._value(base), self._value(index).scaled(scale))
            case ir.Load():
                return self._load(node)
            case ir.Select():
                return self._select(node)
            case ir.Convert(operand) if not isinstance(node.type, Float) and not isinstance(
                operand.type, Float
            ):
                return self._extended(node)
            case ir.Binary(operator, left, right, Int()):
                first, second = self._value(left), self._value(right)
                if operator in ("+", "-"):
                    return self._sum(first, second.scaled(1 if operator == "+" else -1))
                if operator == "*":
                    return self._product(first, second)
                if operator == "<<" and not second.parts:
                    return first.scaled(1 << second.offset % 64)
                return registers.operation(operator, self._operations.of(node), (first, second))
        name = type(node).__name__, getattr(node, "operator", None), node.type
        return registers.operation(name, self._operations.of(node), map(self._value, operands(node)))

    def _sum(self, first: Sum, second: Sum) -> Sum:
        depth = max(first.depth, second.depth)
        if not (first.has_data(depth) and second.has_data(depth)):
            return first.plus(second)
        # The offsets stay apart, so that `p[i + 1]` shares the address of `p[i]`.
        terms = (Sum(value.parts) for value in (first, second))
        offset = Sum(offset=first.offset + second.offset)
        return self._registers.operation("+", Timing(1), terms).plus(offset)

    def _product(self, first: Sum, second: Sum) -> Sum:
        registers = self._registers
        for moving, factor in ((first, second), (second, first)):
            if not factor.parts:
                return moving.scaled(factor.offset)
            if moving.depth > factor.depth and all(
                register.steps for register, _ in moving.parts if register.depth == moving.depth
            ):
                if registers.loops[moving.depth - 1].unrolled:
                    return registers.operation("*", Timing(0), (moving, factor))
                key = "*", moving, factor
                stream = registers.known(key) or registers.remember(key, Register(moving.depth, steps=True))
                return held_in(stream)
        return registers.operation("*", Timing(1, self._operations.core.multiply - 1), (first, second))

    def _extended(self, node: ir.Convert) -> Sum:
        """The chip keeps 32-bit values sign-extended, and a load extends by itself."""
        value, old, new = self._value(node.operand), node.operand.type, node.type
        narrows = isinstance(old, Int) and isinstance(new, Int) and new.bits < 32 and not new.holds(old)
        widens = old == U32 and new.size > old.size and not isinstance(node.operand, ir.Load)
        if not (narrows or widens) or not value.has_data(value.depth) or not self._operations.chip:
            return value
        return self._registers.operation(new, Timing(1 if new == U8 or widens else 2), (value,))

    def _select(self, select: ir.Select) -> Sum:
        registers = self._registers
        if self._branch_on(select.condition):
            registers.work.clocks += registers.chance * (1 + self._operations.core.taken_branch) / 2
        for arm, chance in self._arms(select):
            with self._likely(chance):
                self._held(arm)
                registers.end_block()
        return registers.fresh()

    def _load(self, load: ir.Load) -> Sum:
        registers, address = self._registers, self._value(load.address)
        place, key = self._aliases.place(load.address, load.type.size), (address, load.type.size)
        if address.is_constant or self._is_folded(address, place):
            return held_in(Register(address.depth, fixed=place.objects[0].constant))
        known = None if load.volatile else registers.known(key)
        if known and key in self._loaded_after and self._is_unchanged(key, address, place):
            return held_in(known)
        depth = registers.depth
        while depth > address.depth and not (
            load.volatile or self._aliases.may_change(self._loops[depth - 1], place)
        ):
            depth -= 1
        result = registers.issue(self._operations.access, [registers.hold(address, with_offset=False)], depth)
        work, chance = registers.work_at(depth)
        work.access(place.objects, chance)
        self._loaded_after[key] = len(self._stores)
        return held_in(registers.remember(key, result))

    def _is_folded(self, address: Sum, place: Place) -> bool:
        """Whether the access is at a constant place in a constant table, or in a small local array."""
        target = place.objects[0]
        is_small = target.kind == "automatic" and (target.size or _IN_REGISTERS + 1) <= _IN_REGISTERS
        if not (place.named and place.identified and (is_small or target.constant)):
            return False
        return all(
            register.fixed or register is self._registers.known(target.origin)
            for register, _ in address.parts
        )

    def _is_unchanged(self, key: object, address: Sum, place: Place) -> bool:
        since = self._stores[self._loaded_after[key] :]
        return len(since) <= _RECENT_STORES and not any(
            self._aliases.may_change(store.statement, place)
            if store.address is None or store.place is None
            else store.address.offset == address.offset
            if store.address.parts == address.parts
            else self._aliases.may_meet(place, store.place)
            for store in since
        )

    def _store(self, store: ir.Store) -> None:
        registers, value, size = self._registers, store.value, store.value.type.size
        while (
            isinstance(value, ir.Convert)
            and isinstance(value.type, Int)
            and isinstance(value.operand.type, Int)
        ):
            value = value.operand
        stored, address = self._held(value), self._value(store.address)
        place = self._aliases.place(store.address, size)
        if not self._is_folded(address, place):
            base = registers.hold(address, with_offset=False)
            registers.issue(Timing(self._operations.access.issue), [stored, base])
            registers.work.access(place.objects, 1)
        self._stores.append(_Store(store, address, place))
        self._loaded_after[address, size] = len(self._stores)
        registers.remember((address, size), Register(registers.depth))


def _size_of(node: ir.Expression) -> float:
    match node:
        case ir.Load(address):
            return 1 + _size_of(address)
        case ir.Offset(base, index):
            # Once the loop is unrolled, most subscripts are constants.
            return _size_of(base) + (_size_of(index) if has_load(index) else 0)
    return isinstance(node, ir.Binary | ir.Unary | ir.Compare | ir.Select | ir.Intrinsic) + sum(
        map(_size_of, operands(node))
    )
