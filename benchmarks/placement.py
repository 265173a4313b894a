"""What the placement of data gains on the simulated chip. Every run's result is checked against gcc's.

The figures are simulated clocks on generated pictures, so they are the same on every machine.
"""

from pathlib import Path

import numpy as np

from oscarpy.terminal.output import print_table
from oscarpy.video import generate_luma
from oscarpy_kernels import KERNELS
from tests.backend.placement.harness import Kernel
from tests.support.clips import search_arguments
from tests.support.searches import SEARCHES

WIDTH, HEIGHT = 352, 240


def kernels() -> dict[str, Kernel]:
    current, reference = (generate_luma(frame, WIDTH, HEIGHT) for frame in (1, 0))
    wide = [generate_luma(frame, 1920, 64) for frame in (1, 0)]
    blocks, macroblocks = (HEIGHT // 8, WIDTH // 8), (HEIGHT // 16, WIDTH // 16)
    coded = np.zeros((*macroblocks, 4), np.int32), np.zeros((*macroblocks, 4, 64), np.int16), 0 * current
    return {
        "fullsearch": Kernel(SEARCHES["fullsearch"], *search_arguments(current, reference)),
        "fullsearch, 1920x64": Kernel(SEARCHES["fullsearch"], *search_arguments(*wide)),
        "walking_pointers": Kernel(SEARCHES["walking_pointers"], *search_arguments(current, reference)),
        "dct": Kernel(KERNELS["dct"].path, WIDTH, HEIGHT, 16, current, np.zeros((*blocks, 64), np.int16)),
        "mbcoder": Kernel(KERNELS["mbcoder"].path, WIDTH, HEIGHT, 7, 8, current, reference, *coded),
        "passes": Kernel(Path(__file__).with_suffix(".c"), WIDTH, HEIGHT, current, 0 * current),
    }


def measure(kernel: Kernel, localise: bool = True) -> list[int]:
    return [kernel.planned(f"{pes}PG1PE", localise=localise).run().cycles for pes in (1, 4, 16)]


def main() -> None:
    every = kernels()
    cycles = {name: measure(kernel) for name, kernel in every.items()}
    cycles["passes, not localised"] = measure(every["passes"], localise=False)
    rows = [
        [name, f"{one / 1e6:.2f}", *(f"{one / each:.2f}x" for each in several)]
        for name, (one, *several) in cycles.items()
    ]
    print_table(["kernel", "1 PE, M cycles", "4 PEs", "16 PEs"], rows)


if __name__ == "__main__":
    main()
