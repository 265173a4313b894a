"""The places in a function of which a profile speaks, and what it says of each."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir import walk

Site = ir.If | ir.Select | ir.Loop | ir.Switch | ir.Call | ir.Copy | ir.Fill | ir.Declare

KINDS: Mapping[type, str] = {
    ir.If: "branch", ir.Select: "branch", ir.Loop: "loop", ir.Switch: "switch", ir.Call: "call",
    ir.Copy: "copy", ir.Fill: "fill", ir.Declare: "array",
}  # fmt: skip


@dataclass(frozen=True)
class Counts:
    """What happened at one site, over a whole run or several."""

    runs: float = 0
    held: float = 0
    """The runs of a branch in which its condition held."""
    starts: float = 0
    """Of a loop's body, in all runs together."""
    most_starts: float = 0
    bytes: float | None = None
    """In all runs together; None for a site that has no size."""
    cases: Mapping[str, float] = field(default_factory=dict)
    """A switch's jumps, by `case_name`."""
    targets: Mapping[str, float] = field(default_factory=dict)
    """The calls through a pointer, by the source name of the function."""

    def __add__(self, other: Counts) -> Counts:
        sizes = [size for size in (self.bytes, other.bytes) if size is not None]
        return Counts(
            self.runs + other.runs,
            self.held + other.held,
            self.starts + other.starts,
            max(self.most_starts, other.most_starts),
            sum(sizes) if sizes else None,
            dict(Counter(self.cases) + Counter(other.cases)),
            dict(Counter(self.targets) + Counter(other.targets)),
        )


def case_name(case: ir.Case) -> str:
    return "default" if case.default else str(min(case.values, default=""))


def sites(function: ir.Function) -> list[Site]:
    """In the order of their positions. A node that stands in two places is listed once."""
    found = {id(site): site for site in _sites(function.body) if site.span.line}
    return sorted(found.values(), key=lambda site: (site.span.line, site.span.column, KINDS[type(site)]))


def _sites(body: ir.Body) -> Iterator[Site]:
    for statement in walk.statements(body):
        nodes = walk.subexpressions(*walk.expressions(statement))
        yield from (node for node in nodes if isinstance(node, ir.Select))
        match statement:
            case ir.If() | ir.Loop() | ir.Switch() | ir.Call():
                yield statement
            case ir.Copy() | ir.Fill() | ir.Declare() if not isinstance(statement.size, ir.Constant | None):
                yield statement
