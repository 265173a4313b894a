"""`oscarpy study`. Each study is a command in a module of its own."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import typer
from typer.core import TyperGroup

from oscarpy.cli.options import taking_guidance, watching_passes
from oscarpy.cli.studies import cluster, mode_decision, multigrain, shape_decoder, wavefront

_STUDIES: dict[str, Callable[..., None]] = {
    "cluster": cluster.study,
    "mode-decision": mode_decision.study,
    "multigrain": multigrain.study,
    "shape-decoder": shape_decoder.study,
    "wavefront": wavefront.study,
}


class _Studies(TyperGroup):
    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        if args[0] not in _STUDIES:
            ctx.fail(f"no study is named '{args[0]}'; there are {', '.join(_STUDIES)}")
        return super().resolve_command(ctx, args)


study = typer.Typer(cls=_Studies, no_args_is_help=True, rich_markup_mode=None, subcommand_metavar="NAME ...")
for name, command in _STUDIES.items():
    study.command(name)(watching_passes(taking_guidance(command)))


@study.callback()
def _study() -> None:
    """Rerun a paper's experiment, beside the paper's figures.

    \b
    Example:
      oscarpy study multigrain
    """
