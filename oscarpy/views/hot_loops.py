"""The text of `explain`: a table of the hottest loops, what to do about them, and then their remarks."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from oscarpy.terminal.text import counted, percent, printable
from oscarpy.views.remarks import (
    alike_arrays,
    by_remedy,
    central_text,
    folded,
    format_remark,
    paragraph,
    short_place,
)
from oscarpy_backend.explain.remarks import DOES_NOT_PAY, IN_A_TASK, IN_ORDER, Obstacle, Remark
from oscarpy_frontend.source import Span

_MOST_ROWS = 10
"""With this many rows, the table and the advice fit on one screen. A program with no more is shown whole."""
_LEAST_SHARE, _LARGE_SHARE = 0.01, 0.2
_NEARLY_ALL = 0.85
"""A loop with this part of the time of the loop round it adds no row, if the two are alike."""
_LEAST_GAIN, _LEAST_LOSS = 1.05, 0.03
"""What is worth advice: a loop's gain, and the time that the arrays of one loop lose in CSM."""
_MOST_ADVICE, _NAMES_IN_ADVICE = 3, 2


def format_program(remarks: Sequence[Remark], everything: bool, required: Sequence[Remark]) -> list[str]:
    """The paragraphs for a whole program. The `required` loops are shown however cold they are."""
    reached = [remark for remark in remarks if remark.reached]
    if not reached:
        return []
    nesting = _Nesting(reached)
    advised = _worth_changing(reached, nesting)
    shown = reached if everything or len(reached) <= _MOST_ROWS else _hottest(reached, nesting, advised)
    rows = nesting.rows(shown)
    table = _table(rows)
    if rest := len(reached) - len(shown):
        table += f"\n{counted(rest, 'more loop')}: see --all, --function NAME or --loop FILE:LINE"
    detailed = [remark for _, remark in rows] + [one for one in required if one not in shown]
    return [table, _advice(reached, advised, nesting), *_details(detailed)]


def format_chosen(
    remarks: Sequence[Remark], of_functions: Sequence[Remark] | None, in_full: Sequence[Remark]
) -> str:
    """The loops of the functions that the user named, if any, and the single loops."""
    parts = []
    if reached := [remark for remark in of_functions or () if remark.reached]:
        rows = _Nesting([remark for remark in remarks if remark.reached]).rows(reached)
        parts += [_table(rows), *_details([remark for _, remark in rows if remark not in in_full])]
    if of_functions is not None:
        parts.append(summary(of_functions))
    if reached := [remark for remark in in_full if remark.reached]:
        parts.append(_table([(0, remark) for remark in reached]))
    return "\n\n".join(parts + [format_remark(remark, in_full=True) for remark in in_full])


def summary(remarks: Sequence[Remark]) -> str:
    reached = [remark for remark in remarks if remark.reached]
    unreached = len(remarks) - len(reached)
    never = f"{'is' if unreached == 1 else 'are'} never reached"
    if not reached:
        return f"{counted(unreached, 'loop')}, which {never}" if unreached else "no loops"
    verdicts = Counter(remark.verdict for remark in reached)
    counts = ", ".join(f"{count} {verdict}" for verdict, count in verdicts.most_common())
    running = sum(remark.parallel for remark in reached)
    text = f"{counted(len(reached), 'loop')}: {counts}; {running} run{'s' * (running == 1)} in parallel"
    return text + f"; {unreached} more {never}" * bool(unreached)


class _Nesting:
    """Which loops run within which, through calls too."""

    def __init__(self, remarks: Sequence[Remark]) -> None:
        self._by_place = {remark.span: remark for remark in remarks}

    def chain(self, remark: Remark) -> list[Remark]:
        """The loops round this one, innermost first. With recursion, a loop may lie round itself."""
        chain = [remark]
        while (place := chain[-1].enclosing) and (outer := self._by_place.get(place)) and outer not in chain:
            chain.append(outer)
        return chain[1:]

    def around(self, remark: Remark) -> list[Remark]:
        """Without the loops that take less time than this one, and so hold only some of its runs."""
        return [outer for outer in self.chain(remark) if outer.share >= remark.share * (1 - _LEAST_SHARE)]

    def rows(self, shown: Sequence[Remark]) -> list[tuple[int, Remark]]:
        """Each loop with its depth, under the nearest that is shown round it, and the hottest first."""
        places, inner = {remark.span for remark in shown}, defaultdict[Span | None, list[Remark]](list)
        for remark in sorted(shown, key=lambda remark: remark.share):
            outer = (
                one for one in self.around(remark) if one.span in places and remark not in self.around(one)
            )
            inner[next((one.span for one in outer), None)].append(remark)
        rows, pending = [], [(0, remark) for remark in inner[None]]
        while pending:
            depth, remark = pending.pop()
            rows.append((depth, remark))
            pending += ((depth + 1, child) for child in inner[remark.span])
        return rows


