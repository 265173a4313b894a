"""Runs one generated program under gcc, and under oscarpy on the host, on the chip and as emitted C.

Every third is also built as a shared library, and run on other threads than it was planned for.

The seed picks the threads, the layout and the chip.
"""

import subprocess
import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

import oscarpy
from oscarpy.compiler import cached
from oscarpy.compiler.jobs import Job, Standalone
from oscarpy.compiler.requests import host_request
from oscarpy.compiler.watch import Watch
from oscarpy_frontend.ir.exports import Exports
from tests.generator.native import call_in_child, failure, fenced
from tests.generator.programs import generate
from tests.support import gcc
from tests.support.chips import perturbed_chip

# The counts share no factor, so that every combination comes round.
_THREADS = (2, 3, 4, 1, 4, 2, 3)
_LAYOUTS = ("4PG1PE", "2PG2PE", "1PG4PE", "2PG1PE", "1PG2PE", "3PG1PE", "4PG2PE", "2PG3PE", "1PG1PE")
_TARGETS = (
    *({"layout": layout} for layout in _LAYOUTS),
    *({"pes": pes} for pes in (4, 8)),
    *({"layout": layout, "grain": "paper"} for layout in ("2PG2PE", "1PG3PE")),
)
_CYCLE_LIMIT = 2_000_000_000


@dataclass(frozen=True)
class Outcome:
    faults: tuple[str, ...]
    parallel: dict[str, bool] = field(default_factory=dict)
    """For each kind of run that had more than one worker, whether some loop ran in parallel."""


def compare(seed):
    program, perturbed = generate(seed), seed % 4 >= 2
    # Left to itself, the host keeps most loops of this size sequential.
    host = {"threads": _THREADS[seed % len(_THREADS)], "eager": seed % 5 != 0}
    target = {**_TARGETS[seed % len(_TARGETS)], "eager": seed % 2 != 0}
    chip = {**target, "chip": perturbed_chip(seed) if perturbed else None}

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"seed{seed}.c")
        path.write_text(program.source)
        expected = _natively(path, program)
        compiled, parallel = oscarpy.compile(path, entry="kernel"), {}

        def note_parallelism(name, options):
            if options.get("threads") != 1 and options.get("layout") != "1PG1PE":
                loops = compiled.explain(*program.arguments(), **options)
                parallel[name + ", eager" * options["eager"]] = any(loop.parallel for loop in loops)

        # The second call finds what the first left in globals.
        runs = {f"host, {host}": [_after(compiled.run, program, **host) for _ in expected]}
        note_parallelism("host", host)
        threads = max(host["threads"], 2)
        runs[f"emitted C, {threads} threads"] = _emitted(compiled, program, threads, Path(folder))
        if seed % 3 == 0:
            runs |= _built(compiled, program, seed, Path(folder))
        simulated = _after(compiled.simulate, program, cycle_limit=_CYCLE_LIMIT, **chip)
        runs[f"{'perturbed ' * perturbed}chip, {target}"] = [simulated]
        note_parallelism("chip", chip)
    faults = (
        f"{where}, call {number}: {fault}"
        for where, results in runs.items()
        for number, pair in enumerate(zip(expected, results, strict=False), 1)
        if (fault := _difference(*pair))
    )
    return Outcome(tuple(faults), parallel)


def sanitise(seed):
    """Checks the generator itself: gcc's sanitizers must find no undefined behaviour."""
    program = generate(seed)
    *planes, results = program.arguments()[len(program.numbers) :]
    arrays = {plane.name: array for plane, array in zip(program.planes, planes, strict=True)} | {
        "out": results
    }
    declarations = [
        f"static {array.dtype}_t {name}[] = {{{', '.join(f'{each}ull' for each in array.flat)}}};"
        for name, array in arrays.items()
    ]
    call = (
        f"kernel({', '.join(map(str, program.numbers))}, {', '.join(f'(void *){name}' for name in arrays)});"
    )
    source = f"{program.source}\nint main(void) {{ {' '.join(declarations)} {call} {call} return 0; }}"
    flags = ("-fsanitize=undefined,address,float-cast-overflow", "-fno-sanitize-recover=all", "-O0")
    done = gcc.run_program(source, flags=flags)
    report = done.stderr.decode()
    return Outcome((report[:600],) if done.returncode and not failure(report).startswith("claim") else ())


def _arguments(program):
    return [fenced(each) if isinstance(each, np.ndarray) else each for each in program.arguments()]


def _arrays(arguments):
    return [each for each in arguments if isinstance(each, np.ndarray)]


def _after(function, program, **options):
    """The arrays after a call, or the assertion that it fails."""
    arguments = _arguments(program)
    try:
        function(*arguments, **options)
    except oscarpy.Error as error:
        return failure(str(error))
    return _arrays(arguments)


def _natively(path, program, *flags, **environment):
    """What each of two calls of gcc's build leaves; or just the assertion that fails."""
    library = path.with_suffix(".so")
    command = ["gcc", *gcc.FLAGS, *flags, "-shared", "-fPIC", "-Wl,-Bsymbolic", path, "-o", library]
    if (built := subprocess.run(command, capture_output=True, text=True, check=False)).returncode:
        return [f"gcc refuses it: {built.stderr[:300]}"]
    return _called(library, program, environment)


def _called(library, program, environment):
    calls = [_arguments(program) for _ in range(2)]
    ending = call_in_child(library, calls, environment)
    return list(map(_arrays, calls)) if ending is None else [ending]


def _emitted(compiled, program, threads, folder):
    shapes = compiled.signature.shapes(program.arguments(), {})
    job = Job(shapes, host_request(threads, eager=True), compiled.options)
    (path := folder / "emitted.c").write_text(cached.c_code(compiled.kernel, job).source)
    return _natively(path, program, "-fopenmp", OMP_NUM_THREADS=str(threads), OMP_WAIT_POLICY="passive")


def _built(compiled, program, seed, folder):
    """As `compile` builds one entry or several, or as `oscarpy-cc` does, which trusts no pointer."""
    entry = ("kernel", Exports(("kernel",), has_header=True), Exports(("kernel",)))[seed // 3 % 3]
    kernel = cached.kernel(replace(compiled.kernel.sources, entry=entry), Watch())
    shapes = compiled.signature.shapes(program.arguments(), {})
    planned, threads = 2 + seed % 4, 1 + seed % 7
    job = Job(shapes, host_request(planned, eager=True), compiled.options, Standalone(None))
    (library := folder / "built.so").write_bytes(cached.host_object(kernel, job).shared_library())
    results = _called(library, program, {"OSCARPY_THREADS": str(threads)})
    return {f"{entry} built for {planned} threads, on {threads}": results}


def _difference(expected, actual):
    if isinstance(expected, str) or isinstance(actual, str):
        want, have = (each if isinstance(each, str) else "a return" for each in (expected, actual))
        return None if want == have and want.startswith("claim") else f"it ends with {have}, not {want}"
    for name, want, have in zip(("a", "b", "c", "out"), expected, actual, strict=True):
        if len(wrong := np.argwhere(want != have)):
            at = tuple(wrong[0])
            return f"{name}{wrong[0].tolist()} is {have[at]}, not {want[at]} ({len(wrong)} elements differ)"
    return None
