"""Compares many generated programs with gcc: `python -m tests.generator --count 2000 --jobs 2`."""

import argparse
import multiprocessing
import os
import sys
import tempfile
import time
from contextlib import nullcontext
from functools import partial
from multiprocessing.connection import wait

from tests.generator import compare as kernel_checks
from tests.generator import programs as kernels
from tests.generator.compare import Outcome
from tests.generator.whole import compare as whole_checks
from tests.generator.whole import programs as whole_programs
from tests.support.bounds import BOUNDS, forced

_SECONDS_PER_PROGRAM = 180


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.generator", description=__doc__)
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--whole", action="store_true", help="whole programs in the shapes of real codecs")
    parser.add_argument(
        "--step",
        type=int,
        default=1,
        help=f"between seeds; {len(whole_programs.KINDS)} keeps --whole to one kind",
    )
    parser.add_argument("--show", type=int, metavar="SEED", help="print one program, and run nothing")
    parser.add_argument("--sanitise", action="store_true", help="check the programs for undefined behaviour")
    parser.add_argument("--bound", choices=BOUNDS, help="force an analysis to give its coarse answer")
    options = parser.parse_args()
    generate = (whole_programs if options.whole else kernels).generate
    checks = whole_checks if options.whole else kernel_checks
    if options.show is not None:
        program = generate(options.show)
        given = f"arguments: {program.inputs}" if options.whole else f"h, w, k = {program.numbers}"
        print(f"{program.source}/* {given} */")
        return 0

    seeds, outcomes = range(options.first, options.first + options.count * options.step, options.step), []
    with tempfile.TemporaryDirectory() as cache:
        os.environ["OSCARPY_CACHE"] = cache
        check = checks.sanitise if options.sanitise else partial(_compare, checks.compare, options.bound)
        for seed, outcome in _run_all(check, seeds, options.jobs):
            outcomes.append(outcome)
            for fault in outcome.faults:
                print(f"seed {seed} ({', '.join(generate(seed).stages)}): {fault}", flush=True)

    failed = sum(bool(each.faults) for each in outcomes)
    print(f"{len(outcomes)} programs, {failed} with a fault")
    for kind in sorted({kind for each in outcomes for kind in each.parallel}):
        runs = [each.parallel[kind] for each in outcomes if kind in each.parallel]
        print(f"{kind}: {sum(runs) / len(runs):.0%} of {len(runs)} programs ran a loop in parallel")
    return int(failed > 0)


def _compare(compare, bound, seed):
    with forced(bound) if bound else nullcontext():
        return compare(seed)


def _run_all(check, seeds, jobs):
    """Each seed with its outcome. A program that crashes or hangs costs one worker, which is replaced."""
    pending, running = list(reversed(seeds)), {}

    def assign(connection, process):
        if pending:
            running[connection] = process, pending.pop(), time.monotonic() + _SECONDS_PER_PROGRAM
        connection.send(running[connection][1] if connection in running else None)

    def start():
        ours, theirs = multiprocessing.Pipe()
        process = multiprocessing.Process(target=_work, args=(check, theirs))
        process.start()
        theirs.close()
        assign(ours, process)

    for _ in range(jobs):
        start()
    while running:
        ready = wait(list(running), timeout=1)
        for connection in [c for c, (*_, end) in running.items() if c in ready or time.monotonic() > end]:
            process, seed, _ = running.pop(connection)
            if outcome := _receive(connection):
                assign(connection, process)
            else:
                process.kill()
                process.join()
                ending = f"ended with status {process.exitcode}" if connection in ready else "did not end"
                outcome = Outcome((f"the run {ending}",))
                start()
            yield seed, outcome


def _receive(connection):
    try:
        return connection.recv() if connection.poll() else None
    except EOFError:
        return None


def _work(check, connection):
    """An exception ends the worker, with its traceback on standard error."""
    for seed in iter(connection.recv, None):
        connection.send(check(seed))


if __name__ == "__main__":
    sys.exit(main())
