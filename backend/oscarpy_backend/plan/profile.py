"""What a measured run says of a program's branches, loops and calls, fitted to its present source."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping, Sequence

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.source import Span

Position = tuple[str, int, int, int, int]
Counts = Mapping[str, int]


class Profile:
    """Counts by source position. Each method takes a node as any pass has left it.

    None means that the profile has nothing to say: the node is generated, has changed, or never ran.
    """

    def __init__(self, counts: Mapping[tuple[str, Position], Counts]) -> None:
        self._counts = dict(counts)
        self._digest = hashlib.sha256(repr(sorted(self._counts.items())).encode()).hexdigest()[:32]

    def __repr__(self) -> str:
        return f"Profile({self._digest})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Profile) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def chance(self, node: ir.If | ir.Select) -> float | None:
        """How often the node's condition holds, from 0 to 1."""
        return self._mean("branch", node.span, "held")

    def starts(self, loop: ir.Loop) -> float | None:
        """How often the body starts in one run of the loop, on average: n + 1 for a `for` of n iterations."""
        return self._mean("loop", loop.span, "starts")

    def most_starts(self, loop: ir.Loop) -> float | None:
        return self._at("loop", loop.span).get("most") or None

    def cases(self, switch: ir.Switch) -> Sequence[float] | None:
        """For each case, the chance of jumping to it. The rest is the chance that no case matches."""
        counts = self._at("switch", switch.span)
        runs = counts.get("runs")
        return [counts.get(str(number), 0) / runs for number in range(len(switch.cases))] if runs else None

    def targets(self, call: ir.Call) -> Mapping[str, float] | None:
        """For a call through a pointer, the share of each function, by `source_name`."""
        counts = self._at("targets", call.span)
        total = sum(counts.values())
        return {name: count / total for name, count in counts.items()} if total else None

    def size(self, statement: ir.Copy | ir.Fill | ir.Call | ir.Declare) -> float | None:
        """The mean number of bytes that the statement moves, allocates, prints or compares."""
        return self._mean("size", statement.span, "bytes")

    def runs(self, statement: ir.Statement) -> float | None:
        """How often the source of an `If`, `Loop`, `Switch` or `Call` ran in all; 0 if it never did."""
        kind = {ir.If: "branch", ir.Loop: "loop", ir.Switch: "switch", ir.Call: "call"}.get(type(statement))
        return self._at(kind or "", statement.span).get("runs")

    def calls(self, function: ir.Function) -> float | None:
        """How often the function's source was called in all; 0 if it never was."""
        return self._at("function", function.span).get("runs")

    def _at(self, kind: str, span: Span) -> Counts:
        return self._counts.get((kind, (span.file.name, *span[1:])), {})

    def _mean(self, kind: str, span: Span, total: str) -> float | None:
        counts = self._at(kind, span)
        return counts[total] / counts["runs"] if counts.get("runs") else None
