"""What an `abort` or an `assert` in a loop asks of the iterations that follow it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from oscarpy_frontend.dependence.conditions import Callers, Check, can_pass
from oscarpy_frontend.symbolic import algebra
from oscarpy_frontend.symbolic.footprint.bounding import extreme
from oscarpy_frontend.symbolic.speculation.failures import Clash
from oscarpy_frontend.symbolic.terms import ONE, TRUE, ZERO, Formula, Junction, Term
from oscarpy_frontend.symbolic.trace import Event, LoopTrace, Trace

_MOST_CHECKS = 12
"""Checks past which a loop's failures are not ruled out. More would be too long for the user to read."""

_AVOIDED = {
    "failure": "cannot fail",
    "access": "is valid in every iteration",
    "division": "cannot trap",
    "loop": "ends",
}


def failure_checks(
    clashes: Sequence[Clash], failures: Sequence[Event], loop: LoopTrace, function: Trace, callers: Callers
) -> list[Check] | None:
    """Checks that no failure happens, or else that no work beside one does harm; None if there are none."""
    # A test that passes only where the innermost loop does nothing would be of no use.
    work = sorted(function.accesses_of(loop.loop), key=lambda access: (len(access.nest), access.write))[-1:]
    for events in (failures, [clash.harm for clash in clashes]):
        checks = _ruling_out(events, loop)
        if checks and can_pass(checks, work, loop, callers):
            return checks
    return None


def _ruling_out(events: Iterable[Event], loop: LoopTrace) -> list[Check] | None:
    checks: dict[Formula, Check] = {}
    for event in events:
        own = (_in_some_iteration(formula, loop) for formula in event.guard if formula not in loop.running)
        never = algebra.negation(algebra.all_of(own))
        expression = loop.reach.express(algebra.choice(never, ONE, ZERO))
        if not expression or event.kind not in _AVOIDED or len(checks) > _MOST_CHECKS:
            return None
        what = f"`{event.span.text}`" if event.kind in ("access", "division") else f"line {event.span.line}"
        what = f"the loop at {what}" if event.kind == "loop" else what
        wording = Junction(True, (never,)), f", so that {what} {_AVOIDED[event.kind]}"
        checks.setdefault(never, Check(never, expression, wording, limits_count=True))
    return list(checks.values())


def _in_some_iteration(formula: Formula, loop: LoopTrace) -> Formula:
    """A formula that can be tested before the loop, and holds if `formula` holds in any iteration."""
    if not isinstance(formula, Term):
        return algebra.junction(
            formula.conjunction, (_in_some_iteration(part, loop) for part in formula.parts)
        )
    greatest = extreme(formula, True, loop.start)
    return algebra.not_negative(greatest) if greatest and loop.reach.express(greatest) else TRUE
