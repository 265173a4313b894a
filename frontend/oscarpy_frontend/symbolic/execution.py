"""Executes a function's statements once, on terms. Paths are joined where the program joins them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import reduce

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.liveness import Liveness
from oscarpy_frontend.ir.types import I32, POINTER, Float
from oscarpy_frontend.memory import library
from oscarpy_frontend.memory.effects import Effects, ProgramEffects
from oscarpy_frontend.memory.regions import MemoryObject
from oscarpy_frontend.symbolic import algebra
from oscarpy_frontend.symbolic.cycles import Carried
from oscarpy_frontend.symbolic.evaluation import Evaluator, Jump, State
from oscarpy_frontend.symbolic.loops import SolvedLoop, Test
from oscarpy_frontend.symbolic.recurrences import Recurrences
from oscarpy_frontend.symbolic.rotation import rotated
from oscarpy_frontend.symbolic.summaries import Instance, Summary, vague_accesses
from oscarpy_frontend.symbolic.terms import (
    FALSE,
    TRUE,
    ZERO,
    Formula,
    Guard,
    Location,
    Parameter,
    Term,
    any_value,
)
from oscarpy_frontend.symbolic.trace import LoopTrace, Trace
from oscarpy_frontend.work import Steps

_LONGEST_GUARD, _GUARD_KEPT = 96, 32
"""Formulas that the jumps in one body may add to a guard. Past this, an unknown stands for the later ones."""
_MOST_CHOICES = 4096
"""Paths times variables at one join. Past this, the other variables become unknowns."""
_LONGEST_TERM = 16
"""Symbols in a variable's value. A longer value becomes an unknown, so that terms stay cheap to handle."""
_MOST_CASES = 48
"""Case labels in one switch. Past this, which case runs is taken as unknown, to keep the guards short."""
_ROOM_ON_STACK = Term(1 << 16)
"""Bytes of stack that any worker is trusted to have. A longer variable-length array may fault."""


