"""The chip's runtime. It is written in the kernel language, and optimised together with each program.

Besides the calls of `codegen.unit`, and the primitives of the C library, it moves data:

    void __oscar_copy_in(void *to, const void *from, long rows, long bytes, long stride,
                         const void *low, const void *high);
        Copies `rows` rows of `bytes` bytes, `stride` apart on both sides, from CSM into LDM with the core's
        own loads. `to - from` is a multiple of 8. Whole aligned words are copied, but only those that
        hold a byte in [low, high): the window may stick out of its array. `rows` and `bytes` may be <= 0.
    void __oscar_copy_out(void *to, const void *from, long rows, long bytes, long stride);
        Writes exactly those bytes back from LDM.
    void __oscar_copy_out_within(..., const void *low, const void *high);
        Writes back only those that go to [low, high).
    long __oscar_copy_in_start(...), __oscar_copy_out_start(...), __oscar_copy_out_within_start(...);
        The same copies, made by the DTU while the core runs on. Each returns a ticket. They end in order.
    void __oscar_transfer_wait(long ticket);
        Waits until that transfer has ended. Ticket 0 returns at once.
    void __oscar_mirror(const struct mirror *parts, long count, unsigned long bits, int inward);
        Copies each part that has one of the bits between LDM and its place in CSM, and waits.

`views.h` describes views, which `slots.c` and `scratch.c` open and close.

Post and wait also come in parts, which are not compiler barriers and take one instruction for each value:

    volatile long *__oscar_outbox(void *team, int rank);
        That rank's channels, aligned to 16 bytes. A store to one is a post.
    volatile long *__oscar_inbox(void *team);
        The caller's channels, aligned likewise. A load from one waits until it reaches the threshold.
    void __oscar_expect(long value);
        Sets the threshold, which then holds until the next wait or the task's end.
"""

from __future__ import annotations

from functools import cache as memoised
from pathlib import Path

from oscarpy_backend import cache
from oscarpy_backend.codegen import deferral
from oscarpy_backend.codegen.unit import MAXIMUM_CHANNELS
from oscarpy_backend.machine.memory_map import c_definitions
from oscarpy_frontend.c.translate import translate
from oscarpy_frontend.ir import nodes as ir

START, SERVE = "__oscar_start", "__oscar_serve"
"""Where PE 0 starts, and where the others do."""

PRIMITIVES = tuple(
    f"__oscar_{name}" for name in ("system", "exit", "fail", "heap_start", "heap_end", "clock", "math")
)
"""The functions of the runtime that the C library calls."""

INLINED = frozenset(
    f"__oscar_{name}" for name in ("claim", "post", "expect", "inbox", "outbox", "wait", "transfer_wait")
)


@memoised
def runtime_module() -> ir.Module:
    """The runtime as IR. Each PE has its own variables, and every function is named `__oscar_...`."""
    paths = [*sorted(Path(__file__).parent.glob("*.c")), Path(__file__).parents[2] / "deferral.c"]
    defines = c_definitions() | deferral.DEFINES | {"MAXIMUM_CHANNELS": str(MAXIMUM_CHANNELS)}
    return cache.cached(cache.key("chip runtime"), lambda: translate(paths, defines, ()).module)
