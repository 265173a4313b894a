"""Every cause that keeps a loop in order, where its explanation gives only the plainest."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from itertools import islice

from oscarpy_frontend.dependence.explanation import Explanation, dependences, explain, uncounted, unknown
from oscarpy_frontend.dependence.judge import Verdicts
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.walk import bodies
from oscarpy_frontend.memory.effects import ProgramEffects
from oscarpy_frontend.source import Span
from oscarpy_frontend.symbolic.trace import Trace

_MARKS = 3
"""Places that are shown for one cause."""


def obstacles(
    loop: ir.Loop, verdicts: Verdicts, function: Trace, effects: ProgramEffects
) -> list[Explanation]:
    """The causes, each as if it were the only one. A pipeline's are those of its ordered stages."""
    verdict = verdicts[loop]
    if verdict.independent or verdict.wavefronts:
        return []
    if "function" in function.shortcuts_in(loop):
        return [explain(verdict, function)]
    found = list(_on_one_thread(loop, effects))
    if not verdict.trace.count:
        found.append(uncounted(verdict.trace, function))
    found += dependences(verdicts.completed(verdict), function)
    return list({(cause.reason, cause.marks): cause for cause in found}.values())


def _on_one_thread(loop: ir.Loop, effects: ProgramEffects) -> Iterator[Explanation]:
    """What the loop or its callees do that must stay on the program's own thread."""
    places: dict[tuple[str, str], dict[Span, None]] = defaultdict(dict)
    pending, seen = list[ir.Statement]([loop]), set[str]()
    for statement in pending:
        if obstacle := effects.of(statement).obstacle:
            places[obstacle.cause, obstacle.remedy][obstacle.span] = None
            pending += (inner for body in bodies(statement) for inner in body)
            for name in effects.entered(statement) if isinstance(statement, ir.Call) else ():
                pending += () if name in seen else effects.module.functions[name].body
                seen.add(name)
    for (cause, remedy), spans in places.items():
        yield unknown(cause, remedy, *((span, "here") for span in islice(spans, _MARKS)))
