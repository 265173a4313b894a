"""Takes out of a program what a C compiler would warn of, and what a reader would stumble over."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import compress

from oscarpy_backend.codegen.symbols import reachable
from oscarpy_backend.targets.openmp.copies import mentions, renamed, with_merged_copies
from oscarpy_backend.targets.openmp.directives import directive_of
from oscarpy_backend.targets.openmp.idioms import simplified
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir import walk
from oscarpy_frontend.ir.fold import is_volatile
from oscarpy_frontend.ir.liveness import Liveness
from oscarpy_frontend.memory.calls import CallGraph


def tidied(module: ir.Module, entry: str) -> ir.Module:
    graph = CallGraph(module, entry)
    pinned = {entry, *graph.indirect, *graph.recursive}
    functions: dict[str, ir.Function] = {}
    wanted: dict[str, list[bool]] = {}
    """For each function that may have lost parameters, whether it kept each one."""

    def call(statement: ir.Statement) -> Iterator[ir.Statement]:
        match statement:
            case ir.Call(_, ir.FunctionAddress(name), arguments) if name in wanted:
                pairs = list(zip(arguments, wanted[name], strict=True))
                effects = (argument for argument, kept in pairs if not kept and is_volatile(argument))
                yield from (ir.Assign(ir.Variable("unused", effect.type), effect) for effect in effects)
                given = tuple(argument for argument, kept in pairs if kept)
                yield replace(statement, arguments=given, signature=functions[name].signature)
            case _:
                yield statement

    for name in (name for component in graph.components for name in component):
        function = module.functions[name]
        function = _settled(replace(function, body=walk.transform(function.body, call)))
        if name not in pinned:
            used = mentions(function.body)
            wanted[name] = [parameter in used for parameter in function.parameters]
            parameters = tuple(compress(function.parameters, wanted[name]))
            signature = replace(
                function.signature, parameters=tuple(parameter.type for parameter in parameters)
            )
            function = replace(function, parameters=parameters, signature=signature)
        functions[name] = function
    return reachable(ir.Module(functions, module.globals), [entry])


def _settled(function: ir.Function) -> ir.Function:
    function = replace(function, body=walk.rewrite_body(function.body, simplified))
    while True:
        size = _size(function.body)
        function = replace(function, body=_without_dead_code(function))
        function = replace(function, body=with_merged_copies(function))
        function = replace(function, body=_without_dead_code(function))
        if _size(function.body) == size:
            return replace(function, body=_with_starts_at_loops(_with_named_results(function.body)))


def _size(body: ir.Body) -> int:
    return sum(1 for _ in walk.statements(body))


def _needed(body: ir.Body) -> set[ir.Variable]:
    """The variables whose values reach anything other than variables."""
    sources: dict[ir.Variable | None, set[ir.Variable]] = defaultdict(set)
    for statement in walk.statements(body):
        sink = (
            statement.variable
            if isinstance(statement, ir.Assign) and not is_volatile(statement.value)
            else None
        )
        sources[sink] |= walk.variables_read(*walk.expressions(statement))
    needed, pending = set(sources[None]), list(sources[None])
    while pending:
        found = sources[pending.pop()] - needed
        needed |= found
        pending += found
    return needed


def _without_dead_code(function: ir.Function) -> ir.Body:
    liveness, needed = Liveness(function), _needed(function.body)
    named = {node.storage for node in walk.all_expressions(function.body) if isinstance(node, ir.Address)}
    # Liveness sees one thread, but what a merge assigns is read by the next thread's merge.
    critical = (
        statement for statement in walk.statements(function.body) if directive_of(statement) == "critical"
    )
    merges = set(walk.statements(critical))

    def is_dead(statement: ir.Statement) -> bool:
        match statement:
            case ir.Assign(variable, value):
                live = variable in needed and (
                    statement in merges or liveness.is_live_after(variable, statement)
                )
                return not is_volatile(value) and (not live or value == ir.Read(variable))
            case ir.Declare(storage):
                return storage not in named
            case ir.If(condition, (), ()):
                return not is_volatile(condition)
        return False

    def kept(body: ir.Body) -> ir.Body:
        return tuple(
            replace(statement, result=None)
            if isinstance(statement, ir.Call) and statement.result not in needed
            else walk.map_bodies(statement, kept)
            for statement in body
            if not is_dead(statement)
        )

    return kept(function.body)


def _with_named_results(body: ir.Body) -> ir.Body:
    """Names each temporary that holds a call's result, or a member of that, after the function."""
    names: dict[ir.Variable, ir.Variable] = {}
    for statement in walk.statements(body):
        match statement:
            case ir.Call(ir.Variable() as result, ir.FunctionAddress(name)):
                function, results = name.partition(".")[0], [result]
            case ir.Block(_, inner, str(function)) if function:
                results = walk.variables_assigned(inner)
            case _:
                continue
        for variable in results:
            stem, _, member = variable.name.partition(".")
            if stem == "result" and (variable.temporary or member):
                names[variable] = replace(variable, name=f"{function}_{member or stem}")
    return renamed(body, names)


def _with_starts_at_loops(body: ir.Body) -> ir.Body:
    """Moves the start of a loop's counter past other assignments, so that it can go in the loop's header."""
    result = [walk.map_bodies(statement, _with_starts_at_loops) for statement in body]
    for place, loop in enumerate(result):
        counter = walk.target(loop.body[-1]) if isinstance(loop, ir.Loop) and loop.body else None
        for earlier in reversed(range(place if counter else 0)):
            start = result[earlier]
            if not isinstance(start, ir.Assign) or counter in walk.variables_read(start.value):
                break
            if start.variable is counter:
                if isinstance(start.value, ir.Constant):
                    result.insert(place - 1, result.pop(earlier))
                break
    return tuple(result)
