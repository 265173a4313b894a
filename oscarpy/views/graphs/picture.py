"""A diagram as SVG, in the conventions of the OSCAR papers.

The element has no ids and no script, and its style sheet touches nothing else, so a page can hold many.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from oscarpy.terminal.text import columns, printable, wrapped
from oscarpy.views import svg
from oscarpy.views.graphs.boxes import CRITICAL_MARK, Box
from oscarpy.views.graphs.diagram import Diagram
from oscarpy.views.graphs.layout import (
    CHARACTER,
    CIRCLE,
    LINE,
    PADDING,
    STACK,
    Layout,
    Route,
    box_size,
    lay_out,
)
from oscarpy.views.graphs.links import Link, with_junctions

_MARGIN = 14
_LEAST_WIDTH = 640
"""In pixels. It leaves room for the heading and the key of a narrow graph."""
_WIDEST_TEXT = 110
"""The heading and summary wrap at this many columns, however wide the graph is."""
_ARC = 18
"""From an arrow's tip back to the arc that crosses it."""
_SAMPLE = 26
"""The length of a line in the key."""

# A page can override each colour with the CSS variable `--graph-NAME`.
_COLOURS = svg.COLOURS | {"critical": svg.COLOURS[svg.hue(1)]}
_PAINTS = (
    (".paper", "fill", "paper"),
    ("text", "fill", "ink"),
    (".faint", "fill", "faint"),
    (".label", "stroke", "paper"),
    ("path", "stroke", "ink"),
    (".shape", "fill", "fill"),
    (".behind", "fill", "fill"),
    (".tip", "fill", "ink"),
    (".branch", "fill", "paper"),
    (".critical path", "stroke", "critical"),
    (".critical .tip", "fill", "critical"),
)
_RULES = (
    "text{font:12px ui-monospace,Menlo,Consolas,'DejaVu Sans Mono',monospace;white-space:pre}",
    ".label{paint-order:stroke;stroke-width:4;stroke-linejoin:round}",
    ".head{font-weight:bold}",
    "path{fill:none;stroke-width:1.2;stroke-linejoin:round}",
    ".dotted{stroke-dasharray:0.1 4;stroke-linecap:round;stroke-width:1.8}",
    ".critical .shape,.oscarpy-graph .critical .line{stroke-width:2.8}",
    ".critical .dotted{stroke-dasharray:0.1 5.5}",
    ".task.selected .shape{stroke-width:6}",
    ".selected text{font-weight:bold}",
)


def write_svg(diagram: Diagram) -> str:
    diagram = replace(diagram, links=tuple(with_junctions(diagram.links)))
    layout = lay_out(diagram)
    width = max(layout.size.real, _LEAST_WIDTH)
    room = min(int(width / CHARACTER), _WIDEST_TEXT)
    words = [(line, "head") for line in wrapped(diagram.heading, room)]
    words += ((line, "faint") for each in diagram.summary for line in wrapped(each, room))
    top = (len(words) + 1) * LINE
    key, key_height = _key(diagram, width)
    bottom = top + layout.size.imag + LINE
    whole = complex(width, bottom + key_height) + 2 * _MARGIN * (1 + 1j)

    deciding = {link.source for link in diagram.links if link.decides}
    boxes = {box.name for box in diagram.boxes}
    junctions = [centre for name, centre in layout.centres.items() if name not in boxes]
    routes = list(zip(diagram.links, layout.routes, strict=True))
    picture = [
        *(_link(link, route, link.sink in boxes) for link, route in routes),
        *(_circle(centre, 3, "tip") + _label("or", centre + 14 + 8j) for centre in junctions),
        *(_label(link.label, route.label) for link, route in routes if route.label is not None),
        *_arcs(diagram, layout),
        *(_box(box, diagram.layer, layout, box.name in deciding) for box in diagram.boxes),
    ]
    parts = [
        svg.element("style", _style()),
        svg.element("rect", "", "paper", width=math.ceil(whole.real), height=math.ceil(whole.imag)),
        _moved(0, [_text(line, (row + 0.5) * LINE * 1j, style) for row, (line, style) in enumerate(words)]),
        _moved(complex((width - layout.size.real) / 2, top), picture),
        _moved(bottom * 1j, key),
    ]
    return svg.root(whole.real, whole.imag, diagram.heading, parts, "oscarpy-graph", role="group")


