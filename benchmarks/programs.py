"""The programs that a benchmark can run: the shipped kernels, loose C files, and whole programs in folders.

A folder has a `program.toml`. Its paths are relative to the folder, and a run starts in a copy of `folder`.

    files = ["main.c", "dct.c"]
    defines = {NDEBUG = 1}
    include = ["headers"]
    [input]
    folder = "small"
    arguments = ["-q", "75"]
    stdin = "in.ppm"
    [long_input]    # for a run that is not the profile's, or must be long enough to time; by default the same
    folder = "large"
    [host_input]    # longer still, and too long to simulate; by default the one before
    folder = "huge"
"""

import os
import shutil
import tempfile
import tomllib
import zlib
from contextlib import chdir, contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import oscarpy
from oscarpy.running.bindings import bind_call
from oscarpy_kernels import KERNELS

INPUTS = ("host_input", "long_input", "input")


@dataclass
class Subject:
    name: str
    source: object
    options: dict = field(default_factory=dict)
    home: Path = Path()
    inputs: dict = field(default_factory=dict)

    @property
    def is_held_out(self):
        """Half of the programs, by their names alone, are never looked at while estimates are tuned."""
        return bool(zlib.crc32(self.name.encode()) & 1)

    def compile(self, **options):
        return oscarpy.compile(self.source, **self.options, **options)

    @cached_property
    def profile(self):
        plain = self.compile()
        with self.running(plain) as arguments:
            return plain.profile(*arguments)

    def profiled(self):
        return self.compile(profile=self.profile)

    @contextmanager
    def running(self, program, which="input"):
        """Gives fresh arguments, with this process in a copy of the input's folder and reading its input."""
        given = next((self.inputs[name] for name in INPUTS[INPUTS.index(which) :] if name in self.inputs), {})
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            if "folder" in given:
                shutil.copytree(self.home / given["folder"], folder, dirs_exist_ok=True)
            with open(given.get("stdin", os.devnull), "rb") as source:
                os.dup2(source.fileno(), 0)
            yield bind_call(program, None, None, given.get("arguments", ())).arguments


def subjects(folders):
    """The shipped kernels, then each folder's programs and loose files, at any depth."""
    yield from (Subject(name, name) for name in KERNELS)
    for folder in folders:
        described = sorted(Path(folder).resolve().rglob("program.toml"))
        for path in described:
            table, home = tomllib.loads(path.read_text()), path.parent
            options = {
                "defines": table.get("defines"),
                "include_dirs": [home / name for name in table.get("include", ())],
            }
            yield Subject(home.name, [home / name for name in table["files"]], options, home, table)
        for path in sorted(Path(folder).resolve().rglob("*.c")):
            if not any(other.parent in path.parents for other in described):
                yield Subject(path.name, path)
