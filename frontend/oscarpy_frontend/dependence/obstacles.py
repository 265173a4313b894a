"""Every cause that keeps a loop in order, where its explanation gives only the plainest."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace

from oscarpy_frontend.dependence import remedies
from oscarpy_frontend.dependence.explanation import (
    LIBRARY_ORDER,
    Explanation,
    dependences,
    explain,
    uncounted,
    unknown,
)
from oscarpy_frontend.dependence.judge import Verdicts
from oscarpy_frontend.dependence.wording import listed
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.walk import bodies
from oscarpy_frontend.memory.effects import Effects, ProgramEffects
from oscarpy_frontend.source import Span
from oscarpy_frontend.symbolic.trace import LoopTrace, Trace


def obstacles(loop: ir.Loop, verdicts: Verdicts, function: Trace) -> list[Explanation]:
    """The causes, each as if it were the only one. A pipeline's are those of its ordered stages."""
    verdict, effects = verdicts[loop], verdicts.effects
    if verdict.independent or verdict.wavefronts:
        return []
    if "function" in function.shortcuts_in(loop):
        return [explain(verdict, function)]
    found = list(_on_one_thread(loop, effects))
    if not verdict.trace.count:
        found += _ways_out(verdict.trace, function)
    for cause in dependences(verdicts.completed(verdict), function):
        found += _library_calls(loop, effects, cause) if cause.reason == LIBRARY_ORDER else [cause]
    if not all(cause.remedy.endswith(remedies.ASSUMING) for cause in found):
        # The user's word would be refused, or would not be enough.
        found = [replace(cause, remedy=cause.remedy.removesuffix(remedies.ASSUMING)) for cause in found]
    return list({(cause.reason, cause.marks): cause for cause in found}.values())


def _ways_out(loop: LoopTrace, function: Trace) -> list[Explanation]:
    """One cause for each kind of exit, such as the breaks and the returns."""
    whole = uncounted(loop, function)
    places: dict[str, list[Span]] = defaultdict(list)
    for place in dict.fromkeys(loop.exits if whole.verdict == "sequential" else ()):
        if place.line:
            places[remedies.for_exit(place, loop)].append(place)
    return [
        replace(whole, marks=tuple((place, "can end the loop") for place in alike), remedy=remedy)
        for remedy, alike in places.items()
    ] or [whole]


def _reached(
    loop: ir.Loop, effects: ProgramEffects, matters: Callable[[Effects], bool]
) -> Iterator[ir.Statement]:
    """The statements of the loop and its callees whose effects matter."""
    pending, seen = list[ir.Statement]([loop]), set[str]()
    for statement in pending:
        if matters(effects.of(statement)):
            yield statement
            pending += (inner for body in bodies(statement) for inner in body)
            for name in effects.entered(statement) if isinstance(statement, ir.Call) else ():
                pending += () if name in seen else effects.module.functions[name].body
                seen.add(name)


def _on_one_thread(loop: ir.Loop, effects: ProgramEffects) -> Iterator[Explanation]:
    """What the loop or its callees do that must stay on the program's own thread."""
    places: dict[tuple[str, str], dict[Span, None]] = defaultdict(dict)
    for statement in _reached(loop, effects, lambda found: bool(found.obstacle)):
        if obstacle := effects.of(statement).obstacle:
            places[obstacle.cause, obstacle.remedy][obstacle.span] = None
    for (cause, remedy), spans in places.items():
        yield unknown(cause, remedy, *((span, "here") for span in spans))


def _library_calls(loop: ir.Loop, effects: ProgramEffects, whole: Explanation) -> Iterator[Explanation]:
    """One cause for each kind of call that uses the library's state, unless that call is a cause already."""
    state = effects.points_to.library.whole
    calls: dict[str, dict[Span, str]] = defaultdict(dict)
    is_told = False
    for call in _reached(loop, effects, lambda found: state in found.writes):
        if isinstance(call, ir.Call) and state in (own := effects.of_library_call(call)).writes:
            is_told = True
            for name in effects.points_to.callees(call) if not own.obstacle else ():
                if name not in effects.module.functions:
                    calls[remedies.for_library_call(name)][call.span] = name
    for remedy, names in calls.items():
        functions = listed([f"`{name}`" for name in dict.fromkeys(names.values())])
        marks = tuple((span, "called here") for span in names)
        reason = f"its calls of {functions} use the C library's state, and must keep their order"
        yield Explanation("sequential", reason, marks, remedy=remedy)
    if not is_told:
        yield whole
