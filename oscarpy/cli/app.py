"""The commands. Each is a module, which imports what is heavy only when it runs."""

from __future__ import annotations

from typing import Annotated

import typer

from oscarpy import __version__
from oscarpy.cli import (
    compile,
    encode,
    explain,
    graph,
    kernels,
    profile,
    report,
    run,
    schedule,
    size_cluster,
    studies,
    sweep,
)
from oscarpy.cli.options import taking_guidance, watching_passes

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for command in (
    run.run,
    compile.compile,
    explain.explain,
    graph.graph,
    report.report,
    schedule.schedule,
    sweep.sweep,
    encode.encode,
    size_cluster.size_cluster,
):
    app.command()(watching_passes(taking_guidance(command)))
app.command()(watching_passes(profile.profile))
app.command()(kernels.kernels)
app.add_typer(studies.study, name="study")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"oscarpy {__version__}")
        raise typer.Exit


@app.callback()
def _oscarpy(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Parallelize sequential C codec kernels, for a simulated OSCAR chip or for this machine's cores.

    \b
    Example:
      oscarpy run fullsearch
    """
