"""Evaluates the expression of an `#if`, in 64-bit `intmax_t` and `uintmax_t`."""

from __future__ import annotations

import operator
import re
import sys
from collections.abc import Callable
from typing import NamedTuple

from oscarpy_frontend.c.dialect import Dialect
from oscarpy_frontend.c.preprocess import limits
from oscarpy_frontend.c.preprocess.tokens import Token
from oscarpy_frontend.errors import SourceError

_LEVELS = (",", "?", "||", "&&", "|", "^", "&", "== !=", "< > <= >=", "<< >>", "+ -", "* / %")
_PRECEDENCE = {symbol: level for level, symbols in enumerate(_LEVELS) for symbol in symbols.split()}
_UNARY: dict[str, Callable[[int], int]] = {"+": operator.pos, "-": operator.neg, "~": operator.invert}
_COMPARISONS: dict[str, Callable[[int, int], bool]] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
    "<=": operator.le,
    ">=": operator.ge,
}
_ARITHMETIC: dict[str, Callable[[int, int], int]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "&": operator.and_,
    "|": operator.or_,
    "^": operator.xor,
    "/": lambda a, b: abs(a) // abs(b) * (1 if (a < 0) == (b < 0) else -1),
    "%": lambda a, b: abs(a) % abs(b) * (-1 if a < 0 else 1),
}
_INTEGER = re.compile(r"(0x[0-9a-f]+|0b[01]+|0[0-7]*|[1-9][0-9]{0,30})(ul{0,2}|l{0,2}u?)")
_CHARACTER = re.compile(r"\\([0-7]{1,3})|\\x([0-9a-fA-F]+)|\\(u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8})|\\(.)|(.)")
_ESCAPES = dict(zip("abefnrtv", "\a\b\x1b\f\n\r\t\v", strict=True))


class _Value(NamedTuple):
    number: int
    unsigned: bool = False


def holds(directive: Token, tokens: list[Token], dialect: Dialect) -> bool:
    """Whether the macro-expanded condition of `directive` is true."""
    parser = _Parser(directive, tokens, dialect)
    value = parser.expression(0, live=True)
    if parser.rest:
        raise SourceError(parser.rest[-1].span, f"expected an operator before '{parser.rest[-1].text}'")
    return value.number != 0


class _Parser:
    """Precedence climbing. An operand that is not `live` is not evaluated, so it may divide by zero."""

    def __init__(self, directive: Token, tokens: list[Token], dialect: Dialect) -> None:
        self.dialect = dialect
        self.rest = tokens[::-1]
        self.last = directive
        self.depth = 0

    def take(self, expected: str) -> Token:
        if not self.rest:
            raise SourceError(self.last.span, f"expected {expected} after '{self.last.text}'")
        self.last = self.rest.pop()
        return self.last

    def expect(self, text: str) -> None:
        if self.take(f"'{text}'").text != text:
            raise SourceError(self.last.span, f"expected '{text}' before '{self.last.text}'")

    def expression(self, lowest: int, live: bool) -> _Value:
        self.depth += 1
        if self.depth > limits.CONDITION_DEPTH:
            message = f"the condition nests past the limit of {limits.CONDITION_DEPTH} levels"
            raise SourceError(self.last.span, message)
        left = self.operand(live)
        while self.rest and (level := _PRECEDENCE.get(self.rest[-1].text, -1)) >= lowest:
            symbol = self.take("an operator")
            truth = left.number != 0
            if symbol.text == "?":
                then = self.expression(0, live and truth)
                self.expect(":")
                otherwise = self.expression(level, live and not truth)
                left = _wrap((then if truth else otherwise).number, then.unsigned or otherwise.unsigned)
            elif symbol.text in ("&&", "||"):
                decided = truth == (symbol.text == "||")
                right = self.expression(level + 1, live and not decided)
                left = _Value(int(truth if decided else right.number != 0))
            else:
                left = _binary(symbol, left, self.expression(level + 1, live), live)
        self.depth -= 1
        return left

    def operand(self, live: bool) -> _Value:
        token = self.take("a value")
        if token.text == "(":
            value = self.expression(0, live)
            self.expect(")")
            return value
        if token.text == "!":
            return _Value(int(self.expression(len(_LEVELS), live).number == 0))
        if token.text in _UNARY:
            value = self.expression(len(_LEVELS), live)
            return _wrap(_UNARY[token.text](value.number), value.unsigned)
        if token.kind == "number":
            return _integer(token)
        if token.kind == "character":
            return _character(token, self.dialect.unsigned_char)
        if token.kind != "name":
            raise SourceError(token.span, f"expected a value before '{token.text}'")
        if self.rest and self.rest[-1].text == "(":
            raise SourceError(token.span, f"'{token.text}' is not a macro, so a condition cannot call it")
        return _Value(int(token.text == "true" and self.dialect.is_c23))


def _wrap(number: int, unsigned: bool, bits: int = 64) -> _Value:
    bias = 0 if unsigned else 1 << (bits - 1)
    return _Value((number + bias) % (1 << bits) - bias, unsigned)


def _binary(symbol: Token, left: _Value, right: _Value, live: bool) -> _Value:
    if symbol.text == ",":
        return right
    if symbol.text in ("<<", ">>"):
        count = min(abs(right.number), 64)
        leftwards = (symbol.text == "<<") == (right.number >= 0)
        return _wrap(left.number << count if leftwards else left.number >> count, left.unsigned)
    unsigned = left.unsigned or right.unsigned
    a, b = _wrap(left.number, unsigned).number, _wrap(right.number, unsigned).number
    if symbol.text in _COMPARISONS:
        return _Value(int(_COMPARISONS[symbol.text](a, b)))
    if symbol.text in ("/", "%") and b == 0:
        if live:
            raise SourceError(symbol.span, "the condition divides by zero")
        return _Value(0, unsigned)
    return _wrap(_ARITHMETIC[symbol.text](a, b), unsigned)


def _integer(token: Token) -> _Value:
    match = _INTEGER.fullmatch(token.text.lower())
    if match:
        digits, suffix = match.groups()
        number = int(digits, 8 if digits[0] == "0" and digits.isdigit() else 0)
        if number < 1 << 64:
            return _Value(number, "u" in suffix or number >= 1 << 63)
    raise SourceError(token.span, f"a condition takes integers of 64 bits, and '{token.text}' is not one")


def _universal(token: Token, escape: str) -> str:
    code = int(escape[1:], 16)
    if code > sys.maxunicode or 0xD800 <= code <= 0xDFFF:
        raise SourceError(token.span, f"\\{escape} is not a character")
    return chr(code)


def _character(token: Token, unsigned: bool) -> _Value:
    prefix, _, body = token.text[:-1].partition("'")
    units: list[int] = []
    for octal, hexadecimal, universal, escaped, plain in _CHARACTER.findall(body):
        if octal or hexadecimal:
            units.append(int(octal, 8) if octal else int(hexadecimal, 16))
        else:
            character = _universal(token, universal) if universal else plain or _ESCAPES.get(escaped, escaped)
            units += [ord(character)] if prefix else character.encode("utf-8", "surrogateescape")
    if not units:
        raise SourceError(token.span, "the character constant is empty")
    if prefix:
        return _wrap(units[-1], prefix != "L", 32)
    number = int.from_bytes(bytes(unit & 0xFF for unit in units))
    return _wrap(number, unsigned, 8) if len(units) == 1 else _wrap(number, False, 32)
