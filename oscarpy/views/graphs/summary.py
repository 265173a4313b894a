"""A graph in a few sentences."""

from __future__ import annotations

import networkx as nx

from oscarpy.terminal.text import amount, counted, percent, printable

_NAMES = {"macroflow": "Macro-flow graph", "macrotask": "Macro-task graph", "statements": "Statement graph"}
_LONGEST_PATH = 8
"""A critical path of more tasks is given by their count, and not by their names."""


def heading(graph: nx.MultiDiGraph[str]) -> str:
    about = graph.graph
    return printable(f"{_NAMES[about['kind']]} {about['layer']}: {about['title']}")


def summary(graph: nx.MultiDiGraph[str]) -> list[str]:
    about = graph.graph
    count, path = about["tasks"], about["critical_path"]
    guessed = any(task.get("guessed") for task in graph.nodes.values())
    sentences = []
    if count:
        cost = "a measured cost of {}" if about.get("measured") else "an estimated cost of {} a run"
        sentences.append(
            f"{counted(count, 'task')}, with {cost.format(amount(about['work'], guessed))} "
            f"and {percent(about['share'])} of the program's work."
            + " A cost with ~ rests on a guess, which a profile would settle."
            * guessed
        )
    if count > 1:
        apart = "before messages" if about["kind"] == "statements" else "apart from any gain inside them"
        steps = " > ".join(path) if len(path) <= _LONGEST_PATH else f"of {len(path)} tasks"
        sentences.append(
            f"The critical path {steps} costs {amount(about['critical_path_cost'], guessed)}. "
            f"Side by side, the tasks gain at most {about['parallelism']:.2f}x, {apart}."
        )
    return [*sentences, *map(printable, about["notes"])]
