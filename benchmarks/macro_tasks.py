"""Cycles on the simulated chip with and without macro-tasks side by side. Every result is checked.

The figures are simulated clocks, so they are the same on every machine.
"""

import argparse
import sys
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import oscarpy
from oscarpy.terminal.output import print_table
from oscarpy.video import generate_luma
from oscarpy_backend.grains.dataflow.choose import DataflowPlanner
from oscarpy_backend.grains.macro_tasks.choose import LayerPlanner
from oscarpy_kernels import KERNELS
from tests.backend.macro_tasks import kernels, programs
from tests.support import gcc

PROGRAMS = {
    "four sequential loops": kernels.UNLIKE,
    "two loops, then two that read the first": kernels.DIAMOND,
    "a loop, then two behind branches": kernels.BRANCHING,
    "a sequential loop and a parallel one": kernels.WITH_PARALLEL_LOOP,
    "a sequential loop and a call with a parallel one": kernels.WITH_PARALLEL_CALL,
}
Arguments = Callable[[], list[Any]]


def coder_arguments() -> list[Any]:
    cur, ref = (np.ascontiguousarray(generate_luma(frame)[:48, :64]) for frame in (1, 0))
    outputs = np.zeros((3, 4, 4), np.int32), np.zeros((3, 4, 4, 64), np.int16), np.zeros_like(cur)
    return [64, 48, 2, 8, cur, ref, *outputs]


def measure(source: str, entry: str, arguments: Arguments, layers: bool, **target: Any) -> int:
    expected, actual = arguments(), arguments()
    gcc.build_function(source, entry)(*expected)
    switch = ExitStack()
    if not layers:
        switch.enter_context(mock.patch.object(LayerPlanner, "_layouts", return_value=[]))
        switch.enter_context(mock.patch.object(DataflowPlanner, "_groups", return_value=0))
    # A new path keeps the cache from answering.
    with tempfile.TemporaryDirectory() as folder, switch:
        path = Path(folder, "kernel.c")
        path.write_text(source)
        cycles = oscarpy.compile(path, entry=entry).simulate(*actual, **target).cycles
    if not all(map(np.array_equal, actual, expected)):
        sys.exit(f"wrong results with {target}")
    return cycles


def row(name: str, source: str, entry: str, arguments: Arguments, **target: Any) -> list[str]:
    one = measure(source, entry, arguments, False, pes=1)
    before, after = (measure(source, entry, arguments, layers, **target) for layers in (False, True))
    return [name, f"{one:,}", f"{one / before:.2f}x", f"{one / after:.2f}x"]


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    rows = [
        row(name, source, "kernel", lambda: [5, *programs.arguments(0)[1:]], pes=4)
        for name, source in PROGRAMS.items()
    ]
    coder = KERNELS["mbcoder"].path.read_text()
    rows.append(row("mbcoder, 64x48, range 2, 1PG4PE", coder, "mbcoder", coder_arguments, layout="1PG4PE"))
    print_table(["program", "cycles on 1 PE", "4 PEs, one task at a time", "4 PEs, side by side"], rows)


if __name__ == "__main__":
    main()
