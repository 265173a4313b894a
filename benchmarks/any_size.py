"""What the shipped kernels lose by being compiled once for any size, against code made for the measured size.

The general code is planned for each kernel's default size, and measured at another. Both must give the same
arrays. Chip figures are simulated clocks, and so are the same on every machine.
"""

import argparse
import copy
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

import oscarpy
from oscarpy.running.bindings import bind_call
from oscarpy.terminal.output import print_table
from oscarpy_kernels import KERNELS

CHIP_SIZE, HOST_SIZE = (960, 544), (1280, 720)
CHIP_SIZES = {"h264": (208, 160)}
"""The encoder takes too long to simulate at a larger size."""
HOST_ROUNDS, HOST_SECONDS = 5, 0.5

Measure = Callable[[oscarpy.Program, list[Any]], float]


def arguments_at(program: oscarpy.Program, size: tuple[int, int] | None) -> list[Any]:
    settings = [f"width={size[0]}", f"height={size[1]}"] if size else []
    return list(bind_call(program, settings, None).arguments)


def programs(name: str) -> tuple[oscarpy.Program, oscarpy.Program]:
    """The kernel for bound sizes, and for any size with a plan for the default one."""
    general = oscarpy.compile(name, any_size=True)
    general.options = general.options.guided_by(general.signature.bind(arguments_at(general, None), {})[1])
    return oscarpy.compile(name), general


def compare(name: str, size: tuple[int, int], measure: Measure, rounds: int, seconds: float) -> list[float]:
    """The best figure of each program. They take turns, so that a change in the machine meets both."""
    both = programs(name)
    given, best = arguments_at(both[0], size), [np.inf, np.inf]
    # Both use the same memory, whose alignment can matter more than the code does.
    used, figures = copy.deepcopy(given), [0.0, 0.0]
    while rounds > 0 or seconds > 0:
        results = []
        for number, program in enumerate(both):
            for array, original in zip(used, given, strict=True):
                if isinstance(array, np.ndarray):
                    np.copyto(array, original)
            figures[number] = measure(program, used)
            results.append(copy.deepcopy(used))
        if not all(map(np.array_equal, *results)):
            raise SystemExit(f"{name} gives another result when it is compiled for any size")
        best, rounds, seconds = list(map(min, best, figures)), rounds - 1, seconds - sum(figures)
    return best


def on_chip(name: str, pes: int, size: tuple[int, int] | None) -> list[str]:
    size = size or CHIP_SIZES.get(name, CHIP_SIZE)
    bound, general = compare(
        name, size, lambda program, given: program.simulate(*given, pes=pes).cycles, 1, 0
    )
    return row(name, size, pes, bound / 1e6, general / 1e6)


def on_host(name: str, threads: int, size: tuple[int, int] | None) -> list[str]:
    def timed(program: oscarpy.Program, given: list[Any]) -> float:
        program.prepare(*given, threads=threads)
        # One thread's CPU time is less disturbed by other processes.
        clock = time.thread_time if threads == 1 else time.perf_counter
        start = clock()
        program.run(*given, threads=threads)
        return clock() - start

    bound, general = compare(name, size or HOST_SIZE, timed, HOST_ROUNDS, HOST_SECONDS)
    return row(name, size or HOST_SIZE, threads, bound * 1e3, general * 1e3)


def row(name: str, size: Sequence[int], workers: int, bound: float, general: float) -> list[str]:
    return [
        name,
        f"{size[0]}x{size[1]}",
        str(workers),
        f"{bound:.2f}",
        f"{general:.2f}",
        f"{general / bound - 1:+.1%}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kernels", nargs="*", default=list(KERNELS))
    parser.add_argument("--on", choices=["chip", "host"], default="chip")
    parser.add_argument(
        "--workers", type=int, nargs="+", help="PEs or threads: by default 1 and 4, or 1 and 2"
    )
    parser.add_argument("--size", type=int, nargs=2, metavar=("WIDTH", "HEIGHT"))
    asked = parser.parse_args()
    size = (asked.size[0], asked.size[1]) if asked.size else None
    is_chip = asked.on == "chip"
    counts = asked.workers or [1, 4 if is_chip else 2]
    rows = [
        (on_chip if is_chip else on_host)(name, count, size) for name in asked.kernels for count in counts
    ]
    workers, unit = ("PEs", "M cycles") if is_chip else ("threads", "ms")
    print_table(["kernel", "size", workers, f"bound sizes, {unit}", f"any size, {unit}", "loss"], rows)


if __name__ == "__main__":
    main()
