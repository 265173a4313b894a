"""What lowered code must know of targets/deferral.c, which is part of both targets' run-time systems."""

from __future__ import annotations

SLOTS = 64
"""The most batches in flight. The leader has a channel for each."""
CAPTURES = 4
"""The most captures of one record whose bytes an inspector finds."""
STATE_BYTES, BATCH_BYTES, BOARD_BYTES = 4608, 544, 1088
"""Room for `struct deferral`, for each batch after it, and for `struct board`."""
IS_STOPPED, STALE_LOW, STALE_HIGH, COVERED = 0, 8, 16, 24
"""The offsets of the first members of `struct deferral`."""
READ, WRITE, FILL = range(3)

CALLS = tuple(
    f"__oscar_defer_{name}"
    for name in (
        "serve", "start", "finish", "settle", "begin", "note", "note_own", "extent", "touch", "drop",
        "commit", "capture",
    )
)  # fmt: skip
DEFINES = {
    "DEFERRAL_SLOTS": str(SLOTS),
    "DEFERRAL_CAPTURES": str(CAPTURES),
    "DEFERRAL_BYTES": str(STATE_BYTES),
    "DEFERRAL_BATCH_BYTES": str(BATCH_BYTES),
    "DEFERRAL_BOARD_BYTES": str(BOARD_BYTES),
}
