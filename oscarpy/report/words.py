"""Numbers and the compiler's sentences, as the page writes them."""

from __future__ import annotations

import html
import re

from oscarpy.terminal.text import printable


def share(part: float) -> str:
    return "<0.1%" if 0 < part < 0.001 else f"{part:.1%}" if part else "0"


def size(count: int) -> str:
    return f"{count:,} B" if count < 10_000 else f"{count / 1024:,.1f} KB"


def prose(text: str) -> str:
    """The text as markup, with what it has between backticks as code."""
    return re.sub("`([^`]*)`", r"<code>\1</code>", html.escape(printable(text)))
