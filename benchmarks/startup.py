"""What oscarpy costs apart from the kernel: a command's time and peak memory, and a call from Python."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
import timeit

import numpy as np

import oscarpy
from oscarpy.terminal.output import print_table

COLD_RUNS, CACHED_RUNS, CALLS = 3, 7, 5000
COMMANDS = ("run fullsearch", "run fullsearch --on host", "explain fullsearch", "--help")


def measure(command: str, cache: str) -> tuple[float, float]:
    """Seconds, and the peak resident megabytes of the command or of any child of it."""
    start = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "oscarpy", *command.split()],
        stdout=subprocess.DEVNULL,
        env=os.environ | {"OSCARPY_CACHE": cache},
    )
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"oscarpy {command} failed")
    return time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e6


def summary(runs: list[tuple[float, float]]) -> list[str]:
    seconds, megabytes = zip(*runs, strict=True)
    spread = f"{min(seconds):.2f} to {max(seconds):.2f}"
    return [f"{statistics.median(seconds):.2f} s ({spread})", f"{max(megabytes):.0f} MB"]


def command_row(command: str) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        cold = [measure(command, f"{folder}/{run}") for run in range(COLD_RUNS)]
        cached = [measure(command, f"{folder}/0") for _ in range(CACHED_RUNS)]
    return [f"oscarpy {command}", *summary(cold), *summary(cached)]


def call_seconds() -> float:
    """A whole call of the search, on pictures so small that the kernel has nothing to do."""
    program = oscarpy.compile("fullsearch")
    arguments = [8, 8, 16, *np.zeros((3, 8, 8), np.uint8), np.zeros((0, 0, 3), np.int32)]
    program.prepare(*arguments)
    return statistics.median(timeit.repeat(lambda: program.run(*arguments), number=CALLS, repeat=9)) / CALLS


def main() -> None:
    print_table(["command", "empty cache", "peak", "cached", "peak"], [command_row(c) for c in COMMANDS])
    print(f"\nprogram.run with 3 numbers and 4 arrays: {call_seconds() * 1e6:.1f} microseconds a call")


if __name__ == "__main__":
    main()
