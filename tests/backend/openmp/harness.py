"""Builds emitted C into a C program, whose output must be that of the same program built from the source."""

import os
import subprocess
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import oscarpy
from oscarpy.compiler import cached
from oscarpy.compiler.jobs import Job
from oscarpy.compiler.requests import host_request
from tests.support import gcc

STRICT = ("-std=c99", "-Wall", "-Wextra", "-Werror")
SANITISED = ("-O1", "-fopenmp", "-fsanitize=undefined,address", "-fno-sanitize-recover=all")
OPTIMISED = ("-O2", "-fopenmp")

_CALLER = """
#include <stdio.h>
#include <stdlib.h>
void *input(size_t size) {{ void *data = malloc(size); return fread(data, size, 1, stdin) ? data : 0; }}
int main(void) {{ {calls} return 0; }}
"""


@dataclass(frozen=True)
class Case:
    text: str
    """The emitted C."""
    files: tuple[Path, ...]
    stdin: bytes
    expected: tuple[int, bytes]

    def build(self, *flags, compiler="gcc"):
        program = self.files[0].with_suffix(".out")
        command = [compiler, *STRICT, *flags, *self.files, "-o", program, "-lm"]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        assert (done.returncode, done.stderr) == (0, ""), done.stderr
        return program

    def check(self, *flags, compiler="gcc"):
        """It builds with no warning, and gives the source's results on 1 to 4 threads."""
        program = self.build(*flags, compiler=compiler)
        for threads in (1, 2, 3, 4) if "-fopenmp" in flags else (1,):
            done = run(program, self.stdin, threads)
            assert (done.returncode, done.stdout) == self.expected, (
                f"{threads} threads: {done.stderr.decode()}"
            )


def run(program, stdin, threads, **environment):
    settings = {
        "OMP_NUM_THREADS": str(threads),
        "OMP_WAIT_POLICY": "passive",
        "ASAN_OPTIONS": "detect_leaks=0",
        **environment,
    }
    return subprocess.run([program], input=stdin, capture_output=True, timeout=60, env=os.environ | settings)


def emitted(folder, paths, calls=((),), *, entry=None, threads=3, sized=True, **options):
    """`calls` are the arguments of successive calls, all of the same sizes. A `main` is its own caller."""
    program = oscarpy.compile(paths, entry, **options)
    shapes = program.signature.shapes(calls[0] if sized else (), {})
    code = cached.c_code(program.kernel, Job(shapes, host_request(threads, eager=True), program.options))
    files, stdin = [folder / "emitted.c"], b""
    files[0].write_text(code.source)
    if not program.signature.is_main:
        function = program.kernel.module.functions[program.kernel.entry]
        lines = (_call(function, arguments) for arguments in calls)
        files.append(folder / "caller.c")
        files[1].write_text(code.header + _CALLER.format(calls="\n".join(lines)))
        stdin = b"".join(each.tobytes() for call in calls for each in call if isinstance(each, np.ndarray))
    done = gcc.run_program([*program.kernel.sources.paths, *files[1:]], flags=["-fcommon"], stdin=stdin)
    assert done.stdout
    return Case(code.source, tuple(files), stdin, (done.returncode, done.stdout))


def _call(function, arguments):
    """Reads each array into memory of just its size, and prints the result and the arrays."""
    sizes = {f"array{n}": each.nbytes for n, each in enumerate(arguments) if isinstance(each, np.ndarray)}
    words = (f"array{n}" if f"array{n}" in sizes else str(each) for n, each in enumerate(arguments))
    call = f"{function.source_name}({', '.join(words)})"
    lines = (
        *(f"void *{name} = input({size});" for name, size in sizes.items()),
        f'printf("%La", (long double){call});' if function.signature.result else f"{call};",
        *(f"fwrite({name}, {size}, 1, stdout);" for name, size in sizes.items()),
    )
    return "{\n" + "\n".join(lines) + "\n}"