def _hottest(remarks: Sequence[Remark], nesting: _Nesting, advised: Sequence[Remark]) -> list[Remark]:
    def adds_nothing(remark: Remark) -> bool:
        return any(
            remark.share >= _NEARLY_ALL * outer.share
            and remark.function == outer.function
            and (remark.runs in (outer.runs, IN_A_TASK) and not remark.in_csm)
            and (remark.gain or 1) < _LEAST_GAIN * (outer.gain or 1)
            and (remark.verdict == outer.verdict or not remark.obstacles)
            for outer in nesting.around(remark)[:1]
        )

    ranked = sorted(remarks, key=lambda remark: -remark.share)
    hot = [remark for remark in ranked if remark.share >= _LEAST_SHARE] or ranked[:1]
    others = [remark for remark in hot if remark not in advised and not adds_nothing(remark)]
    # The loops within a task say less about a plan than those beside it do.
    others.sort(key=lambda remark: -remark.share / (1 + (remark.runs == IN_A_TASK)))
    return [*advised, *others][:_MOST_ROWS]


def _table(rows: Sequence[tuple[int, Remark]]) -> str:
    cells = [("time", "verdict", "runs", "could gain", "loop")]
    for depth, remark in rows:
        gain = f"{remark.gain:.1f}x" if remark.gain and remark.gain >= _LEAST_GAIN else ""
        name = f"{'  ' * depth}{short_place(remark.span)}, in {remark.function}"
        cells.append((percent(remark.share), remark.verdict, remark.runs, gain, printable(name)))
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    is_measured = any(remark.measured for _, remark in rows)
    basis = "by the profile" if is_measured else "estimated without a profile"
    lines = [f"where the time goes on one core, {basis}:"]
    for *row, name in cells:
        padded = (f"{cell:{side}{width}}" for cell, side, width in zip(row, "><<>", widths, strict=False))
        lines.append("   " + "  ".join([*padded, name]))
    return "\n".join(lines)


def _worth_changing(remarks: Sequence[Remark], nesting: _Nesting) -> list[Remark]:
    """The loops that gain most for each kind of change that they need. None lies within another."""
    hopeful = [remark for remark in remarks if remark.gain and remark.gain >= _LEAST_GAIN]
    chosen: list[Remark] = []
    for remark in sorted(hopeful, key=lambda one: (1 - (one.gain or 1)) / len(by_remedy(one.obstacles))):
        if not any(one in nesting.chain(remark) or remark in nesting.chain(one) for one in chosen):
            chosen.append(remark)
    return sorted(chosen[:_MOST_ADVICE], key=lambda remark: -(remark.gain or 1))


def _advice(remarks: Sequence[Remark], advised: Sequence[Remark], nesting: _Nesting) -> str:
    items = [((remark.gain or 1) - 1, _on_loop(remark, remarks, nesting)) for remark in advised]
    arrays = [(remark, array) for remark in remarks for array in remark.in_csm]
    for alike in alike_arrays(array for _, array in arrays):
        if (loss := sum(array.loss for array in alike)) >= _LEAST_LOSS:
            worst = max(alike, key=lambda array: array.loss)
            place = next(remark.span for remark, array in arrays if array is worst)
            items.append((loss, [f"{short_place(place)}: {central_text(alike)}", worst.remedy]))
    if not items and (
        refused := [one for one in remarks if one.runs == DOES_NOT_PAY and one.share > _LARGE_SHARE]
    ):
        remark = max(refused, key=lambda one: one.share)
        remedy = "try larger sizes or another target; to overrule the planner, give --eager or --parallelize"
        items.append((0, [f"{short_place(remark.span)} may run in parallel, but {remark.execution}", remedy]))
    if not items:
        return f"what to do: no change to one loop is expected to gain {percent(_LEAST_GAIN - 1)}"
    lines = ["what to do:"]
    for number, (_, (cause, remedy)) in enumerate(sorted(items, reverse=True)[:_MOST_ADVICE], 1):
        lines += [paragraph(f"   {number}. ", cause), paragraph("      remedy: ", remedy)]
    return "\n".join(lines)


def _on_loop(remark: Remark, remarks: Sequence[Remark], nesting: _Nesting) -> list[str]:
    """What the loop could gain with its hardest obstacle, and the remedy for that."""
    groups = by_remedy(remark.obstacles)
    remedy, alike = max(groups.items(), key=lambda group: (group[1][0].difficulty, len(group[1])))
    cause = next(folded(alike, _NAMES_IN_ADVICE))
    text = f"{short_place(remark.span)} could gain up to {remark.gain:.1f}x, but {cause}"
    ordered = [one for one in remarks if one.runs == IN_ORDER and remark in nesting.around(one)]
    if remark.parallel and ordered:
        worst = max(ordered, key=lambda one: one.share)
        text += f". The hottest loop in its ordered part is {short_place(worst.span)}"
    if others := len(groups) - 1:
        remedy += f". The loop needs {counted(others, 'other change')} too; see below"
    return [text, remedy]


def _details(remarks: Sequence[Remark]) -> Iterator[str]:
    """An obstacle that nested loops share is listed once."""
    told: dict[Obstacle, Span] = {}
    for remark in remarks:
        yield format_remark(remark, told=told)
        told = dict.fromkeys(remark.obstacles, remark.span) | told
