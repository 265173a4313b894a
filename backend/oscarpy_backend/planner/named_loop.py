"""The loop that the user names by its C label, whose iterations are then the coarse tasks."""

from __future__ import annotations

from collections.abc import Iterator

from oscarpy_backend.plan.loops import LoopPlan
from oscarpy_backend.plan.plan import Plan
from oscarpy_frontend.analysis import Analysis
from oscarpy_frontend.dependence.explanation import explain
from oscarpy_frontend.errors import Error, SequentialLoopError
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.walk import statements


def check_label(label: str, source: ir.Module) -> None:
    labels = dict.fromkeys(
        statement.name
        for function in source.functions.values()
        for statement in statements(function.body)
        if isinstance(statement, ir.Loop) and statement.name
    )
    if label not in labels:
        known = f"there are {', '.join(labels)}" if labels else f"put `{label}:` before its `for`"
        raise Error(f"no loop has the label '{label}'; {known}")


def leading_to(label: str | None, analysis: Analysis) -> set[ir.Statement]:
    """The loops with the label, and the statements that hold or call one."""
    found: set[ir.Statement] = set()
    functions: set[str] = set()

    def is_or_calls(statement: ir.Statement) -> bool:
        if isinstance(statement, ir.Call):
            return not functions.isdisjoint(analysis.effects.entered(statement))
        return isinstance(statement, ir.Loop) and statement.name == label

    for name in analysis.effects.callees_first if label else ():
        body = analysis.module.functions[name].body
        if any(map(is_or_calls, statements(body))):
            functions.add(name)
            found.update(outer for outer in statements(body) if any(map(is_or_calls, statements([outer]))))
    return found


def check_obeyed(plan: Plan, analysis: Analysis) -> None:
    """Raises unless some copy of the named loop is shared, or no call with these sizes reaches one."""
    label = plan.request.loop
    shared = (
        decision
        for _, decision in plan.all_decisions()
        if isinstance(decision, LoopPlan) and decision.sharing
    )
    if label and not any(decision.nest[-1].name == label for decision in shared):
        for loop, reason in _reasons(label, analysis):
            raise SequentialLoopError(loop.span, f"the loop `{label}` cannot run in parallel: {reason}")


def _reasons(label: str, analysis: Analysis) -> Iterator[tuple[ir.Loop, str]]:
    for owner in map(analysis.function, analysis.module.functions):
        for loop in (loop for loop in owner.trace.loops if loop.name == label):
            found = explain(owner.verdicts[loop], owner.trace)
            if found.verdict in ("sequential", "unknown"):
                yield loop, found.reason
            elif owner.trace.recursive:
                yield loop, "its function is recursive"
            else:
                yield loop, f"though it is {found.verdict}, this target or layout has no way to share it"
