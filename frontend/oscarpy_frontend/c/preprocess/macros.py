"""Macro definitions, parsed once into the form that substitution needs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from oscarpy_frontend.c.preprocess.lexer import HASH, PASTE, spell, unspaced
from oscarpy_frontend.c.preprocess.tokens import Token
from oscarpy_frontend.errors import SourceError
from oscarpy_frontend.source import Span


class Piece(NamedTuple):
    """One operand of a macro's body: a plain token, a parameter, or a `__VA_OPT__` group."""

    token: Token
    parameter: int | None = None
    optional: tuple[Piece, ...] | None = None
    quoted: bool = False
    """Whether the operand follows `#`."""
    joins_previous: bool = False
    joins_next: bool = False


@dataclass(frozen=True)
class Macro:
    name: str
    span: Span
    parameters: tuple[str, ...] | None
    """None for an object-like macro."""
    variadic: bool
    body: tuple[Piece, ...]
    spelling: str

    def same_as(self, other: Macro) -> bool:
        return (self.parameters, self.spelling) == (other.parameters, other.spelling)


def macro_name(directive: Token, operands: list[Token]) -> str:
    """The name that a directive such as `#ifdef` or `#undef` speaks of."""
    if not operands or operands[0].kind != "name":
        place = operands[0] if operands else directive
        raise SourceError(place.span, f"#{directive.text} needs a macro name")
    if operands[0].text == "defined":
        raise SourceError(operands[0].span, "'defined' cannot be a macro name")
    return operands[0].text


def parse_definition(directive: Token, operands: list[Token]) -> Macro:
    name = macro_name(directive, operands)
    parameters, variadic, body = None, False, operands[1:]
    if body and body[0].text == "(" and not body[0].spaced:
        close = closing_parenthesis(body, 0)
        parameters, variadic = _parameters(body[1 : close + 1])
        body = body[close + 1 :]
    indices = None if parameters is None else {text: index for index, text in enumerate(parameters)}
    return Macro(name, operands[0].span, parameters, variadic, _pieces(body, indices, variadic), spell(body))


def closing_parenthesis(tokens: list[Token], opening: int) -> int:
    depth = 0
    for index in range(opening, len(tokens)):
        depth += (tokens[index].text == "(") - (tokens[index].text == ")")
        if depth == 0:
            return index
    raise SourceError(tokens[opening].span, "this '(' has no closing ')'")


def _parameters(tokens: list[Token]) -> tuple[tuple[str, ...], bool]:
    """The names in a parameter list that ends with its `)`, and whether the last takes the rest."""
    if len(tokens) == 1:
        return (), False
    names: dict[str, None] = {}
    rest = iter(tokens)
    while True:
        token = next(rest)
        variadic = token.text == "..."
        if not variadic and token.kind != "name":
            raise SourceError(token.span, f"expected a parameter name, not '{token.text}'")
        if token.text in names:
            raise SourceError(token.span, f"the macro has two parameters named '{token.text}'")
        names["__VA_ARGS__" if variadic else token.text] = None
        token = next(rest)
        if token.text == "..." and not variadic:
            variadic, token = True, next(rest)
        if token.text == ")":
            return tuple(names), variadic
        if variadic or token.text != ",":
            expected = "')'" if variadic else "',' or ')'"
            raise SourceError(token.span, f"expected {expected}, not '{token.text}'")


def _pieces(tokens: list[Token], parameters: dict[str, int] | None, variadic: bool) -> tuple[Piece, ...]:
    pieces: list[Piece] = []
    tokens = unspaced(tokens)
    index = 0
    while index < len(tokens):
        first = token = tokens[index]
        index += 1
        if token.text in PASTE:
            if not pieces or index == len(tokens):
                raise SourceError(token.span, "'##' needs an operand on each side")
            pieces[-1] = pieces[-1]._replace(joins_next=True)
            continue
        quoted = parameters is not None and token.text in HASH
        if quoted and index < len(tokens):
            token = tokens[index]
            index += 1
        parameter = parameters.get(token.text) if parameters else None
        optional = None
        if variadic and token.text == "__VA_OPT__":
            group = _optional_group(tokens, index)
            optional = _pieces(group, parameters, variadic=False)
            index += len(group) + 2
        elif quoted and parameter is None:
            raise SourceError(first.span, "'#' must be followed by a parameter of the macro")
        pieces.append(Piece(first, parameter, optional, quoted, bool(pieces) and pieces[-1].joins_next))
    return tuple(pieces)


def _optional_group(tokens: list[Token], opening: int) -> list[Token]:
    if opening == len(tokens) or tokens[opening].text != "(":
        raise SourceError(tokens[opening - 1].span, "__VA_OPT__ must be followed by '('")
    group = tokens[opening + 1 : closing_parenthesis(tokens, opening)]
    for token in group:
        if token.text == "__VA_OPT__":
            raise SourceError(token.span, "__VA_OPT__ cannot be nested")
    return group
