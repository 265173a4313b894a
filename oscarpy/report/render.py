"""Fills in the page. The template escapes every value but the product's own SVG, style and script."""

from __future__ import annotations

from importlib.resources import files
from typing import get_args

import jinja2

from oscarpy import Program, __version__
from oscarpy.compiler import cached
from oscarpy.compiler.jobs import Job
from oscarpy.report import causes, contents, scaling, words
from oscarpy.report.chains import Chains
from oscarpy.report.data import CalledTasks, packed
from oscarpy.report.graphs import Graphs, TaskCycles
from oscarpy.report.limits import Diagnosis
from oscarpy.report.measurements import Measurements
from oscarpy.report.profile import Loops, Profile, busy, start_of
from oscarpy.report.sources import file_titles, loop_rows, source_files
from oscarpy.running.bindings import Call
from oscarpy.simulator.tracing.trace import Part
from oscarpy.terminal.text import counted, printable
from oscarpy.views import critical_path
from oscarpy.views.graphs import Kind, kernel_graphs
from oscarpy.views.traces.lanes import PART_NAMES, merging, short_place, timeline

_PAGE = files("oscarpy.report") / "page"
_STYLES = ("report.css", "print.css")
_SCRIPTS = ("selection", "history", "source", "layers", "graphs", "lanes", "drawing", "timeline", "start")
_LEAST_SHARE, _MOST_LOOPS = 0.001, 25
"""The table of costly loops omits those with a smaller share of the busy cycles, and has at most these
rows."""


def render(program: Program, call: Call, runs: Measurements) -> tuple[str, Diagnosis]:
    kernel = program.kernel
    job = Job(call.shapes, runs.request, program.options)
    schedule, remarks = cached.schedule(kernel, job), cached.remarks(kernel, job)
    path = cached.critical_path(kernel, job)
    loops, rows = Loops(kernel.module, schedule), timeline(runs.trace)
    chains = Chains(kernel.module, kernel.entry, loops, runs.trace, runs.one_pe_trace)
    trace = chains.mended(runs.trace)
    profile, one_pe = Profile(trace, loops), Profile(chains.mended(runs.one_pe_trace), loops)
    by_start = {start_of(remark.span): remark for remark in remarks}
    diagnosis = Diagnosis(runs, trace, chains, loops, profile, one_pe, by_start)

    by_kind = {kind: kernel_graphs(kernel, job, kind) for kind in get_args(Kind)}
    split = (path.split.file, path.split.line) if path.split else None
    graphs = Graphs(by_kind, TaskCycles(by_kind["macrotask"], trace, loops, chains), profile, split)
    tasks, all_loops = CalledTasks(trace, rows, chains), loop_rows(remarks, loops, profile, one_pe)
    linked = graphs.files | {task.file for task in path.tasks} | {task.file for task in trace.tasks}
    sources = source_files(kernel, trace, rows, all_loops, profile, linked)
    costly = sorted((loop for loop in all_loops if loop.share >= _LEAST_SHARE), key=lambda loop: -loop.share)
    page = _template().render(
        version=__version__,
        entry=program.signature.name,
        is_main=program.signature.is_main,
        origins=call.origins,
        runs=runs,
        diagnosis=diagnosis,
        blamed=next((loop for loop in all_loops if loop.remark is diagnosis.limit.loop), None),
        scaling=scaling,
        causes=causes,
        part_names=PART_NAMES,
        costly_loops=costly[:_MOST_LOOPS],
        outside=[busy(cycles.outside) / cycles.total for cycles in (profile, one_pe)],
        outside_parts=profile.outside[: Part.SYNCHRONISATION].tolist(),
        one_pe=one_pe,
        path=path,
        path_words=critical_path,
        sources=sources,
        file_titles=dict(zip(sources, file_titles(list(sources)), strict=True)),
        graphs_left_out=graphs.left_out,
        tasks=[(rows.labels[task], total, task) for task, total in enumerate(trace.totals)],
        called=tasks,
        merging=merging(trace),
        pe_rows=contents.pe_rows(runs),
        copies=contents.copies(schedule),
        transferred=contents.transferred(trace),
        graphs=packed(graphs.record()),
        timeline=packed(tasks.record(loops)),
        style="\n".join(map(_read, _STYLES)),
        script="\n".join(_read(f"{name}.js") for name in _SCRIPTS),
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
    environment.filters |= {"number": "{:,}".format, "share": words.share, "size": words.size}
    environment.filters |= {"counted": counted, "prose": words.prose}
    environment.globals["short_place"] = short_place
    return environment.get_template("report.html")


def _read(name: str) -> str:
    return (_PAGE / name).read_text(encoding="utf-8")
