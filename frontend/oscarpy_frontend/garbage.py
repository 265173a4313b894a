"""Keeps Python's cycle collector out of the compiler's way."""

from __future__ import annotations

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_ALLOCATIONS = 200_000
"""Net allocations of containers between two collections. More saves time, and keeps garbage for longer."""


@contextmanager
def rare_collections() -> Iterator[None]:
    """Passes make many small, lasting objects and few cycles, so frequent collections only walk them."""
    usual = gc.get_threshold()
    gc.set_threshold(_ALLOCATIONS, *usual[1:])
    try:
        yield
    finally:
        gc.set_threshold(*usual)
