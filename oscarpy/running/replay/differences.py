"""Says where the outputs of two runs first differ."""

from __future__ import annotations

from collections.abc import Iterator

from oscarpy.running.replay.records import Content, Incomparable, open_content
from oscarpy.running.replay.view import Change, Outputs

_BLOCK = 1 << 20
_CONTEXT = 60
"""How many bytes of a line are shown on either side of a difference, so that it fits a wide terminal."""


def output_differences(
    ours: Outputs, theirs: Outputs, our_run: str, their_run: str
) -> Iterator[tuple[str, str]]:
    """Each output's name, and the words that follow it."""
    for name in {**ours, **theirs}:
        first, second = ours.get(name), theirs.get(name)
        if isinstance(first, str | bytes) and isinstance(second, str | bytes):
            try:
                found = _first_difference(first, second)
            except OSError as error:
                raise Incomparable(f"{name} cannot be read back: {error.strerror}") from None
            if found:
                place, *shown = _show(first, second, *found)
                yield name, f", at {place}: {our_run} has {shown[0]}, and {their_run} has {shown[1]}"
        elif first != second:
            yield name, f": {our_run} {_fate(first)}, and {their_run} {_fate(second)}"


def _fate(output: Content | Change | None) -> str:
    return (
        output.words if isinstance(output, Change) else "does not touch it" if output is None else "writes it"
    )


def _first_difference(first: Content, second: Content) -> tuple[int, int] | None:
    """Its offset and its line."""
    offset, line = 0, 1
    with open_content(first) as ours, open_content(second) as theirs:
        while (block := ours.read(_BLOCK)) == (other := theirs.read(_BLOCK)):
            if not block:
                return None
            offset, line = offset + len(block), line + block.count(b"\n")
    unequal = (
        i for i, (byte, other_byte) in enumerate(zip(block, other, strict=False)) if byte != other_byte
    )
    same = next(unequal, min(len(block), len(other)))
    return offset + same, line + block.count(b"\n", 0, same)


def _show(first: Content, second: Content, offset: int, line: int) -> tuple[str, str, str]:
    """The place, and what each output has there: as lines if both are text, else as bytes."""
    before = min(offset, _CONTEXT)
    ours, theirs = (_excerpt(content, offset - before, before + _CONTEXT) for content in (first, second))
    if _is_text(ours) and _is_text(theirs):
        start = ours.rfind(b"\n", 0, before) + 1
        return f"line {line:,}", _line(ours[start:]), _line(theirs[start:])
    return f"offset {offset:,}", _byte(ours[before:]), _byte(theirs[before:])


def _excerpt(content: Content, offset: int, size: int) -> bytes:
    with open_content(content) as source:
        source.seek(offset)
        return source.read(size)


def _is_text(data: bytes) -> bool:
    # The excerpt's ends may cut a character in two.
    controls = any(byte < 32 and byte not in b"\b\t\n\f\r\x1b" for byte in data)
    return not controls and "\ufffd" not in data.decode(errors="replace").strip("\ufffd")


def _line(data: bytes) -> str:
    line, end, _ = data.partition(b"\n")
    return repr((line + end).decode(errors="replace")) if data else "no more"


def _byte(data: bytes) -> str:
    return f"0x{data[0]:02x}" if data else "no more"
