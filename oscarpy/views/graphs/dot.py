"""A diagram in Graphviz's DOT language.

DOT has no arcs, so the edges of an OR meet at one point and say `or`. All others are joined by AND.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable

from oscarpy.terminal.text import printable, wrapped
from oscarpy.views.graphs.boxes import Box
from oscarpy.views.graphs.diagram import Diagram
from oscarpy.views.graphs.links import Link

_TITLE_COLUMNS = 90
_CRITICAL = {"penwidth": 2.5, "color": "#c25400"}


def write_dot(diagram: Diagram) -> str:
    clauses: dict[Hashable, int] = {}
    title = _label(
        [diagram.heading, *(line for each in diagram.summary for line in wrapped(each, _TITLE_COLUMNS))]
    )
    font = 'fontname="monospace", fontsize=11'
    lines = [
        f"graph [label={title}, labelloc=t, labeljust=l, {font}]",
        f"node [shape=box, {font}]",
        f"edge [{font}]",
        *map(_node, diagram.boxes),
        *(_edge(link, clauses.setdefault(link.clause, len(clauses))) for link in diagram.links),
    ]
    return f"digraph {diagram.kind} {{\n" + "".join(f"    {line};\n" for line in lines) + "}\n"


def _node(box: Box) -> str:
    if box.is_end:
        return f"{_quoted(box.name)} [shape=ellipse, cost=0]"
    file, line, end_line = box.place
    attributes: dict[str, object] = {"file": printable(file), "line": line, "end_line": end_line}
    if len(box.tasks) > 1:
        # With a cost, `oscarpy schedule` would take the box for one task.
        attributes |= {"shape": "box3d", "tasks": len(box.tasks)}
    else:
        attributes |= {key: box.first[key] for key in ("kind", "cost", "condition") if key in box.first}
    if box.critical:
        attributes |= _CRITICAL
    return f"{_quoted(box.name)} [label={_label(box.lines)}, {_listed(attributes)}]"


def _edge(link: Link, clause: int) -> str:
    attributes: dict[str, object] = {"style": "solid" if link.data else "dotted"}
    if link.decides:
        attributes |= {"dir": "both", "arrowtail": "odot", "sametail": "branch"}
    if link.clause is not None:
        attributes |= {"samehead": f"or{clause}"}
    if link.message:
        attributes["arrowhead"] = "normalnormal"
    if link.critical:
        attributes |= _CRITICAL
    words = " ".join(filter(None, [link.label, "(or)" * (link.clause is not None)]))
    label = f"label={_label([f' {words}'])}, " if words else ""
    return f"{_quoted(link.source)} -> {_quoted(link.sink)} [{label}{_listed(attributes)}]"


def _listed(attributes: dict[str, object]) -> str:
    return ", ".join(
        f"{key}={_quoted(each) if isinstance(each, str) else each}" for key, each in attributes.items()
    )


def _escaped(text: str) -> str:
    return text.replace("\\", "\\\\").replace('"', '\\"')


def _quoted(text: str) -> str:
    return f'"{_escaped(text)}"'


def _label(lines: Iterable[str]) -> str:
    """In a label, Graphviz also reads entities such as `&lt;`. Each line is set to the left."""
    return '"' + "".join(_escaped(line).replace("&", "&amp;") + "\\l" for line in lines) + '"'
