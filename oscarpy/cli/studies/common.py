"""The options that the studies of the encoder share."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Annotated

import typer

Full = Annotated[
    bool, typer.Option("--full", help="The full grid, on larger pictures. It takes up to an hour.")
]
Frames = Annotated[int | None, typer.Option("--frames", metavar="N", min=2, help="Frames of each clip.")]
Crop = Annotated[
    str | None,
    typer.Option("--crop", metavar="WxH", help="Cut larger pictures to their middle of this size."),
]
Plot = Annotated[Path, typer.Option("-o", "--output", metavar="F.svg", help="Where the plot goes.")]


def crop_size(text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    size = re.fullmatch(r"([1-9][0-9]{0,3})[xX]([1-9][0-9]{0,3})", text)
    if not size or int(size[1]) % 2 or int(size[2]) % 2:
        raise typer.BadParameter(f"{text!r} is not an even size, such as 352x288", param_hint="--crop")
    return int(size[1]), int(size[2])


def numbers(flag: str, text: str, least: int, most: int) -> list[int]:
    words = text.split(",")
    if not all(re.fullmatch(r" *[0-9]{1,9} *", word) and least <= int(word) <= most for word in words):
        raise typer.BadParameter(f"{text!r} is not a list of numbers from {least} to {most}", param_hint=flag)
    return sorted(set(map(int, words)))


def check_plot(path: Path) -> None:
    from oscarpy.terminal.output import check_outputs

    if path.suffix.lower() != ".svg":
        raise typer.BadParameter("the plot is an SVG file, so its name must end in .svg", param_hint="-o")
    check_outputs([path])
