"""What a measured run says of a program's branches, loops and calls, fitted to its present source.

A node is found by its span, which the passes keep. A macro puts many nodes at one span; the one meant is then
the one most like the node in its operators, constants and names. Nodes that are equally like it count as one.
"""

from __future__ import annotations

import hashlib
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from oscarpy_frontend.ir import build, walk
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.sites import KINDS, Counts, Site, case_name

_Node = Site | ir.Function
_Key = tuple[str, str, int, int, int, int]
"""A kind, and a span with its file's name in place of the file."""

_MOST = 1e12
"""No mean is given as greater than this, so that the product over a deep nest of loops is finite."""


@dataclass(frozen=True)
class _Entry:
    traits: tuple[str, ...]
    counts: Counts
    negated: str = ""
    """Of a branch: the `_form` that its condition would have if a pass negated it."""
    conjuncts: int = 0
    inner: tuple[_Key, tuple[str, ...]] | None = None
    """In `if (a) if (b) s`, which a pass may make `if (a && b) s`: the key and traits of the inner branch."""


class Profile:
    """Counts by source position. Each method takes a node as any pass has left it.

    None means that the profile has nothing to say: the node is generated, has changed, or never ran. The
    counts of a function are those of all its calls together, whatever copies a pass has made of it.
    """

    def __init__(self, counted: Iterable[tuple[_Node, Counts]]) -> None:
        """`counted` has nodes of the program as it is translated."""
        self._entries: dict[_Key, list[_Entry]] = {}
        for node, counts in counted:
            entry = _entry(node, counts)
            for key in _keys(node):
                self._entries.setdefault(key, []).append(entry)
        self._digest = hashlib.sha256(repr(self._entries).encode(errors="replace")).hexdigest()[:32]

    def __repr__(self) -> str:
        return f"Profile({self._digest})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Profile) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def chance(self, node: ir.If | ir.Select) -> float | None:
        """How often the node's condition holds, from 0 to 1."""
        condition = node.condition
        if isinstance(condition, ir.Constant):
            return float(bool(condition.value))
        if (share := self._target_chance(node)) is not None:
            return share
        if entry := self._branch(node):
            last = node.then[-1:] if isinstance(node, ir.If) else ()
            return self._held(entry, condition, last)
        switch = self._find([_key("switch", node), _key("subject", condition)], node)
        return _case_chance(switch.counts, switch.traits, condition) if switch else None

    def _target_chance(self, node: ir.If | ir.Select) -> float | None:
        """For one of the tests that a pass has made of a call through a pointer, ordered by name."""
        match node.condition:
            case ir.Compare("==" | "!=" as operator, _, ir.FunctionAddress(name)) as test:
                entries = self._entries.get(_key("call", test), [])
                counts = sum((Counter(entry.counts.targets) for entry in entries), Counter())
                own = next((target for target in counts if target in name.split(".")), None)
                left = sum(count for target, count in counts.items() if own and target >= own)
                chance = counts[own] / left if own else 0.0
                return (chance if operator == "==" else 1 - chance) if counts else None
        return None

    def starts(self, loop: ir.Loop) -> float | None:
        """How often the body starts in one run of the loop, on average: n + 1 for a `for` of n iterations."""
        counts = self._counts(loop)
        if not counts or not counts.runs or _is_made_by_a_pass(loop):
            return None
        return max(1.0, _ratio(counts.starts, counts.runs))

    def most_starts(self, loop: ir.Loop) -> float | None:
        mean, counts = self.starts(loop), self._counts(loop)
        return max(mean, min(float(counts.most_starts), _MOST)) if mean and counts else None

    def cases(self, switch: ir.Switch) -> Sequence[float] | None:
        """For each case, the chance of jumping to it. The rest is the chance that no case matches."""
        counts = self._counts(switch)
        if not counts or not counts.runs:
            return None
        total = max(counts.runs, sum(counts.cases.values()))
        return [counts.cases.get(case_name(case), 0) / total for case in switch.cases]

    def targets(self, call: ir.Call) -> Mapping[str, float] | None:
        """For a call through a pointer, the share of each function, by `source_name`."""
        targets = counts.targets if (counts := self._counts(call)) else {}
        total = sum(targets.values())
        return {name: count / total for name, count in targets.items()} if total else None

    def size(self, statement: ir.Copy | ir.Fill | ir.Call | ir.Declare) -> float | None:
        """The mean number of bytes that the statement moves, allocates, prints or compares."""
        if not isinstance(statement, ir.Call) and isinstance(statement.size, ir.Constant):
            return float(statement.size.value)
        counts = self._counts(statement)
        return (
            _ratio(counts.bytes, counts.runs) if counts and counts.runs and counts.bytes is not None else None
        )

    def runs(self, statement: ir.Statement) -> float | None:
        """How often the source of an `If`, `Loop`, `Switch` or `Call` ran in all; 0 if it never did."""
        if isinstance(statement, ir.If):
            entry = self._branch(statement) or self._find([_key("switch", statement)], statement)
            return float(entry.counts.runs) if entry else None
        counts = self._counts(statement) if isinstance(statement, Site) else None
        return float(counts.runs) if counts else None

    def calls(self, function: ir.Function) -> float | None:
        """How often the function's source was called in all; 0 if it never was."""
        counts = self._counts(function)
        return float(counts.runs) if counts else None

    def _counts(self, node: _Node) -> Counts | None:
        entry = self._find(_keys(node)[:1], node)
        return entry.counts if entry else None

    def _branch(self, node: ir.If | ir.Select) -> _Entry | None:
        if isinstance(node.condition, ir.Compare) and not node.condition.span.line and _reads_a_counter(node):
            return None
        # A select that a pass has made of a branch has the span of its condition.
        keys = _keys(node)
        return self._find(keys[::-1] if node.span == node.condition.span else keys, node)

    def _find(self, keys: Iterable[_Key], node: _Node) -> _Entry | None:
        entries = next(filter(None, map(self._entries.get, keys)), [])
        return _most_like(entries, _traits(node)) if len(entries) > 1 else next(iter(entries), None)

    def _held(self, entry: _Entry, condition: ir.Expression, last: ir.Body) -> float | None:
        """`last` is the last statement that runs if the condition holds."""
        if not entry.counts.runs:
            return None
        chance = min(1.0, _ratio(entry.counts.held, entry.counts.runs))
        if entry.negated == _form(condition):
            return 1 - chance
        if entry.inner and isinstance(condition, ir.Select) and _conjuncts(condition) > entry.conjuncts:
            key, traits = entry.inner
            is_still_inside = any(
                isinstance(statement, ir.If) and _key("branch", statement) == key for statement in last
            )
            if condition.span == condition.condition.span and not is_still_inside and key in self._entries:
                inner = self._held(_most_like(self._entries[key], traits), condition.then, last)
                return chance * (1.0 if inner is None else inner)
        return chance


