"""The LALR tables of the grammar, which are kept on disk because building them takes most of a second."""

from __future__ import annotations

import hashlib
import io
import sys
from functools import cache
from importlib.resources import files

import lark

from oscarpy_frontend.cache_files import read_entry, write_entry


@cache
def grammar() -> lark.Lark:
    """Lark's own cache is not used: it has no checksum, and is written in place."""
    text = files(__package__).joinpath("grammar.lark").read_text(encoding="utf-8")
    name = hashlib.sha256(f"grammar {text} {lark.__version__} {sys.version}".encode()).hexdigest()
    if kept := read_entry(name):
        return lark.Lark.load(io.BytesIO(kept))
    parser = lark.Lark(text, parser="lalr", lexer="basic", keep_all_tokens=True)
    tables = io.BytesIO()
    parser.save(tables)
    write_entry(name, tables.getvalue())
    return parser


@cache
def keywords() -> dict[str, str]:
    """The terminal of each word and punctuator that the grammar spells out."""
    return {terminal.pattern.value: terminal.name for terminal in grammar().terminals}
