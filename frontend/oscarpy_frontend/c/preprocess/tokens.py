"""What the preprocessor hands to the parser."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

from oscarpy_frontend.c.system import Constant
from oscarpy_frontend.source import Span

TokenKind = Literal["name", "number", "character", "string", "punctuator", "other", "pragma"]
"""A "pragma" is a whole `#pragma pack`, which is left in its place for the parser."""


class Token(NamedTuple):
    """A preprocessing token. Keywords are names, and literals keep their prefix and quotes.

    A token of a macro's body has the span of the outermost macro use, and `macro` names the macro that
    it came from. A token of a macro's argument keeps its own span.
    """

    kind: TokenKind
    text: str
    span: Span
    spaced: bool = False
    macro: str | None = None


@dataclass(frozen=True)
class Preprocessed:
    """One translation unit."""

    tokens: tuple[Token, ...]
    inputs: Mapping[str, str | None]
    """For each path that was read, its SHA-256; for each that was looked for and absent, None."""
    constants: frozenset[Constant]
    """The system's constants that have become plain numbers."""
