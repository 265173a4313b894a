"""What counting for a profile costs: an instrumented run against a plain one on one thread, in CPU time.

With no arguments it measures the motion search. Given `FILE.c... -- ARGS`, it measures that program, whose
run must be one that can be repeated. No time includes compiling.
"""

import ctypes
import os
import resource
import sys
from functools import partial

import numpy as np

import oscarpy
from oscarpy.compiler import cached
from oscarpy.compiler.jobs import Job, Options, Shapes
from oscarpy.isolation import captured, isolated
from oscarpy.program import _call_main
from oscarpy.running.bindings import bind_call
from oscarpy.terminal.output import print_table
from oscarpy_backend.plan.request import Request
from oscarpy_backend.targets.host.load import Globals, load

TURNS = 5


def cpu_seconds():
    return sum(resource.getrusage(resource.RUSAGE_SELF)[:2])


def one_run(program, entry, arguments):
    own = [value.copy() if isinstance(value, np.ndarray) else value for value in arguments]
    addresses = program._addresses(own, frozenset())
    start = cpu_seconds()
    _call_main(entry, addresses)
    ctypes.CDLL(None).fflush(None)
    return cpu_seconds() - start


def row(name, program, call):
    """The least time of each build, from turns that alternate."""
    jobs = (
        Job(call.shapes, Request(None, 1), Options()),
        Job(Shapes((), ()), Request(None, 1), Options(as_written=True)),
        Job(Shapes((), ()), Request(None, 1), Options(as_written=True, instrumented=True)),
    )
    builds = [cached.host_code(program.kernel, job).build for job in jobs]
    runs = [
        partial(one_run, program, load(build, Globals(program.kernel.module)), call.arguments)
        for build in builds
    ]
    with captured(1, echo=False), captured(2, echo=False):
        planned, written, counting = np.min([list(map(isolated, runs)) for _ in range(TURNS)], axis=0)
    times = (f"{seconds * 1e3:.2f}" for seconds in (planned, written, counting))
    return [name, *times, f"{counting / planned:.2f}", f"{counting / written:.2f}"]


def main(words):
    if words:
        end = words.index("--") if "--" in words else len(words)
        program = oscarpy.compile(words[:end])
        name = os.path.basename(os.path.dirname(os.path.abspath(words[0])))
        call = bind_call(program, None, None, words[end + 1 :])
    else:
        name, program = "fullsearch", oscarpy.compile("fullsearch")
        call = bind_call(program, ["width=1280", "height=720"], None)
    print_table(
        ["program", "planned ms", "as written ms", "instrumented ms", "over planned", "over as written"],
        [row(name, program, call)],
    )


if __name__ == "__main__":
    main(sys.argv[1:])
