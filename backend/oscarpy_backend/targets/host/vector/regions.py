"""Finds the regions of a program that are small blocks, and replaces them by calls of routines.

A region is a loop nest with the assignments that lead up to it, or a run of statements with no loop. An outer
region is tried before those inside it.
"""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import takewhile

from oscarpy_backend.codegen.cold import is_marked_cold
from oscarpy_backend.targets.host.vector import terms
from oscarpy_backend.targets.host.vector.evaluate import State, evaluate
from oscarpy_backend.targets.host.vector.execute import Executor, Paths
from oscarpy_backend.targets.host.vector.repeats import Form
from oscarpy_backend.targets.host.vector.replace import Replacer
from oscarpy_backend.targets.host.vector.routines import Routine
from oscarpy_backend.targets.host.vector.splitting import split_loops
from oscarpy_backend.targets.host.vector.terms import Unsupported
from oscarpy_frontend import progress
from oscarpy_frontend.ir import build, walk
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.addresses import split
from oscarpy_frontend.ir.liveness import Liveness
from oscarpy_frontend.ir.paths import End
from oscarpy_frontend.ir.types import I32, U32, Float, Int

Constants = dict[ir.Variable, int]
_Known = dict[Hashable, tuple[tuple[ir.Body, int] | None, Form, ir.Variable]]
"""What became of each region so far, with its form and its function's result, which its repeats rename."""

_DEEPEST_NEST = 2
"""Loops in one region: a block has rows and columns. Of a deeper nest, only the inner loops are tried."""
_FEWEST_UNROLLED_LOADS = 8
"""Loads of samples that a run of statements with no loop needs to be tried. Fewer make too small a block."""
_LONGEST_LEAD = 8
"""Assignments before a loop nest that its region may include. Earlier ones stay outside the region."""
_LARGEST_START = 1 << 30
"""The most that a sum of unknown start may hold on entry, which leaves it room to grow in 32 bits.

The start is tested at run time, and past this the original statements run.
"""
_LONGEST_TAIL = 4
"""Statements that a region may include after its last load, to finish its last lane or join its paths."""


def with_sums(module: ir.Module, cold: Collection[str] = ()) -> tuple[ir.Module, dict[str, Routine]]:
    """The module, and the routines that it now calls. Cold functions and loops stay as they are."""
    routines: dict[str, Routine] = {}
    functions = dict(module.functions)
    known: _Known = {}
    for name in progress.counted([name for name in functions if name not in cold], "vector sums, function"):
        function = functions[name]
        if _count_samples(function.body):
            body = _Vectoriser(function, routines, known).body(function.body, {})
            functions[name] = replace(function, body=body)
    return split_loops(ir.Module(functions, module.globals), routines, cold), routines


class _Vectoriser:
    def __init__(self, function: ir.Function, routines: dict[str, Routine], known: _Known) -> None:
        self._routines, self._known = routines, known
        self._liveness = Liveness(function)
        self._labelled = {
            statement.label: statement
            for statement in walk.statements(function.body)
            if isinstance(statement, ir.Block | ir.Loop)
        }
        self._returns = function.signature.result is not None
        self._result = build.temporary("result", function.signature.result or Int(32, True))

    def body(self, body: ir.Body, constants: Constants) -> ir.Body:
        constants, done = constants.copy(), list[ir.Statement]()
        index = tried = 0
        while index < len(body):
            found = None
            if index >= tried and (length := _region_length(body[index:])):
                tried = index + length
                found = self._region(body[index:], length, constants)
            sums = _open_sums(body[index], constants) if not found and _is_nest(body[index]) else []
            if sums and _region_length(body[index:]):
                found = self._region(body[index:], 1, constants, sums)
            new, count = found or ((self._inside(body[index], constants),), 1)
            done += new
            for statement in body[index : index + count]:
                update_constants(constants, statement)
            index += count
        return tuple(done)

    def _inside(self, statement: ir.Statement, constants: Constants) -> ir.Statement:
        if is_marked_cold(statement) or not _count_samples((statement,)):
            return statement
        if isinstance(statement, ir.Loop | ir.Switch):
            changed = set(walk.variables_assigned((statement,)))
            constants = {variable: value for variable, value in constants.items() if variable not in changed}
        return walk.map_bodies(statement, lambda body: self.body(body, constants))

    def _region(
        self, body: ir.Body, length: int, constants: Constants, sums: Sequence[ir.Variable] = ()
    ) -> tuple[ir.Body, int] | None:
        """The replacement for the first `length` statements or a few more, and how many it replaces.

        The replacement runs only if the `sums` start far from overflow. Otherwise the original statements
        run.
        """
        tail = len(list(takewhile(_is_straight, body[length : length + _LONGEST_TAIL])))
        body = body[: length + tail]
        form = Form(body)
        constants = {variable: value for variable, value in constants.items() if variable in form.variables}
        key = form.key, length, self._surroundings(body, length, form, constants, sums)
        if key not in self._known:
            self._known[key] = self._new_region(body, length, constants, sums), form, self._result
            return self._known[key][0]
        found, source, result = self._known[key]
        return found and (form.renamed(found[0], source, (result, self._result)), found[1])

    def _surroundings(
        self, body: ir.Body, length: int, form: Form, constants: Constants, sums: Sequence[ir.Variable]
    ) -> Hashable:
        """All that a replacement rests on beside the statements themselves."""
        ends = *body[length - 1 :], *(self._labelled[label] for label in walk.exits(body))
        is_live = self._liveness.is_live_after
        return (
            tuple(
                (constants.get(variable), variable in sums, *(is_live(variable, end) for end in ends))
                for variable in form.variables
            ),
            (self._returns, self._result.type) if "return" in walk.escapes(body) else None,
        )

    def _new_region(
        self, body: ir.Body, length: int, constants: Constants, sums: Sequence[ir.Variable]
    ) -> tuple[ir.Body, int] | None:
        executor = Executor(self._result)
        state = State({variable: terms.number(value) for variable, value in constants.items()})
        for each in sums:
            state.values[each] = terms.make("input", (), (0, _LARGEST_START), each.type, ir.Read(each))
        with suppress(Unsupported):
            paths = executor.extend(End(state), body[: length - 1])
            for end in range(length, len(body) + 1):
                paths = executor.extend(paths, body[end - 1 : end])
                if replacement := self._replacement(paths, body[:end], sums):
                    return replacement, end
        return None

    def _replacement(self, paths: Paths, region: ir.Body, sums: Sequence[ir.Variable]) -> ir.Body | None:
        def is_live(variable: ir.Variable, exit: ir.Label | None) -> bool:
            return self._liveness.is_live_after(variable, self._labelled[exit] if exit else region[-1])

        result = self._result if self._returns else None
        replacer = Replacer(is_live, result)
        try:
            statements = replacer.statements(paths)
        except Unsupported:
            return None
        if not replacer.routines:
            return None
        self._routines.update({routine.name: routine for routine in replacer.routines})
        if sums:
            tests = (build.compare("<=", build.convert(variable, U32), _LARGEST_START) for variable in sums)
            statements = (ir.If(build.all_of(*tests), statements),)
        original = region if sums else ()
        return (ir.Block(replacer.done, statements + original),)


