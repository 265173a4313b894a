"""Turns the bytes of a text file into text, however an editor saved them."""

from __future__ import annotations

import codecs
import re
import stat
from pathlib import Path

from oscarpy_frontend.errors import Error
from oscarpy_frontend.source import SourceFile

MAX_FILE_BYTES = 8 << 20
"""A file is read into memory whole, so a larger one is refused."""

# The mark of UTF-32-LE starts with that of UTF-16-LE, so the order matters.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_CONTROL = re.compile("[\x01-\x06\x0e-\x19]")
_RAW_BYTE = re.compile("[\udc80-\udcff]")
# The first byte of a Big5 or GBK character comes out as Latin-1 or as half-width katakana.
_SPLIT_CHARACTER = re.compile(r"(?<=[\x81-\xfe\uff61-\uff9f])\\[ \t]*\Z")
_LITERAL_OR_COMMENT = re.compile(
    r"""("(?:[^"\\\n]|\\.)*+"?|'(?:[^'\\\n]|\\.)*+'?)|/\*.*?(?:\*/|\Z)|//[^\n]*""", re.DOTALL
)


def read_source(path: Path, limit: int = MAX_FILE_BYTES) -> SourceFile:
    """The decoded text of a file, named by its path."""
    return SourceFile(str(path), decode(read_bytes(path, limit), str(path)))


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    """The contents of a regular file of at most `limit` bytes."""
    try:
        mode = path.stat().st_mode
        if not stat.S_ISREG(mode):
            what = "a directory" if stat.S_ISDIR(mode) else "a device or a pipe"
            raise Error(f"cannot read {path}: it is {what}, not a file")
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise Error(f"cannot read {path}: {str(error.strerror).lower()}") from None
    except ValueError:
        raise Error(f"cannot read {str(path)!r}: no file can have that name") from None
    if len(data) > limit:
        raise Error(f"cannot read {path}: it is larger than the limit of {limit >> 20} MB")
    return data


def decode(data: bytes, name: str) -> str:
    """Text with `\\n` line ends, and with no byte-order mark or final Ctrl-Z.

    Outside C comments, a byte that is not UTF-8 becomes a lone surrogate, so that
    `text.encode("utf-8", "surrogateescape")` gives it back.
    """
    encoding = _encoding(data)
    try:
        text = data.decode(encoding, "surrogateescape" if encoding == "utf-8" else "strict")
    except UnicodeDecodeError as error:
        raise Error(f"cannot read {name}: it is binary, or damaged {encoding.upper()} text") from error
    text = re.sub("\r\r?\n|\r", "\n", text.lstrip("\ufeff"))
    body = text.rstrip("\x1a\n\0")
    if "\x1a" in text[len(body) :]:
        text = text[: text.index("\x1a", len(body))]
    if "\0" in text or len(_CONTROL.findall(text, 0, 1024)) > 16:
        raise Error(f"cannot read {name}: it is a binary file, not text")
    return _LITERAL_OR_COMMENT.sub(_decode_comment, text) if _RAW_BYTE.search(text) else text


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, wide text shows itself by where the zero bytes of its ASCII characters fall.
    if b"\0" in data:
        if len(data) % 4 == 0 and not any(data[3::4]) and any(data[::4]) and max(data[2::4]) <= 16:
            return "utf-32-le"
        if len(data) % 4 == 0 and not any(data[::4]) and max(data[1::4]) <= 16:
            return "utf-32-be"
        even, odd = data[::2].count(0), data[1::2].count(0)
        if max(even, odd) > max(4 * min(even, odd), len(data) // 16):
            return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def _decode_comment(match: re.Match[str]) -> str:
    """Decodes a comment of a file that is not UTF-8, where a two-byte character may end in a backslash."""
    comment = match[0]
    if match[1] or not (_RAW_BYTE.search(comment) or comment.rstrip(" \t").endswith("\\")):
        return comment
    data = comment.encode("utf-8", "surrogateescape")
    try:
        comment = data.decode("cp932")
    except UnicodeDecodeError:
        comment = data.decode("latin-1")
    return _SPLIT_CHARACTER.sub("?", comment)
