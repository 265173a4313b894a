"""Whole programs, unchanged: useful instructions a cycle on the chip, or times on the host.

    python -m benchmarks.whole_programs OUTSIDE_PROGRAMS --only mpeg2encode --pes 8

The profile is of `input`, and the run of another input. All files that a run leaves must be those of gcc's
build. `programs.py` says what the folders may hold.
"""

import argparse
import itertools
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

from benchmarks.host import plain_peers
from benchmarks.programs import subjects
from oscarpy.terminal.output import print_table

HOST_ROUNDS = 11
PEER_FLAGS = ("-march=native", "-ffp-contract=off", "-std=gnu99", "-Wno-everything")


def files_here():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


def built(subject, path, *command):
    options = subject.options
    flags = [f"-I{folder}" for folder in options["include_dirs"]]
    flags += [f"-D{name}={value}" for name, value in (options["defines"] or {}).items()]
    subprocess.run([*command, "-w", *flags, *subject.source, "-lm", "-o", path], check=True)
    return path


def run(subject, program, executable, which, threads=1):
    """The time of a run, and the files that it leaves."""
    environment = {**os.environ, "OSCARPY_THREADS": str(threads)}
    with subject.running(program, which) as (_, words):
        start = time.perf_counter()
        subprocess.run([executable, *words[1:]], env=environment, check=False)
        return time.perf_counter() - start, files_here()


def gcc_files(subject, program, which):
    with tempfile.TemporaryDirectory() as folder:
        return run(subject, program, built(subject, Path(folder, "program"), "gcc", "-O2"), which)[1]


def on_chip(subject, program, options):
    expected, runs, is_same = gcc_files(subject, program, "long_input"), [], True
    for pes in 1, options.pes:
        with subject.running(program, "long_input") as arguments:
            runs.append(program.simulate(*arguments, pes=pes, chip=options.chip, echo=False))
            is_same &= files_here() == expected
    one, many = runs
    return [
        f"{one.instructions / 1e6:.1f}",
        *(f"{each.cycles / 1e6:.2f}" for each in runs),
        f"{sum(pe.input_output for pe in many.pes) / 1e6:.2f}",
        *(f"{one.instructions / each.cycles:.2f}" for each in runs),
        f"{one.cycles / many.cycles:.2f}",
        "same" if is_same else "DIFFERENT",
    ]


def on_host(subject, program, options):
    """As `oscarpy-cc` builds it, beside the fastest build by a C compiler. They take turns."""
    expected, times, is_same = gcc_files(subject, program, "host_input"), defaultdict(list), True
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-c", "from oscarpy.__main__ import cc; cc()", "-O2", "-march=native"]
        if not options.guess:
            subject.profile.save(profile := Path(folder, "program.profile"))
            command.append(f"--profile={profile}")
        builds = dict.fromkeys((1, 2), built(subject, Path(folder, "program"), *command))
        for name, peer in plain_peers().items():
            builds[name] = built(subject, Path(folder, name), *peer, *PEER_FLAGS)
        for _, (name, executable) in itertools.product(range(HOST_ROUNDS), builds.items()):
            seconds, left = run(subject, program, executable, "host_input", 2 if name == 2 else 1)
            times[name].append(seconds)
            is_same &= left == expected
    medians = {name: statistics.median(seconds) for name, seconds in times.items()}
    peer = min(plain_peers(), key=medians.get)
    ratios = (
        [a / b for a, b in zip(times[old], times[new], strict=True)]
        for old, new in ((peer, 1), (peer, 2), (1, 2))
    )
    return [
        peer,
        *(f"{medians[name] * 1e3:.1f}" for name in (peer, 1, 2)),
        *(f"{statistics.median(ratio):.2f}" for ratio in ratios),
        "same" if is_same else "DIFFERENT",
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folders", nargs="+")
    parser.add_argument("--only", nargs="+", help="the names of the programs to run")
    parser.add_argument("--host", action="store_true", help="time 1 and 2 threads, in place of the chip")
    parser.add_argument("--chip", default="oscar-32")
    parser.add_argument("--pes", type=int, default=4)
    parser.add_argument("--guess", action="store_true", help="plan without a profile")
    options = parser.parse_args()
    rows, streams = [], [os.dup(1), os.dup(2)]
    with open(os.devnull, "wb") as nowhere:
        for subject in subjects(options.folders):
            if subject.inputs and (not options.only or subject.name in options.only):
                try:
                    for stream in 1, 2:
                        os.dup2(nowhere.fileno(), stream)
                    program = subject.compile() if options.guess else subject.profiled()
                    rows.append(
                        [subject.name, *(on_host if options.host else on_chip)(subject, program, options)]
                    )
                finally:
                    for stream, saved in enumerate(streams, 1):
                        os.dup2(saved, stream)
    several = f"{options.pes} PEs"
    chip = ["M instructions", "M cycles, 1 PE", several, "of them I/O", "useful a cycle, 1 PE", several]
    host = ["fastest peer", "ms", "1 thread", "2 threads", "over the peer, 1 thread", "2 threads"]
    print_table(["program", *(host if options.host else chip), "speed-up", "files"], rows)


if __name__ == "__main__":
    main()
