"""The page's graphs: each layer drawn with the run's cycles, and what the script needs to move among them."""

from __future__ import annotations

import heapq
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache, partial
from typing import Any

from oscarpy.report.chains import Chain, Chains
from oscarpy.report.profile import Line, Loops, Profile, busy, rows
from oscarpy.report.words import share
from oscarpy.simulator.lines import Place
from oscarpy.simulator.tracing.trace import Trace
from oscarpy.terminal.text import printable
from oscarpy.views.graphs import TaskGraph
from oscarpy.views.graphs.diagram import make_diagram
from oscarpy.views.graphs.picture import write_svg

_MOST_LAYERS, _MOST_BLOCKS = 2000, 100
"""How many of the costliest layers, and blocks of statements, are drawn. Each takes some milliseconds."""

_Twins = tuple[str, ...]
"""The tasks of a layer that have one place in the source, such as the copies of an unrolled statement."""


class TaskCycles:
    """The busy cycles of each macro-task, from following each site's chain down through the layers."""

    def __init__(self, layers: Sequence[TaskGraph], trace: Trace, loops: Loops, chains: Chains) -> None:
        self._layers = {layer.graph["layer"]: layer for layer in layers}
        self._loops, self._chains = loops, chains
        self.of_layer: Counter[str] = Counter()
        self.of_tasks: dict[str, Counter[_Twins]] = defaultdict(Counter)
        self._holders = cache(self._find_holders)
        charges = [(site.places, busy(clocks)) for site, clocks in rows(trace) if busy(clocks)]
        pending: list[tuple[tuple[str, ...], list[tuple[Chain, int]]]] = [
            ((layers[0].graph["layer"],), charges)
        ]
        while pending:
            way, charges = pending.pop()
            inside = self._charge(way[-1], charges)
            # What a recursive call runs has been charged to the layer already.
            pending += (((*way, layer), inner) for layer, inner in inside.items() if layer not in way)

    def _charge(self, layer: str, charges: Iterable[tuple[Chain, int]]) -> dict[str, list[tuple[Chain, int]]]:
        """Charges a layer's tasks, and gives what is left to charge in their bodies."""
        found: dict[_Twins, dict[Chain, list[tuple[Chain, int]]]] = defaultdict(lambda: defaultdict(list))
        for chain, cycles in charges:
            self.of_layer[layer] += cycles
            if hit := self._locate(layer, chain):
                twins, depth = hit
                calls = tuple(place for place in chain[:depth] if place not in self._loops.ends)
                found[twins][calls].append((chain[depth:], cycles))
        inside: dict[str, list[tuple[Chain, int]]] = defaultdict(list)
        for twins, by_calls in found.items():
            # The copies of a function that was inlined several times stand in the order of their calls.
            are_copies = len(by_calls) == len(twins)
            for number, calls in enumerate(sorted(by_calls)):
                tasks = twins[number : number + 1] if are_copies else twins
                for chain, cycles in by_calls[calls]:
                    self.of_tasks[layer][tasks] += cycles
                    for body, rest in dict(self._bodies(layer, tasks, chain)).items():
                        inside[body].append((rest, cycles))
        return inside

    def _locate(self, layer: str, chain: Chain) -> tuple[_Twins, int] | None:
        """The tasks that hold the chain, and the depth of the place by which they do."""
        for depth, place in enumerate(chain):
            if twins := self._holders(layer, place, True):
                return twins, depth
        for depth, place in reversed(list(enumerate(chain))):
            if twins := self._holders(layer, place, False):
                return twins, depth
        return None

    def _find_holders(self, layer: str, place: Place, with_body: bool) -> _Twins:
        """The smallest tasks round the place, among those with a body or among all."""
        sizes = {}
        for name, task in self._layers[layer].nodes.items():
            if task["file"] != place.file or (with_body and not task["layers"]):
                continue
            start = Place(task["file"], task["line"], task["column"] or 0)
            if start in self._loops.ends:
                holds = start <= place < self._loops.ends[start]
            elif task["kind"] == "SB":
                # Where the chain lacks its call, any call of the function may be the one.
                holds = start == place or (with_body and self._chains.enters(start, place))
            else:
                holds = task["line"] <= place.line <= task["end_line"]
            if holds:
                sizes[name] = start != place, (task["end_line"] - task["line"]) * (task["kind"] != "SB")
        return tuple(name for name, size in sizes.items() if size == min(sizes.values()))

    def _bodies(self, layer: str, tasks: _Twins, chain: Chain) -> Iterator[tuple[str, Chain]]:
        for task in map(self._layers[layer].nodes.__getitem__, tasks):
            is_call = task["kind"] == "SB" and chain[0] == (task["file"], task["line"], task["column"])
            rest = chain[is_call:]
            for body in task["layers"]:
                about = self._layers[body].graph
                holds = (
                    place.file == about["file"] and about["line"] <= place.line <= about["end_line"]
                    for place in rest[:1]
                )
                if len(task["layers"]) == 1 or any(holds):
                    yield body, rest


