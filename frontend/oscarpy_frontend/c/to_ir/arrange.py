"""Orders straight runs of code that jump to one another, so that only blocks, loops and exits remain.

The strongly connected components of the jumps go in topological order, which makes every jump between them a
forward one: an exit from a block that ends at its target. A component with a cycle is a loop. Jumps back to
its entry go forward to the end of its body, and the rest is ordered in the same way. Only a loop with several
entries needs a variable, to say which is meant.

A tangle, such as a generated state machine, would give as many nested loops as it has labels, each with jumps
out of all the others. It becomes one loop round one switch, whose size is that of the source.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

from oscarpy_frontend.ir import build, walk
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import I32

_DEEPEST_NEST = 8
"""Nested loops that jumps may make in one body. A cycle below that many is a tangle."""
_MOST_LABELS = 16
"""Labels in a cycle that has several entries. With more, it is a tangle."""


class Item(NamedTuple):
    """A statement, with the number of its exits to each label outside it."""

    statement: ir.Statement
    exits: Counter[ir.Label]


@dataclass(eq=False)
class Segment:
    """Code that is entered only at its start. `loop` gives the span and name of a loop that begins here."""

    label: ir.Label
    items: list[Item]
    loop: ir.Loop | None = None


def item(statement: ir.Statement) -> Item:
    return Item(statement, Counter(walk.exits([statement])))


def free_exits(items: Iterable[Item]) -> Counter[ir.Label]:
    total: Counter[ir.Label] = Counter()
    for entry in items:
        for label, count in entry.exits.items():
            total[label] = total.get(label, 0) + count
    return total


def arrange(segments: list[Segment]) -> list[Item]:
    """Control starts at the first segment, and falls from each into the next."""
    end = Segment(ir.Label("end"), [])
    for segment, following in pairwise([*segments, end]):
        items = [*segment.items, item(ir.Exit(following.label))]
        last = next(index for index, entry in enumerate(items) if _ends_flow(entry.statement))
        segment.items = items[: last + 1]
    return _region(segments, segments[0], end, 0)


def _ends_flow(statement: ir.Statement) -> bool:
    if isinstance(statement, ir.If):
        return all(body and _ends_flow(body[-1]) for body in walk.bodies(statement))
    return isinstance(statement, ir.Exit | ir.Return)


def _region(segments: list[Segment], entry: Segment, end: Segment, depth: int) -> list[Item]:
    """The segments as structured code, in `depth` loops. None falls through, and none jumps to the entry."""
    import networkx  # Slow to import, and most programs have no goto.

    position = {segment.label: index for index, segment in enumerate(segments)}
    graph: networkx.DiGraph[int] = networkx.DiGraph()
    graph.add_nodes_from(position.values())
    for index, segment in enumerate(segments):
        graph.add_edges_from(
            (index, position[label]) for label in free_exits(segment.items) if label in position
        )
    start = position[entry.label]
    graph.remove_nodes_from(set(graph) - {start} - networkx.descendants(graph, start))
    components = networkx.condensation(graph)
    members = {node: sorted(components.nodes[node]["members"]) for node in components}
    ordered: list[Segment] = []
    for node in networkx.lexicographical_topological_sort(components, key=lambda node: members[node][0]):
        inside = members[node]
        if len(inside) == 1 and not graph.has_edge(inside[0], inside[0]):
            ordered.append(segments[inside[0]])
        else:
            entries = [index for index in inside if not set(graph.predecessors(index)).issubset(inside)]
            cycle, heads = [segments[index] for index in inside], [segments[index] for index in entries]
            labels = sum(bool(segment.loop) for segment in cycle)
            if depth >= _DEEPEST_NEST or (len(heads) > 1 and labels > _MOST_LABELS):
                ordered.append(_state_machine(cycle, heads, ordered))
            else:
                ordered.append(_loop(cycle, heads, ordered, depth))
    return _nested([*ordered, end])


def _loop(cycle: list[Segment], entries: list[Segment], earlier: list[Segment], depth: int) -> Segment:
    """The cycle as one segment. If it has several entries, the earlier segments are made to choose one."""
    again = Segment(ir.Label("continue"), [])
    pattern = _first_loop(cycle)
    head, span = entries[0], pattern.span
    if len(entries) == 1:
        _redirect(cycle, {head.label: (None, again.label)})
    else:
        state = build.temporary("entry", I32, span)
        choices = {entry.label: build.assign(state, number, span) for number, entry in enumerate(entries)}
        _redirect(cycle, {head.label: (choices[head.label], again.label)})
        cases = tuple(
            ir.Case((number,), False, (ir.Exit(entry.label, span=span),))
            for number, entry in enumerate(entries[1:], 1)
        )
        dispatch: list[ir.Statement] = [
            ir.Switch(ir.Read(state), cases, span=span),
            ir.Exit(head.label, span=span),
        ]
        head = Segment(ir.Label("dispatch"), list(map(item, dispatch)))
        _redirect(earlier, {label: (choice, head.label) for label, choice in choices.items()})
        cycle = [head, *cycle]
    return _repeated(head.label, pattern, _region(cycle, head, again, depth + 1))


def _state_machine(cycle: list[Segment], entries: list[Segment], earlier: list[Segment]) -> Segment:
    """The cycle as a loop round a switch, in which a jump sets the number of the next case."""
    pattern = _first_loop(cycle)
    span, head, again = pattern.span, ir.Label("dispatch"), ir.Label("continue")
    for segment, following in pairwise(cycle):
        _fall_into(following.label, segment.items)
    targets = {*free_exits(entry for segment in cycle for entry in segment.items)}
    targets.update(segment.label for segment in (cycle[0], *entries))
    runs: list[Segment] = []
    for segment in cycle:
        if segment.label in targets:
            runs.append(Segment(segment.label, []))
        runs[-1].items += segment.items
    state = build.temporary("entry", I32, span)
    choices = {run.label: build.assign(state, number, span) for number, run in enumerate(runs)}
    _redirect(runs, {label: (choice, again) for label, choice in choices.items()})
    _redirect(earlier, {label: (choice, head) for label, choice in choices.items()})
    cases = tuple(
        ir.Case((number,) if number else (), not number, tuple(entry.statement for entry in run.items))
        for number, run in enumerate(runs)
    )
    return _repeated(head, pattern, [_enclosed(again, [item(ir.Switch(ir.Read(state), cases, span=span))])])


def _first_loop(cycle: list[Segment]) -> ir.Loop:
    """The first segment in source order is the target of a backward jump, so it has a label of the user's."""
    return next(segment.loop for segment in cycle if segment.loop)


