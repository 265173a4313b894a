"""A report on 100,000 task executions: its size and its time to open. And what tracing costs a run."""

import re
import statistics
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from playwright.sync_api import Page

import oscarpy
from oscarpy.running.bindings import bind_call
from oscarpy.terminal.output import print_table
from tests.support.browser import chromium, opened

RUNS = 5

# Tasks differ in length and read CSM, so that the trace deflates no better than a real one.
KERNEL = """
void scatter(const unsigned table[1 << 18], unsigned out[TASKS])
{
    for (int i = 0; i < TASKS; i++) {
        unsigned s = i * 2654435761u;
        for (int k = 40 + (s >> 26); k > 0; k--)
            s = s * 5 + (s >> 3);
        out[i] = s + table[s >> 14];
    }
}
"""
ZOOM = """async () => {
    const start = performance.now();
    document.getElementById("zoom-in").click();
    await new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
    return performance.now() - start;
}"""


def processor_seconds(page: Page) -> float:
    """Of the page's own process, which other work on the machine does not lengthen."""
    session = page.context.new_cdp_session(page)
    session.send("Performance.enable")
    metrics = session.send("Performance.getMetrics")["metrics"]
    return next(each["value"] for each in metrics if each["name"] == "ProcessTime")


def measure_report(folder: Path, tasks: int) -> list[str]:
    source, report = folder / "scatter.c", folder / "report.html"
    source.write_text(KERNEL)
    command = ["report", source, f"-DTASKS={tasks}", "--up-to", "4", "-o", report]
    subprocess.run([sys.executable, "-m", "oscarpy", *command], check=True, capture_output=True)
    opening, working, zooming = [], [], []
    with chromium() as browser:
        for _ in range(RUNS):
            with opened(browser, report, viewport={"width": 1400, "height": 900}) as page:
                opening.append(page.evaluate("performance.now()") / 1000)
                working.append(processor_seconds(page))
                zooming.append(page.evaluate(ZOOM))
                executions = page.locator("#tasks td").first.inner_text()
                merged = re.search(r"Tasks shorter than ([\d,]+ cycles)", page.inner_text("#timeline-help"))
    timings = (
        f"{statistics.median(opening):.2f} (at most {max(opening):.2f})",
        f"{statistics.median(working):.2f}",
        f"{statistics.median(zooming):.0f}",
    )
    return [executions, merged[1] if merged else "none", f"{report.stat().st_size / 1e6:.2f}", *timings]


def measure_tracing(name: str, layout: str) -> list[str]:
    program = oscarpy.compile(name)
    run = partial(program.simulate, *bind_call(program, None, None).arguments, layout=layout)

    def seconds(traced: bool) -> float:
        start = time.process_time()
        run(_trace=traced)
        return time.process_time() - start

    ratios = [seconds(True) / seconds(False) for _ in range(1 + RUNS)][1:]
    return [f"{name}, {layout}", f"{statistics.median(ratios):.1f}"]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        rows = [measure_report(Path(folder), tasks) for tasks in (100_000, 1_000_000)]
    print_table(["task executions", "merged below", "MB", "seconds to open", "of CPU", "ms to zoom"], rows)
    print()
    jobs = ("fullsearch", "4PG1PE"), ("fullsearch", "2PG2PE"), ("mbcoder", "4PG1PE")
    print_table(["job", "time traced / untraced"], [measure_tracing(*job) for job in jobs])


if __name__ == "__main__":
    main()