def _ratio(total: float, runs: float) -> float:
    return min(total / runs, _MOST)


def _key(kind: str, node: ir.Statement | ir.Expression | ir.Function) -> _Key:
    file, line, column, end_line, end_column = node.span
    return kind, file.name, line, column, end_line, end_column


def _keys(node: _Node) -> list[_Key]:
    if isinstance(node, ir.Function):
        return [_key(f"function {node.source_name}", node)]
    keys = [_key(KINDS[type(node)], node)]
    if isinstance(node, ir.If | ir.Select) and node.condition.span.line:
        keys.append(_key("condition", node.condition))
    if isinstance(node, ir.Switch) and node.value.span.line:
        keys.append(_key("subject", node.value))
    return keys


def _entry(node: _Node, counts: Counts) -> _Entry:
    if not isinstance(node, ir.If | ir.Select):
        return _Entry(_traits(node), counts)
    inner = None
    match node:
        case ir.If(_, [*_, ir.If(_, _, ()) as nested], ()):
            inner = _key("branch", nested), _traits(nested)
    negated = _form(build.negation(node.condition))
    return _Entry(_traits(node), counts, negated, _conjuncts(node.condition), inner)


def _form(condition: ir.Expression) -> str:
    """Tells a comparison from its negation, and both from what an inlined call has left at its span."""
    if not isinstance(condition, ir.Compare):
        return "other"
    return f"{condition.span[1:]} {condition.operator} {condition.left.span[1:]}"


