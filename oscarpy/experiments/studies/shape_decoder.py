"""The experiments of Pastrnak, de With, Stuijk and van Meerbergen on an MPEG-4 arbitrary-shape decoder.

The costs of stages are read from a traced run of the whole decoder on one PE, by the calls that each
instruction lies in.
"""

from __future__ import annotations

import linecache
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from oscarpy.program import Result
from oscarpy.simulator import Trace
from oscarpy.views.graphs import TaskGraph
from oscarpy_backend.explain.paths import longest_path, mark_critical_path

SAMPLES = 600_000
"""The most samples of the PE's activity: enough for one in the parsing of even a transparent macroblock."""

STAGES = {
    "macroblock type": "decode_type",
    "shape motion compensation": "compensate_shape",
    "arithmetic shape decoding": "decode_arithmetic",
    "coded block pattern": "decode_pattern",
    "motion vectors": "decode_vector",
    "coefficients": "decode_coefficients",
    "inverse quantisation": "dequantise",
    "inverse DCT": "inverse_dct|add_residual",
    "motion compensation": "compensate_texture",
    "repetitive padding": "pad_block",
    "padding plan": "plan_padding",
    "padding copy": "copy_padding",
    "extended padding": "extend_block",
    "deblocking": "deblock_tile",
    "deringing": "dering_block",
    "composition": "compose",
}
"""For each stage, a regular expression for the names of its functions."""

_LUMINANCE = "Y"


class Form(NamedTuple):
    name: str
    defines: Mapping[str, int]

    def buffer(self, rows: int, columns: int) -> int:
        """The most macroblocks that are decoded and still wait for extended padding."""
        if not self.defines.get("ROW_BEHIND", 1):
            return rows * columns
        return min(columns + 1 if self.defines.get("MACROBLOCK_STEPS") else 2 * columns, rows * columns)


FORMS = (
    Form("before", {"SPLIT_PADDING": 0, "ROW_BEHIND": 0, "SEPARATE_COLOURS": 0}),
    Form("after", {}),
    Form("macroblock steps", {"MACROBLOCK_STEPS": 1}),
)


class Figure(NamedTuple):
    """A fraction that the paper reports. `ours` has one for each changed form; None if unmeasurable."""

    name: str
    text: str
    paper: float
    ours: Sequence[float | None]


@dataclass(frozen=True)
class Measured:
    form: Form
    frames: int
    alone: Result
    trace: Trace
    """The trace of the run on one PE."""
    shared: Result

    @property
    def speedup(self) -> float:
        return self.alone.cycles / self.shared.cycles

    @cached_property
    def stages(self) -> dict[str, int]:
        """Each stage's cycles in a VOP."""
        found = {stage: self.cycles(functions) for stage, functions in STAGES.items()}
        return found | {"the rest": self.alone.cycles // self.frames - sum(found.values())}

    def cycles(self, *names: str) -> int:
        """The cycles in a VOP at the sites whose calling lines mention every one of `names`."""
        return self.cycles_at(self._sites(*names))

    def cycles_at(self, sites: NDArray[np.bool_]) -> int:
        return int(self.trace.profile[sites].sum()) // self.frames

    def extension_latency(self, *names: str) -> int:
        """The cycles of extended padding that come after the last macroblock of a VOP is parsed."""
        spans = self.trace.activity.track(0)
        parsing, opening, extending = (
            self._sites(*each)[spans["site"]] for each in (["parse"], ["open_vop"], ["extend_block", *names])
        )
        marks = np.flatnonzero(parsing | opening)
        following = np.append(parsing[marks], False)[np.searchsorted(marks, np.arange(len(spans)))]
        return int((spans["end"] - spans["start"])[extending & ~following].sum()) // self.frames

    def _sites(self, *names: str) -> NDArray[np.bool_]:
        patterns = [re.compile(rf"\b({name})(\(|,)") for name in names]
        return np.array([all(each.search(text) for each in patterns) for text in self._texts])

    @cached_property
    def _texts(self) -> list[str]:
        """For each site, the lines of the calls that lead to it."""
        lines = ((linecache.getline(*place[:2]) for place in site.places) for site in self.trace.sites)
        return ["".join(each) for each in lines]


def figures(before: Measured, changed: Sequence[Measured], rows: int, columns: int) -> list[Figure]:
    padding, extension = before.cycles("pad_block"), before.extension_latency()

    def taken_off(*names: str) -> list[float | None]:
        return [1 - each.cycles("copy_padding", *names) / padding if padding else None for each in changed]

    def latency(*names: str) -> list[float | None]:
        return [each.extension_latency(*names) / extension if extension else None for each in changed]

    buffers = [each.form.buffer(rows, columns) / before.form.buffer(rows, columns) for each in changed]
    return [
        Figure("padding_saved", "repetitive padding taken off the critical path", 0.581, taken_off()),
        Figure(
            "padding_saved_luminance", "the same, with the colours in parallel", 0.716, taken_off(_LUMINANCE)
        ),
        Figure("extension_latency", "latency of extended padding that is left", 75.3 / 537.9, latency()),
        Figure(
            "extension_latency_luminance",
            "the same, with the colours in parallel",
            0.122,
            latency(_LUMINANCE),
        ),
        Figure("extension_buffer", "buffer of extended padding, of a frame", 0.058, buffers),
    ]


def task_graphs(measured: Measured, layers: Sequence[TaskGraph]) -> dict[str, TaskGraph]:
    """The compiler's graphs of the stages of a VOP and of one macroblock's texture, with measured costs."""
    by_name = {each.graph["layer"]: each for each in layers}
    vop, macroblock = (
        next(each for each in layers if each.graph["title"].startswith(f"function {name}"))
        for name in ("decode_vop", "reconstruct,")
    )
    if len(vop) == 1:
        vop = by_name[next(iter(vop.nodes.values()))["layers"][0]]
    return {"vop": _with_cycles(vop, measured), "macroblock": _with_cycles(macroblock, measured)}


def _with_cycles(layer: TaskGraph, measured: Measured) -> TaskGraph:
    """The layer's loops and calls with measured costs, and just the edges that give their order."""
    names = [name for name, task in layer.nodes.items() if task["kind"] != "BPA"]
    order = nx.transitive_reduction(nx.transitive_closure_dag(nx.DiGraph(layer)).subgraph(names))
    graph = TaskGraph(**layer.graph)
    for name in names:
        task = layer.nodes[name]
        lines = [(task["file"], line) for line in range(task["line"], task["end_line"] + 1)]
        calls = (re.fullmatch(r"\s*(\w+\(.*\));\s*", linecache.getline(*line)) for line in lines)
        text = "each row: " * (task["kind"] == "RB") + "; ".join(call[1] for call in calls if call)
        sites = np.array([any(place[:2] in lines for place in site.places) for site in measured.trace.sites])
        before = [each for each in names if order.has_edge(each, name)]
        condition = " and ".join(re.sub(r"\D", "", each) for each in before) or "true"
        facts = {"cost": measured.cycles_at(sites), "condition": condition, "text": text}
        graph.add_node(
            name, **task | facts | {"guessed": False, "layers": [], "execution": None, "in_order": False}
        )
        for source in before:
            graph.add_edge(source, name, data=True, control=False, branch=None, outcome="", through=[])
    costs = {name: task["cost"] for name, task in graph.nodes.items()}
    work = sum(costs.values())
    mark_critical_path(graph, longest_path(graph, costs), work)
    graph.graph.update(
        measured=True,
        share=work * measured.frames / measured.alone.cycles,
        notes=["A cost is the cycles that one PE spends in the task during a VOP."],
    )
    return graph
