"""`oscarpy report` on kernels that are each held back by one thing."""

import html
import re
from types import SimpleNamespace

import numpy as np
import pytest

from oscarpy import Error
from oscarpy.report import measurements, scaling
from tests.backend.dataflow import kernels

KERNELS = """#define CHURN(s, n) for (int k = 0; k < (n); k++) s = s * 5 + (s >> 3)
void even(unsigned out[64]) {
    for (int i = 0; i < 64; i++) { unsigned s = i; CHURN(s, 500); out[i] = s; }
}
void recurrence(unsigned line[9000], unsigned out[64]) {
    for (int x = 1; x < 9000; x++) line[x] = line[x - 1] * 3 + x;
    for (int i = 0; i < 64; i++) { unsigned s = line[i]; CHURN(s, 50); out[i] = s; }
}
void gather(const unsigned table[1 << 18], unsigned out[4000]) {
    for (unsigned i = 0; i < 4000; i++) out[i] = table[i * 2654435761u >> 14] + table[i * i * 40503u >> 14];
}
void lopsided(unsigned out[8]) {
    for (int i = 0; i < 8; i++) { unsigned s = i; CHURN(s, i == 5 ? 9000 : 500); out[i] = s; }
}
unsigned chatty(unsigned s) {
    for (int t = 0; t < 300; t++) { unsigned sum = 0;
        for (int i = 0; i < 8; i++) sum += (s + i) * (s >> i);
        s = sum ^ t; }
    return s;
}
void narrow(unsigned a[12][3]) {
    for (int y = 1; y < 12; y++)
        for (int x = 1; x < 3; x++) { unsigned s = a[y - 1][x] + a[y][x - 1]; CHURN(s, 900); a[y][x] = s; }
}
void nothing(void) {}
unsigned chain(unsigned s) { CHURN(s, 9000); return s; }
"""

PROGRAM = """#include <stdio.h>
#include <stdlib.h>
static unsigned __attribute__((noinline)) churn(unsigned s, int n) {
    for (int k = 0; k < n; k++) s = s * 5 + (s >> 3);
    return s;
}
static unsigned walk(unsigned s, int depth) {
    for (int i = 0; i < 2; i++) s = depth ? walk(s, depth - 1) + 1 : churn(s, 500);
    return s;
}
int main(int argc, char **argv) {
    unsigned s = atoi(argv[1]);
    for (int i = 0; i < 24; i++) s = churn(s, 1000);
    printf("%u\\n", walk(s, 3));
    exit(7);
}
"""


@pytest.mark.parametrize(
    ("entry", "options", "limit", "words"),
    [
        ("even", "", "pes", "number of PEs"),
        ("recurrence", "", "sequential", "in the loop at kernel.c:6, where an iteration reads"),
        ("gather", "", "pes", "go to waiting for data, most of all at kernel.c:10"),
        (
            "gather",
            "--layout 16PG1PE",
            "memory",
            "than on one PE, most of all at kernel.c:10, and the 3 buses",
        ),
        ("lopsided", "", "imbalance", "kernel.c:13, where the longest of 8 tasks"),
        (
            "chatty",
            "--eager --set s=1",
            "synchronisation",
            "barriers and claiming tasks, most of all at kernel.c:17",
        ),
        ("narrow", "--layout 4PG1PE --eager", "dependences", "kernel.c:22"),
        ("even", "--layout 2PG2PE", "unused_pes", "2PG2PE"),
        ("nothing", "", "sequential", "100% of the run"),
        ("chain", "--set s=1 --pes 1 --up-to 2", "critical_path", "lack of parallel work"),
    ],
)
def test_the_main_limit(command, c_file, tmp_path, entry, options, limit, words):
    page = tmp_path / "report.html"
    arguments = c_file(KERNELS), "--entry", entry, "--up-to", 1, *options.split()
    record = command("report", *arguments, "-o", page, "--json").json
    assert (record["limit"], record["verified"]) == (limit, True), record
    assert words in record["explanation"]
    assert record["explanation"] in html.unescape(re.sub("</?code>", "`", page.read_text()))
    if place := record["limit_place"]:
        assert f"kernel.c:{place['line']}" in record["explanation"]
    assert place or entry == "nothing"
    assert all(0 <= lost <= record["causes"][cause] for cause, lost in record["losses"].items())
    assert sum(record["causes"].values()) == record["pes"] * record["cycles"]
    assert min(record["causes"].values()) >= 0
    assert all(point["speedup"] <= point["bound"] for point in record["scaling"])


