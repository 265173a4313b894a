"""C's spelling of types, constants and operators, and the layout of lines."""

from __future__ import annotations

import math
import re
import struct
from collections.abc import Iterator
from typing import NamedTuple

from oscarpy_frontend.ir.types import F32, I32, I64, U32, U64, Float, Int, Type

_LEVELS = ("?", "||", "&&", "|", "^", "&", "== !=", "< <= > >=", "<< >>", "+ -", "* / %", "prefix", "postfix")
_PRECEDENCE = {operator: level for level, operators in enumerate(_LEVELS) for operator in operators.split()}
_LOOSE = frozenset({"|", "^", "&", "<<", ">>"})
_ESCAPES = {ord(raw): f"\\{letter}" for raw, letter in zip('\n\t\r"\\', 'ntr"\\', strict=True)}
_WORD = re.compile(r'(?:"(?:\\.|[^"\\])*"|/\*.*?\*/|\S)+')
_QUOTED = re.compile(r'"(?:\\.|[^"\\])*"|/\*.*?\*/')
WIDTH = 110
"""Columns of the emitted C. A longer line is broken where that is possible."""
INDENT = "    "


class Code(NamedTuple):
    """An expression's text and its outermost operator."""

    text: str
    operator: str = "postfix"

    def at(self, operator: str) -> str:
        """The text for a place that needs at least the operator's precedence."""
        return self.text if _PRECEDENCE[self.operator] >= _PRECEDENCE[operator] else f"({self.text})"


class Pointee(NamedTuple):
    """What a C pointer points to."""

    name: str
    size: int
    constant: bool = False

    @classmethod
    def of(cls, type: Type, constant: bool = False) -> Pointee:
        return cls(type_name(type), type.size, constant)

    def declare(self, declarator: str, qualifier: str = "") -> str:
        """A declaration with this base type. The declarator `*name` declares a pointer to it."""
        qualifiers = "const " * self.constant + qualifier
        if self.name.endswith("*"):
            return f"{self.name}{qualifiers}{declarator}"
        return f"{qualifiers}{self.name} {declarator}"


VOID = Pointee("void", 0)


def type_name(type: Type | None) -> str:
    match type:
        case Int(bits, signed):
            return f"{'' if signed else 'u'}int{bits}_t"
        case Float(bits):
            return "float" if bits == 32 else "double"
    return "void" if type is None else "void *"


def declaration(type: Type | None, declarator: str) -> str:
    return Pointee(type_name(type), 0).declare(declarator)


def cast(name: str, operand: Code) -> Code:
    return Code(f"({name}){operand.at('prefix')}", "prefix")


def call(name: str, *arguments: Code) -> Code:
    return Code(f"{name}({', '.join(argument.text for argument in arguments)})")


def binary(operator: str, left: Code, right: Code) -> Code:
    """The operation, with the parentheses that C needs and those that compilers ask for."""
    level = _PRECEDENCE[operator]

    def side(operand: Code, least: int) -> str:
        inner = _PRECEDENCE[operand.operator]
        unclear = (
            (operator in _LOOSE and operand.operator != operator and inner < _PRECEDENCE["prefix"])
            or (operator, operand.operator) == ("||", "&&")
            or {level, inner} <= {_PRECEDENCE["=="], _PRECEDENCE["<"]}
            or (level in (_PRECEDENCE["=="], _PRECEDENCE["<"], _PRECEDENCE["&"]) and operand.text[0] == "!")
        )
        return f"({operand.text})" if inner < least or unclear else operand.text

    return Code(
        f"{side(left, level)} {operator} {side(right, level + (operator not in ('&&', '||')))}", operator
    )


def number(value: float, type: Type, exact: bool = True) -> Code:
    """A constant as C. Unless `exact`, it may have another type, because its context converts it."""
    if isinstance(type, Float):
        text = _floating(value, type)
        if exact and type != F32 and not math.isfinite(value):
            return cast("double", Code(text, "prefix"))
    elif type in (I32, I64) and isinstance(type, Int) and value == type.minimum:
        text = f"INT{type.bits}_MIN"
    elif isinstance(type, Int) and type.size >= I32.size and value == type.maximum:
        text = f"{'' if type.signed else 'U'}INT{type.bits}_MAX"
    else:
        text = str(value) + "u" * (type in (U32, U64) and (exact or value > I32.maximum))
        if exact and type.size == I64.size and abs(value) <= U32.maximum:
            return cast(type_name(type), Code(str(value), "prefix"))
    return Code(text, "prefix" if text[0] == "-" else "postfix")


def in_hexadecimal(mask: Code) -> Code:
    return mask._replace(text=re.sub(r"^\d+", lambda digits: hex(int(digits[0])), mask.text))


def _floating(value: float, type: Float) -> str:
    if not math.isfinite(value):
        return "-" * (math.copysign(1, value) < 0) + ("NAN" if math.isnan(value) else "INFINITY")
    if type != F32:
        return repr(float(value))
    spellings = (float(f"{value:.{digits}g}") for digits in range(1, 10))
    exact = (spelling for spelling in spellings if abs(spelling) <= abs(value) or abs(value) < 2.0**127)
    same = (spelling for spelling in exact if struct.pack("f", spelling) == struct.pack("f", value))
    return f"{next(same, value)!r}f"


def string(data: bytes) -> str:
    text = "".join(
        _ESCAPES.get(byte) or (chr(byte) if 32 <= byte < 127 else f"\\{byte:03o}") for byte in data
    )
    return '"' + re.sub(r"(?<=\?)\?", r"\\?", text) + '"'


def wrapped(line: str, depth: int) -> Iterator[str]:
    """Breaks a long line at its outermost commas and operators."""
    indent, ending = INDENT * depth, " \\" * line.startswith("#")
    words = line.split(" ") if line.startswith("/*") else _WORD.findall(line)
    hanging = indent + ("   " if line.startswith("/*") else 2 * INDENT)
    nesting = 0
    while len(indent) + len(" ".join(words)) > WIDTH and len(words) > 1:
        places: list[tuple[int, int, int]] = []
        length, level = len(indent), nesting
        for place, word in enumerate(words[:-1], 1):
            bare = _QUOTED.sub("", word)
            length += len(word) + 1
            level += sum(map(bare.count, "([")) - sum(map(bare.count, ")]"))
            if length + len(ending) > WIDTH and places:
                break
            rank = -1 if word[-1:] in ",;" else _PRECEDENCE.get(words[place].replace(":", "?"), 99)
            plain = line.startswith(("/*", "#"))
            cost = (
                level * bool(ending)
                if plain
                else (length < WIDTH // 2 or rank == 99) * 1000 + level * 100 + rank
            )
            places.append((cost, -place, level))
        _, back, nesting = min(places)
        yield indent + " ".join(words[:-back]) + ending
        words, indent = words[-back:], hanging
    yield indent + " ".join(words)