def _style() -> str:
    """Each paint is first given plainly, for viewers that know no variables."""

    def paints(scheme: int) -> str:
        return "".join(
            f".oscarpy-graph {selector}{{{part}:{plain};{part}:var(--graph-{name},{plain})}}"
            for selector, part, name in _PAINTS
            for plain in [_COLOURS[name][scheme]]
        )

    rules = "".join(f".oscarpy-graph {rule}" for rule in _RULES)
    return f"{rules}{paints(0)}@media (prefers-color-scheme:dark){{{paints(1)}}}"


def _at(point: complex) -> str:
    return f"{point.real:.1f},{point.imag:.1f}"


def _moved(offset: complex, parts: Sequence[str]) -> str:
    return svg.element(
        "g", "\n".join(["", *parts, ""]), transform=f"translate({_at(offset + _MARGIN * (1 + 1j))})"
    )


def _text(words: str, left: complex, style: str = "") -> str:
    """`left` is at half the height of the line."""
    return svg.element("text", svg.escaped(words), style, x=left.real, y=left.imag + 4)


def _path(style: str, steps: str) -> str:
    return svg.element("path", "", style, d=steps)


def _rectangle(corner: complex, size: complex, style: str = "shape") -> str:
    return _path(style, f"M{_at(corner)}h{size.real:.1f}v{size.imag:.0f}h{-size.real:.1f}z")


def _circle(centre: complex, radius: float, style: str) -> str:
    half = f"a{radius},{radius} 0 0 0 "
    return _path(style, f"M{_at(centre - radius)}{half}{2 * radius},0{half}{-2 * radius},0z")


def _arrowhead(tip: complex, base: complex) -> str:
    back = cmath.rect(8, cmath.phase(base - tip))
    return _path("tip", f"M{_at(tip)}L{_at(tip + back * (1 + 0.36j))} {_at(tip + back * (1 - 0.36j))}z")


def _box(box: Box, layer: str, layout: Layout, decides: bool) -> str:
    size, centre = box_size(box), layout.centres[box.name]
    depth = STACK * (len(box.tasks) > 1)
    corner, size = centre - size / 2 + depth * 1j, size - depth * (1 + 1j)
    styles = ["head", *[""] * len(box.source), *["faint"] * len(box.details)]
    texts = [
        _text(line, corner + complex(PADDING, PADDING + (row + 0.5) * LINE), style)
        for row, (line, style) in enumerate(zip(box.lines, styles, strict=True))
    ]
    if box.is_end:
        return svg.element("g", _rectangle(corner, size) + texts[0], "end")
    file, line, end_line = box.place
    data: dict[str, object] = {
        "data_task": f"{layer}.{box.name}",
        "data_file": printable(file),
        "data_line": line,
    }
    data |= {"data_end_line": end_line, "data_layer": box.inside or None}
    behind = (depth, depth / 2) if depth else ()
    shapes = [_rectangle(corner + step * (1 - 1j), size, "behind") for step in behind]
    shapes.append(_rectangle(corner, size))
    if decides:
        edge = (size.real if layout.onward == 1 else size.imag) + depth
        shapes.append(_circle(centre + layout.onward * edge / 2, CIRCLE, "branch"))
    content = "".join([svg.tooltip(box.tooltip), *shapes, *texts])
    return svg.element("g", content, "task" + " critical" * box.critical, **data)


def _link(link: Link, route: Route, enters_box: bool) -> str:
    start, *rest = route.curve
    steps = f"M{_at(start)}C{' '.join(map(_at, rest))}" + f"L{_at(route.tip)}" * (not enters_box)
    parts = [_path("line" if link.data else "line dotted", steps)]
    if link.meaning:
        parts.insert(0, svg.tooltip(printable(link.meaning)))
    if enters_box:
        parts.append(_arrowhead(route.tip, rest[-1]))
    if link.message:
        parts.append(_arrowhead(_before_tip(route, 8), _before_tip(route, 16)))
    style = f"edge {'data' if link.data else 'control'}{' critical' * link.critical}"
    return svg.element("g", "".join(parts), style)


def _label(words: str, centre: complex) -> str:
    return _text(words, centre - columns(words) * CHARACTER / 2, "faint label")


