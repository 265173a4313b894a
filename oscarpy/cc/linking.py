"""Links again, with one parallel object in place of all those that hold their source."""

from __future__ import annotations

import os
import re
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from oscarpy.cc.boundary import Boundary
from oscarpy.cc.compiling import add_source, source_flags
from oscarpy.cc.inputs import linker_words, trace_link
from oscarpy.cc.system import Refusal, SystemCompiler
from oscarpy.compiler import cached
from oscarpy.compiler.driver import check_pass_names
from oscarpy.compiler.gcc_words import Option
from oscarpy.compiler.jobs import Job, Options, Shapes, Sources, Standalone
from oscarpy.compiler.loop_names import NoSuchLoopError, assuming
from oscarpy.compiler.requests import built_request, host_request
from oscarpy.compiler.watch import Watch
from oscarpy.profiles.fitting import AUTO, with_profiles
from oscarpy.profiles.reading import read_profile
from oscarpy_frontend.errors import Error, RefutedError, SourceError

_OWN_RULES = re.compile(
    r"-r|-T|-nostdlib|-nodefaultlibs|-nostartfiles|-nolibc|-fsanitize=.*|--?(wrap|script)(=.*)?"
)
"""Options with which the run-time system has no C library, or a call does not go where the source says."""
_OF_COMPILING = re.compile(r"-o|-M.*|-Wp,.*|-v|-save-temps.*")
_CPUS = ("sse2", "neon", "avx2", "avx512", "native")
"""One object serves all the files, so it is for the first of these that any file asks for."""


def link_in_parallel(
    compiler: SystemCompiler,
    options: Sequence[Option],
    output: Path,
    threads: int | None,
    watch: Watch,
    profiles: Sequence[str] = (),
    assumed: Sequence[str] = (),
) -> None:
    """The system's compiler has made `output` from the same options. It stays if oscarpy cannot do better."""
    check_pass_names(watch)
    # A fault in a profile is an error, and no reason to fall back on sequential code.
    if "" in profiles or AUTO in profiles:
        raise Error("--profile needs the name of a file that `oscarpy profile` has written")
    for profile in profiles:
        read_profile(Path(profile))
    with tempfile.TemporaryDirectory(prefix="oscarpy-cc-") as name:
        folder = Path(name)
        try:
            if own := [
                word
                for option in linker_words(options)
                for word in option.words
                if _OWN_RULES.fullmatch(word)
            ]:
                raise Refusal(f"{own[0]} is not supported")
            words = list(_with_objects(compiler, options, folder))
            link = trace_link(compiler, words, folder / "trial")
            taken = {linked: linked.source for linked in link.objects if linked.source}
            boundary = _settled(compiler, Boundary(link, taken, _named(words), Option("-shared") in options))
            if not boundary.exports.functions:
                return
            code = _parallel_object(boundary, threads, watch, profiles, assumed)
        except (RefutedError, NoSuchLoopError):
            raise
        except SourceError as error:
            compiler.note(str(output), f"{error.span}: {error.message}")
        except (Refusal, Error) as reason:
            compiler.note(str(output), reason)
        else:
            (folder / "parallel.o").write_bytes(code)
            _link_again(
                compiler,
                [Option("", str(folder / "parallel.o")), *_replaced(words, boundary, folder)],
                words,
                output,
            )


def _with_objects(compiler: SystemCompiler, options: Sequence[Option], folder: Path) -> Iterator[Option]:
    """The options of a link alone, with each source compiled into `folder`."""
    rest = iter(linker_words(options))
    for number, option in enumerate(rest):
        if option.name == "-Xlinker" and option.value.startswith("--dependency-file"):
            # The first link's list is the right one. These links read temporary files.
            if "=" not in option.value:
                next(rest, None)
        elif option.is_source:
            target = folder / f"{number}-{Path(option.value).stem}.o"
            compiler.ask(
                [*source_flags(options), Option("-c"), option, Option("-o", str(target))], "compiling it"
            )
            add_source(compiler, options, option, target)
            yield Option("", str(target))
        elif not _OF_COMPILING.fullmatch(option.name):
            yield option


def _named(words: Sequence[Option]) -> set[str]:
    values = (option.value for option in words if option.name in ("-Xlinker", "-u", "-e"))
    return {name for value in values if not os.path.exists(value) for name in re.findall(r"\w+", value)}


def _settled(compiler: SystemCompiler, boundary: Boundary) -> Boundary:
    while misfits := dict(boundary.misfits()):
        for linked, reason in misfits.items():
            compiler.note(str(boundary.taken[linked].file.path), reason)
        taken = {linked: stored for linked, stored in boundary.taken.items() if linked not in misfits}
        boundary = replace(boundary, taken=taken)
    return boundary


def _parallel_object(
    boundary: Boundary, threads: int | None, watch: Watch, profiles: Sequence[str], assumed: Sequence[str]
) -> bytes:
    stored, exports = list(boundary.taken.values()), boundary.exports
    is_whole = exports.functions == ("main",) and not exports.data and not boundary.is_shared
    sources = Sources(tuple(source.file for source in stored), "main" if is_whole else exports)
    cpu = min((source.needs.cpu for source in stored), key=_CPUS.index)
    renamed = tuple(
        sorted((name, symbol) for name, symbol in boundary.library_names.items() if name != symbol)
    )
    standalone = Standalone(threads, any(source.needs.line_tables for source in stored), renamed)
    request = host_request(threads) if threads and threads > 1 else built_request()
    kernel = cached.kernel(sources, watch)
    options = with_profiles(assuming(Options(cpu=cpu, watch=watch), kernel, assumed), kernel, profiles)
    return cached.host_object(kernel, Job(Shapes((), ()), request, options, standalone)).object_file()


def _replaced(words: Sequence[Option], boundary: Boundary, folder: Path) -> Iterator[Option]:
    """The options without what oscarpy has compiled. An archive gives way to its other linked members."""
    emptied = {linked.path for linked in boundary.taken}
    by_name = {os.path.basename(path): path for path in emptied}
    written: set[str] = set()
    for option in words:
        library = option.value if option.name == "-l" else None
        if option.name == "-Xlinker" and option.value.startswith("-l"):
            library = option.value[2:]
        path = os.path.realpath(option.value) if option.name in ("", "-Xlinker") else None
        if library:
            path = by_name.get(library[1:] if library.startswith(":") else f"lib{library}.a")
        if path not in emptied:
            yield option
        elif path not in written:
            written.add(path)
            for number, linked in enumerate(boundary.others):
                if linked.path == path:
                    (folder / f"member-{number}.o").write_bytes(linked.code)
                    yield Option("", str(folder / f"member-{number}.o"))


def _link_again(compiler: SystemCompiler, words: list[Option], native: list[Option], output: Path) -> None:
    # The pool's threads outlive a dlclose, so a library must stay mapped.
    staying = ["-Wl,-z,nodelete"] * (Option("-shared") in words)
    added = map(Option, (*staying, "-pthread", "-Wl,--as-needed", "-lm"))
    try:
        compiler.ask([*words, *added, Option("-o", str(output))], "linking the parallel code")
    except Refusal as reason:
        compiler.note(str(output), reason)
        if compiler.run([*native, Option("-o", str(output))]):
            raise Error(f"cannot link {output}") from None