@pytest.mark.parametrize(
    ("speedups", "words", "top"),
    [
        ((1, 1.9, 3.66, 3.7, 4.14), "4 PEs are worth having", 8),
        ((1, 2, 3.9, 7.5, 13), "More PEs keep paying", 20),
        ((1, 1.05, 1.2, 1.3, 1.4), "More than one PE is not worth having", 2.5),
        ((1, 1, 3, 3, 3), "4 PEs are worth having", 5),
    ],
)
def test_the_advice_and_the_charts_axis_follow_the_speedups(speedups, words, top):
    points = [measurements.Point(2**n, f"{2**n}PG1PE", 1, speedup, 99) for n, speedup in enumerate(speedups)]
    result = SimpleNamespace(layout="4PG1PE", cycles=1)
    runs = SimpleNamespace(
        points=points, speedup=speedups[2], result=result, trace=SimpleNamespace(pe_count=4)
    )
    assert scaling.advice(runs).startswith(words)
    assert (
        max(map(float, re.findall(r'text-anchor="end"[^>]*>([\d.]+)<', scaling.speedup_chart(runs)))) == top
    )


def test_it_measures_what_run_does(command, c_file, tmp_path):
    kernel = c_file(KERNELS), "--entry", "even", "--json"
    report = command("report", *kernel, "--up-to", 2, "-o", tmp_path / "r.html").json
    run = command("run", *kernel).json
    assert all(report[key] == run[key] for key in ("layout", "cycles", "sequential_cycles", "speedup"))
    assert [point["pes"] for point in report["scaling"]] == [1, 2, 4]


def test_a_loop_of_a_program_is_charged_with_what_it_calls_and_only_once(command, c_file, tmp_path):
    page = tmp_path / "r.html"
    printed = command("report", c_file(PROGRAM), "--up-to", 1, "--pes", 1, "-o", page, "--", "5").out
    assert printed.startswith("layout")
    text = page.read_text()
    shares = re.findall(
        r'<button[^>]* data-line="(\d+)"[^>]*data-end-line.*?</span> ([\d.]+)%', text, re.DOTALL
    )
    assert {int(line): float(share) for line, share in shares} == pytest.approx({4: 99, 8: 25, 13: 75}, abs=2)
    assert "exit status 7" in text


def test_a_count_of_pes_that_fails_loses_no_other(command, c_file, tmp_path, monkeypatch):
    def run_on_chip(program, call, request, limit, trace, real=measurements.run_on_chip):
        if request.pes == 2:
            raise Error("the LDM is full")
        return real(program, call, request, limit, trace=trace)

    monkeypatch.setattr(measurements, "run_on_chip", run_on_chip)
    page = tmp_path / "r.html"
    done = command("report", c_file(KERNELS), "--entry", "even", "--up-to", 2, "-o", page, "--json")
    assert [point["pes"] for point in done.json["scaling"]] == [1, 4]
    assert all("no run on 2 PEs: the LDM is full" in text for text in (done.err, page.read_text()))


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        ("-o r.pdf", 2, "must end in .html"),
        ("-o r.html --on host", 2, "simulated chip"),
        ("-o absent/r.html", 1, "no folder absent"),
        ("-o r.html --up-to 65", 1, "1 to 64 PEs"),
        ("-o r.html --cycle-limit 100", 1, "limit of 100 cycles"),
    ],
)
def test_a_wrong_call_writes_nothing(command, c_file, tmp_path, monkeypatch, options, status, message):
    monkeypatch.chdir(tmp_path)
    assert (
        message in command("report", c_file(KERNELS), "--entry", "even", *options.split(), status=status).err
    )
    assert not list(tmp_path.iterdir())


def test_the_shares_of_a_dataflows_actors_make_up_the_whole(command, c_file, tmp_path):
    """Handing out the pieces is in no loop."""
    page, source = tmp_path / "r.html", c_file(kernels.DATAFLOWS["loops"])
    command("report", source, "--set", "flags=1", "--up-to", 1, "-o", page)
    table = page.read_text().partition('<table id="loops">')[2].partition("</table>")[0]
    rows = [row for row in table.split("<tr") if 'data-column="1"' in row or 'id="outside"' in row]
    shares = np.array([re.findall(r'"number">(?:&lt;)?([\d.]+)', row) for row in rows], float)
    assert shares.shape == (4, 2) and shares[-1, 0] > 1
    assert shares.sum(axis=0) == pytest.approx([100, 100], abs=0.3)
