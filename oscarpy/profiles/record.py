"""A profile as it is stored: counts by function and source position, with nothing of the compiler's."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from oscarpy.compiler.jobs import Kernel
from oscarpy.terminal.output import write_files
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.sites import KINDS, Counts, Site
from oscarpy_frontend.source import Span

FORMAT = 1
KIND = "oscarpy profile"
_LONGEST_TEXT = 100


@dataclass(frozen=True)
class SiteRecord:
    kind: str
    line: int
    column: int
    text: str
    """The source there, by which the site is known again when it has moved."""
    counts: Counts


@dataclass(frozen=True)
class FunctionRecord:
    name: str
    file: str
    line: int
    calls: float
    sites: tuple[SiteRecord, ...]


@dataclass(frozen=True)
class Profile:
    """What one run of a program did. `Program.profile` makes it, and `oscarpy.compile` plans by it."""

    entry: str
    files: Mapping[str, str] = field(repr=False)
    """The SHA-256 of each of the program's own files, by its path below the folder that holds them all."""
    functions: tuple[FunctionRecord, ...] = field(repr=False)
    exit_status: int | None = None
    """That of a program with `main`, or of a kernel that called `exit`."""

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the file that `oscarpy profile` would."""
        write_files({Path(path): _to_json(self).encode()})


def _to_json(profile: Profile) -> str:
    """One line for each site, so that two files can be compared."""
    head = {"format": FORMAT, "kind": KIND, "entry": profile.entry, "exit_status": profile.exit_status}
    functions = []
    for function in profile.functions:
        fields = {name: value for name, value in vars(function).items() if name != "sites"}
        sites = ",".join(f"\n  {json.dumps(_site_fields(site))}" for site in function.sites)
        functions.append(f'\n {json.dumps(fields)[:-1]}, "sites": [{sites}]}}')
    files = json.dumps(dict(profile.files), indent=1)
    return f'{json.dumps(head)[:-1]},\n"files": {files},\n"functions": [{",".join(functions)}]}}\n'


def _site_fields(site: SiteRecord) -> dict[str, object]:
    place = {name: value for name, value in vars(site).items() if name != "counts"}
    counts = {name: value for name, value in vars(site.counts).items() if value != getattr(Counts(), name)}
    return place | {"runs": site.counts.runs} | counts


def site_record(site: Site, counts: Counts) -> SiteRecord:
    span = site.span
    if isinstance(site, ir.If):
        span = span.to(site.condition.span)
    elif isinstance(site, ir.Switch):
        span = span.to(site.value.span)
    return SiteRecord(KINDS[type(site)], span.line, span.column, _text(span), counts)


def _text(span: Span) -> str:
    lines = span.file.lines[span.line - 1 : span.end_line] or [""]
    lines[-1] = lines[-1][: span.end_column - 1]
    lines[0] = lines[0][span.column - 1 :]
    return " ".join(" ".join(lines).split())[:_LONGEST_TEXT]


def own_files(kernel: Kernel) -> dict[str, str]:
    """The SHA-256 of each file that is not a shipped header, by its absolute path.

    A recorded path is relative to a folder that is not known, so its name starts with the file that read it.
    """
    import oscarpy_frontend

    shipped = os.path.dirname(os.path.abspath(oscarpy_frontend.__file__)) + os.sep
    files = {os.path.abspath(path): digest for path, digest in kernel.inputs.items() if digest}
    for file in kernel.sources.files:
        for path, stored in file.recording.files.items() if file.recording else ():
            files[f"{file.path}: {os.path.abspath(path)}"] = hashlib.sha256(stored.data).hexdigest()
    return {path: digest for path, digest in files.items() if not path.startswith(shipped)}
