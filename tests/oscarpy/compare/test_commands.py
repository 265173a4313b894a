"""`report`, `sweep` and the Python API on a program that reads and writes files."""

import io
import json
import os
from pathlib import Path

import pytest

import oscarpy
from oscarpy.comparison import compare
from oscarpy.report import measurements
from oscarpy.terminal.input import replaced_input
from tests.support.mpi import needs_mpi, on_ranks

SCRAMBLE = """\
#include <stdio.h>
static unsigned char data[512];
int main(int argc, char **argv)
{
    FILE *in = argc > 1 ? fopen(argv[1], "rb") : stdin;
    if (!in)
        return perror(argv[1]), 2;
    int count = fread(data, 1, sizeof data, in);
    for (int i = 0; i < 512; i++) {
        unsigned x = data[i];
        for (int j = 0; j < 50; j++)
            x = x * x / 3 + j;
        data[i] = x;
    }
    fclose(in);
    FILE *log = fopen("log", "a");
    fprintf(log, "%d after %ld\\n", count, ftell(log));
    fclose(log);
    printf("%d\\n", count);
    return count && !data[0];
}
"""


@pytest.fixture
def source(c_file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").write_text("five.")
    return c_file(SCRAMBLE)


def test_a_report_writes_once_and_measures_what_run_does(command, source):
    report = command("report", source, "--pes", 2, "--up-to", 2, "-o", "r.html", "--json", "--", "in").json
    assert Path("log").read_text() == "5 after 0\n"
    os.remove("log")
    run = command("run", source, "--pes", 2, "--compare", "--json", "--", "in").json
    keys = "cycles", "sequential_cycles", "useful_instructions_per_cycle", "verified", "exit_status"
    assert [report[key] for key in keys] == [run[key] for key in keys]
    assert report["verified"] and report["speedup"] > 1.5 and report["causes"]["input_output"] > 0
    os.remove("log")
    alone = command("run", source, "--pes", 1, "--json", "--", "in").json
    assert alone["cycles"] == run["sequential_cycles"]
    assert alone["instructions"] / run["cycles"] == run["useful_instructions_per_cycle"]


def test_the_summary_stays_out_of_the_programs_output(command, source):
    done = command("run", source, "--pes", 2, "--compare", "--", "in")
    assert done.out == "5\n"
    assert all(words in done.err for words in ("over one PE", "instructions a cycle", "input/output"))


def test_a_sweep_writes_once_and_resumes_only_on_the_same_input(command, source):
    def sweep(*arguments):
        done = command("sweep", source, "--pes", 2, "--json", "--", *arguments)
        assert done.json["verified"] and Path("log").read_text().count("\n") == 1
        os.remove("log")
        return "resuming" in done.err

    assert [sweep("in"), sweep("in")] == [False, True]
    Path("in").write_text("Five.")
    assert not sweep("in")
    for data, resumes in ((b"one", False), (b"one", True), (b"two", False)):
        with replaced_input(data):
            assert sweep() == resumes


def test_a_hidden_failure_is_told(command, source):
    done = command("sweep", source, "--pes", 1, "--", "missing")
    assert "exited with status 2; it last said: missing: No such file or directory" in done.err


def test_a_read_out_of_range_is_placed_and_the_page_is_still_written(command, c_file, source, monkeypatch):
    def with_other_bytes(*arguments, real=measurements.run_on_chip, **named):
        trial = real(*arguments, **named)
        Path("out").write_text("other")
        return trial

    monkeypatch.setattr(measurements, "run_on_chip", with_other_bytes)
    path = c_file(
        """#include <stdio.h>
    char name[2] = "ab";
    int main(int argc, char **argv) { volatile char past = name[argc + 1]; fclose(fopen("out", "w")); }""",
        "past.c",
    )
    done = command("report", path, "--pes", 1, "--up-to", 1, "-o", "r.html", "--json", status=1)
    assert json.loads(done.out)["verified"] is False
    assert "'out', at line 1: the run on 1PG1PE has 'other'" in done.err and "past.c:3:" in done.err
    assert "at line 1: the run on 1PG1PE" in Path("r.html").read_text()


@needs_mpi
def test_other_ranks_get_the_input_from_the_first(source):
    prelude = "import os\nos.chdir('/' if int(rank) else '.')"
    done = on_ranks(2, "sweep", source, "--pes", 2, "-j", 1, "--fresh", "--json", "--", "in", prelude=prelude)
    assert done.json["verified"]
    assert Path("log").read_text() == "5 after 0\n"


def test_python_gives_standard_input(source, capfd):
    program, before = oscarpy.compile(source), os.fstat(0)
    assert program.simulate(pes=2, stdin=b"abc", echo=False).stdout == b"3\n"
    for data in (b"abcd", b"", b"x" * 9999, b"ab"):
        program.run(threads=2, stdin=data)
    assert capfd.readouterr().out.split() == ["4", "0", "512", "2"]
    assert os.path.samestat(os.fstat(0), before)
    with pytest.raises(oscarpy.Error, match="stdin must be bytes, not StringIO"):
        program.run(stdin=io.StringIO())


def test_python_compares(source):
    program = oscarpy.compile(source)
    chip = compare(program, pes=2, stdin=b"abc")
    host = compare(program, 2, ["scramble", "in"], threads=2)
    assert (chip.verified, chip.stdout, host.verified, host.stdout) == (True, b"3\n", True, b"5\n")
    assert chip.speedup == chip.one_pe.cycles / chip.result.cycles > 1.5
    assert chip.useful_instructions_per_cycle == chip.one_pe.instructions / chip.result.cycles
    assert host.speedup == host.sequential_seconds / host.seconds
    assert Path("log").read_text() == "3 after 0\n5 after 10\n"