def _region_length(body: ir.Body) -> int:
    """The number of statements in the region at the start of `body`; 0 if no region starts there."""
    lead = len(list(takewhile(lambda statement: isinstance(statement, ir.Assign), body[:_LONGEST_LEAD])))
    nest = body[lead : lead + 1]
    if nest and _is_nest(nest[0]) and all(map(_sets_up, body[:lead])):
        return lead + 1 if _count_samples(nest) and all(map(_is_plain, walk.statements(nest))) else 0
    if not _count_samples(body[:1]):
        return 0
    counts = [_count_samples((statement,)) for statement in takewhile(_stays_in_line, body)]
    if sum(counts) < _FEWEST_UNROLLED_LOADS:
        return 0
    return max(index for index, count in enumerate(counts) if count) + 1


def _open_sums(nest: ir.Statement, constants: Constants) -> list[ir.Variable]:
    """The variables, of unknown start, that the nest both adds to and tests."""
    inside = list(walk.statements((nest,)))
    tested = set(
        walk.variables_read(*(statement.condition for statement in inside if isinstance(statement, ir.If)))
    )
    grown = (
        statement.variable
        for statement in inside
        if isinstance(statement, ir.Assign) and statement.variable in walk.variables_read(statement.value)
    )
    return [
        variable
        for variable in dict.fromkeys(grown)
        if variable in tested - constants.keys() and variable.type in (I32, U32)
    ]


def _sets_up(statement: ir.Statement) -> bool:
    """Whether the statement is an assignment that the executor can follow, and that uses no sample."""
    with suppress(Unsupported):
        return isinstance(statement, ir.Assign) and not evaluate(statement.value, State()).samples
    return False


def update_constants(constants: Constants, statement: ir.Statement) -> None:
    for variable in walk.variables_assigned((statement,)):
        constants.pop(variable, None)
    match statement:
        case ir.Assign(variable, ir.Constant(int(value), Int())):
            constants[variable] = value


def _count_samples(body: Iterable[ir.Statement]) -> int:
    """A local array of 16-bit values is not counted: it joins two passes, which `packs` takes as one."""
    loads = (node for node in walk.all_expressions(body) if isinstance(node, ir.Load))
    return sum(node.type.size == 1 or (node.type.size == 2 and not _is_local(node.address)) for node in loads)


def _is_local(address: ir.Expression) -> bool:
    base, _ = split(address)
    return isinstance(base, ir.Address) and not base.storage.static


def _is_nest(statement: ir.Statement) -> bool:
    """Whether this is a shallow loop, or a block round one that the loop may exit.

    Such a block is included because the loop's paths meet again only at its end.
    """
    if isinstance(statement, ir.Block):
        leaves = statement.label in walk.exits(
            inner for inner in statement.body if isinstance(inner, ir.Loop)
        )
        return leaves and _depth(statement) <= _DEEPEST_NEST
    return isinstance(statement, ir.Loop) and _depth(statement) <= _DEEPEST_NEST


def _depth(statement: ir.Statement) -> int:
    inner = max((_depth(child) for body in walk.bodies(statement) for child in body), default=0)
    return inner + isinstance(statement, ir.Loop)


def _is_plain(statement: ir.Statement) -> bool:
    """Whether the statement, apart from its bodies, is of a kind that the executor may support."""
    return not isinstance(statement, ir.Call | ir.Store | ir.Copy | ir.Fill | ir.Declare) and not any(
        isinstance(node.type, Float) for node in walk.subexpressions(*walk.expressions(statement))
    )


def _is_straight(statement: ir.Statement) -> bool:
    return all(_is_plain(inner) and not isinstance(inner, ir.Loop) for inner in walk.statements((statement,)))


def _stays_in_line(statement: ir.Statement) -> bool:
    return _is_straight(statement) and not walk.exits([statement])
