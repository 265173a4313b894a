"""Cuts consecutive parallel loops into pieces, if piece n of a loop depends only on piece n of the others."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

from oscarpy_frontend.analysis import FunctionAnalysis
from oscarpy_frontend.dependence.conflicts import meeting
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.clone import Cloner, clone_body
from oscarpy_frontend.ir.fold import integer_value
from oscarpy_frontend.ir.walk import map_expressions, statements
from oscarpy_frontend.memory.effects import ProgramEffects
from oscarpy_frontend.memory.regions import overlap
from oscarpy_frontend.symbolic.footprint.groups import same_base
from oscarpy_frontend.symbolic.solver import TooComplexError
from oscarpy_frontend.symbolic.speculation.failures import Failures
from oscarpy_frontend.symbolic.summaries import coalesced, without
from oscarpy_frontend.symbolic.trace import Access

_MOST_QUESTIONS = 200
"""Pairs of accesses that isl is asked about for one chain. With more, the loops count as not aligned."""


@dataclass(frozen=True)
class Link:
    """A loop of a chain, with the statements that lead up to it from the loop before."""

    setup: ir.Body
    loop: ir.Loop
    count: int

    @property
    def statements(self) -> ir.Body:
        return *self.setup, self.loop


def link_at(
    body: ir.Body, place: int, chain: Sequence[Link], owner: FunctionAnalysis, effects: ProgramEffects
) -> Link | None:
    """The next loop, if it is parallel and needs no variable of the chain, such as a reduction's result."""
    rest = body[place:]
    length = next(
        (n for n, statement in enumerate(rest) if not isinstance(statement, ir.Assign | ir.Declare)), 0
    )
    setup, loop = rest[:length], rest[length] if rest else None
    if not isinstance(loop, ir.Loop) or loop not in owner.trace.loops:
        return None
    verdict, liveness = owner.verdicts[loop], owner.liveness
    if not verdict.independent or verdict.count.epilogue or verdict.arrays.privates or verdict.checks:
        return None
    count = integer_value(verdict.count.iterations)
    written = tuple(region for previous in chain for region in effects.of(previous.loop).writes)
    if not count or any(overlap(effects.of(statement).reads, written) for statement in setup):
        return None
    link = Link(setup, loop, count)
    earlier = [statement for other in chain for statement in other.statements]
    if Failures(owner.trace, effects.points_to).clash(earlier, link.statements):
        return None
    return link if _needed(link, owner).isdisjoint(liveness.assigned(earlier)) else None


def strip(loop: ir.Loop, owner: FunctionAnalysis) -> Link | None:
    """The link for an innermost loop that must run in order. Cut by itself, the loop keeps that order."""
    verdict = owner.verdicts[loop]
    counted = verdict.trace.count
    if verdict.kind != "ordered" or verdict.obstacle or not counted or counted.epilogue:
        return None
    count = integer_value(counted.iterations)
    nested = any(isinstance(statement, ir.Loop) for statement in statements(loop.body))
    return Link((), loop, count) if count and not nested else None


def _needed(link: Link, owner: FunctionAnalysis) -> set[ir.Variable]:
    """The variables whose earlier values the link may read, or may leave for later statements."""
    liveness, body, work = owner.liveness, link.statements, owner.verdicts[link.loop].count.work
    kept = set(liveness.assigned(body)).difference(liveness.always_assigned((*link.setup, *work)))
    return {
        *liveness.exposed(body),
        *(variable for variable in kept if liveness.is_live_after(variable, link.loop)),
    }


def are_aligned(chain: Sequence[Link], pieces: int, owner: FunctionAnalysis, effects: ProgramEffects) -> bool:
    """Whether piece n of each loop shares written memory only with piece n of the other loops."""
    start = owner.trace.loops[chain[0].loop].start
    accesses = {
        link: coalesced(without(owner.trace.accesses_of(link.loop), effects.declared(link.loop.body)))
        for link in chain
    }
    pairs = [
        ((first, one), (second, other))
        for first, second in combinations(chain, 2)
        for one in accesses[first]
        for other in accesses[second]
        if (one.write or other.write) and overlap(one.regions, other.regions)
    ]

    def may_cross(*sides: tuple[Link, Access]) -> bool:
        if not same_base(sides[0][1], sides[1][1], start):
            return True
        system = meeting(sides[0][1], sides[1][1], start)
        first, second = (
            f"floor({system.name(owner.trace.loops[link.loop].counter, side)} / {link.count // pieces})"
            for side, (link, _) in enumerate(sides)
        )
        system.require(f"({first} < {second} or {first} > {second})")
        return system.is_feasible()

    try:
        return len(pairs) <= _MOST_QUESTIONS and not any(may_cross(*pair) for pair in pairs)
    except TooComplexError:
        return False


def in_pieces(chain: Sequence[Link], pieces: int, owner: FunctionAnalysis) -> Iterator[ir.Statement]:
    """One loop over the pieces. Each loop after the first works on variables of its own, and hands them back.

    Only a loop that is alone may have iterations left over.
    """
    liveness = owner.liveness
    piece: list[ir.Statement] = []
    results: list[ir.Statement] = []
    for link in chain:
        own = (
            {}
            if link is chain[0]
            else {variable: replace(variable) for variable in liveness.assigned(link.statements)}
        )
        cloner, needed = Cloner(variables=dict(own), renews=False), _needed(link, owner)
        yield from (build.assign(new, old) for old, new in own.items() if old in needed)
        for statement in link.setup:
            yield (
                cloner.body((statement,))[0]
                if isinstance(statement, ir.Assign)
                else map_expressions(statement, cloner.expression)
            )
        verdict, size = owner.verdicts[link.loop], link.count // pieces
        steps = {own.get(variable, variable): step for variable, step in verdict.scalars.inductions.items()}
        piece += _stepping_over(_repeated(cloner.body(verdict.count.work), size, link.loop), steps, size)
        results += (
            build.assign(old, new) for old, new in own.items() if liveness.is_live_after(old, link.loop)
        )
    first = chain[0]
    yield from build.counted_loop(build.temporary("piece"), 0, pieces, piece, span=first.loop.span)
    if left := first.count % pieces:
        yield from _repeated(clone_body(owner.verdicts[first.loop].count.work), left, first.loop)
    yield from results


def _repeated(work: ir.Body, count: int, loop: ir.Loop) -> ir.Body:
    return work if count == 1 else build.counted_loop(build.temporary("step"), 0, count, work, span=loop.span)


def _stepping_over(loop: ir.Body, steps: Mapping[ir.Variable, ir.Expression], count: int) -> ir.Body:
    """Works the induction variables out anew after the loop, or LLVM would keep a counter for each."""
    starts = {
        variable: build.temporary(variable.name, variable.type)
        for variable, step in steps.items()
        if isinstance(step, ir.Constant) and count > 1
    }
    ends = (ir.Assign(name, build.advanced(start, steps[name], count)) for name, start in starts.items())
    return *(build.assign(start, variable) for variable, start in starts.items()), *loop, *ends
