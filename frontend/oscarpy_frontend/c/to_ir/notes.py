"""What in a file's translation would be wrong beside another compiler's code, or beside threads."""

from __future__ import annotations

from dataclasses import dataclass, field

from oscarpy_frontend.source import Span


@dataclass
class Notes:
    """Each place is the first of its kind in the file.

    A struct or union by value is the one departure from the platform's calling convention: it is passed by
    address, and returned through a first parameter. Scalars and variable arguments follow the platform.
    """

    defined_by_value: dict[str, Span] = field(default_factory=dict)
    """The functions defined here that take or return a struct by value, by their names in the module."""
    called_by_value: dict[str, Span] = field(default_factory=dict)
    """The functions that are called so by name."""
    pointer_call_by_value: Span | None = None
    """Such a call through a pointer."""
    thread_local: Span | None = None
    """A thread-local variable, which becomes a plain one."""
    atomic: Span | None = None
    """An access to an atomic object, or a fence. Neither is atomic any more."""
    starts_thread: Span | None = None
