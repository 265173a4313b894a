"""Makes the best routine for a traced region, and the statements that call it."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import cast

from oscarpy_backend.codegen.syntax import type_name
from oscarpy_backend.codegen.target import Target
from oscarpy_backend.targets.host.packs.accesses import (
    PAGE,
    Loads,
    Store,
    contexts_of,
    place_of,
    store_groups,
    stored_runs,
)
from oscarpy_backend.targets.host.packs.areas import Area, Scalars, areas_of, overlap_tests
from oscarpy_backend.targets.host.packs.graph import Graph, Node
from oscarpy_backend.targets.host.packs.memory import Base
from oscarpy_backend.targets.host.packs.packing import Packer, Style
from oscarpy_backend.targets.host.packs.trace import Path
from oscarpy_backend.targets.host.packs.vectors import Element
from oscarpy_backend.targets.host.packs.writer import Writer, outputs
from oscarpy_backend.targets.host.vector.rows import register_bytes
from oscarpy_backend.targets.host.vector.terms import Sum, Unsupported
from oscarpy_frontend.ir import build, walk
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import I32, I64, POINTER, U64

_FEWEST_OPERATIONS = 24
"""A smaller region is left to LLVM."""
_LEAST_GAIN = 1.7
"""How many times fewer instructions than scalar code a routine must have."""
_TEST_COST = 4
"""Of a run-time test, and of going from scalars to vectors and back."""
_STEADY_TESTS = 8
"""So many tests come with any loop round a region. More are those of each block in a strip."""
_SCALAR_COSTS = {
    "constant": 0,
    "input": 0,
    "wrap": 0,
    "distance": 3,
    "abs": 2,
    "min": 2,
    "max": 2,
    "/": 3,
    "fdiv": 5,
}
_REGISTERS = 8
_LARGEST_PLAIN = 4
"""In atoms. A result that is no larger is computed outside the routine."""
_NARROWEST_PACK = 4


@dataclass(frozen=True)
class Replacement:
    tests: tuple[ir.Expression, ...]
    """Unless all of these hold, the source's statements must run instead of `body`."""
    body: ir.Body
    failed: ir.Label
    """They must also run if `body` exits to this label, which it does before it has changed anything."""
    name: str
    text: str
    """The routine's definition, for LLVM."""
    cost: float
    """In simple instructions."""

    def or_else(self, source: ir.Body) -> ir.Body:
        if not walk.exits(self.body):
            return (ir.If(build.all_of(*self.tests), self.body, source),) if self.tests else self.body
        done = ir.Label("packed")
        attempt = ir.If(build.all_of(*self.tests), (*self.body, ir.Exit(done)))
        return (ir.Block(done, (ir.Block(self.failed, (attempt,)), *source)),)


def replacement(
    path: Path,
    live: Mapping[ir.Variable, Sum],
    scratch: Collection[ir.Storage],
    private: Collection[ir.Storage],
    target: Target,
    conditions: Sequence[Sum] = (),
) -> Replacement:
    """Code that leaves the `live` variables and memory as the path does; `Unsupported` unless it gains.

    Nothing outside the region uses `scratch` storage, and no pointer reaches `private` storage. The path
    is taken only if the `conditions` hold.
    """
    tracer, memory = path.tracer, path.tracer.memory
    areas, contexts = areas_of(memory.log, scratch), contexts_of(memory.log)
    scalars = Scalars(memory, contexts, areas.values())
    tests = [build.compare(">=", scalars.of(condition, I64), 0) for condition in conditions]
    tests += overlap_tests(list(dict.fromkeys(areas.values())), private, scalars)
    tests += (
        build.compare("==", scalars.of(start, POINTER), ir.Load(ir.Address(origin), POINTER))
        for start, origin in tracer.lookups.origins
    )
    graph = Graph(memory, tracer.sites)
    runs = stored_runs(
        graph, {at: each for at, each in path.stores.items() if at.base.storage not in scratch}
    )
    plain = {variable: _plain(scalars, variable, value) for variable, value in live.items()}
    results = [(graph.output(live[each]), cast(Element, each.type)) for each in live if plain[each] is None]
    scalar_cost = _scalar_cost(graph, runs, private)
    misses = [graph.output(flag) for flag in tracer.lookups.misses()]
    loaded = {place_of(node).base for node in graph.nodes if node.operator == "load"}
    if scalar_cost < _FEWEST_OPERATIONS or not loaded <= areas.keys():
        raise Unsupported
    scalar_cost *= tracer.expected_steps / tracer.steps
    most = scalar_cost / _LEAST_GAIN - _TEST_COST * (1 + len(tests))
    writer = _best(graph, Loads(graph, contexts), runs, results, misses, areas, target, most)
    for load in writer.paged:
        start = build.convert(scalars.of(load.place.base.value + load.place.offset, POINTER), U64)
        tests.append(build.compare("<=", build.binary("&", start, PAGE - 1), PAGE - load.size))
    return _called(writer, scalars, plain, tests, bool(misses))