def _before_tip(route: Route, distance: float) -> complex:
    """The last point of the route that is this far from its tip."""
    for end in range(len(route.curve) - 1, 0, -3):
        a, b, c, d = route.curve[end - 3 : end + 1]
        steps = max(int(abs(d - a)), 1)
        for t in (1 - step / steps for step in range(steps)):
            point = (1 - t) ** 3 * a + 3 * (1 - t) ** 2 * t * b + 3 * (1 - t) * t**2 * c + t**3 * d
            if abs(point - route.tip) >= distance:
                return point
    return route.curve[0]


def _arcs(diagram: Diagram, layout: Layout) -> Iterator[str]:
    """Where links meet, a dotted arc says that any one is enough, and a solid one that all are needed."""
    routes = dict(zip(diagram.links, layout.routes, strict=True))
    sizes = {box.name: box_size(box) for box in diagram.boxes}
    for sink, links in diagram.meetings.items():
        points = [_before_tip(routes[link], _ARC) for link in links]
        steps = _arc(points, layout.centres[sink], sizes.get(sink, 0), layout.onward)
        # Other edges may pass under the arc, so a dot marks each of its own.
        dots = "".join(_circle(point, 1.6, "tip") for point in points)
        yield svg.element("g", _path("or dotted" if _is_or(links) else "and", steps) + dots, "arc")


def _is_or(links: Sequence[Link]) -> bool:
    return len({link.clause or link for link in links}) == 1


def _arc(points: Sequence[complex], centre: complex, size: complex, onward: complex) -> str:
    """An arc through the points. It goes round the box's corner to reach a point beside the box."""
    # Seen from the centre, with the flow along the real axis.
    seen = [(point - centre) / onward for point in points]
    half = size / 2 / onward
    depth, breadth = abs(half.real), abs(half.imag)
    sides = {math.copysign(1, point.imag) for point in seen if point.real > -depth}
    if size and len(sides) + any(point.real <= -depth for point in seen) > 1:
        seen += (complex(-depth - _ARC / 2, side * (breadth + _ARC / 2)) for side in sides)
    way = [centre + point * onward for point in sorted(seen, key=lambda point: cmath.phase(-point))]
    bows = (
        f"A{_at(max(2 * abs(end - start), 1) * (1 + 1j))} 0 0 1 {_at(end)}" for start, end in pairwise(way)
    )
    return f"M{_at(way[0])}{''.join(bows)}"


def _key(diagram: Diagram, width: float) -> tuple[list[str], float]:
    """The signs that this diagram uses, in as many rows as they need; and their height."""
    parts, place = [], LINE * 0.5j
    for sign, words in _signs(diagram):
        indent = _SAMPLE + 6 if sign else 0
        length = indent + (columns(words) + 3) * CHARACTER
        if place.real and place.real + length > width + 3 * CHARACTER:
            place = (place.imag + LINE + 3) * 1j
        parts.append(
            svg.element("g", sign + _text(words, indent, "faint"), transform=f"translate({_at(place)})")
        )
        place += length
    return parts, place.imag + LINE / 2


def _signs(diagram: Diagram) -> Iterator[tuple[str, str]]:
    links, line, arc = diagram.links, f"M0,0h{_SAMPLE}", f"M0,3Q{_SAMPLE / 2},-7 {_SAMPLE},3"
    if any(link.data for link in links):
        yield _path("line", line), "data"
    if any(not link.data for link in links):
        yield _path("line dotted", line), "control"
    if any(link.decides for link in links):
        yield _circle(_SAMPLE - CIRCLE, CIRCLE, "branch"), "branch"
    if any(link.message for link in links):
        tips = _arrowhead(_SAMPLE, 0) + _arrowhead(_SAMPLE - 8, 0)
        yield _path("line", line) + tips, "message between PEs"
    joins = set(map(_is_or, diagram.meetings.values()))
    if False in joins:
        yield _path("line", arc), "and"
    if True in joins:
        yield _path("line dotted", arc), "or"
    if diagram.boxes:
        yield f'<g class="critical">{_path("line", line)}</g>', f"{CRITICAL_MARK} critical path"
    if inner := next((box.inside for box in diagram.boxes if box.inside), None):
        yield "", f"[{inner}] its body is layer {inner}"
    if diagram.kind == "macrotask" and links:
        branches = "; (2)4: it has chosen task 4; 2_4: both" * any(link.decides for link in links)
        yield "", f"starts on 2: once task 2 has ended{branches}"
