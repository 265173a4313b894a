"""Speed-ups with and without the dataflow grain. Every result is checked against gcc.

The chip's figures are simulated clocks, the same on every machine. `--threads` times the host instead.
"""

import argparse
import sys
import tempfile
import timeit
from contextlib import nullcontext
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import oscarpy
from oscarpy.terminal.output import print_table
from oscarpy_backend.grains.dataflow.choose import DataflowPlanner
from tests.backend.dataflow import kernels
from tests.support import gcc

CIF, HD = (352, 288), (1920, 1088)


def measure(source: str, size: tuple[int, int], with_dataflow: bool, workers: int, on_host: bool) -> float:
    width, height = size
    source = source.replace(f"W {kernels.WIDTH}", f"W {width}").replace(f"H {kernels.HEIGHT}", f"H {height}")
    planes = np.random.default_rng(0).integers(0, 256, (4, height, width), np.uint8)
    expected: list[Any] = [1 << 20 | 1, *planes.copy()]
    actual: list[Any] = [expected[0], *planes]
    gcc.build_function(source, "kernel")(*expected)
    switch = nullcontext() if with_dataflow else mock.patch.object(DataflowPlanner, "_groups", return_value=0)
    # A new path keeps the cache from answering.
    with tempfile.TemporaryDirectory() as folder, switch:
        path = Path(folder, "kernel.c")
        path.write_text(source)
        program = oscarpy.compile(path)
        if on_host:
            program.run(*actual, threads=workers)
        else:
            time: float = program.simulate(*actual, pes=workers).cycles
        if not all(map(np.array_equal, actual, expected)):
            sys.exit(f"wrong results on {workers} workers")
        if on_host:
            time = min(timeit.repeat(lambda: program.run(*actual, threads=workers), number=1, repeat=20))
    return time


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int, help="time 1920x1088 on so many threads, not CIF on 4 PEs")
    threads = parser.parse_args().threads
    size, workers = (HD, threads) if threads else (CIF, 4)
    rows = []
    for name, source in kernels.DATAFLOWS.items():
        one = measure(source, size, False, 1, bool(threads))
        times = (
            measure(source, size, with_dataflow, workers, bool(threads)) for with_dataflow in (False, True)
        )
        rows.append([name, *(f"{one / each:.2f}x" for each in times)])
    print_table(["program", "loop by loop", "dataflow"], rows)


if __name__ == "__main__":
    main()
