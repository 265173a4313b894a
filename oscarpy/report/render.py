"""Fills in the page. The template escapes every value but the product's own SVG, style and script."""

from __future__ import annotations

from importlib.resources import files

import jinja2

from oscarpy import Program, __version__
from oscarpy.compiler import cached
from oscarpy.compiler.jobs import Job
from oscarpy.report import contents
from oscarpy.report.data import packed_timeline
from oscarpy.report.limits import MEANINGS, Diagnosis, advice
from oscarpy.report.measurements import Measurements
from oscarpy.report.profile import Loops, Profile, busy
from oscarpy.running.bindings import Call
from oscarpy.terminal.text import counted, printable
from oscarpy.views import critical_path
from oscarpy.views.traces.lanes import PART_NAMES, merging, short_place, timeline

_PAGE = files("oscarpy.report") / "page"
_SCRIPTS = ("selection.js", "source.js", "graphs.js", "lanes.js", "drawing.js", "timeline.js", "start.js")
_LEAST_SHARE, _MOST_LOOPS = 0.001, 25
"""The table of costly loops omits those with a smaller share of the busy cycles, and has at most these
rows."""


def render(program: Program, call: Call, runs: Measurements) -> tuple[str, Diagnosis]:
    kernel, trace = program.kernel, runs.trace
    job = Job(call.shapes, runs.request, program.options)
    schedule = cached.schedule(kernel, job)
    loops, rows = Loops(kernel.module, schedule), timeline(trace)
    profile, remarks = Profile(trace, loops), cached.remarks(kernel, job)
    diagnosis = Diagnosis(runs, profile, remarks)
    one_pe = Profile(runs.one_pe_trace, loops)
    loop_rows = contents.loop_rows(remarks, loops, profile, one_pe)
    sources = contents.source_files(kernel, trace, rows, loop_rows, profile)
    costly = sorted((each for each in loop_rows if each.share >= _LEAST_SHARE), key=lambda each: -each.share)
    del costly[_MOST_LOOPS:]
    selectable = {(task.file, task.line) for task in trace.tasks}
    selectable |= {(each.remark.file, each.remark.line) for each in costly}
    page = _template().render(
        version=__version__,
        entry=program.signature.name,
        is_main=program.signature.is_main,
        origins=call.origins,
        runs=runs,
        diagnosis=diagnosis,
        advice=advice(runs),
        meanings=MEANINGS,
        part_names=PART_NAMES,
        costly_loops=costly,
        outside=[busy(each.outside) / each.total for each in (profile, one_pe)],
        outside_parts=profile.outside.tolist(),
        one_pe=one_pe,
        path=cached.critical_path(kernel, job),
        path_words=critical_path,
        sources=sources,
        file_titles=contents.file_titles(list(sources)),
        graphs=list(contents.graphs(kernel, job, selectable)),
        tasks=list(zip(rows.labels, trace.totals, strict=False)),
        merging=merging(trace),
        pe_rows=contents.pe_rows(runs),
        copies=contents.copies(schedule),
        transferred=contents.transferred(trace),
        chart=contents.speedup_chart(runs),
        timeline=packed_timeline(trace, rows, loops),
        style=_read("report.css"),
        script="\n".join(map(_read, _SCRIPTS)),
    )
    return page, diagnosis


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_read),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.filters |= {"number": "{:,}".format, "share": _share, "size": _size, "counted": counted}
    environment.globals["short_place"] = short_place
    return environment.get_template("report.html")


def _read(name: str) -> str:
    return (_PAGE / name).read_text(encoding="utf-8")


def _share(part: float) -> str:
    return "<0.1%" if 0 < part < 0.001 else f"{part:.1%}" if part else "0"


def _size(count: int) -> str:
    return f"{count:,} B" if count < 10_000 else f"{count / 1024:,.1f} KB"