class Graphs:
    def __init__(
        self,
        by_kind: Mapping[str, Sequence[TaskGraph]],
        cycles: TaskCycles,
        profile: Profile,
        split: Line | None,
    ) -> None:
        """`split` is the line of the task that is most worth splitting."""
        self._cycles, self._profile = cycles, profile
        kept = self._costliest(by_kind["macrotask"])
        self._drawn = {
            "Macro-task": [layer for layer in by_kind["macrotask"] if layer.graph["layer"] in kept],
            "Macro-flow": [layer for layer in by_kind["macroflow"] if layer.graph["layer"] in kept],
            "Statements": [
                block
                for rank, block in enumerate(by_kind["statements"])
                if rank < _MOST_BLOCKS or block.graph["default"]
            ],
        }
        self.left_out = sum(map(len, by_kind.values())) - sum(map(len, self._drawn.values()))
        self._splitting = _way_to(self._drawn["Macro-task"], split) if split else {}
        self._kept = kept

    @property
    def files(self) -> set[str]:
        layers = (layer for drawn in self._drawn.values() for layer in drawn)
        return {task["file"] for layer in layers for task in layer.nodes.values() if "file" in task}

    def record(self) -> dict[str, list[dict[str, Any]]]:
        return {kind: list(map(self._figure, layers)) for kind, layers in self._drawn.items()}

    def _costliest(self, layers: Sequence[TaskGraph]) -> set[str]:
        """The layers to draw. Each but the entry's is the body of a task in another of them."""
        by_name = {layer.graph["layer"]: layer for layer in layers}
        kept: set[str] = set()
        pending = [(0, 0.0, layers[0].graph["layer"])]
        while pending and len(kept) < _MOST_LAYERS:
            name = heapq.heappop(pending)[-1]
            bodies = {body for task in by_name[name].nodes.values() for body in task["layers"]}
            for body in () if name in kept else bodies:
                heapq.heappush(pending, (-self._cycles.of_layer[body], -by_name[body].graph["share"], body))
            kept.add(name)
        return kept

    def _figure(self, layer: TaskGraph) -> dict[str, Any]:
        about, layer = layer.graph, layer.copy()
        for task in layer.nodes.values():
            task["layers"] = [body for body in task.get("layers", ()) if body in self._kept]
        for _, _, edge in layer.edges(data=True):
            edge["through"] = [name.replace("`", "") for name in edge["through"]]
        name, is_block = about["layer"], about["kind"] == "statements"
        diagram = make_diagram(layer, True, partial(self._of_lines if is_block else self._of_tasks, layer))
        cycles = self._cycles.of_layer[name]
        measured = "" if is_block else f" ({share(cycles / self._profile.total)})"
        return {
            "name": name,
            "title": printable(about["title"]) + measured,
            "parent": about["parent"],
            "default": about["default"],
            "cycles": cycles,
            "svg": write_svg(diagram),
            "tasks": [
                {
                    "box": f"{name}.{box.name}",
                    "name": task_name,
                    "file": printable(task["file"]),
                    "line": task["line"],
                    "column": task.get("column") or 0,
                    "endLine": task["end_line"],
                    "isCall": task["kind"] == "SB",
                    "bodies": task["layers"],
                    "cycles": sum(self._charged(name, [task_name]).values()),
                }
                for box in diagram.boxes
                if not box.is_end
                for task_name, task in box.tasks.items()
            ],
        }

    def _charged(self, layer: str, tasks: Sequence[str]) -> dict[_Twins, int]:
        charged = self._cycles.of_tasks[layer]
        return {twins: cycles for twins, cycles in charged.items() if not set(twins).isdisjoint(tasks)}

    def _of_tasks(self, layer: TaskGraph, tasks: Sequence[str]) -> Iterator[str]:
        name = layer.graph["layer"]
        charged = self._charged(name, tasks)
        others = sorted({twin for twins in charged for twin in twins} - set(tasks))
        together = f", with {others[0] if len(others) == 1 else f'{len(others)} others'}" if others else ""
        yield f"measured {self._amount(sum(charged.values()))}{together}"
        yield from {self._splitting[name, task]: 0 for task in tasks if (name, task) in self._splitting}

    def _of_lines(self, block: TaskGraph, tasks: Sequence[str]) -> Iterator[str]:
        """The trace does not tell the statements of one line apart."""
        lines = {(block.nodes[name]["file"], block.nodes[name]["line"]) for name in tasks}
        cycles = sum(busy(self._profile.of_line[line]) for line in lines & self._profile.of_line.keys())
        yield f"{'lines' if len(lines) > 1 else 'line'} measured {self._amount(cycles)}"

    def _amount(self, cycles: int) -> str:
        return f"{cycles:,} ({share(cycles / self._profile.total)})" if cycles else "0"


def _way_to(layers: Sequence[TaskGraph], line: Line) -> dict[tuple[str, str], str]:
    """Words for the tasks at the line, and for those that hold them, by layer and task."""
    holders = defaultdict(list)
    distances = {}
    for layer in layers:
        for name, task in layer.nodes.items():
            for body in task["layers"]:
                holders[body].append((layer.graph["layer"], name))
            if task["file"] == line[0] and task["line"] <= line[1] <= task["end_line"]:
                distances[layer.graph["layer"], name] = line[1] - task["line"], not task["layers"]
    least = min(distances.values(), default=None)
    pending = [task for task, distance in distances.items() if distance == least]
    words = dict.fromkeys(pending, "★ most worth splitting")
    while pending:
        for holder in holders.pop(pending.pop()[0], ()):
            words.setdefault(holder, "☆ holds the task to split")
            pending.append(holder)
    return words