def _called(
    writer: Writer,
    scalars: Scalars,
    live: Mapping[ir.Variable, ir.Expression | None],
    tests: Sequence[ir.Expression],
    may_fail: bool,
) -> Replacement:
    """Each live variable has an expression for its value, or else is one of the routine's results."""
    computed = [variable for variable, expression in live.items() if expression is None]
    arguments: dict[str, ir.Expression] = {}
    for area, number in writer.areas.items():
        arguments |= {
            f"at{number}": scalars.of(area.origin.value, POINTER),
            f"step{number}": scalars.of(area.step, I64),
        }
    arguments |= {
        f"in{number}": cast(ir.Expression, node.detail) for number, node in enumerate(writer.inputs)
    }
    words = ir.Storage("results", 8 * len(computed), 8, static=False)
    arguments |= {"results": ir.Address(words)} if computed else {}
    parameters = ", ".join(f"{type_name(value.type)} %{name}" for name, value in arguments.items())
    text = "\n".join([f"({parameters}) nounwind inlinehint {{", *writer.lines, "}"])
    name = "packs." + hashlib.sha256(text.encode()).hexdigest()[:16]

    early = {
        variable: build.temporary(variable.name, variable.type)
        for variable in live
        if variable not in computed
    }
    is_done, failed = build.temporary("is_done", I32), ir.Label("strips")
    body: ir.Body = (
        *([ir.Declare(words)] if computed else []),
        *(ir.Assign(held, cast(ir.Expression, live[variable])) for variable, held in early.items()),
        build.call(name, *arguments.values(), result=is_done),
        *([ir.If(ir.Read(is_done), (), (ir.Exit(failed),))] if may_fail else []),
        *(build.assign(variable, held) for variable, held in early.items()),
        *(
            ir.Assign(each, ir.Load(build.offset(words, index, 8), each.type))
            for index, each in enumerate(computed)
        ),
    )
    cost = writer.cost + _TEST_COST * (1 + max(0, len(tests) - _STEADY_TESTS))
    return Replacement(tuple(tests), body, failed, name, f"define internal i32 @{name}{text}", cost)


def _plain(scalars: Scalars, variable: ir.Variable, value: Sum) -> ir.Expression | None:
    """An expression for a value that needs no vector code, such as a pointer's or a counter's."""
    if variable.type == POINTER:
        return scalars.of(value, POINTER)
    if value.size <= _LARGEST_PLAIN or not value.reads_memory:
        with suppress(Unsupported):
            return scalars.of(value, variable.type)
    return None


def _scalar_cost(graph: Graph, runs: Sequence[Store], private: Collection[ir.Storage]) -> float:
    """Scalar code may keep a small local array in registers, where a vector would have to be taken apart."""
    is_small = sum(len(run.values) for run in runs) <= _REGISTERS
    cost = sum(
        len(run.values) * (-1 if is_small and run.place.base.storage in private else 1) for run in runs
    )
    for node in graph.nodes:
        if node.operator == "sum":
            cost += len(node.factors) - 1 + sum(abs(k) != 1 for k in node.factors) + bool(node.detail)
        else:
            cost += _SCALAR_COSTS.get(node.operator, 1)
    return cost


def _best(
    graph: Graph,
    loads: Loads,
    runs: Sequence[Store],
    results: Sequence[tuple[Node, Element]],
    misses: Sequence[Node],
    areas: Mapping[Base, Area],
    target: Target,
    most: float,
) -> Writer:
    """The cheapest code, in any style, that costs less than `most`."""
    best = None
    for by_site in (True, False):
        last = math.inf
        for width in _widths(graph, target):
            groups, writer = store_groups(runs, width), None
            with suppress(Unsupported):
                packer = Packer(Style(width, by_site), loads, register_bytes(target), 1.5 * most)
                packs = packer.pack(lanes for lanes, _ in outputs(groups, results, misses))
                attempt = Writer(target, packs, areas)
                attempt.write(groups, results, misses)
                writer = attempt
            if writer and writer.cost < most:
                best, most = writer, writer.cost
            if (writer.cost if writer else math.inf) > last:
                break
            last = writer.cost if writer else last
    if not best:
        raise Unsupported
    return best


def _widths(graph: Graph, target: Target) -> Iterator[int]:
    """From the lanes that the narrowest loads would fill a register with, downwards."""
    sizes = [node.type.size for node in graph.nodes if node.operator == "load" and node.type]
    width = register_bytes(target) // min(sizes, default=4)
    while width >= _NARROWEST_PACK:
        if width <= max(len(sizes), _NARROWEST_PACK):
            yield width
        width //= 2
