"""The compiler's own layout against every layout of the same PEs, for each shipped kernel.

The figures are simulated clocks, so they are the same on every machine. Every run is verified.
"""

import argparse
from pathlib import Path

import oscarpy
from oscarpy.experiments.sweep.grid import layouts_of
from oscarpy.running.bindings import bind_call
from oscarpy.running.trials import run_on_chip
from oscarpy.running.verification import verify
from oscarpy.terminal.output import print_table
from oscarpy_backend.machine.chip import load_chip
from oscarpy_backend.plan.request import Layout, Request
from oscarpy_kernels import KERNELS


def measure(name: str, pes: int, video: Path | None) -> list[str]:
    program, chip = oscarpy.compile(name), load_chip()
    call = bind_call(program, None, video)
    requests = [
        Request(chip, 1, Layout(1)),
        Request(chip, pes),
        *(Request(chip, pes, each) for each in layouts_of(pes)),
    ]
    trials = [run_on_chip(program, call, request, None) for request in requests]
    assert verify(program, call, trials)
    one, free, *given = (trial.simulation for trial in trials)
    tried = ", ".join(f"{each.layout} {one.cycles / each.cycles:.2f}x" for each in given)
    excess = free.cycles / min(each.cycles for each in given) - 1
    return [
        name,
        f"{one.cycles:,}",
        f"{free.layout} {one.cycles / free.cycles:.2f}x",
        f"{excess:+.1%}",
        tried,
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    small = [name for name, kernel in KERNELS.items() if len(kernel.paths) == 1]
    parser.add_argument(
        "kernels", nargs="*", default=small, help="by default those of one file, which are quick"
    )
    parser.add_argument("--pes", type=int, default=4)
    parser.add_argument("--video", type=Path, help="a Y4M file, in place of the generated clip")
    options = parser.parse_args()
    rows = [measure(name, options.pes, options.video) for name in options.kernels]
    print_table(["kernel", "one PE", "chosen", "over the best", "tried"], rows)


if __name__ == "__main__":
    main()
