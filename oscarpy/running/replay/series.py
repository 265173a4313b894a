"""The runs that are compared: the first is recorded, and the others replay it."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from oscarpy.running.replay.recorder import Recorder
from oscarpy.running.replay.records import Incomparable, Recording
from oscarpy.running.replay.replayer import Replayer
from oscarpy.running.replay.view import ComparedView


@dataclass
class Series:
    for_chip: bool
    folder: str | None = None
    """Where the copies go, and what the replays write."""
    recording: Recording | None = None
    """None until the first run has ended."""

    def next_view(self, real_outputs: bool) -> ComparedView:
        assert self.folder
        if self.recording:
            return Replayer(self.recording, self.folder)
        return Recorder(self.folder, real_outputs, self.for_chip)

    def whole_recording(self) -> Recording:
        assert self.recording
        if self.recording.obstacle:
            raise Incomparable(self.recording.obstacle)
        return self.recording

    def portable(self) -> Series:
        """For replays on another machine."""
        return Series(self.for_chip, recording=self.whole_recording().portable())

    @contextmanager
    def with_scratch(self) -> Iterator[Series]:
        """A copy with a folder of its own, which is removed afterwards."""
        with tempfile.TemporaryDirectory(prefix="oscarpy-runs-", dir=self.folder) as folder:
            yield replace(self, folder=folder)
