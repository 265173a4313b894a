"""The values of number, character and string literals."""

from __future__ import annotations

import math
import re
from fractions import Fraction
from typing import NamedTuple

from oscarpy_frontend import limits
from oscarpy_frontend.c.parse import syntax as c
from oscarpy_frontend.c.to_ir import types as t
from oscarpy_frontend.c.to_ir.context import Context
from oscarpy_frontend.c.to_ir.values import Value, integer, require_supported
from oscarpy_frontend.errors import SourceError
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import F64
from oscarpy_frontend.source import Span

_INTEGER = re.compile(r"(0x[0-9a-f]+|0b[01]+|0[0-7]*|[1-9][0-9]*)(u?l{0,2}|l{1,2}u)([ij]?)")
_FLOATING = re.compile(
    r"((?:[0-9]+\.[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]+)?|[0-9]+e[+-]?[0-9]+"
    r"|0x(?:[0-9a-f]+\.?[0-9a-f]*|\.[0-9a-f]+)p[+-]?[0-9]+)([ij]?)([fl]?)([ij]?)"
)
_OTHER_SUFFIX = re.compile(r"[qw]|b?f[0-9]+x?|d[fdl]")
_INTEGER_TYPES = (t.INT, t.UNSIGNED, t.LONG, t.UNSIGNED_LONG, t.LONG_LONG, t.UNSIGNED_LONG_LONG)
_FLOATING_TYPES = {"": t.DOUBLE, "f": t.FLOAT, "l": t.LONG_DOUBLE}

_PIECE = re.compile(r"\\([0-7]{1,3})|\\x([0-9a-fA-F]+)|\\(u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8})|\\(.)|([^\\]+)")
_ESCAPES = dict(zip("abefnrtvE", "\a\b\x1b\f\n\r\t\v\x1b", strict=True))
_WIDE_ELEMENTS = {"L": t.INT, "u": t.UNSIGNED_SHORT, "U": t.UNSIGNED}
_ENCODINGS = {1: "utf-8", 2: "utf-16-le", 4: "utf-32-le"}


class Text(NamedTuple):
    """A string's bytes, with its terminator."""

    data: bytes
    element: t.Integer

    @property
    def length(self) -> int:
        return len(self.data) // self.element.machine.size


def literal(context: Context, node: c.Literal) -> Value:
    if node.text.endswith("'"):
        return _character(context, node)
    if node.text in ("true", "false"):
        return integer(node.text == "true", t.BOOL, node.span)
    if node.text == "nullptr":
        return Value(build.NULL, t.VOID_POINTER, node.span)
    spelling = node.text.lower()
    if len(spelling) > limits.NUMBER_LENGTH:
        raise SourceError(node.span, f"this number has more than {limits.NUMBER_LENGTH} characters")
    if (match := _INTEGER.fullmatch(spelling)) and not match[3]:
        return _integer(match[1], match[2], node.span)
    if (real := _FLOATING.fullmatch(spelling)) and not (real[2] or real[4]):
        return _floating(real[1], _FLOATING_TYPES[real[3]], node.span)
    if match or real:
        raise SourceError(node.span, "complex numbers are not supported")
    if (start := _FLOATING.match(spelling)) and _OTHER_SUFFIX.fullmatch(spelling, start.end(1)):
        raise SourceError(node.span, "extended and decimal floating types are not supported")
    raise SourceError(node.span, f"'{node.text}' is not a valid number")


def text(context: Context, node: c.Strings) -> Text:
    """Adjacent string literals, joined."""
    pieces = [(*piece.text[:-1].partition('"')[::2], piece.span) for piece in node.pieces]
    prefixes = {prefix for prefix, _, _ in pieces if prefix}
    if len(prefixes) > 1:
        raise SourceError(node.span, "strings with different prefixes cannot be joined")
    element = _element(context, "".join(prefixes))
    size = element.machine.size
    return Text(b"".join(_encode(body, size, span) for _, body, span in pieces) + bytes(size), element)


def plain_text(node: c.Strings) -> str:
    """Strings that the compiler itself reads, such as a message or a symbol's name."""
    pieces = (_encode(piece.text[:-1].partition('"')[2], 1, piece.span) for piece in node.pieces)
    return b"".join(pieces).decode(errors="replace")


def _element(context: Context, prefix: str) -> t.Integer:
    if prefix == "u8" and context.dialect.is_c23:
        return t.UNSIGNED_CHAR
    return _WIDE_ELEMENTS.get(prefix, context.char)


def _integer(digits: str, suffix: str, span: Span) -> Value:
    number = int(digits, 8 if digits[0] == "0" and digits.isdigit() else 0)
    for type in _INTEGER_TYPES[2 * suffix.count("l") :]:
        allowed = "u" not in suffix if type.machine.signed else "u" in suffix or digits[0] == "0"
        if allowed and number <= type.machine.maximum:
            return integer(number, type, span)
    if number > t.UNSIGNED_LONG.machine.maximum:
        raise SourceError(span, "this integer does not fit in 64 bits")
    return integer(number, t.UNSIGNED_LONG, span)


def _floating(digits: str, type: t.Floating, span: Span) -> Value:
    require_supported(type, span)
    hexadecimal = digits.startswith("0x")
    try:
        number = float.fromhex(digits) if hexadecimal else float(digits)
    except OverflowError:
        number = math.inf
    if type is t.FLOAT and not hexadecimal and 0 < number < math.inf:
        number = _rounded_to_odd(number, Fraction(digits))
    return Value(build.convert(ir.Constant(number, F64, span=span), t.machine_type(type)), type, span)


def _rounded_to_odd(nearest: float, exact: Fraction) -> float:
    """A double that rounds to the same float as `exact` does, which the nearest double may not."""
    if nearest == exact or int(nearest / math.ulp(nearest)) % 2:
        return nearest
    return math.nextafter(nearest, math.inf if exact > nearest else 0)


def _character(context: Context, node: c.Literal) -> Value:
    prefix, body = node.text[:-1].split("'", 1)
    element = _element(context, prefix)
    size = element.machine.size
    data = _encode(body, size, node.span)
    if not data:
        raise SourceError(node.span, "the character constant is empty")
    if prefix:
        return integer(int.from_bytes(data[-size:], "little"), element, node.span)
    return integer(
        int.from_bytes(data, "big", signed=len(data) == 1 and element.machine.signed), t.INT, node.span
    )


def _encode(body: str, size: int, span: Span) -> bytes:
    data = bytearray()
    for octal, hexadecimal, universal, escaped, plain in _PIECE.findall(body):
        if octal or hexadecimal:
            unit = int(octal, 8) if octal else int(hexadecimal, 16)
            data += (unit % (1 << 8 * size)).to_bytes(size, "little")
            continue
        if escaped in ("x", "u", "U"):
            raise SourceError(span, f"the escape '\\{escaped}' lacks hexadecimal digits")
        if universal and (int(universal[1:], 16) > 0x10FFFF or 0xD800 <= int(universal[1:], 16) < 0xE000):
            raise SourceError(span, f"'\\{universal}' is not a character")
        characters = chr(int(universal[1:], 16)) if universal else plain or _ESCAPES.get(escaped, escaped)
        try:
            data += characters.encode(_ENCODINGS[size], "surrogateescape" if size == 1 else "strict")
        except UnicodeEncodeError:
            raise SourceError(span, "a wide string or character must be written in UTF-8") from None
    return bytes(data)
