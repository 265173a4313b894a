"""Writes the SVG of every chart, timeline and graph: elements, colours and axis ticks."""

from __future__ import annotations

import html
import math
import re
from collections.abc import Iterable, Sequence
from typing import Literal

CHARACTER_WIDTH = 7.4
"""At least the mean width of a character, in the common sans-serif fonts at the charts' size."""

_HUES = (
    ("#0b62c4", "#6cb2ff"),
    ("#c25400", "#ffa657"),
    ("#12805c", "#4fd1a1"),
    ("#a2359c", "#e896e2"),
    ("#8a6d00", "#e3c95a"),
    ("#c4243b", "#ff8b97"),
    ("#087a91", "#5fd0e6"),
)
# Each colour in the light scheme, and in the dark one.
COLOURS = {
    "paper": ("#ffffff", "#14181d"),
    "ink": ("#1c2229", "#e4e8ed"),
    "faint": ("#59636e", "#9aa5b1"),
    "fill": ("#f3f5f8", "#212830"),
    "rule": ("#dde2e7", "#333b45"),
    **{f"hue{number}": pair for number, pair in enumerate(_HUES)},
}
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def escaped(text: str) -> str:
    return html.escape(_NOT_IN_XML.sub("\ufffd", text))


def hue(number: int) -> str:
    return f"hue{number % len(_HUES)}"


def element(tag: str, content: str = "", classes: object = "", **attributes: object) -> str:
    """`content` is markup. `fill` and `stroke` may name a colour of the scheme; None leaves one out.

    Light colours are attributes and dark ones a style sheet, so viewers that know no CSS show the former.
    """
    painted = {key: str(attributes[key]) for key in ("fill", "stroke") if attributes.get(key) in COLOURS}
    attributes |= {key: COLOURS[name][0] for key, name in painted.items()}
    attributes["class"] = (
        " ".join([*str(classes).split(), *(f"{name}-{key}" for key, name in painted.items())]) or None
    )
    written = "".join(
        f' {key.replace("_", "-")}="{round(value, 2) if isinstance(value, float) else escaped(str(value))}"'
        for key, value in attributes.items()
        if value is not None
    )
    return f"<{tag}{written}>{content}</{tag}>" if content else f"<{tag}{written}/>"


def text(
    words: str,
    x: float,
    y: float,
    anchor: Literal["start", "middle", "end"] = "start",
    fill: str = "ink",
    **attributes: object,
) -> str:
    return element("text", escaped(words), x=x, y=y, text_anchor=anchor, fill=fill, **attributes)


def tooltip(words: str) -> str:
    return element("title", escaped(words))


def root(
    width: float,
    height: float,
    description: str,
    parts: Iterable[str],
    classes: object = "",
    **attributes: object,
) -> str:
    width, height = math.ceil(width), math.ceil(height)
    frame = {
        "xmlns": "http://www.w3.org/2000/svg",
        "viewBox": f"0 0 {width} {height}",
        "width": width,
        "height": height,
    }
    return element("svg", "\n".join(["", *parts, ""]), classes, **frame, aria_label=description, **attributes)


def document(width: float, height: float, description: str, parts: Iterable[str]) -> str:
    """A whole chart: the parts on a background, with the style sheet for the dark scheme."""
    rules = (
        f".{name}-{key}{{{key}:{dark}}}" for name, (_, dark) in COLOURS.items() for key in ("fill", "stroke")
    )
    style = element("style", f"@media (prefers-color-scheme:dark){{{''.join(rules)}}}")
    paper = element("rect", width=math.ceil(width), height=math.ceil(height), fill="paper")
    font = {"font_family": "system-ui, sans-serif", "font_size": 13}
    return root(width, height, description, [style, paper, *parts], role="img", **font)


def panels(documents: Sequence[str], description: str, columns: int = 2) -> str:
    """One document with the others in a grid."""
    sizes = [re.findall(r'viewBox="0 0 (\d+) (\d+)"', each)[0] for each in documents]
    width, height = (max(int(size[axis]) for size in sizes) for axis in (0, 1))
    placed = (
        element("g", each, transform=f"translate({number % columns * width} {number // columns * height})")
        for number, each in enumerate(documents)
    )
    return document(columns * width, math.ceil(len(documents) / columns) * height, description, placed)


def round_ticks(low: float, high: float, most: int = 6) -> list[float]:
    """Multiples of 1, 2 or 5 times a power of ten, from one at or below `low` to one at or above `high`."""
    high = high if high > low else low + 1
    power = 10.0 ** math.floor(math.log10((high - low) / most))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor * most >= high - low)
    return [count * step for count in range(math.floor(low / step), math.ceil(high / step - 1e-9) + 1)]


def short_number(value: float) -> str:
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= max(size, 1e4):
            return f"{value / size:.4g}{suffix}"
    return f"{value:.4g}"
