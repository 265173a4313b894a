"""Whether the loops that `explain` ranks first, with a profile, are where `perf` finds gcc's build to be.

    python -m benchmarks.hot_loops PROGRAMS

`perf` names functions, so each side ranks the functions that have loops. Their time includes that of callees
with no loop, and no other's. `programs.py` says what the folder holds.
Only whole programs with an input are run.
"""

import argparse
import os
import subprocess
import tempfile
from collections import Counter
from contextlib import redirect_stdout
from itertools import islice
from pathlib import Path

from benchmarks.programs import subjects
from oscarpy.compiler import driver
from oscarpy.compiler.deep_stack import start_on_deep_stack
from oscarpy.compiler.jobs import Job
from oscarpy.compiler.requests import chip_request
from oscarpy.profiles.fitting import with_profiles
from oscarpy.terminal.output import print_table
from oscarpy_backend.cost.estimator import estimator
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.walk import bodies, statements
from oscarpy_frontend.memory.calls import CallGraph

HOTTEST, RUNS = 3, 10


def looping(module):
    """The source names of the functions that have or call a loop."""
    graph = CallGraph(module, next(iter(module.functions)), list(module.functions))
    own = {
        name
        for name, function in module.functions.items()
        if any(isinstance(statement, ir.Loop) for statement in statements(function.body))
    }
    return {module.functions[name].source_name for name in graph.callers_of(own)}


def estimated(subject, program, ranked):
    with subject.running(program, "long_input") as arguments:
        options = with_profiles(program.options, program.kernel, program.profile(*arguments))
        job = Job(program.signature.bind(arguments, {})[1], chip_request(None, 1, None, "all"), options)
    analysis = start_on_deep_stack(lambda: driver._analysed(program.kernel, job).analysis).result()
    costs, own = estimator(analysis, job.plan_request), Counter()
    # Inlining moves statements, but they keep their places in the source.
    homes = {
        (statement.span.file, statement.span.line): function.source_name
        for function in program.kernel.module.functions.values()
        for statement in statements(function.body)
        if statement.span.line and function.source_name in ranked
    }

    def add(body, name):
        for statement in body:
            if isinstance(statement, ir.Call):
                callees = [functions[callee].source_name for callee in analysis.effects.entered(statement)]
                if not callees or ranked.intersection(callees):
                    continue
            name = homes.get((statement.span.file, statement.span.line), name)
            inner = sum(costs.share(child) for part in bodies(statement) for child in part)
            own[name] += costs.share(statement) - inner
            for part in bodies(statement):
                add(part, name)

    functions = analysis.module.functions
    for function in functions.values():
        if function.source_name in ranked:
            add(function.body, function.source_name)
    return own


def sampled(subject, program, ranked):
    defines = [f"-D{name}={value}" for name, value in (subject.options["defines"] or {}).items()]
    includes = [f"-I{folder}" for folder in subject.options["include_dirs"]]
    own = Counter()
    with tempfile.TemporaryDirectory() as folder:
        built, data = Path(folder, "program"), Path(folder, "perf.data")
        flags = ["-w", "-O2", "-fno-inline", "-fno-optimize-sibling-calls", *defines, *includes]
        subprocess.run(["gcc", *flags, *subject.source, "-o", built, "-lm"], check=True)
        for _ in range(RUNS):
            with subject.running(program, "long_input"):
                words = (subject.inputs.get("long_input") or subject.inputs["input"]).get("arguments", ())
                record = [
                    "perf",
                    "record",
                    "-q",
                    "-e",
                    "cpu-clock",
                    "-F",
                    "5000",
                    "--call-graph",
                    "dwarf,4096",
                    "-o",
                    data,
                ]
                subprocess.run([*record, built, *words], capture_output=True)
            report = ["perf", "script", "-i", data, "-F", "ip,sym,dso", "--no-inline"]
            for sample in subprocess.check_output(report, text=True).strip().split("\n\n"):
                frames = [line.split() for line in sample.splitlines() if line.strip()]
                names = (frame[1].split(".")[0] for frame in frames if frames[0][-1] == f"({built})")
                own.update(islice((name for name in names if name in ranked), 1))
    return own


def ranking(own):
    return ", ".join(f"{name} {time / own.total():.0%}" for name, time in own.most_common(HOTTEST))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder")
    parser.add_argument("--only", nargs="+", help="the names of the programs to run")
    options = parser.parse_args()
    rows, terminal = [], os.fdopen(os.dup(1), "w")
    with open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), 1)
    for subject in subjects([options.folder]):
        if "input" in subject.inputs and subject.name in (options.only or [subject.name]):
            program = subject.compile()
            ranked = looping(program.kernel.module)
            ours, theirs = estimated(subject, program, ranked), sampled(subject, program, ranked)
            names = [{name for name, _ in own.most_common(HOTTEST)} for own in (ours, theirs)]
            rows.append([subject.name, str(len(names[0] & names[1])), ranking(ours), ranking(theirs)])
    with redirect_stdout(terminal), terminal:
        print_table(["program", "in common", "oscarpy", "perf"], rows)


if __name__ == "__main__":
    main()
