"""How true the planner's estimates come, and whether more PEs or threads ever make a program slower.

    python -m benchmarks.estimates ../shared/cases OUTSIDE_PROGRAMS

Each program is planned with and without a profile. `programs.py` says what the folders may hold.
"""

import argparse
import json
import multiprocessing
import os
import statistics
import time
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path

import numpy as np

import oscarpy
from benchmarks.programs import subjects
from oscarpy.terminal.output import print_table

WAYS = ("profile", "guess")
SLOWER, TOO_QUICK, HOST_SLOWER = 1.02, 1.02, 0.95
HOST_RUNS, LEAST_HOST_SECONDS = 7, 0.002


def on_chip(subject, options):
    """For each way and each number of PEs: the cycles, their estimate, and the share lost to memory."""
    found = {}
    for way, program in programs(subject, options):
        for pes in options.pes:
            with subject.running(program) as arguments:
                result = program.simulate(*arguments, pes=pes, chip=options.chip, echo=False)
            waiting = sum(pe.memory + pe.bus_wait for pe in result.pes) / max(result.instructions, 1)
            found[f"{way} {pes}"] = result.cycles, result.estimated_cycles, round(waiting, 3)
    return found


def on_host(subject, options):
    """For each way, the least time on one thread and on two, from runs that take turns."""
    found = {}
    for way, program in programs(subject, options):
        with subject.running(program, "long_input") as arguments:
            for threads in (1, 2):
                program.prepare(*arguments, threads=threads)
        times = [[timed(subject, program, threads) for threads in (1, 2)] for _ in range(HOST_RUNS)]
        found[way] = np.min(times, axis=0).tolist()
    return found


def timed(subject, program, threads):
    """In a child, so that each run has fresh globals."""
    ours, theirs = multiprocessing.Pipe()
    with subject.running(program, "long_input") as arguments:
        if not (child := os.fork()):
            try:
                start = time.perf_counter()
                program.run(*arguments, threads=threads)
                theirs.send(time.perf_counter() - start)
            finally:
                os._exit(0)
        os.waitpid(child, 0)
    if not ours.poll():
        raise oscarpy.Error("it fails on the host")
    return ours.recv()


def programs(subject, options):
    return ((way, subject.profiled() if way == "profile" else subject.compile()) for way in options.ways)


def measure(options, subject):
    with open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), 1)
        os.dup2(nowhere.fileno(), 2)
    try:
        return (on_host if options.host else on_chip)(subject, options)
    except oscarpy.Error as error:
        return str(error).splitlines()[0]


def chip_row(found, options):
    row = []
    for way in options.ways:
        one = found[f"{way} {options.pes[0]}"][0]
        for pes in options.pes:
            cycles, estimate, _ = found[f"{way} {pes}"]
            first = f"{cycles:,}" if pes == options.pes[0] else f"{one / cycles:.2f}x"
            row.append(f"{first} {estimate / cycles - 1:+.0%}")
    return row


def summarise_chip(results, options):
    for way in options.ways:
        for half, is_held_out in ("tuned on", False), ("held out", True):
            runs = [
                found[f"{way} {pes}"]
                for subject, found in results
                if subject.is_held_out == is_held_out
                for pes in options.pes
            ]
            if errors := [abs(estimate / cycles - 1) for cycles, estimate, _ in runs]:
                close = sum(error <= 0.25 for error in errors) / len(errors)
                median = statistics.median(errors)
                print(f"{way}, {half}: {len(errors)} runs, median error {median:.1%}, {close:.0%} within 25%")
        for subject, found in results if options.pes[0] == 1 else ():
            one, _, waiting = found[f"{way} 1"]
            for pes in options.pes[1:]:
                cycles, _, waiting_then = found[f"{way} {pes}"]
                if cycles > SLOWER * one or one > TOO_QUICK * pes * cycles:
                    print(
                        f"{way}: {subject.name} is {one / cycles:.2f}x on {pes} PEs; "
                        f"it waits for memory {waiting_then} clocks an instruction, and {waiting} on one"
                    )


def summarise_host(results, options):
    for way in options.ways:
        timed = [(subject, found[way]) for subject, found in results if found[way][0] >= LEAST_HOST_SECONDS]
        slower = [
            f"{subject.name} {one / two:.2f}x" for subject, (one, two) in timed if one < HOST_SLOWER * two
        ]
        print(f"{way}: of {len(timed)} programs long enough to time, slower on two: {slower or 'none'}")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folders", nargs="*")
    parser.add_argument("--host", action="store_true", help="time 1 and 2 threads, in place of the chip")
    parser.add_argument("--chip", default="oscar-2002")
    parser.add_argument("--pes", type=int, nargs="+", default=[1, 4, 16])
    parser.add_argument("--ways", nargs="+", choices=WAYS, default=WAYS)
    parser.add_argument("--only", nargs="+", help="the names of the programs to run")
    parser.add_argument("--tuning", action="store_true", help="leave the held-out half out")
    parser.add_argument("--jobs", type=int, default=1, help="for the chip")
    parser.add_argument("--record", type=Path, help="a file of results, from which a long run goes on")
    options = parser.parse_args()
    chosen = [
        subject
        for subject in subjects(options.folders)
        if subject.name in (options.only or [subject.name]) and not (options.tuning and subject.is_held_out)
    ]
    known = json.loads(options.record.read_text()) if options.record and options.record.exists() else {}
    pending = [subject for subject in chosen if subject.name not in known]
    with ProcessPoolExecutor(1 if options.host else options.jobs, max_tasks_per_child=1) as pool:
        names = {pool.submit(measure, options, subject): subject.name for subject in pending}
        for done in as_completed(names):
            known[names[done]] = done.result()
            if options.record:
                options.record.write_text(json.dumps(known))
    results = [
        (subject, known[subject.name]) for subject in chosen if not isinstance(known[subject.name], str)
    ]
    names = [subject.name + " *" * subject.is_held_out for subject, _ in results]
    if options.host:
        heads = [f"{way}, {part}" for way in options.ways for part in ("1 thread", "2 threads")]
        pairs = ([found[way] for way in options.ways] for _, found in results)
        rows = [[cell for one, two in row for cell in (f"{one:.4f} s", f"{one / two:.2f}x")] for row in pairs]
    else:
        heads = [f"{way}, {pes}" for way in options.ways for pes in options.pes]
        rows = [chip_row(found, options) for _, found in results]
    print_table(
        ["program (* held out)", *heads], [[name, *row] for name, row in zip(names, rows, strict=True)]
    )
    (summarise_host if options.host else summarise_chip)(results, options)
    for subject in chosen:
        if isinstance(known[subject.name], str):
            print(f"{subject.name} does not run: {known[subject.name]}")


if __name__ == "__main__":
    main()
