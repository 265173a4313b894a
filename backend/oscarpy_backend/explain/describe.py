"""Makes the remarks: for each loop of the source, what is legal and what the plan does about it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from oscarpy_backend.cost.estimator import estimator
from oscarpy_backend.cost.overheads import overheads
from oscarpy_backend.explain.central import central_arrays
from oscarpy_backend.explain.notes import copy_notes, gate_notes, layout_notes, names
from oscarpy_backend.explain.remarks import DOES_NOT_PAY, IN_A_TASK, IN_ORDER, CentralArray, Obstacle, Remark
from oscarpy_backend.explain.usage import Usage
from oscarpy_backend.plan.dataflow import ActorPlan, DataflowPlan
from oscarpy_backend.plan.deferral import DeferralPlan
from oscarpy_backend.plan.loops import Blocks, Chunks, Diagonals, LoopPlan, Queue, Stages
from oscarpy_backend.plan.macro_tasks import LayerPlan
from oscarpy_backend.plan.plan import Decision, Plan
from oscarpy_backend.plan.scope import Scope
from oscarpy_backend.plan.timing import is_timed
from oscarpy_frontend.analysis import Analysis, Chain, FunctionAnalysis
from oscarpy_frontend.dependence.explanation import Explanation, Verdict, explain
from oscarpy_frontend.dependence.obstacles import obstacles
from oscarpy_frontend.dependence.remedies import difficulty
from oscarpy_frontend.dependence.wording import counted, line_of, listed
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.walk import bodies, statements
from oscarpy_frontend.source import Span
from oscarpy_frontend.transform.holding.choice import CONDITION, is_choice_of_version

_TIMED = "the gain is uncertain, so it is timed as it runs, and takes one thread where that is quicker"
_NOT_SETTLED = "--assume-independent speaks only of memory, and so does not settle this"
_TOO_SMALL = "it is too small to gain"
_TOO_LITTLE = "it would gain too little to pay for its synchronisation"
_ONE_PE = "the program is quickest on one PE, which then has all the LDM"
_WAYS = {
    "static": "equal blocks",
    "dynamic": "from a queue",
    "chunks": "in chunks",
    "wavefront": "wavefront",
    "pipeline": "pipeline",
}
_NEGLIGIBLE_SHARE = 0.001
_WEAKEST_FIRST: tuple[Verdict, ...] = ("sequential", "unknown", "pipeline", "wavefront", "reduction", "doall")


def remarks(plan: Plan, analysis: Analysis, source: ir.Module) -> list[Remark]:
    """One remark for each loop of `source`, however many copies of it the analysed program has."""
    describer = _Describer(plan, analysis)
    copies: dict[Span, list[Remark]] = defaultdict(list)
    origins: dict[int, tuple[ir.Loop, FunctionAnalysis]] = {}
    for name in analysis.module.functions:
        owner = analysis.function(name)
        choices = list(filter(is_choice_of_version, statements(owner.function.body)))
        spare = set(statements(old for choice in choices for old in bodies(choice)[1]))
        for loop in (loop for loop in owner.trace.loops if loop not in spare):
            remark = describer.remark(loop, owner)
            if any(choice.span == loop.span for choice in choices):
                remark = replace(remark, conditions=(CONDITION, *remark.conditions))
            copies[loop.span].append(remark)
            origins[id(copies[loop.span][-1])] = loop, owner
    for alike in copies.values():
        # Only the copy that is shown is searched for its further obstacles.
        place = alike.index(_shown(alike))
        alike[place] = _with_obstacles(alike[place], *origins[id(alike[place])], analysis)
    for chain in analysis.chains:
        whole = max(copies[chain.loops[0].span], key=lambda remark: (remark.parallel, len(remark.notes)))
        shares = _shares_in_chain(chain, analysis, plan)
        for loop in chain.loops:
            remark = replace(_remark_in_chain(loop, chain, whole), share=shares[loop.span])
            copies[loop.span] = [_with_obstacles(remark, loop, chain.owner, analysis)]
    loops = {
        loop.span: (function.source_name, loop)
        for function in source.functions.values()
        for loop in statements(function.body)
        if isinstance(loop, ir.Loop)
    }
    usage = Usage(plan, analysis, describer.views)
    central = central_arrays(plan, analysis, usage)
    found = [
        _with_usage(_one_remark(loop, function, copies[place]), usage, central.get(place, ()))
        for place, (function, loop) in loops.items()
    ]
    legal = {remark.span for remark in found if remark.runs == DOES_NOT_PAY}
    # Where the planner turned down a loop that is free, one inside it has no better hope.
    found = [replace(remark, gain=None) if remark.enclosing in legal else remark for remark in found]
    return sorted(found, key=lambda remark: (remark.file, remark.line, remark.column))


def _shares_in_chain(chain: Chain, analysis: Analysis, plan: Plan) -> dict[Span, float]:
    """Each loop's pieces are the innermost loops that still have its place in the source."""
    costs, shares = estimator(analysis, plan.request), dict.fromkeys((loop.span for loop in chain.loops), 0.0)
    for name in analysis.module.functions:
        for loop in analysis.function(name).trace.loops:
            inner = (child.span for child in statements(loop.body) if isinstance(child, ir.Loop))
            if loop.span in shares and loop.span not in inner:
                shares[loop.span] += costs.share(loop)
    return shares