def _repeated(start: ir.Label, pattern: ir.Loop, body: list[Item]) -> Segment:
    loop = replace(pattern, label=ir.Label("loop"), body=tuple(entry.statement for entry in body))
    return Segment(start, [Item(loop, free_exits(body))])


def _redirect(segments: list[Segment], jumps: Mapping[ir.Label, tuple[ir.Assign | None, ir.Label]]) -> None:
    """Replaces exits to some labels by an assignment, if there is one, and an exit to another."""

    def change(statement: ir.Statement) -> list[ir.Statement]:
        if not (isinstance(statement, ir.Exit) and statement.label in jumps):
            return [statement]
        assignment, label = jumps[statement.label]
        return [*([replace(assignment)] if assignment else []), replace(statement, label=label)]

    for segment in segments:
        items: list[Item] = []
        for old in segment.items:
            untouched = not any(label in jumps for label in old.exits)
            items += [old] if untouched else map(item, walk.transform((old.statement,), change))
        segment.items = items


def _nested(segments: list[Segment]) -> list[Item]:
    """Joins segments whose jumps all go forward. Each block starts as late as the nesting allows."""
    items: list[Item] = []
    waiting: Counter[ir.Label] = Counter()
    for segment in segments:
        label = segment.label
        waiting[label] -= _fall_into(label, items)
        start = len(items)
        while waiting[label] > 0:
            start -= 1
            waiting[label] -= items[start].exits[label]
        if start < len(items):
            items[start:] = [_enclosed(label, items[start:])]
        items += segment.items
        waiting.update(free_exits(segment.items))
    return items


def _fall_into(label: ir.Label, items: list[Item]) -> bool:
    """Drops a last jump to the code that follows anyway, and says whether there was one."""
    match [entry.statement for entry in items[-2:]]:
        case [*_, ir.Exit(target)] if target is label:
            items.pop()
        case [ir.If(condition, (ir.Exit(target),), ()) as test, ir.Exit() as other] if target is label:
            items[-2:] = [item(ir.If(condition, (), (other,), span=test.span))]
        case _:
            return False
    return True


def _enclosed(label: ir.Label, items: list[Item]) -> Item:
    exits, first = free_exits(items), items[0].statement
    del exits[label]
    if len(items) == 1 and isinstance(first, ir.Loop) and not _is_left(first):
        return Item(replace(first, label=label), exits)
    return Item(ir.Block(label, tuple(entry.statement for entry in items), span=first.span), exits)


def _is_left(loop: ir.Loop) -> bool:
    return any(
        isinstance(statement, ir.Exit) and statement.label is loop.label
        for statement in walk.statements(loop.body)
    )
