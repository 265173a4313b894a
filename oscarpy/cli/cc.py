"""The `oscarpy-cc` command. The system's compiler runs first, so diagnostics and side files are its own."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from oscarpy import __version__
from oscarpy.cc.system import SystemCompiler
from oscarpy.compiler.gcc_words import Option, split_options
from oscarpy.compiler.watch import Watch
from oscarpy_frontend.errors import Error

_HELP = f"""\
Usage: oscarpy-cc [gcc's options] FILE...

  The C compiler driver of oscarpy {__version__}. It compiles and links as gcc does, and parallelizes the
  whole program at the link. A file that it cannot take is left to the system's compiler, with a note.

  Examples:
    make CC=oscarpy-cc
    cmake -DCMAKE_C_COMPILER=oscarpy-cc ..
    oscarpy-cc -O2 -march=native encoder.c bits.c -lm -o encoder

Options, beside gcc's:
  --threads=N        At the link: the program's threads, unless OSCARPY_THREADS is set when it runs.
                     By default, one for each CPU that it may use.
  --profile=F        At the link: plan by this file of `oscarpy profile`. It can be repeated.
  --assume-independent=LOOP
                     At the link: your word that this loop's unproved dependences do not exist.
                     LOOP is FILE:LINE or a C label. It can be repeated.
  --time-passes      At the link: write each pass's time to standard error.
  --dump-after=PASS  At the link: write the IR after this pass to standard error.
  -w                 Give no notes, as well as no warnings.

OSCARPY_CC names the system's compiler: by default cc, gcc or clang."""

_MAKES_NO_OBJECT = re.compile(
    r"-(E|S|M|MM|fsyntax-only|###|-version|-help=.*|-target-help|-?print-.*|dump[a-z]+)"
)
_OURS = ("--threads", "--profile", "--assume-independent", "--dump-after", "--time-passes")


def cc(words: Sequence[str]) -> int:
    if "--help" in words:
        print(_HELP)
        return 0
    options, ours = _own_options(split_options(words))
    threads = _threads(ours.get("--threads"))
    compiler = SystemCompiler.find(quiet=Option("-w") in options)
    inputs = [option for option in options if not option.name]
    # oscarpy is the link-time optimiser here, and needs the machine code and the names of an ordinary object.
    options = [option for option in options if not re.fullmatch("-flto(=.*)?", option.name)]
    options = [Option("-D", "__OSCARPY__")] * bool(inputs) + options
    if status := compiler.run(options):
        return status
    if any(_MAKES_NO_OBJECT.fullmatch(option.name) and not option.value for option in options):
        return 0
    named = next((Path(option.value) for option in reversed(options) if option.name == "-o"), None)
    only_compiles = Option("-c") in options
    if only_compiles:
        made = {
            source: named or Path(Path(source.value).stem + ".o") for source in inputs if source.is_source
        }
    else:
        is_header = [option.value.endswith(".h") or option.language.endswith("-header") for option in inputs]
        links = not all(is_header) if inputs else bool(named)
        made = {source: named or Path("a.out") for source in options[-1:] if links}
    pending = {source: output for source, output in made.items() if os.path.isfile(output)}
    try:
        for source, output in list(pending.items()):
            if only_compiles:
                from oscarpy.cc.compiling import add_source

                add_source(compiler, options, source, output)
            elif Option("", "-") in (Option("", option.value) for option in inputs):
                compiler.note(str(output), "its source is standard input")
            else:
                from oscarpy.cc.linking import link_in_parallel

                watch = Watch("--time-passes" in ours, tuple(ours.get("--dump-after", ())))
                profiles, assumed = ours.get("--profile", ()), ours.get("--assume-independent", ())
                link_in_parallel(compiler, options, output, threads, watch, profiles, assumed)
            del pending[source]
    finally:
        # `make` would take what the system's compiler has left for finished work.
        for output in pending.values():
            with suppress(OSError):
                output.unlink()
    return 0


def _own_options(options: list[Option]) -> tuple[list[Option], dict[str, list[str]]]:
    """gcc's options, and the values of each of ours."""
    theirs, ours, rest = [], dict[str, list[str]](), iter(options)
    for option in rest:
        name, equals, value = option.name.partition("=")
        if name not in _OURS:
            theirs.append(option)
            continue
        if not equals and name != "--time-passes":
            value = "".join(next(rest, Option("")).words)
        ours.setdefault(name, []).append(value)
    return theirs, ours


def _threads(values: list[str] | None) -> int | None:
    if not values:
        return None
    from oscarpy.compiler.requests import thread_count

    if not values[-1].isdecimal():
        raise Error(f"--threads must be a whole number, 1 or more, not {values[-1]!r}")
    return thread_count(int(values[-1]))
