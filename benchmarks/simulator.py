"""The simulator's speed, in millions of simulated instructions for each second of CPU time."""

import statistics
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import oscarpy
from oscarpy.simulator import Run, simulate
from oscarpy.terminal.output import print_table
from oscarpy.video import generate_luma
from oscarpy_backend.machine.chip import load_chip
from tests.support.chips import RUNTIME, build_source
from tests.support.clips import SHARED, paper_arguments, search_arguments

RUNS = 5

# Each of four PEs computes for a few dozen cycles, posts to the next, and waits for the one before it.
EXCHANGE = """
static void task(void *frame, void *team, int rank) {
    unsigned long value = rank;
    for (long turn = 1; turn <= 300000; turn++) {
        for (int step = 0; step < 8; step++)
            value = (value ^ value >> 7) + (value << 3);
        __oscar_post(team, (rank + 1) % 4, 0, turn << 32 | (unsigned)value);
        value += __oscar_wait(team, rank, 0, turn << 32);
    }
}
int main(void) { __oscar_fork(task, 0, 4, 1, 1); }
"""


def measure(name: str, run: Callable[[], Run | oscarpy.Result]) -> list[str]:
    result = run()
    rates = []
    for _ in range(RUNS):
        start = time.process_time()
        run()
        rates.append(result.instructions / (time.process_time() - start) / 1e6)
    counts = [f"{count / 1e6:.1f}" for count in (result.instructions, result.cycles)]
    return [name, *counts, f"{statistics.median(rates):.0f} ({min(rates):.0f} to {max(rates):.0f})"]


def main() -> None:
    if SHARED.is_dir():
        arguments = paper_arguments(SHARED)
    else:
        arguments = search_arguments(generate_luma(1), generate_luma(0))
    search = partial(oscarpy.compile("fullsearch").simulate, *arguments)
    layouts = ("1PG1PE", "4PG1PE", "1PG4PE", "16PG1PE")
    rows = [measure(f"fullsearch, {layout}", partial(search, layout=layout)) for layout in layouts]
    with tempfile.TemporaryDirectory() as folder:
        executable = build_source(Path(folder), RUNTIME + EXCHANGE, workers=4).executable
    rows.append(measure("4 PEs exchanging through DSM", partial(simulate, executable, load_chip())))
    print_table(["job", "million instructions", "million cycles", "million instructions a second"], rows)


if __name__ == "__main__":
    main()