def _conjuncts(condition: ir.Expression) -> int:
    """How many times `&&` follows the first operand."""
    match condition:
        case ir.Select(first, _, ir.Constant(0)):
            return 1 + _conjuncts(first)
    return 0


def _most_like(entries: Sequence[_Entry], traits: Iterable[str]) -> _Entry:
    wanted = set(traits)
    scores = [(len(wanted.intersection(entry.traits)), -len(entry.traits)) for entry in entries]
    best = [entry for entry, score in zip(entries, scores, strict=True) if score == max(scores)]
    return replace(best[0], counts=sum((entry.counts for entry in best), Counts()))


def _traits(node: _Node) -> tuple[str, ...]:
    """What tells the node from others at its span. A pass changes some traits, and seldom all."""
    match node:
        case ir.Function():
            return ()
        case ir.Switch():
            return tuple(f"case {case_name(case)}" for case in node.cases)
        case ir.Select():
            own, near = [node.condition], [node.then, node.otherwise]
        case _:
            own = list(walk.expressions(node))
            firsts = (first for body in walk.bodies(node) for first in body[:1])
            near = [root for first in firsts for root in walk.expressions(first)]
    traits = {*_words(own), *(f"first {word}" for word in _words(own[:1], whole=False))}
    traits |= {f"near {word}" for word in _words(near)}
    if isinstance(node, ir.Loop):
        traits.add(f"loops {sum(isinstance(inner, ir.Loop) for inner in walk.statements(node.body))}")
    return tuple(sorted(traits))


def _words(roots: Sequence[ir.Expression], whole: bool = True) -> Iterator[str]:
    for node in walk.subexpressions(*roots) if whole else roots:
        match node:
            case ir.Constant():
                yield repr(node.value)
            case ir.Compare() | ir.Binary() | ir.Unary():
                yield node.operator
            case ir.Read() if not node.variable.temporary:
                yield node.variable.name
            case ir.Address():
                yield node.storage.name
            case ir.Member() | ir.FunctionAddress() | ir.Intrinsic():
                yield node.name
            case ir.Select():
                yield f"conjuncts {_conjuncts(node)}"


def _reads_a_counter(test: ir.If | ir.Select) -> bool:
    match test.condition:
        case ir.Compare(_, ir.Read(variable)):
            return variable.temporary and not variable.span.line
    return False


def _is_made_by_a_pass(loop: ir.Loop) -> bool:
    """A loop over pieces, or over the steps of one, has the span of the loop that was cut."""
    match loop.body[:1]:
        case [ir.If() as test]:
            return not test.condition.span.line and _reads_a_counter(test)
    return False


def _case_chance(counts: Counts, cases: Sequence[str], condition: ir.Expression) -> float | None:
    """For one of the chain of branches that a pass has made of a switch, which tests the cases in order."""
    names = [case.removeprefix("case ") for case in cases if case != "case default"]
    values = set(_case_values(condition))
    place = next((place for place, name in enumerate(names) if name in values), None)
    if place is None:
        return None
    reached = counts.runs - sum(counts.cases.get(name, 0) for name in names[:place])
    return min(1.0, _ratio(counts.cases.get(names[place], 0), reached)) if reached > 0 else None


def _case_values(condition: ir.Expression) -> Iterator[str]:
    match condition:
        case ir.Compare("==", _, ir.Constant(value)):
            yield str(value)
        case ir.Select(first, ir.Constant(1), second):
            yield from (*_case_values(first), *_case_values(second))
