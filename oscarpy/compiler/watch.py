"""Shows the passes at work, on standard error: `--time-passes` and `--dump-after`."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from oscarpy.terminal.progress import wipe_progress
from oscarpy_frontend import progress


@dataclass(frozen=True)
class Watch:
    time_passes: bool = False
    dump_after: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return self.time_passes or bool(self.dump_after)

    @contextmanager
    def timing(self, name: str, subject: str) -> Iterator[None]:
        start = time.perf_counter()
        with progress.step(name):
            yield
        if self.time_passes:
            wipe_progress()
            print(f"{time.perf_counter() - start:8.3f} s  {name:<17} {subject}", file=sys.stderr, flush=True)

    def dump(self, name: str, subject: str, text: str) -> None:
        wipe_progress()
        print(f"// after {name}: {subject}\n{text.rstrip()}\n", file=sys.stderr, flush=True)


COMMAND_LINE: ContextVar[Watch | None] = ContextVar("watch", default=None)
"""What a command's options ask of every program that it compiles, however deep in a study or an encoder."""
COMMAND_LINE_PROFILES: ContextVar[tuple[str, ...]] = ContextVar("profiles", default=())
"""The values of its `--profile`, likewise."""
COMMAND_LINE_ASSUMED: ContextVar[tuple[str, ...]] = ContextVar("assumed", default=())
"""The values of its `--assume-independent`, likewise."""
