"""Splits source text into preprocessing tokens."""

from __future__ import annotations

import re
from bisect import bisect_right
from itertools import accumulate
from typing import NamedTuple

from oscarpy_frontend.c.preprocess import limits
from oscarpy_frontend.c.preprocess.tokens import Token, TokenKind
from oscarpy_frontend.errors import SourceError
from oscarpy_frontend.source import SourceFile, Span

DIGRAPHS = {"<:": "[", ":>": "]", "<%": "{", "%>": "}", "%:": "#", "%:%:": "##"}
HASH = ("#", "%:")
PASTE = ("##", "%:%:")
HAS_INCLUDE = ("__has_include", "__has_include_next")

_SPLICE = re.compile(r"\\[ \t]*\n")
_UNIVERSAL = r"\\u[0-9a-fA-F]{4}|\\U[0-9a-fA-F]{8}"
_BLANKS = r"(?:[ \t\f\v\ufeff]+|//[^\n]*|/\*.*?\*/)*+"
# An unmatched quote takes the rest of its line, as in gcc: skipped groups and `#error` may hold prose.
_TOKEN = re.compile(
    rf"""{_BLANKS}(?:
      ((?:u8|[LuU])?"(?:[^"\\\n]|\\[^\n])*+")
    | ([LuU]?'(?:[^'\\\n]|\\[^\n])*+')
    | ((?!\d)(?:[\w$]+|{_UNIVERSAL})++)
    | (\.?[0-9](?:[eEpP][+-]|[\w.$])*+)
    | (/\*)
    | ([][(){{}},;?~]|\.\.\.|<<=|>>=|%:%:|->|\+\+|--|<<|>>|&&|\|\||\#\#|<:|:>|<%|%>|%:
       |[-+*/%&|^<>=!]=?|[.:\#])
    | (\n[ \t\n]*|\Z)
    | (["'][^\n]*|.)
    )""",
    re.VERBOSE | re.DOTALL,
)
# A header's name holds no comments and no escapes, and counts as a string.
_HEADER_NAME = re.compile(rf"""{_BLANKS}("[^"\n]*"|<[^>\n]*>)""", re.DOTALL)
_KINDS: dict[int, TokenKind] = {
    1: "string",
    2: "character",
    3: "name",
    4: "number",
    6: "punctuator",
    8: "other",
}
_OPEN_COMMENT = 5
_BEFORE_HEADER_NAME = frozenset(("include", "include_next", "("))


class Block(NamedTuple):
    """One directive, with its `#`, or all the text between two directives."""

    is_directive: bool
    tokens: list[Token]


def split(source: SourceFile) -> list[Block]:
    """The file's tokens. Their spans are in physical lines, as they were before splicing."""
    text, starts = _splice(source.text)
    blocks: list[Block] = []
    tokens: list[Token] = []
    line, at_line_start, position, count, header_is_next = 1, True, 0, 0, False
    while position < len(text):
        match = (header_is_next and _HEADER_NAME.match(text, position)) or _TOKEN.match(text, position)
        assert match
        position, header_is_next = match.end(), False
        group = match.lastindex or 0
        kind = _KINDS.get(group)
        if kind is None and group != _OPEN_COMMENT:
            at_line_start = True
            continue
        start, end = match.span(group)
        if start >= starts[line]:
            line = bisect_right(starts, start, line)
        last = line if end <= starts[line] else bisect_right(starts, end - 1, line)
        span = Span(source, line, start - starts[line - 1] + 1, last, end - starts[last - 1] + 1)
        if kind is None:
            raise SourceError(span, "this comment has no closing '*/'")
        count += 1
        if count > limits.FILE_TOKENS:
            raise SourceError(span, f"the file is longer than the limit of {limits.FILE_TOKENS:,} tokens")
        spelling = match[group]
        if at_line_start and (spelling in HASH or not blocks or blocks[-1].is_directive):
            tokens = []
            blocks.append(Block(spelling in HASH, tokens))
        tokens.append(Token(kind, spelling, span, at_line_start or start > match.start()))
        at_line_start = False
        if spelling in _BEFORE_HEADER_NAME and blocks[-1].is_directive:
            header_is_next = len(tokens) == 2 if spelling != "(" else tokens[-2].text in HAS_INCLUDE
    return blocks


def kind_of(text: str) -> TokenKind | None:
    """The kind of token that `text` spells, or None unless it is exactly one valid token."""
    match = _TOKEN.match(text)
    if match is None or match.span(match.lastindex or 0) != (0, len(text)):
        return None
    kind = _KINDS.get(match.lastindex or 0)
    return None if kind == "other" else kind


def spell(tokens: list[Token]) -> str:
    """The tokens as one line of text."""
    return "".join(" " + token.text if token.spaced else token.text for token in tokens).lstrip(" ")


def unspaced(tokens: list[Token]) -> list[Token]:
    """The tokens with no space before the first."""
    return [tokens[0]._replace(spaced=False), *tokens[1:]] if tokens and tokens[0].spaced else tokens


def _splice(text: str) -> tuple[str, list[int]]:
    """The text without its backslash-newlines, and the offset in it of each physical line."""
    parts = _SPLICE.split(text)
    starts = [0]
    for part in parts:
        starts += accumulate((len(line) + 1 for line in part.split("\n")), initial=starts.pop())
        # What ends the part is a splice, which takes no room.
        starts[-1] -= 1
    starts[-1] += 1
    return "".join(parts), starts
