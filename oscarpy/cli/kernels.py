"""`oscarpy kernels`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from oscarpy.cli import options
from oscarpy.terminal.output import make_folder, print_fields, print_json, write_files
from oscarpy_frontend.errors import Error
from oscarpy_kernels import FOLDER, KERNELS, ShippedKernel


def kernels(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Print this kernel's source.")] = None,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="DIR", help="Copy its files into this folder.")
    ] = None,
    json: options.Json = False,
) -> None:
    """List the shipped kernels, or give one's source.

    \b
    Examples:
      oscarpy kernels fullsearch > search.c
      oscarpy kernels fullsearch -o search
    """
    if name is not None and name not in KERNELS:
        raise Error(f"no shipped kernel is named '{name}'; there are {', '.join(KERNELS)}")
    if output and not name:
        raise typer.BadParameter("name the kernel to copy", param_hint="-o")
    chosen = [KERNELS[name]] if name else list(KERNELS.values())
    if output:
        _copy(chosen[0], output)
    if json:
        print_json({"kernels": list(map(_record, chosen))})
    elif not name:
        print_fields({kernel.name: kernel.description for kernel in chosen})
    elif output:
        print("\n".join(str(output / path.name) for path in _sources(chosen[0])))
    elif len(_sources(chosen[0])) > 1:
        raise Error(f"{name} has several files: copy them with `oscarpy kernels {name} -o DIR`")
    else:
        print(chosen[0].path.read_text(encoding="utf-8"), end="")


def _record(kernel: ShippedKernel) -> dict[str, object]:
    return {
        "name": kernel.name,
        "description": kernel.description,
        "defaults": dict(kernel.defaults),
        "file": str(kernel.path),
        "files": list(map(str, kernel.paths)),
    }


def _sources(kernel: ShippedKernel) -> list[Path]:
    """A kernel in a folder of its own has its headers there."""
    folders = {path.parent for path in kernel.paths} - {FOLDER}
    return [*kernel.paths, *sorted(header for folder in folders for header in folder.glob("*.h"))]


def _copy(kernel: ShippedKernel, folder: Path) -> None:
    files = {folder / path.name: path.read_bytes() for path in _sources(kernel)}
    for path, data in files.items():
        if path.is_file() and path.read_bytes() != data:
            raise Error(f"{path} exists and is not the shipped file; move it, or name another folder")
    make_folder(folder)
    write_files(files)
