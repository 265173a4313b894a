"""A loop's verdict in the user's terms: the source's names, its places, and iterations by number."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Literal

from oscarpy_frontend.dependence import remedies
from oscarpy_frontend.dependence.arrays import LARGEST_PRIVATE, Hindrance
from oscarpy_frontend.dependence.conflicts import CarriedConflicts, may_conflict
from oscarpy_frontend.dependence.exits import changing_bound, ends_by_counters
from oscarpy_frontend.dependence.verdicts import Assumption, LoopVerdict, Wavefront
from oscarpy_frontend.dependence.witnesses import name_iterations, with_typical_sizes
from oscarpy_frontend.dependence.wording import Wording, counted, line_of, listed
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import Int
from oscarpy_frontend.ir.walk import all_expressions, statements, target
from oscarpy_frontend.memory.regions import FAR, indexed
from oscarpy_frontend.source import Span
from oscarpy_frontend.symbolic.footprint.groups import Group, same_base
from oscarpy_frontend.symbolic.solver import System, is_data
from oscarpy_frontend.symbolic.terms import Loaded, Product, Selected, Symbol, Unknown, symbols_in
from oscarpy_frontend.symbolic.trace import Access, Event, LoopTrace, Shortcut, Trace

Verdict = Literal["doall", "reduction", "wavefront", "pipeline", "sequential", "unknown"]
Mark = tuple[Span, str]

LIBRARY_ORDER = "its calls of the C library, such as output, must keep their order"
_MEMBER = re.compile(r"\*?(\w+(?:\[\w+\])*(?:(?:->|\.)\w+(?:\[\w+\])*)*(?:->|\.)\w+)(\[.*\])?")
"""A member of a struct as the source spells it, and any subscripts after it."""
_PAIRS_TRIED = 12
"""Conflicts examined for a plain reason before the first is reported. Each costs a question to the solver."""
_HARMS = {
    "failure": "report another failure first",
    "ending": "end the program first",
    "access": "reach outside its array",
    "division": "divide by zero",
    "loop": "never end",
    "call": "fault in this call",
}
_BOUND = "the analysis reached a bound on its work"
_SHORTCUTS: dict[Shortcut, str] = {
    "pointers": f"{_BOUND}, so a pointer from memory is taken to point wherever any stored pointer does",
    "function": f"{_BOUND} in this function, and followed none of its values",
    "callee": f"{_BOUND} in a function that the loop calls, and knows that call only roughly",
    "conditions": f"{_BOUND}, and left out some of the tests that lead to a statement",
    "paths": f"{_BOUND}, and lost the values of variables where many paths meet",
    "pairs": f"{_BOUND}, and took the accesses that it had not yet compared to conflict",
}


@dataclass(frozen=True)
class Explanation:
    verdict: Verdict
    reason: str
    marks: tuple[Mark, ...] = ()
    notes: tuple[str, ...] = ()
    conditions: tuple[str, ...] = ()
    """What a run-time check must find for the verdict to hold."""
    remedy: str = ""
    """For a cause that keeps a loop in order, what would remove it."""


def explain(verdict: LoopVerdict, function: Trace) -> Explanation:
    shortcuts = function.shortcuts_in(verdict.trace.loop)
    if "function" in shortcuts and not verdict.obstacle:
        return unknown(_SHORTCUTS["function"], "move the loop to a function of its own")
    found = _unconditional(verdict, function)
    if not verdict.independent and not verdict.obstacle:
        if verdict.conflicts.is_spent:
            shortcuts.append("pairs")
        found = replace(found, notes=(*found.notes, *(_SHORTCUTS[shortcut] for shortcut in shortcuts)))
    if verdict.is_assumed:
        found = replace(found, reason=f"{found.reason}, on the user's word (--assume-independent)")
    checks = [check for check in verdict.checks if not isinstance(check, Assumption)]
    if verdict.kind == "ordered" or not checks:
        return found
    wording = Wording(verdict.trace, function)
    conditions = _each_once(wording.sentence(check.wording) for check in checks)
    reason = f"{found.reason}, provided that {conditions[0]}"
    others = (f"and provided that {condition}" for condition in conditions[1:])
    notes = (
        *others,
        "that is checked at run time, and where it does not hold the loop runs in order",
        *found.notes,
    )
    return replace(found, reason=reason, notes=notes, conditions=conditions)


def _each_once(conditions: Iterable[str]) -> tuple[str, ...]:
    """That two things lie apart may be said with either first."""
    firsts: dict[str | frozenset[str], str] = {}
    for text in conditions:
        firsts.setdefault(frozenset(text.split("`")) if "lies apart" in text else text, text)
    return tuple(firsts.values())


def _unconditional(verdict: LoopVerdict, function: Trace) -> Explanation:
    if verdict.obstacle:
        span, cause, remedy = verdict.obstacle
        return unknown(cause, remedy, (span, "here"))
    if not verdict.trace.count:
        return uncounted(verdict.trace, function)
    notes = tuple(_arrangements(verdict))
    if verdict.kind == "doall":
        return Explanation("doall", "no iteration depends on another", notes=notes)
    if verdict.kind == "reduction":
        return Explanation(
            "reduction", f"iterations share only {listed(list(_reductions(verdict)))}", notes=notes
        )
    dependence = _dependence(verdict, function)
    if verdict.wavefronts:
        reason, *others = (_wavefront(wavefront, verdict.trace.loop) for wavefront in verdict.wavefronts)
        return Explanation(
            "wavefront", reason, dependence.marks, (*(f"or {other}" for other in others), *notes)
        )
    if verdict.stages:
        work = verdict.count.work
        serial = [
            _lines(work[stage.first : stage.end], verdict.trace.loop)
            for stage in verdict.stages
            if stage.first < stage.end
        ]
        order = (
            f"{listed(serial)} must run in order"
            if serial
            else "its later part must wait for earlier iterations"
        )
        reason = f"{order}, and the rest of each iteration can overlap with others"
        return Explanation(
            "pipeline", reason, dependence.marks, (f"in order because {dependence.reason}", *notes)
        )
    return dependence


def _wavefront(wavefront: Wavefront, loop: ir.Loop) -> str:
    row, step = (line_of(tiers[-1].loop.span, loop.span) for tiers in (wavefront.rows, wavefront.steps))
    rows, lag = wavefront.shorter[0] if wavefront.shorter else (0, wavefront.lag)
    behind = f"can run {counted(lag + 1, 'step')} behind the one before it in the loop at {step}"
    if rows:
        behind += f" (up to {wavefront.lag + 1} with fewer than {rows} rows)"
    if len(wavefront.rows) == 1:
        return f"each iteration {behind}"
    return f"each iteration of the loop at {row} {behind}, also from one iteration of this loop to the next"


def unknown(cause: str, remedy: str, *marks: Mark) -> Explanation:
    return Explanation("unknown", cause, marks, (f"to settle it, {remedy}",), remedy=remedy)


def _doubt(cause: str, remedy: str, *marks: Mark) -> Explanation:
    """A dependence in memory that is neither proved nor ruled out."""
    return unknown(cause, remedy + remedies.ASSUMING, *marks)


def _lines(body: ir.Body, loop: ir.Loop) -> str:
    """Statements that were taken out of their callees lie in no one range of lines."""
    first, last = body[0].span, body[-1].span
    tops = [statement.span for statement in body if statement.span.line]
    is_inside = (span.file == loop.span.file and span.line >= loop.span.line for span in tops)
    if not all(is_inside) and first[:2] != last[:2]:
        return f"the work from {line_of(first, loop.span)} to {line_of(last, loop.span)}"
    inner = (statement.span for statement in statements(body))
    lines = [span.line for span in tops]
    lines += (span.line for span in inner if span.file is first.file and span.line > last.line)
    if len(set(lines)) <= 1:
        return line_of(first, loop.span)
    return f"lines {min(lines)} to {max(lines)}" + line_of(first, loop.span).removeprefix(
        f"line {first.line}"
    )


def _name(variable: ir.Variable) -> str:
    return "a value" if variable.temporary else f"`{variable.name}`"


def _reductions(verdict: LoopVerdict) -> Iterator[str]:
    for variable, update in verdict.scalars.accumulations.items():
        yield f"the {update.name} {_name(variable)}"
    for extremum in verdict.scalars.extrema:
        companions = [_name(companion) for companion in extremum.companions if not companion.temporary]
        tie = "last" if "=" in extremum.wins else "first"
        extra = f" with {listed(companions)}, the {tie} of equals winning" if companions else ""
        yield f"the {extremum.name} {_name(extremum.variable)}{extra}"
    for private in verdict.arrays.privates:
        if private.accumulation:
            yield f"the {private.accumulation.name} in {private.name}"


def _arrangements(verdict: LoopVerdict) -> Iterator[str]:
    if scratch := [private.name for private in verdict.arrays.privates if not private.accumulation]:
        yield f"each worker gets its own copy of {listed(list(dict.fromkeys(scratch)))}"


def uncounted(loop: LoopTrace, function: Trace) -> Explanation:
    if not loop.exits:
        if loop.iterations:
            return unknown(
                "its count cannot be worked out before it starts", "put the count in a variable first"
            )
        return Explanation("sequential", "it never ends by itself", remedy="give it a count")
    if loop.stop_in_overrun:
        cause = "its counter could pass the end that it is tested against, in a run that this failure ends"
        return unknown(
            cause, "test a signed counter with `<`, or define NDEBUG", (loop.stop_in_overrun, "may fail")
        )
    if bound := changing_bound(loop, function):
        cause, caption = "a store in the loop may change its bound", "may write it"
        if not may_conflict(bound.store, bound.read, loop.start):
            cause, caption = "its bound lies in an object that the loop writes", "writes that object"
        marks = (bound.read.span, "read by the test"), (bound.store.span, caption)
        return unknown(cause, "copy the bound to a local variable", *marks)
    marks_at_exits = tuple((span, "can end the loop") for span in dict.fromkeys(loop.exits) if span.line)
    if ends_by_counters(loop, function):
        remedy = "end it by one test, of a signed counter against a count that is worked out beforehand"
        return unknown("its count cannot be worked out from its tests", remedy, *marks_at_exits[:3])
    return Explanation(
        "sequential",
        "whether an iteration runs depends on what the one before it found",
        marks_at_exits[:3],
        remedy=remedies.for_exit(loop.exits[0], loop),
    )


def _dependence(verdict: LoopVerdict, function: Trace) -> Explanation:
    """The plainest reason why iterations must keep their order."""
    scalars = verdict.scalars
    if scalars.carried and all(variable in scalars.unsafe for variable in scalars.carried):
        return _unsafe_search(*next(iter(scalars.unsafe.items())))
    if not scalars.carried and not verdict.arrays.carried:
        return _beside_failure(*verdict.clashes[0])
    if scalars.carried:
        plain = (variable for variable in scalars.carried if variable not in scalars.unsafe)
        variable = min(plain, key=lambda variable: _is_set_first(variable, verdict, function))
        return _carried_variable(verdict, variable, function)
    hindrances = verdict.arrays.hindrances
    groups, first = sorted(verdict.arrays.carried, key=hindrances.__contains__)[:_PAIRS_TRIED], None
    for group in groups:
        found = _carried_memory(verdict, group, function, _PAIRS_TRIED // len(groups))
        if found.verdict == "sequential":
            return found
        first = first or found
    assert first
    return first


def dependences(verdict: LoopVerdict, function: Trace) -> Iterator[Explanation]:
    """One reason for each variable and each piece of memory that iterations may pass on, and for failures."""
    yield from carried_variables(verdict, function)
    groups = verdict.arrays.carried
    for group in groups:
        yield _carried_memory(verdict, group, function, max(_PAIRS_TRIED // len(groups), 1))
    for clash in {clash.harm.kind: clash for clash in reversed(verdict.clashes)}.values():
        yield _beside_failure(*clash)


def carried_variables(verdict: LoopVerdict, function: Trace) -> Iterator[Explanation]:
    for variable in verdict.scalars.carried:
        if variable in verdict.scalars.unsafe:
            yield _unsafe_search(variable, verdict.scalars.unsafe[variable])
        else:
            yield _carried_variable(verdict, variable, function)


def proved_conflict(verdict: LoopVerdict, group: Group, function: Trace, tries: int) -> Explanation | None:
    """Two iterations that are shown to meet in the group, among its first conflicts."""
    found = (_conflict(verdict.conflicts, group, *pair, function) for pair in _pairs(verdict, group, tries))
    return next((conflict for conflict in found if conflict.verdict == "sequential"), None)


def _carried_memory(verdict: LoopVerdict, group: Group, function: Trace, tries: int) -> Explanation:
    first = None
    for pair in _pairs(verdict, group, tries):
        found = _conflict(verdict.conflicts, group, *pair, function)
        if _is_scratch(verdict, group) and not all(access.write for access in group.accesses):
            found = _scratch(found, group, verdict.arrays.hindrances[group])
        if found.verdict == "sequential":
            return found
        first = first or found
    assert first
    return first


def _is_scratch(verdict: LoopVerdict, group: Group) -> bool:
    return group in verdict.arrays.hindrances and not all(access.accumulation for access in group.accesses)


def _pairs(verdict: LoopVerdict, group: Group, most: int) -> list[tuple[Access, Access]]:
    # Scratch is read only where the same iteration has written it.
    is_scratch, among = _is_scratch(verdict, group), verdict.conflicts.among
    accesses = (access for access in group.accesses if access.write or not is_scratch)
    return list(islice(among(accesses), most)) or list(islice(among(group.accesses), 1))


def _unsafe_search(variable: ir.Variable, part: ir.Expression) -> Explanation:
    own = _name(variable).removeprefix("a ")
    cause = f"a worker's own {own} would let candidates through for which this may fault"
    remedy = "keep only the winner's position in the loop, and work this out after it"
    return unknown(cause, remedy, (part.span, "done only for a new extreme"))


def _beside_failure(failure: Event, harm: Event) -> Explanation:
    cause = f"if an iteration fails, a later one that has started may {_HARMS[harm.kind]}"
    marks = (failure.span, "may fail"), (harm.span, "must wait for it")
    return unknown(cause, "note the fault in a variable and stop after the loop, or define NDEBUG", *marks)


def _scratch(found: Explanation, group: Group, hindrance: Hindrance) -> Explanation:
    remedy = "declare it inside the loop"
    if hindrance == "needed afterwards":
        note = f"{group.name} is scratch: if nothing needs it after the loop, {remedy}"
        return replace(
            found, notes=(*found.notes, note), remedy=f"if nothing needs it after the loop, {remedy}"
        )
    cause = {
        "size": f"is not known to fit in {LARGEST_PRIVATE >> 10} KB",
        "hidden": "is reached by a call or a pointer that cannot be sent to a copy",
    }[hindrance]
    return unknown(f"iterations reuse {group.name} as scratch, which {cause}", remedy, *found.marks[:1])


def _is_set_first(variable: ir.Variable, verdict: LoopVerdict, function: Trace) -> bool:
    uses = (use for use in function.uses.get(variable, ()) if verdict.trace.start in use.nest)
    return next((use.write for use in uses), False)


def _carried_variable(verdict: LoopVerdict, variable: ir.Variable, function: Trace) -> Explanation:
    body = verdict.trace.loop.body
    write = next(statement.span for statement in statements(body) if target(statement) is variable)
    read = next(node.span for node in all_expressions(body) if node == ir.Read(variable))
    system = System(verdict.trace.start)
    system.require(f"{system.name(verdict.trace.counter, 0)} < {system.name(verdict.trace.counter, 1)}")
    first, second = name_iterations(system, verdict.trace) or ("in one iteration", "in the next")
    marks = (write, f"written {first}"), (read, f"read {second}")
    if _is_set_first(variable, verdict, function) and variable not in verdict.scalars.rounded:
        reason = f"an iteration that does not set {_name(variable)} reads what an earlier one left"
        return Explanation("sequential", reason, marks, (remedies.SET_FIRST,), remedy=remedies.SET_FIRST)
    found = Explanation(
        "sequential",
        f"each iteration reads the {_name(variable).removeprefix('a ')} that an earlier one left",
        marks,
        remedy=remedies.for_variable(variable, verdict.trace.loop, function),
    )
    return _rounding(found, _name(variable)) if variable in verdict.scalars.rounded else found


def _rounding(found: Explanation, name: str) -> Explanation:
    reason = f"{name} accumulates floating-point values, and another order would round differently"
    return replace(found, reason=reason, notes=("--reassociate allows that",), remedy="give --reassociate")


def _conflict(
    conflicts: CarriedConflicts, group: Group, earlier: Access, later: Access, function: Trace
) -> Explanation:
    loop = conflicts.loop
    group = replace(group, regions=tuple(filter(indexed(later.regions).overlaps, earlier.regions)))
    verbs = ["written" if access.write else "read" for access in (earlier, later)]
    marks = (earlier.span, f"{verbs[0]} here"), (later.span, f"{verbs[1]} here")
    if group.regions[0].object.kind == "library":
        first, second = name_iterations(conflicts.system(earlier, later), loop) or ("first", "later")
        marks = (earlier.span, f"called {first}"), (later.span, f"called {second}")
        return Explanation(
            "sequential",
            LIBRARY_ORDER,
            marks,
            remedy="read all input before the loop, and collect the output in an array to write after it",
        )
    name = _memory_name(group, earlier, later)
    fixed = [remedies.is_fixed(access, loop) for access in (earlier, later)]
    state = unknown(f"an iteration may read what an earlier one left in {name}", remedies.STATE, *marks)
    if not (earlier.address and later.address):
        cause = f"a call may touch any part of {name}"
        return state if any(fixed) else _doubt(cause, remedies.HIDDEN_ACCESS, *marks)
    if data := next(
        (symbol for symbol in symbols_in([earlier.address, later.address], loop.start) if is_data(symbol)),
        None,
    ):
        cause = f"where {name} is touched depends on {_describe(data)}"
        is_state = all(fixed) and not all(access.write for access in group.accesses)
        return state if is_state else unknown(cause, remedies.for_address(data, loop), *marks)
    if not same_base(earlier, later, loop.start):
        cause = (
            f"two pointers into {group.name} may overlap, and no test before the loop would show them apart"
        )
        return _doubt(cause, "give each pointer an array of its own", *marks)
    distance = (earlier.address - later.address).older_than(loop.start)
    moving = symbols_in([earlier.address, later.address], loop.start)
    notes: tuple[str, ...] = ()
    if any(isinstance(symbol.definition, Product) for symbol in (*moving, *symbols_in([distance]))):
        pair, notes = with_typical_sizes(conflicts, earlier, later, Wording(loop, function))
        if not pair:
            return _doubt(
                f"a subscript of {group.name} multiplies two values that only a run tells",
                "make the stride a constant or a size of the entry",
                *marks,
            )
    else:
        pair = (
            name_iterations(conflicts.system(earlier, later), loop)
            if conflicts.exists(earlier, later)
            else None
        )
    if not pair:
        return _doubt(
            f"the subscripts of {group.name} are too many or too involved to compare",
            "simplify them, or split the loop",
            *marks,
        )
    action = (
        "reads what an earlier one wrote"
        if not later.write
        else f"overwrites what an earlier one {'wrote' if earlier.write else 'read'}"
    )
    marks = (earlier.span, f"{verbs[0]} {pair[0]}"), (later.span, f"{verbs[1]} {pair[1]}")
    remedy = remedies.for_conflict(earlier, later, loop, group.accesses)
    found = Explanation("sequential", f"an iteration {action} in {name}", marks, notes, remedy=remedy)
    updates = {access.accumulation for access in group.accesses}
    rounds = len(updates) == 1 and earlier.accumulation and not isinstance(earlier.accumulation.type, Int)
    return _rounding(found, name) if rounds else found


def _memory_name(group: Group, *accesses: Access) -> str:
    """A codec keeps all its state in one struct, so a member's name says more than the object's."""
    is_part = all(low > 0 or high < (whole.size or FAR) for whole, low, high in group.regions)
    for access in accesses:
        member = _MEMBER.fullmatch(access.span.text)
        if member and (is_part or member[1] == member[0]):
            return f"`{member[1]}`"
    return group.name


def _describe(symbol: Symbol) -> str:
    match symbol.definition:
        case Unknown(what) | Selected(what):
            return f"{what}, which only a run tells"
        case Loaded(_, _, regions):
            return f"what is read from {Group(regions, ()).name}"
    return "arithmetic that is not linear"
