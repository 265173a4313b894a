"""Users' text and the compiler's numbers, made fit to be shown."""

from __future__ import annotations

import re
import unicodedata

_UNDECODED = range(0xDC80, 0xDD00)
"""What stands in a `str` for the bytes of a path or source that are not UTF-8."""
_WORD = re.compile(r".+?(?:,(?=[^\d ])| +|$)")


def printable(text: str) -> str:
    """The text, with an escape such as `\\x1b` for each character that XML forbids or that is invisible."""
    return text if text.isprintable() else "".join(map(_shown, text))


def _shown(character: str) -> str:
    code = ord(character)
    if character.isprintable() or unicodedata.category(character) == "Zs":
        return character
    if code in _UNDECODED or code < 0x100:
        return f"\\x{code & 0xFF:02x}"
    return character.encode("unicode_escape").decode()


def columns(text: str) -> int:
    """The text's width in a font of fixed pitch."""
    return sum(1 + (unicodedata.east_asian_width(each) in "WF") for each in text)


def shortened(text: str, most: int) -> str:
    text = printable(text)
    if columns(text) <= most:
        return text
    text = text[: most - 1]
    while columns(text) >= most:
        text = text[:-1]
    return f"{text.rstrip()}…"


def wrapped(text: str, width: int, most_lines: int | None = None) -> list[str]:
    """The text as lines, broken at spaces and after commas. An overlong word or last line is cut."""
    lines: list[str] = []
    for word in _WORD.findall(printable(text)):
        if lines and (len(lines) == most_lines or columns((lines[-1] + word).rstrip()) <= width):
            lines[-1] += word
        else:
            lines.append(word)
    return [shortened(line.rstrip(), width) for line in lines]


def amount(cost: int, guessed: bool = False) -> str:
    if guessed:
        cost = round(cost, 2 - len(str(cost)))
    return "~" * guessed + (f"{cost:,}" if cost < 10**10 else f"{cost:.1e}")


def percent(part: float) -> str:
    return "<1%" if 0 < part < 0.01 else ">99%" if 0.99 < part < 1 else f"{part:.0%}"


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"


def part_name(key: str) -> str:
    """A part of a PE's cycles, as a table names it."""
    return key.replace("input_", "input/").replace("_", " ")
