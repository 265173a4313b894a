"""Cycles and speed-up of each layout on the simulated chip, for the motion search in each of its wordings.

The input is the OSCAR paper's where ../shared holds it, and otherwise the generated clip. Every run's
vectors are checked. The figures are simulated clocks, so they are the same on every machine.
"""

import argparse
import sys
from pathlib import Path
from typing import Any

import numpy as np

import oscarpy
from oscarpy.experiments.studies.multigrain import PAPER_SPEEDUPS
from oscarpy.terminal.output import print_table
from oscarpy.video import generate_luma
from tests.support import gcc
from tests.support.clips import SHARED, paper_arguments, paper_vectors, search_arguments
from tests.support.searches import SEARCHES


def search_input() -> tuple[str, list[Any], Any]:
    """What the input is, the search's arguments before its output, and the right output."""
    if SHARED.is_dir():
        return "the paper's input", paper_arguments(SHARED)[:-1], paper_vectors(SHARED)
    *inputs, vectors = search_arguments(generate_luma(1), generate_luma(0))
    gcc.build_function(SEARCHES["fullsearch"], "fullsearch", returns=None)(*inputs, vectors)
    return "the generated clip", inputs, vectors


def measure(path: Path, inputs: list[Any], vectors: Any, grain: str) -> list[str]:
    program = oscarpy.compile(path)

    def simulate(**target: Any) -> oscarpy.Result:
        out = np.zeros_like(vectors)
        result = program.simulate(*inputs, out, **target)
        if not np.array_equal(out, vectors):
            sys.exit(f"{path.name} gives wrong vectors on {result.layout}")
        return result

    one_pe = simulate(layout="1PG1PE").cycles
    results = [simulate(layout=layout, grain=grain) for layout in PAPER_SPEEDUPS]
    results.append(simulate(pes=4, grain=grain))
    cells = [f"{result.cycles / 1e6:.2f} {one_pe / result.cycles:.2f}x" for result in results]
    return [f"{one_pe / 1e6:.2f}", *cells, results[-1].layout]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--grain", choices=["all", "paper"], default="all")
    parser.add_argument("--only", choices=SEARCHES, help="measure this wording alone")
    options = parser.parse_args()
    title, inputs, vectors = search_input()
    names = [options.only] if options.only else SEARCHES
    rows = [[name, *measure(SEARCHES[name], inputs, vectors, options.grain)] for name in names]
    rows.append(["the paper", "", *(f"{speedup:.2f}x" for speedup in PAPER_SPEEDUPS.values()), "", ""])
    print(f"Millions of cycles and speed-up over one PE, on {title}, with grain '{options.grain}'\n")
    print_table(["wording", "1PG1PE", *PAPER_SPEEDUPS, "4 PEs, free", "chosen"], rows)


if __name__ == "__main__":
    main()