def _remark_in_chain(loop: ir.Loop, chain: Chain, whole: Remark) -> Remark:
    """The loop keeps its own verdict, and runs as the `whole` loop over the pieces does."""
    found = explain(chain.owner.verdicts[loop], chain.owner.trace)
    others = [line_of(other.span, loop.span) for other in chain.loops if other is not loop]
    aligned = f", each in one task with its match at {listed(others)}" if others else ""
    copied = (note for note in whole.notes if "LDM" in note and loop is chain.loops[0])
    notes = (*found.notes, f"it is cut into {counted(chain.pieces, 'piece')}{aligned}", *copied)
    return replace(
        whole,
        span=loop.span,
        label=loop.name,
        verdict=found.verdict,
        reason=found.reason,
        marks=found.marks,
        notes=notes,
        conditions=found.conditions,
    )


def _shown(copies: list[Remark]) -> Remark:
    return min(copies, key=lambda remark: (not remark.parallel, _WEAKEST_FIRST.index(remark.verdict)))


def _with_obstacles(remark: Remark, loop: ir.Loop, owner: FunctionAnalysis, analysis: Analysis) -> Remark:
    causes = obstacles(loop, owner.verdicts, owner.trace)
    notes = (_NOT_SETTLED,) if causes and loop.span in analysis.assumed else ()
    found = tuple(
        Obstacle(cause.reason, cause.marks, cause.remedy, difficulty(cause.remedy)) for cause in causes
    )
    return replace(remark, obstacles=found, notes=remark.notes + notes)


def _with_usage(remark: Remark, usage: Usage, in_csm: tuple[CentralArray, ...]) -> Remark:
    if not remark.reached:
        return remark
    is_shared = usage.is_shared(remark.span)
    return replace(
        remark,
        runs=remark.runs or (IN_A_TASK if is_shared else IN_ORDER),
        gain=usage.gain(remark.span) if remark.obstacles else None,
        enclosing=usage.enclosing(remark.span),
        in_csm=in_csm,
    )


def _one_remark(loop: ir.Loop, function: str, copies: list[Remark]) -> Remark:
    if not copies:
        reason = "no call of the entry with these sizes repeats it"
        notes = ("to settle it, choose an entry or sizes that do",)
        return Remark(loop.span, function, loop.name, "unknown", reason, (), notes, False, "", reached=False)
    chosen = _shown(copies)
    share = min(sum(remark.share for remark in copies), 1)
    others = sorted({remark.verdict for remark in copies} - {chosen.verdict})
    notes_of_others = tuple(f"in another call of {function}, it is {verdict}" for verdict in others)
    return replace(chosen, function=function, notes=chosen.notes + notes_of_others, share=share)


def _reached(body: Sequence[ir.Statement], analysis: Analysis) -> Iterator[ir.Statement]:
    """The statements in the body, and in all that it calls."""
    seen: set[str] = set()
    pending = [body]
    for part in pending:
        for statement in statements(part):
            yield statement
            if isinstance(statement, ir.Call):
                callees = [name for name in analysis.effects.entered(statement) if name not in seen]
                seen.update(callees)
                pending += (analysis.module.functions[name].body for name in callees)


