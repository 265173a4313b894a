"""The files of an encode: written in order as GOPs arrive, kept for a rerun, and put in place at the end."""

from __future__ import annotations

import sys
import threading
import warnings
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field
from typing import Self

from oscarpy.codecs.encoding.journal import FILE_NAME, Gop, Journal
from oscarpy.codecs.encoding.ordered import OrderedFile
from oscarpy.codecs.encoding.reader import GopReader
from oscarpy_frontend.errors import Error


@dataclass
class Totals:
    gops: int = 0
    frames: int = 0
    stream_bytes: int = 0
    squared_errors: list[int] = field(default_factory=lambda: [0, 0, 0])

    def add(self, gop: Gop) -> None:
        self.gops += 1
        self.frames += gop.frames
        self.stream_bytes += gop.lengths[0]
        self.squared_errors = [a + b for a, b in zip(self.squared_errors, gop.squared_errors, strict=True)]


class Output:
    """One thread may write while another leaves the context, which ends the writing."""

    def __init__(self, files: Sequence[OrderedFile], identity: Mapping[str, object]) -> None:
        """`files` are the stream, and perhaps the reconstruction."""
        self.totals = Totals()
        self._files, self._identity = files, identity
        self._next = 0
        """The first unfinished GOP. The drafts hold all earlier GOPs, and this one's bytes so far."""
        self._lengths = [0] * len(files)
        self._early: dict[int, Gop] = {}
        self._lock = threading.Lock()
        self._begun = self._closed = False

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            stream, *_ = map(stack.enter_context, self._files)
            with stream.writing():
                self._journal = stack.enter_context(
                    closing(Journal(stream.folder / FILE_NAME, self._identity))
                )
            self._resources = stack.pop_all()
        return self

    def begin(self, reader: GopReader, fresh: bool) -> None:
        """Keeps the GOPs of an earlier run that are still valid for this one."""
        stream = self._files[0]
        with stream.writing():
            earlier = {} if fresh else self._journal.read()
            same_encoder = self._journal.is_of_this_encoder()
        kept, in_order = self._check(earlier or {}, reader)
        if earlier is None or (earlier and not kept):
            message = (
                f"the unfinished encode of {stream.path} had another clip, settings or files; starting anew"
            )
            warnings.warn(message, stacklevel=2)
        elif kept and not same_encoder:
            message = f"another release began {stream.path}; its GOPs are kept, and --fresh makes them anew"
            warnings.warn(message, stacklevel=2)
        with self._lock:
            self._require_open()
            for gop in kept:
                self.totals.add(gop)
            for gop in kept[:in_order]:
                self._advance(gop)
            self._early = {gop.number: gop for gop in kept[in_order:]}
            self._begun = True
            self._cut()
            with stream.writing():
                self._journal.restart(kept)
            self._catch_up()

    def has(self, gop: int) -> bool:
        return gop < self._next or gop in self._early

    def write(self, gop: int, pieces: Sequence[bytes]) -> None:
        """Appends the GOP's next bytes. `pieces` has an item for each file."""
        with self._lock:
            self._require_open()
            for file, piece in zip(self._files, pieces, strict=True):
                file.append(piece, None if gop == self._next else gop)

    def finish(self, gop: Gop) -> None:
        with self._lock:
            self._require_open()
            with self._files[0].writing():
                self._journal.add(gop)
            self.totals.add(gop)
            if gop.number == self._next:
                self._advance(gop)
                self._catch_up()
            else:
                self._early[gop.number] = gop

    def publish(self) -> None:
        with self._lock:
            self._require_open()
            assert not self._early
            for file in self._files:
                file.sync()
            for file in reversed(self._files):
                file.publish()
            self._closed = True

    def __exit__(self, *_: object) -> None:
        with self._lock, self._resources:
            unfinished, self._closed = self._begun and not self._closed, True
            if unfinished and self.totals.gops:
                with suppress(Error):
                    self._cut()
                kept = f"{self.totals.gops} GOPs are" if self.totals.gops > 1 else "1 GOP is"
                print(f"{kept} kept in {self._files[0].folder}, for a rerun to resume from", file=sys.stderr)
            elif unfinished:
                for file in self._files:
                    file.discard()

    def _check(self, gops: Mapping[int, Gop], reader: GopReader) -> tuple[list[Gop], int]:
        """The intact GOPs, up to the first whose pictures differ, and how many are in the drafts."""
        kept: list[Gop] = []
        in_order, offsets = 0, [0] * len(self._files)
        for number, gop in sorted(gops.items()):
            placed = number == in_order and self._held(gop, offsets)
            if not (placed or self._held(gop, [None] * len(offsets))):
                continue
            if not reader.can_go_on_to(number) or reader.digest(number) != gop.source:
                break
            kept.append(gop)
            if placed:
                in_order += 1
                offsets = [offset + length for offset, length in zip(offsets, gop.lengths, strict=False)]
        return kept, in_order

    def _held(self, gop: Gop, offsets: Sequence[int | None]) -> bool:
        places = zip(self._files, offsets, gop.lengths, gop.checksums, strict=False)
        held = [file.holds(gop.number, offset, length, checksum) for file, offset, length, checksum in places]
        return len(held) == len(self._files) and all(held)

    def _advance(self, gop: Gop) -> None:
        self._next += 1
        self._lengths = [total + length for total, length in zip(self._lengths, gop.lengths, strict=False)]

    def _catch_up(self) -> None:
        while True:
            # A finished GOP stays where it waited until every draft has it, since the disk may fill.
            for file in self._files:
                file.take_in(self._next)
            for file in self._files:
                file.forget(self._next)
            if self._next not in self._early:
                return
            self._advance(self._early.pop(self._next))

    def _cut(self) -> None:
        for index, file in enumerate(self._files):
            file.cut(
                self._lengths[index], {number: gop.lengths[index] for number, gop in self._early.items()}
            )

    def _require_open(self) -> None:
        if self._closed:
            raise Error("the encode has been given up")
