"""Runs one whole program under gcc and under oscarpy, and compares the output and the exit status.

Compiling takes most of the time, so the seed picks one target, and the code then runs on every input.
"""

import os
import random
import signal
import subprocess
import sys
import tempfile
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from unittest import mock

import oscarpy
from oscarpy.compiler import cached
from oscarpy.compiler.jobs import Job
from oscarpy.compiler.requests import host_request
from oscarpy_backend.grains.deferral import choose as deferral
from tests.generator.compare import Outcome
from tests.generator.whole.programs import generate
from tests.support import gcc
from tests.support.chips import perturbed_chip

_SECONDS = 20
_CYCLE_LIMIT = 500_000_000
_CHIP_TARGETS = ({"pes": 4}, {"pes": 4}, {"pes": 8}, {"layout": "3PG1PE"}, {"layout": "2PG2PE"}, {"pes": 1})


def compare(seed):
    """Half of the eager runs defer whatever can be deferred, however little that gains."""
    with mock.patch.object(deferral, "EAGER_SPEEDUP", 0) if seed % 2 else nullcontext():
        return _compare(seed)


def _compare(seed):
    program, rng = generate(seed), random.Random(f"target {seed}")
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, f"seed{seed}.c")).write_text(program.source)
        expected = _built(path, program, "-O0")
        compiled, calls = oscarpy.compile(path), [(4, ["program", *words]) for words in program.inputs]
        where, options = (
            rng.choice(["host"] * 5 + ["chip"] * 4 + ["emitted C"]),
            {"eager": rng.random() < 0.7},
        )
        if is_profiled := rng.random() < 0.2:
            values = compiled.signature.bind(rng.choice(calls), {})[0]
            compiled = oscarpy.compile(path, profile=compiled._profile(values, silent=True))
        if where == "chip":
            options |= rng.choice(_CHIP_TARGETS)
            chip = rng.choice(["oscar-32", "oscar-32", None, "perturbed"])
            where, options["chip"] = (
                f"chip {chip}, {options}",
                perturbed_chip(seed) if chip == "perturbed" else chip,
            )
            actual = [_simulated(compiled, call, options) for call in calls]
        else:
            options["threads"] = rng.choice([2, 3, 4])
            where = f"{where}, {options}"
            if "host" in where:
                compiled.prepare(*calls[0], **options)
                actual = [_in_child(partial(compiled.run, *call, **options)) for call in calls]
            else:
                job = Job(compiled.signature.shapes(calls[0], {}), host_request(**options), compiled.options)
                (path := Path(folder, "emitted.c")).write_text(cached.c_code(compiled.kernel, job).source)
                actual = _built(path, program, "-fopenmp")
        loops = compiled.explain(*calls[0], **options)
    faults = (
        f"{where}{', profiled' * is_profiled}, input {' '.join(words)}: {_difference(want, have)}"
        for words, want, have in zip(program.inputs, expected, actual, strict=True)
        if want != have
    )
    # Only the parts count, and not the loops that make and show their data.
    is_parallel = any(loop.parallel and loop.function not in ("main", "show") for loop in loops)
    return Outcome(tuple(faults), {program.stages[0]: is_parallel} if options.get("pes") != 1 else {})


def sanitise(seed):
    """Checks the generator itself: gcc's sanitizers must find no undefined behaviour."""
    program = generate(seed)
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "program.c")).write_text(program.source)
        runs = _built(path, program, "-fsanitize=undefined,address", "-O0")
    reports = (errors.decode() for _, _, errors in runs)
    return Outcome(tuple(text[:600] for text in reports if "runtime error" in text or "Sanitizer" in text))


def _built(path, program, *flags):
    """The status, standard output and standard error of each run of gcc's build."""
    executable = path.with_suffix("")
    command = ["gcc", *gcc.FLAGS, *flags, path, "-o", executable]
    if (built := subprocess.run(command, capture_output=True, check=False)).returncode:
        raise AssertionError(f"gcc refuses {path.name}: {built.stderr.decode()[:600]}")
    environment = {**os.environ, "ASAN_OPTIONS": "detect_leaks=0", "OMP_WAIT_POLICY": "passive"}
    run = partial(subprocess.run, capture_output=True, timeout=_SECONDS, check=False, env=environment)
    return [
        (done.returncode, done.stdout, done.stderr)
        for done in (run([executable, *words]) for words in program.inputs)
    ]


def _simulated(compiled, call, options):
    try:
        result = compiled.simulate(*call, echo=False, cycle_limit=_CYCLE_LIMIT, **options)
    except oscarpy.Error as error:
        return f"an error: {error}", b"", b""
    return result.value, result.stdout, result.stderr


def _in_child(run):
    """Globals persist, so each run has a process of its own."""
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        sys.stdout.flush()
        if not (child := os.fork()):
            try:
                os.dup2(output.fileno(), 1)
                os.dup2(errors.fileno(), 2)
                signal.signal(signal.SIGALRM, signal.SIG_DFL)
                signal.alarm(_SECONDS)
                os._exit(run())
            finally:
                os._exit(70)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        output.seek(0)
        errors.seek(0)
        return status, output.read(), errors.read()


def _difference(expected, actual):
    parts = zip(("status", "output", "errors"), expected, actual, strict=True)
    name, want, have = next(part for part in parts if part[1] != part[2])
    return f"its {name} ends with {str(have)[-200:]}, not {str(want)[-200:]}"