class _Describer:
    def __init__(self, plan: Plan, analysis: Analysis) -> None:
        self._plan = plan
        self._costs = estimator(analysis, plan.request)
        self._own: dict[ir.Statement, tuple[Scope, LoopPlan]] = {}
        self._enclosing: dict[ir.Statement, Decision] = {}
        self._actors: dict[ir.Statement, tuple[DataflowPlan, ActorPlan]] = {}
        self._leading: dict[ir.Statement, DeferralPlan] = {}
        # Inner decisions come last, and so have the last word on what lies inside them.
        for scope, decision in sorted(plan.all_decisions(), key=lambda pair: pair[0].in_group):
            if isinstance(decision, LoopPlan):
                self._own.update(dict.fromkeys(decision.nest, (scope, decision)))
            elif isinstance(decision, DataflowPlan):
                cut = (actor for actor in decision.actors if actor.pieces > 1)
                self._actors.update((actor.loop.nest[0], (decision, actor)) for actor in cut if actor.loop)
            elif isinstance(decision, DeferralPlan):
                self._leading.update(dict.fromkeys(decision.leading, decision))
            if decision.layout.pes > 1:
                self._enclosing.update(dict.fromkeys(_reached(decision.statements, analysis), decision))
        placed = [loop.statements for _, loop in plan.all_loops() if loop.copies]
        placed += (loop.body for loop in plan.views.of if isinstance(loop, ir.Loop))
        self._placed = set(_reached([statement for body in placed for statement in body], analysis))
        """The statements whose data is in LDM already, so that a view of theirs is seldom opened."""
        self._owners = self._costs.frequencies.owners
        self.views = {statement: view for statement, view in plan.views.of.items() if self._opens(statement)}

    def _opens(self, statement: ir.Statement) -> bool:
        """Whether the statement keeps its view. A loop that the plan takes apart does not."""
        if not isinstance(statement, ir.Loop):
            return True
        _, own = self._own.get(statement, (None, None))
        is_apart = own and (len(own.nest) > 1 or not self._owners[statement].verdicts[statement].independent)
        return not (is_apart or statement in self._leading or statement in self._actors)

    def remark(self, loop: ir.Loop, owner: FunctionAnalysis) -> Remark:
        found = explain(owner.verdicts[loop], owner.trace)
        scope, own = self._own.get(loop, (None, None))
        parallel = bool(own and own.sharing)
        notes, runs = found.notes, ""
        if own and loop is own.nest[0]:
            notes += (*layout_notes(own), *copy_notes(own.copies))
        if loop in self._actors:
            dataflow, actor = self._actors[loop]
            parallel, execution = not actor.in_order, self._as_actor(dataflow, actor)
            notes += (*gate_notes(dataflow, actor), *copy_notes(actor.loop.copies if actor.loop else ()))
            runs = _briefly("dataflow" if parallel else "ordered dataflow", dataflow)
        elif deferral := self._leading.get(loop):
            found, parallel = _as_deferred(found, deferral, loop), True
            notes, execution = found.notes, self._as_leader(deferral, loop)
            runs = _briefly("defers work", deferral)
        elif own and scope and own.sharing:
            execution, runs = (
                self._sharing(own, scope, loop),
                _briefly(_WAYS[own.sharing.assignment.name], own),
            )
        else:
            execution = self._in_order(loop, owner, found.verdict not in ("sequential", "unknown"))
            if own and own.layout.pes > 1:
                runs = _briefly("inside shared", own)
            elif execution.endswith((_TOO_SMALL, _TOO_LITTLE, _ONE_PE)):
                runs = DOES_NOT_PAY
        if (view := self.views.get(loop)) and loop not in self._placed:
            when = (
                f"for {counted(view.strip, 'iteration')} at a time"
                if view.strip
                else "each time that it runs"
            )
            viewed = names(region for pane in view.panes for region in pane.regions)
            notes += (f"a view fetches its part of {viewed} {when}",)
        if (decision := self._enclosing.get(loop)) and is_timed(decision, self._plan):
            notes += (_TIMED,) * (parallel or loop in self._actors or loop in decision.statements)
        name, profile = owner.function.source_name, self._plan.request.profile
        return Remark(
            loop.span,
            name,
            loop.name,
            found.verdict,
            found.reason,
            found.marks,
            notes,
            parallel,
            execution,
            found.conditions,
            share=min(self._costs.share(loop), 1),
            measured=bool(profile and profile.runs(loop) is not None),
            runs=runs,
        )

    def _workers(self, decision: Decision, scope: Scope | None = None) -> str:
        groups, size = decision.layout.groups, decision.layout.group_size
        if not self._plan.request.chip:
            return f"{decision.layout.pes} threads"
        if groups == 1 or (scope and scope.in_group):
            return f"the {decision.layout.pes} PEs of a group"
        return f"{groups} groups" + (f" of {size} PEs" if size > 1 else "")

    def _sharing(self, plan: LoopPlan, scope: Scope, loop: ir.Loop) -> str:
        assert plan.sharing
        match plan.sharing.assignment:
            case Blocks():
                way = "in equal blocks"
            case Queue():
                way = "each taking the next task when it is free"
            case Chunks(count):
                way = f"as {count} chunks among other macro-tasks"
            case Diagonals():
                way = "as a wavefront"
            case Stages():
                way = "as a pipeline"
        others = [line_of(other.span, loop.span) for other in plan.nest if other is not loop]
        joined = (
            f", as one loop with {'that' if len(others) == 1 else 'those'} at {listed(others)}"
            if others
            else ""
        )
        text = f"runs on {self._workers(plan, scope)}, {way}{joined}"
        if plan.sharing.least_work:
            return f"{text}, if its counts come to at least {plan.sharing.least_work:,.0f} operations"
        if all(isinstance(level.iterations, ir.Constant) for level in plan.sharing.levels):
            return f"{text}; estimated at {plan.speedup:.1f}x"
        return f"{text}, if it has at least {counted(plan.sharing.least_tasks, 'iteration')}"

    def _as_actor(self, plan: DataflowPlan, actor: ActorPlan) -> str:
        size = f"{actor.size} iterations" if actor.size > 1 else "one iteration"
        order = "in order" if actor.in_order else "overlapping" if actor.delay else "side by side"
        return (
            f"it overlaps its neighbours in a dataflow on {self._workers(plan)}, as {actor.pieces} pieces "
            f"of {size} that run {order}; all {len(plan.actors)} actors are estimated at {plan.speedup:.1f}x"
        )

    def _as_leader(self, plan: DeferralPlan, loop: ir.Loop) -> str:
        whole = plan.statements[0]
        within = "" if loop is whole else f", within the loop at {line_of(whole.span, loop.span)}"
        way = f"one goes through it in order and defers work to the others{within}"
        return f"runs on {self._workers(plan)}: {way}; estimated at {plan.speedup:.1f}x"

    def _in_order(self, loop: ir.Loop, owner: FunctionAnalysis, legal: bool) -> str:
        if outer := self._enclosing.get(loop):
            if isinstance(outer, LoopPlan) and loop in outer.nest:
                return f"its iterations run in order, and {self._workers(outer)} share the inside of each"
            where = line_of(outer.statements[0].span, loop.span)
            if isinstance(outer, LoopPlan):
                return f"the enclosing loop at {where} runs on {self._workers(outer)}"
            if isinstance(outer, DeferralPlan):
                return f"the enclosing loop at {where} defers work to {self._workers(outer)}"
            if isinstance(outer, DataflowPlan):
                return f"it is part of the dataflow from {where}, which runs on {self._workers(outer)}"
            if isinstance(outer, LayerPlan):
                role = "is" if any(loop in task.statements for task in outer.layer.tasks) else "is part of"
                tasks = f"one of {len(outer.layer.tasks)} macro-tasks from {where}"
                way = f"by a {outer.schedule.name} schedule"
                return f"it {role} {tasks}, which run on {self._workers(outer)} {way}"
            return f"it is part of the code from {where}, which runs on {self._workers(outer)}"
        if not legal:
            return ""
        if self._plan.request.pes == 1 and self._plan.idle:
            return f"it stays sequential: {_ONE_PE}"
        if self._plan.request.pes == 1:
            return "it stays sequential, as there is one worker"
        if owner.trace.recursive:
            return "it stays sequential, as its function is recursive"
        if any(inner in self._own and self._own[inner][1].sharing for inner in statements(loop.body)):
            return "it stays sequential, as a loop inside it gains more"
        work = self._costs.of(loop).compute
        if self._plan.request.profile and self._costs.runs(loop) < 0.5:
            return "it stays sequential, as it never ran in the profile"
        if self._costs.share(loop) < _NEGLIGIBLE_SHARE and work >= 4 * overheads(self._plan.request).fork:
            return f"it stays sequential: it takes under {_NEGLIGIBLE_SHARE:.1%} of the time"
        if work < 4 * overheads(self._plan.request).fork:
            return f"it stays sequential: at about {counted(round(work), 'operation')} {_TOO_SMALL}"
        return f"it stays sequential: {_TOO_LITTLE}"


def _briefly(way: str, decision: Decision) -> str:
    return f"{way}, {decision.speedup:.1f}x"


def _as_deferred(found: Explanation, plan: DeferralPlan, loop: ir.Loop) -> Explanation:
    """A loop that had to keep its order is a pipeline once its heavy statements can be deferred."""
    places = listed(list({line_of(one.statements[0].span, loop.span): None for one in plan.deferred}))
    copied = [region for one in plan.deferred for part in one.captures for region in part.regions]
    notes = [f"each deferred run has its own copy of what it needs of {names(copied)}"] if copied else []
    if plan.checked:
        checked = names(plan.checked)
        notes.append(f"runs that touch the same bytes of {checked} keep their order, by a check at run time")
    if found.verdict not in ("sequential", "unknown"):
        return replace(found, notes=(*found.notes, *notes))
    reason = f"the work from {places} can be deferred, while the rest goes on in order"
    marks = {(one.statements[0].span, "deferred from here"): None for one in plan.deferred}
    return Explanation(
        "pipeline", reason, (*found.marks, *marks), (f"in order because {found.reason}", *notes)
    )