class Executor:
    def __init__(
        self,
        function: ir.Function,
        liveness: Liveness,
        effects: ProgramEffects,
        summaries: Mapping[str, Summary],
        steps: Steps,
    ) -> None:
        self._function = function
        self._liveness = liveness
        self._effects = effects
        self._summaries = summaries
        self._evaluator = Evaluator(effects.points_to, effects.can_fail, steps)
        if effects.points_to.is_coarse:
            self._evaluator.note("pointers")
        self._jumps: list[Jump] = []
        self._ranges: dict[ir.Statement, tuple[int, int, int]] = {}
        self._ends: dict[ir.Statement, int] = {}
        self._arguments: dict[ir.Call, tuple[Term, ...]] = {}
        self._block_sizes: dict[Term, Term] = {}
        self._loops: list[LoopTrace] = []
        self._end = ir.Label("return")
        self._result = ir.Variable("result", function.signature.result or I32)
        assigned = set(liveness.assigned(function.body))
        self._fixed = [parameter for parameter in function.parameters if parameter not in assigned]
        self._condition: Formula = FALSE
        self._blocks: dict[Term, MemoryObject | None] = {}
        """For the result of each call, the memory that it allocates."""

    def run(self) -> Trace:
        numbers = (
            parameter for parameter in self._function.parameters if not isinstance(parameter.type, Float)
        )
        start = State(
            {parameter: any_value(Parameter(parameter), parameter.type, 0) for parameter in numbers}, ()
        )
        last = self._body(self._function.body, start)
        end = self._join((), [*self._take(self._end, 0), last], [self._result], True)
        return Trace(
            tuple(self._evaluator.accesses),
            self._ranges,
            {trace.loop: trace for trace in self._loops},
            end.values.get(self._result, ZERO) if end else None,
            self._evaluator.tick(),
            self._function.name in self._effects.recursive,
            self._evaluator.uses,
            tuple(self._evaluator.events),
            self._ends,
            self._block_sizes,
            self._arguments,
            self._evaluator.names,
            self._evaluator.shortcuts,
        )

    def _body(self, body: Sequence[ir.Statement], state: State | None) -> State | None:
        outer = len(state.guard) if state else 0
        for statement in body:
            if state is None:
                break
            state = self._recorded(statement, self._shortened(state, outer))
        return state

    def _recorded(self, statement: ir.Statement, state: State) -> State | None:
        evaluator = self._evaluator
        start, first = evaluator.tick(), len(evaluator.accesses)
        after = self._statement(statement, state)
        self._ranges[statement] = (start, first, len(evaluator.accesses))
        self._ends[statement] = evaluator.clock
        return after

    def _shortened(self, state: State, outer: int) -> State:
        """Bounds what a body adds to its guard. The `outer` formulas stay, as joins count on finding them."""
        if len(state.guard) <= outer + _LONGEST_GUARD:
            return state
        rest = self._evaluator.perhaps("whether earlier tests have passed")
        self._evaluator.note("conditions")
        return State(state.values, (*state.guard[: outer + _GUARD_KEPT], rest))

    def _statement(self, statement: ir.Statement, state: State) -> State | None:
        evaluator = self._evaluator
        match statement:
            case ir.Assign(variable, value):
                self._assign(variable, evaluator.kept(value, state), state)
            case ir.Store():
                evaluator.store(statement, state)
            case ir.Copy(target, source, size):
                length = evaluator.value(size, state)
                evaluator.touch_bytes(source, length, False, state, statement.span)
                evaluator.touch_bytes(target, length, True, state, statement.span)
            case ir.Fill(target, byte, size):
                evaluator.value(byte, state)
                evaluator.touch_bytes(target, evaluator.value(size, state), True, state, statement.span)
            case ir.Declare(storage, size):
                length = evaluator.value(size or ir.Address(storage), state)
                if size:
                    fits = (
                        algebra.comparison(">=", length, ZERO),
                        algebra.comparison("<", length, _ROOM_ON_STACK),
                    )
                    evaluator.risk("call", algebra.negation(algebra.all_of(fits)), state, statement.span)
                evaluator.overwrite((evaluator.points_to.object_of(storage).whole,))
            case ir.Call():
                return self._call(statement, state)
            case ir.If() | ir.Switch() | ir.Block():
                return self._branches(statement, state)
            case ir.Loop():
                return self._loop(statement, state)
            case ir.Exit(label):
                self._jump(label, state, statement)
                return None
            case ir.Return(value):
                self._assign(self._result, evaluator.kept(value, state) if value else ZERO, state)
                self._jump(self._end, state, statement)
                return None
        return state

    def _jump(self, label: ir.Label, state: State, statement: ir.Statement) -> None:
        self._jumps.append(Jump(label, state, statement))
        if self._evaluator.nest:
            self._evaluator.happens("exit", state, statement.span, statement)

    def _assign(self, variable: ir.Variable, value: Term, state: State) -> None:
        if len(value.parts) > _LONGEST_TERM:
            value = self._evaluator.unknown(describe(variable), variable.type)
        state.values[variable] = value
        if not variable.temporary and variable is not self._result and value.symbol:
            self._evaluator.names.setdefault(value.symbol, variable.name)
        self._evaluator.use(variable, True, state, variable.span)

    def _call(self, call: ir.Call, state: State) -> State | None:
        evaluator, effects = self._evaluator, self._effects
        evaluator.value(call.callee, state)
        values = [evaluator.kept(argument, state) for argument in call.arguments]
        self._arguments[call] = tuple(values)
        names = effects.points_to.callees(call)
        entered = effects.entered(call)
        whole = effects.of_callees(call)
        callee = (
            effects.module.functions[names[0]] if len(names) == 1 and names[0] in self._summaries else None
        )
        if not isinstance(call.callee, ir.FunctionAddress):
            evaluator.risk("call", TRUE, state, call.span)
        result = None
        if callee and callee.signature == call.signature and not call.signature.variadic:
            summary = self._summaries[callee.name]
            instance = Instance(callee, call, values, evaluator, state)
            evaluator.accesses += map(instance.access, summary.accesses)
            evaluator.events += map(instance.event, summary.events)
            result = summary.result and instance.term(summary.result)
            evaluator.clock += summary.duration
            evaluator.steps.take(len(summary.accesses) + len(summary.events) + instance.steps)
            if summary.is_coarse:
                evaluator.note("callee")
        else:
            evaluator.accesses += vague_accesses(whole, evaluator, state, call.span)
            self._unseen_call(call, whole, state)
        evaluator.overwrite(whole.writes)
        if call.result:
            result = result or evaluator.unknown(f"the result of {names[0] or 'a call'}", call.result.type)
            self._assign(call.result, result, state)
            if len(names) == 1 and not entered and call.result.type == POINTER:
                self._blocks[result] = effects.points_to.object_made_by(call)
                if factors := library.block_size(names[0], values):
                    self._block_sizes[result] = reduce(algebra.product, factors)
        fails = not entered and all(effects.points_to.behaviour(name).control == "fails" for name in names)
        return None if fails else state

    def _unseen_call(self, call: ir.Call, whole: Effects, state: State) -> None:
        """Records the events of a call that has no summary."""
        evaluator = self._evaluator
        is_plain = isinstance(call.callee, ir.FunctionAddress) and not self._effects.entered(call)
        if not is_plain:
            state = state.assuming(evaluator.perhaps("what a call does"))
        if whole.may_stop:
            evaluator.happens("failure" if whole.fails else "ending", state, call.span, call)
        follows_pointers = any(argument.type == POINTER for argument in call.arguments) and not whole.fails
        if not is_plain or follows_pointers:
            evaluator.risk("call", TRUE, state, call.span)

    def _branches(self, statement: ir.If | ir.Switch | ir.Block, state: State) -> State | None:
        first_jump = len(self._jumps)
        variables = self._liveness.assigned([statement])
        ends: list[State | None]
        if isinstance(statement, ir.If):
            test = self._evaluator.condition(statement.condition, state)
            sides = ((test, statement.then), (algebra.negation(test), statement.otherwise))
            ends = [self._body(body, _branch(state, holds)) for holds, body in sides]
            self._condition = test
        elif isinstance(statement, ir.Switch):
            ends = self._cases(statement, state, variables)
        else:
            last = self._body(statement.body, state)
            ends = [*self._take(statement.label, first_jump), last]
        return self._join(state.guard, ends, variables, len(self._jumps) == first_jump)

    def _cases(self, switch: ir.Switch, state: State, variables: list[ir.Variable]) -> list[State | None]:
        value = self._evaluator.kept(switch.value, state)
        if sum(len(case.values) for case in switch.cases) > _MOST_CASES:
            value = self._evaluator.unknown("the value of a switch", switch.value.type)
            choices = [algebra.comparison("==", value, Term(number)) for number, _ in enumerate(switch.cases)]
        else:
            choices = [
                algebra.any_of(algebra.comparison("==", value, Term(label)) for label in case.values)
                for case in switch.cases
            ]
        no_match = algebra.negation(algebra.any_of(choices))
        previous = None
        for case, chosen in zip(switch.cases, choices, strict=True):
            entered = _branch(state, algebra.any_of([chosen, no_match]) if case.default else chosen)
            previous = self._body(case.body, self._join(state.guard, [entered, previous], variables, False))
        return [previous, None if any(case.default for case in switch.cases) else _branch(state, no_match)]

    def _take(self, label: ir.Label, first: int) -> list[State]:
        taken = [jump.state for jump in self._jumps[first:] if jump.label is label]
        self._jumps[first:] = [jump for jump in self._jumps[first:] if jump.label is not label]
        return taken

    def _join(
        self, guard: Guard, ends: Sequence[State | None], variables: list[ir.Variable], complete: bool
    ) -> State | None:
        """Joins paths that parted under `guard`. They are `complete` if no other path left."""
        states = [state for state in ends if state]
        if not states:
            return None
        paths = [algebra.all_of(state.guard[len(guard) :]) for state in states]
        if len(states) > 1 and not all(map(algebra.is_short, paths)):
            *paths, _ = self._evaluator.alternatives(len(states) + 1)
        values = states[-1].values
        if len(states) > 2 and len(states) * len(variables) > _MOST_CHOICES:
            variables = self._forget_most(states, variables)
        self._evaluator.steps.take(len(states) * len(variables) // 8)
        for state, path in zip(states[-2::-1], paths[-2::-1], strict=True):
            for variable in variables:
                mine, others = state.values.get(variable, ZERO), values.get(variable, ZERO)
                if mine is not others:
                    values[variable] = algebra.choice(path, mine, others)
        joined = State(values, guard)
        return joined if complete else joined.assuming(algebra.any_of(paths))

    def _forget_most(self, states: list[State], variables: list[ir.Variable]) -> list[ir.Variable]:
        """Gives the last state an unknown for most variables, and returns the others, to be joined.

        Those are the first few that every path has a value for, and so are not local to one branch.
        """
        common = set(variables).intersection(*(state.values for state in states))
        kept = [variable for variable in variables if variable in common][: _MOST_CHOICES // len(states)]
        values, is_kept = states[-1].values, set(kept)
        for variable in variables:
            if variable not in is_kept:
                values[variable] = self._evaluator.unknown(describe(variable), variable.type)
        if len(kept) < len(common):
            self._evaluator.note("paths")
        return kept

    def _loop(self, loop: ir.Loop, state: State) -> State | None:
        evaluator = self._evaluator
        variables = [
            variable for variable in self._liveness.assigned([loop]) if not isinstance(variable.type, Float)
        ]
        at_hand = [*self._fixed, *self._liveness.exposed([loop])]
        entry = {variable: state.values[variable] for variable in at_hand if variable in state.values}
        first_recall, first_loop, first_jump = len(evaluator.recalled), len(self._loops), len(self._jumps)
        for variable in self._liveness.perhaps_fresh(loop.body):
            evaluator.uses.setdefault(variable, [])

        effects = self._effects.of(loop)
        start = evaluator.overwrite(effects.writes)
        placeholders = {
            variable: evaluator.unknown(describe(variable), variable.type) for variable in variables
        }
        evaluator.nest += (start,)
        last, tests = self._iteration(loop, State(state.values | placeholders, state.guard))
        evaluator.nest = evaluator.nest[:-1]
        evaluator.overwrite(effects.writes)

        ending = last.values if last else placeholders
        carried = [
            Carried(
                variable,
                state.values.get(variable, ZERO),
                placeholders[variable].parts[0][0],
                ending[variable],
            )
            for variable in variables
        ]
        jumps = self._jumps[first_jump:]
        must_end = not effects.obstacle and evaluator.points_to.library.whole not in effects.writes
        pointers = [
            (value.placeholder, value.initial, value.next) for value in carried if value.placeholder.pointer
        ]
        recurrences = Recurrences(carried, start, must_end, rotated(pointers, self._home))
        solved = SolvedLoop(recurrences, start, tests, jumps, evaluator)
        solved.restate()
        evaluator.risk("loop", solved.runs_on, state, loop.span)
        evaluator.steps.take(sum(1 + len(inner.reach.values) for inner in self._loops[first_loop:]))
        self._loops[first_loop:] = [inner.substituted(solved.inside) for inner in self._loops[first_loop:]]
        stored = dict.fromkeys(
            value
            for value, time, path in evaluator.recalled[first_recall:]
            if time < start and len(path) <= len(state.guard)
        )
        self._loops.append(solved.trace(loop, entry, tuple(stored), state.guard))
        self._jumps[first_jump:] = solved.ways_out([*variables, self._result], state.guard)
        ends = self._take(loop.label, first_jump)
        return self._join(state.guard, ends, variables, len(self._jumps) == first_jump)

    def _home(self, pointer: Term) -> MemoryObject | None:
        """The one object that the value is known to point into."""
        base, points_to = pointer.base.symbol, self._effects.points_to
        match base and base.definition:
            case Location(storage):
                return points_to.object_of(storage)
            case Parameter(variable) if self._function.name not in self._effects.recursive:
                return points_to.object_made_by(variable)
        return self._blocks.get(pointer.base)

    def _iteration(self, loop: ir.Loop, start: State) -> tuple[State | None, list[Test]]:
        tests = []
        state: State | None = start
        for place, statement in enumerate(loop.body):
            jumps = len(self._jumps)
            state = state and self._recorded(statement, self._shortened(state, len(start.guard)))
            match statement:
                case ir.If(_, (), (ir.Exit(loop.label),)) if len(self._jumps) > jumps:
                    stay = self._condition
                case ir.If(_, (ir.Exit(loop.label),), ()) if len(self._jumps) > jumps:
                    stay = algebra.negation(self._condition)
                case _:
                    continue
            tests.append(Test(place, stay, self._jumps[-1], self._evaluator.tick()))
        return state, tests


def _branch(state: State, holds: Formula) -> State | None:
    return None if holds == FALSE else State(dict(state.values), state.guard).assuming(holds)


def describe(variable: ir.Variable) -> str:
    return "a value from an earlier iteration" if variable.temporary else f"`{variable.name}`"
