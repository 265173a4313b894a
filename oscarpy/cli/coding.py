"""The options of the H.264 encoder, which several commands share."""

from __future__ import annotations

from enum import StrEnum
from fractions import Fraction
from typing import TYPE_CHECKING, Annotated, Any

import typer

from oscarpy_frontend.errors import Error

if TYPE_CHECKING:
    from oscarpy.codecs.h264 import Settings

_SMALLEST, _LARGEST = Fraction(1, 10**12), 10**12
"""The range of a term other than 0. Far outside it, an exact fraction takes too long to compute."""


class Search(StrEnum):
    full = "full"
    crcs = "crcs"
    umhs = "umhs"


class ModeDecision(StrEnum):
    full = "full"
    fast = "fast"


def amount(text: str) -> Fraction:
    """A decimal or a ratio, exactly, and 0 or more."""
    try:
        # The range is looked at first: the exact value of 1e999999999 would take hours.
        terms = str(text).replace(":", "/").split("/")
        if all(float(term) == 0 or _SMALLEST <= float(term) <= _LARGEST for term in terms):
            return Fraction("/".join(term if float(term) else "0" for term in terms))
    except (ValueError, ZeroDivisionError):
        raise typer.BadParameter(f"{text!r} is not a number, such as 0.5 or 30000/1001") from None
    raise typer.BadParameter(f"{text} is negative, or out of all range")


def positive(text: str) -> Fraction:
    if not (value := amount(text)):
        raise typer.BadParameter("it must be more than 0")
    return value


def number_option(flag: str, metavar: str, help: str, zero: bool = False) -> Any:
    return typer.Option(flag, metavar=metavar, parser=amount if zero else positive, help=help)


Qp = Annotated[int | None, typer.Option("--qp", metavar="N", min=0, max=51, help="The quantiser (26).")]
Gop = Annotated[int, typer.Option("--gop", metavar="N", min=1, help="Frames from one IDR frame to the next.")]
Refs = Annotated[int | None, typer.Option("--refs", metavar="N", min=1, help="Reference frames (2).")]
Me = Annotated[Search | None, typer.Option("--me", help="The motion search (umhs).")]
Decision = Annotated[ModeDecision | None, typer.Option("--mode-decision", help="The mode decision (full).")]
Fps = Annotated[
    Fraction | None,
    number_option("--fps", "F", "Frames a second, such as 25 or 30000/1001 (the clip's own)."),
]


def make_settings(**given: int | StrEnum | None) -> Settings:
    """A setting that is given as None gets the encoder's default."""
    from oscarpy.codecs.h264 import Settings

    values: dict[str, Any] = {
        name: str(value) if isinstance(value, StrEnum) else value
        for name, value in given.items()
        if value is not None
    }
    try:
        return Settings(**values)
    except Error as error:
        raise typer.BadParameter(str(error)) from None
