"""The options that several commands share, and what is made of them."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from enum import StrEnum
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from oscarpy.compiler.watch import COMMAND_LINE, COMMAND_LINE_ASSUMED, COMMAND_LINE_PROFILES, Watch
from oscarpy_frontend.errors import Error

if TYPE_CHECKING:
    from oscarpy import Program
    from oscarpy.compiler.jobs import Shapes
    from oscarpy_backend.plan.request import Request


class Target(StrEnum):
    chip = "chip"
    host = "host"


class GrainChoice(StrEnum):
    all = "all"
    paper = "paper"


def _known_scheduler(name: str) -> str:
    if name != "best":
        from oscarpy_backend.schedule.schedulers import SCHEDULERS

        if name not in SCHEDULERS:
            raise typer.BadParameter(f"choose from {', '.join(SCHEDULERS)}")
    return name


Kernel = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="KERNEL", show_default=False, help="One or more .c files, or a shipped kernel's name."
    ),
]
CompileCommands = Annotated[
    Path | None,
    typer.Option(
        "--compile-commands",
        metavar="FILE",
        help="Take each file's flags from a compile_commands.json; with no KERNEL, its files too.",
    ),
]
Entry = Annotated[
    str | None,
    typer.Option(
        "--entry", metavar="NAME", help="The function to call: by default main, or the only one not static."
    ),
]
Defines = Annotated[list[str] | None, typer.Option("-D", metavar="NAME[=TEXT]", help="Define a macro.")]
IncludeDirs = Annotated[list[Path] | None, typer.Option("-I", metavar="DIR", help="Look for headers here.")]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="NAME=VALUE",
        help="Bind a parameter to a number, FILE.npy, CLIP:FRAME or zeros:SHAPE (such as zeros:8x11x3).",
    ),
]
Video = Annotated[
    Path | None,
    typer.Option(
        "--video",
        metavar="FILE",
        readable=False,
        help="A clip that binds width, height, cur (frame 1), and ref and rec (frame 0): Y4M, raw YUV, "
        "a container such as MP4, or - for standard input.",
    ),
]
Size = Annotated[
    str | None, typer.Option("--size", metavar="WxH", help="The size of raw YUV video, such as 352x288.")
]
PixelFormat = Annotated[
    str | None,
    typer.Option(
        "--pixel-format", metavar="NAME", help="The format of raw YUV video, by FFmpeg's name (yuv420p)."
    ),
]
On = Annotated[Target | None, typer.Option("--on", help="The simulated chip (the default) or this machine.")]
Layout = Annotated[
    str | None,
    typer.Option("--layout", metavar="mPGnPE", help="Chip: m processor groups of n PEs, such as 2PG2PE."),
]
Pes = Annotated[
    int | None,
    typer.Option("--pes", metavar="N", min=1, help="Chip: this many PEs (4), in the compiler's own layout."),
]
Chip = Annotated[
    str | None, typer.Option("--chip", metavar="C", help="Chip: a preset (oscar-2002) or a TOML file.")
]
Grain = Annotated[
    GrainChoice | None, typer.Option("--grain", help="Chip: 'paper' allows only the OSCAR paper's methods.")
]
Threads = Annotated[
    int | None, typer.Option("--threads", metavar="N", min=1, help="Host: threads (one for each usable CPU).")
]
Cpu = Annotated[
    str | None,
    typer.Option("--cpu", metavar="NAME", help="Host: avx512, avx2, sse2 or neon (this CPU)."),
]
CheckBounds = Annotated[
    bool, typer.Option("--check-bounds", help="Make an access outside its array an error. Runs sequentially.")
]
Reassociate = Annotated[bool, typer.Option("--reassociate", help="Let floating-point sums be reordered.")]
AnySize = Annotated[
    bool,
    typer.Option("--any-size", help="Make code for all sizes. Those that are bound only guide the plan."),
]
Parallelize = Annotated[
    str | None,
    typer.Option(
        "--parallelize", metavar="LABEL", help="Share out the iterations of the loop with this C label."
    ),
]
Eager = Annotated[
    bool, typer.Option("--eager", help="Run in parallel whatever may, however little it gains.")
]
SchedulerName = Annotated[
    str,
    typer.Option(
        "--scheduler",
        metavar="NAME",
        callback=_known_scheduler,
        help="One of cp-misf, cp-dt-misf, cp-etf-misf, etf-cp, dt-cp, df-ihs and best. In a plan it orders "
        "near-fine statements and static macro-tasks.",
    ),
]
Effort = Annotated[
    float, typer.Option("--effort", metavar="X", min=0, max=1000, help="Scale a scheduler's search.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
_Profiles = Annotated[
    list[str] | None,
    typer.Option(
        "--profile",
        metavar="F",
        help="Plan by this file of `oscarpy profile`; can be repeated. 'auto' takes one first (not of main).",
    ),
]
_Assumed = Annotated[
    list[str] | None,
    typer.Option(
        "--assume-independent",
        metavar="LOOP",
        help="Your word that this loop's unproved dependences do not exist: a line, FILE:LINE or C label.",
    ),
]
_TimePasses = Annotated[bool, typer.Option("--time-passes", help="Write each pass's time to standard error.")]
_DumpAfter = Annotated[
    list[str] | None,
    typer.Option("--dump-after", metavar="PASS", help="Write the IR after this pass to standard error."),
]


def make_request(
    on: Target | None,
    layout: str | None,
    pes: int | None,
    chip: str | None,
    grain: GrainChoice | None,
    threads: int | None,
    eager: bool,
    cpu: str | None = None,
    cycle_limit: int | None = None,
) -> Request:
    """The target that the options name. Without `--on`, an option of the host selects the host."""
    from oscarpy.compiler.requests import chip_request, host_request
    from oscarpy_backend.plan import request

    of_chip = {
        "--layout": layout,
        "--pes": pes,
        "--chip": chip,
        "--grain": grain,
        "--cycle-limit": cycle_limit,
    }
    of_host = {"--threads": threads, "--cpu": cpu}
    if on:
        (of_chip if on is Target.chip else of_host)[f"--on {on}"] = on
    for_chip, for_host = ([flag for flag in flags if flags[flag] is not None] for flags in (of_chip, of_host))
    if for_chip and for_host:
        raise typer.BadParameter(f"{for_chip[0]} is for the chip, and {for_host[0]} for the host")
    if for_host:
        return host_request(threads, eager)
    try:
        parsed = None if layout is None else request.Layout.parse(layout)
    except Error as error:
        raise typer.BadParameter(str(error), param_hint="--layout") from None
    if parsed and pes not in (None, parsed.pes):
        raise typer.BadParameter(f"--layout {parsed} has {parsed.pes} PEs, but --pes is {pes}")
    return chip_request(layout, pes, chip, "paper" if grain is GrainChoice.paper else "all", eager)


def open_program(
    kernel: list[str] | None,
    entry: str | None,
    defines: list[str] | None,
    include_dirs: list[Path] | None,
    compile_commands: Path | None = None,
    *,
    check_bounds: bool = False,
    reassociate: bool = False,
    cpu: str | None = None,
    parallelize: str | None = None,
    any_size: bool = False,
    scheduler: str = "best",
    effort: float = 1,
) -> Program:
    import oscarpy

    return oscarpy.compile(
        given_kernel(kernel, compile_commands),
        entry,
        macros(defines),
        include_dirs or (),
        compile_commands=compile_commands,
        check_bounds=check_bounds,
        reassociate=reassociate,
        cpu=cpu,
        parallelize=parallelize,
        any_size=any_size,
        scheduler=scheduler,
        effort=effort,
    )


def warn_of_idle_scheduler(program: Program, shapes: Shapes, request: Request) -> None:
    """Says so if `--scheduler` names one that no part of the plan uses."""
    from oscarpy.compiler import cached
    from oscarpy.compiler.jobs import Job
    from oscarpy.terminal.output import print_warning

    if not program.options.scheduler:
        return
    layers = cached.schedule(program.kernel, Job(shapes, request, program.options))["layers"]
    if not any("blocks" in layer or "ordered_by" in layer for layer in layers):
        advice = f"; try --layout 1PG{max(request.pes, 2)}PE" if request.chip and not request.layout else ""
        print_warning(
            f"this plan has no near-fine grain or static macro-tasks for --scheduler to order{advice}"
        )


def given_kernel(kernel: list[str] | None, compile_commands: Path | None) -> list[str]:
    if not kernel and not compile_commands:
        raise typer.BadParameter(
            "name the C files or a shipped kernel, or give --compile-commands", param_hint="KERNEL"
        )
    return kernel or []


def macros(defines: list[str] | None) -> dict[str, str]:
    parts = (define.partition("=") for define in defines or ())
    return {name: text if equals else "1" for name, equals, text in parts}


def watching_passes(command: Callable[..., None]) -> Callable[..., None]:
    """The command, with `--time-passes` and `--dump-after` after its own options."""

    @wraps(command)
    def watched(*, time_passes: bool, dump_after: list[str] | None, **own: object) -> None:
        token = COMMAND_LINE.set(Watch(time_passes, tuple(dump_after or ())))
        try:
            command(**own)
        finally:
            COMMAND_LINE.reset(token)

    return _with_options(watched, command, time_passes=(_TimePasses, False), dump_after=(_DumpAfter, None))


def taking_guidance(command: Callable[..., None]) -> Callable[..., None]:
    """The command, with `--profile` and `--assume-independent` after its own options."""

    @wraps(command)
    def guided(*, profile: list[str] | None, assume_independent: list[str] | None, **own: object) -> None:
        profiles = COMMAND_LINE_PROFILES.set(tuple(profile or ()))
        assumed = COMMAND_LINE_ASSUMED.set(tuple(assume_independent or ()))
        try:
            command(**own)
        finally:
            COMMAND_LINE_ASSUMED.reset(assumed)
            COMMAND_LINE_PROFILES.reset(profiles)

    return _with_options(guided, command, profile=(_Profiles, None), assume_independent=(_Assumed, None))


def _with_options(
    wrapper: Callable[..., None], command: Callable[..., None], **added: tuple[object, object]
) -> Callable[..., None]:
    """Gives `wrapper` the command's parameters, and more, each with its annotation and its default."""
    signature = inspect.signature(command, eval_str=True)
    parameters = list(signature.parameters.values())
    for name, (annotation, default) in added.items():
        keyword = inspect.Parameter.KEYWORD_ONLY
        parameters.append(inspect.Parameter(name, keyword, default=default, annotation=annotation))
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    vars(wrapper)["__signature__"] = signature.replace(parameters=parameters)
    return wrapper
