"""`oscarpy compile`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from enum import StrEnum
from json import dumps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from oscarpy.cli import options
from oscarpy.compiler.watch import COMMAND_LINE, COMMAND_LINE_ASSUMED, COMMAND_LINE_PROFILES, Watch
from oscarpy.terminal.output import check_outputs, make_folder, print_json, write_files
from oscarpy_frontend.errors import Error

if TYPE_CHECKING:
    from oscarpy.compiler.jobs import Job, Kernel


class Language(StrEnum):
    c = "c"


def compile(
    output: Annotated[Path, typer.Option("-o", "--output", metavar="DIR", help="The folder to write to.")],
    kernel: options.Kernel = None,
    emit: Annotated[
        Language | None, typer.Option("--emit", help="Host: write C99 with OpenMP instead of machine code.")
    ] = None,
    entries: Annotated[
        list[str] | None,
        typer.Option(
            "--entry",
            metavar="NAME",
            help="The function to call: by default main, or the only one not static. Host: can be repeated.",
        ),
    ] = None,
    defines: options.Defines = None,
    include_dirs: options.IncludeDirs = None,
    compile_commands: options.CompileCommands = None,
    settings: options.Settings = None,
    video: options.Video = None,
    size: options.Size = None,
    pixel_format: options.PixelFormat = None,
    on: options.On = None,
    layout: options.Layout = None,
    pes: options.Pes = None,
    chip: options.Chip = None,
    grain: options.Grain = None,
    threads: options.Threads = None,
    cpu: options.Cpu = None,
    check_bounds: options.CheckBounds = False,
    reassociate: options.Reassociate = False,
    parallelize: options.Parallelize = None,
    any_size: options.AnySize = False,
    eager: options.Eager = False,
    scheduler: options.SchedulerName = "best",
    effort: options.Effort = 1,
    json: options.Json = False,
) -> None:
    """Write a kernel's schedule, LLVM IR, assembly and machine code.

    The chip gets an executable. The host gets an object file, its C header and, where there is a linker, a
    shared library. With --emit c, the host's plan is written as C with OpenMP instead. Sizes that are bound
    here are fixed in the code, unless you give --any-size. An object file can have several entries, and is
    named after the first.

    \b
    Examples:
      oscarpy compile fullsearch --on host --set width=1280 --set height=720 -o build
      oscarpy compile fullsearch --on host --any-size -o build
      oscarpy compile fullsearch --emit c --threads 4 -o build
    """
    from oscarpy.compiler import cached
    from oscarpy.compiler.jobs import Job, Options, Standalone
    from oscarpy.compiler.loop_names import assuming
    from oscarpy.compiler.requests import built_request, chosen_scheduler
    from oscarpy.compiler.sources import find_sources
    from oscarpy.profiles.fitting import with_profiles
    from oscarpy.program import Program
    from oscarpy.running.bindings import bind_shapes
    from oscarpy_frontend.ir.exports import Exports

    if any_size:
        _refuse(
            {"--check-bounds": check_bounds}, "needs the size of each array, which --any-size leaves open"
        )
    if emit:
        of_chip = {
            "--on chip": on is options.Target.chip,
            "--layout": layout,
            "--pes": pes,
            "--chip": chip,
            "--grain": grain,
        }
        _refuse(of_chip, "is for the chip, and --emit c for the host")
        _refuse({"--cpu": cpu, "--check-bounds": check_bounds}, "is for machine code, and not for --emit c")
        on = options.Target.host
    request = options.make_request(on, layout, pes, chip, grain, threads, eager, cpu)
    names = tuple(dict.fromkeys(entries or ()))
    if len(names) > 1 and (request.chip or emit):
        raise typer.BadParameter(
            "only an object file can have several entries: use --on host", param_hint="--entry"
        )
    entry = Exports(names, has_header=True) if len(names) > 1 else next(iter(names), None)
    given, macros = options.given_kernel(kernel, compile_commands), options.macros(defines)
    sources = find_sources(given, entry, macros, include_dirs or (), compile_commands)
    watch = COMMAND_LINE.get() or Watch()
    read, asked = (
        cached.kernel(sources, watch),
        Options(
            check_bounds,
            reassociate,
            cpu,
            parallelize,
            watch=watch,
            any_size=any_size,
            scheduler=chosen_scheduler(scheduler, effort),
        ),
    )
    asked = assuming(asked, read, COMMAND_LINE_ASSUMED.get())
    program = Program(read, with_profiles(asked, read, COMMAND_LINE_PROFILES.get()))
    shapes = bind_shapes(program, settings, video, size=size, pixel_format=pixel_format)
    standalone = None if request.chip or emit else Standalone(threads)
    if standalone and not threads:
        request = built_request(eager)
    job = Job(shapes, request, program.options, standalone)
    products = _products(program.kernel, job, emit)
    options.warn_of_idle_scheduler(program, shapes, request)
    stem = names[0] if len(names) > 1 else program.signature.name
    files = {output / (stem + suffix): data for suffix, data in products.items()}
    make_folder(output)
    inputs = [path for path, digest in program.kernel.inputs.items() if digest]
    check_outputs(files, inputs)
    _spare_own_code(files)
    write_files(files, inputs)
    if json:
        print_json({"files": list(map(str, files)), "sizes": dict(job.shapes.sizes)})
    else:
        print(*files, sep="\n")


def _refuse(flags: Mapping[str, object], reason: str) -> None:
    for flag, value in flags.items():
        if value not in (None, False):
            raise typer.BadParameter(f"{flag} {reason}")


def _spare_own_code(paths: Iterable[Path]) -> None:
    """Refuses to replace a C file or header that oscarpy did not generate."""
    for path in paths:
        if path.suffix in (".c", ".h") and path.is_file():
            try:
                text = path.read_bytes()
            except OSError as error:
                raise Error(f"cannot write {path}: {error.strerror}") from None
            if text and b"/* Generated by oscarpy" not in text:
                raise Error(f"cannot write {path}: it is there already, and oscarpy did not generate it")


def _products(kernel: Kernel, job: Job, emit: Language | None) -> dict[str, bytes]:
    from oscarpy.compiler import cached

    products: dict[str, str | bytes | None]
    if emit:
        job = replace(job, request=replace(job.request, openmp=True))
        code = cached.c_code(kernel, job)
        products = {".c": code.source, ".h": code.header}
    elif job.request.chip:
        chip = cached.chip_code(kernel, job).build
        products = {".ll": chip.llvm_ir, ".s": chip.assembly, ".elf": chip.executable}
    else:
        host = cached.host_object(kernel, job)
        sizes = ", ".join(f"{name} = {value}" for name, value in job.shapes.sizes if job.options.planned)
        products = {
            ".ll": host.llvm_ir(),
            ".s": host.assembly(),
            ".o": host.object_file(),
            ".so": host.shared_library(),
            ".h": f"/* Compiled for {sizes or 'any sizes'}. */\n{host.header}",
        }
    products[".schedule.json"] = dumps(cached.schedule(kernel, job), indent=2) + "\n"
    return {
        suffix: data.encode(errors="backslashreplace") if isinstance(data, str) else data
        for suffix, data in products.items()
        if data is not None
    }
