"""The command with streams that cannot be written, and with Ctrl-C at awkward moments."""

import os
import subprocess
import sys
from contextlib import contextmanager

import pytest

import oscarpy
from tests.support.process import process

PRINTS = """\
#include <stdio.h>
int ENTRY(void)
{
    for (int i = 0; i < 2000; i++)
        printf("line %d\\n", i);
    return 0;
}
"""
LINES = "".join(f"line {i}\n" for i in range(2000))
ENDINGS = {
    "closed": (1, "oscarpy: error: cannot write to standard output: it is closed\n"),
    "full": (1, "oscarpy: error: cannot write to standard output: No space left on device\n"),
    "unread": (141, ""),
}
each_fault = pytest.mark.parametrize("fault", ENDINGS)


@contextmanager
def broken(stream, fault):
    """The options of a process in which that stream cannot be written."""
    if fault == "closed":
        yield {"preexec_fn": lambda: os.close(1 if stream == "stdout" else 2)}
        return
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb") as unread, open("/dev/full", "wb") as full:
        yield {stream: full if fault == "full" else unread}


@each_fault
@pytest.mark.parametrize("words", [["--help"], ["kernels"], ["kernels", "fullsearch"]], ids=" ".join)
def test_output_that_is_lost_is_reported(words, fault):
    with broken("stdout", fault) as options:
        done = process(*words, text=True, **options)
    assert (done.returncode, done.stderr) == ENDINGS[fault]


@each_fault
@pytest.mark.parametrize(("entry", "target"), [("main", "host"), ("main", "chip"), ("kernel", "host")])
def test_a_kernels_output_that_is_lost_is_reported(c_file, entry, target, fault):
    with broken("stdout", fault) as options:
        done = process("run", c_file(PRINTS), f"-DENTRY={entry}", "--on", target, text=True, **options)
    assert (done.returncode, done.stderr) == ENDINGS[fault]


@each_fault
def test_diagnostics_that_are_lost_change_nothing_else(c_file, fault):
    with broken("stderr", fault) as options:
        ran = process("run", c_file(PRINTS), "-DENTRY=main", "--on", "chip", text=True, **options)
        refused = process("kernels", "missing", text=True, **options)
        misused = process("missing", text=True, **options)
    assert (ran.returncode, ran.stdout) == (0, LINES)
    assert [(done.returncode, done.stdout) for done in (refused, misused)] == [(1, ""), (2, "")]


def test_a_file_does_not_take_the_place_of_a_closed_stream(c_file, tmp_path):
    text = """#include <stdio.h>
    int main(void) { FILE *f = fopen("kept", "w");
                     fputs("note", stderr); fputs("data", f); return fclose(f); }"""
    with broken("stderr", "closed") as options:
        assert process("run", c_file(text), "--on=host", cwd=tmp_path, **options).returncode == 0
    assert (tmp_path / "kept").read_text() == "data"


def test_a_simulation_needs_no_standard_output(c_file, monkeypatch):
    program = oscarpy.compile(c_file(PRINTS), defines={"ENTRY": "main"})
    monkeypatch.setattr(sys, "stdout", None)
    assert program.simulate(pes=1).stdout.decode() == LINES


INTERRUPTING = """\
import runpy, signal, sys, time

def plainly():
    signal.raise_signal(signal.SIGINT)

def in_an_extension():
    try:
        plainly()
    except KeyboardInterrupt:
        sys.excepthook(*sys.exc_info())
    raise ImportError("initialization failed")

def in_a_finaliser():
    type("Dying", (), {"__del__": lambda self: plainly()})()
    for _ in range(6000):
        time.sleep(0.01)

module, interrupt = sys.argv.pop(1), globals()[sys.argv.pop(1)]
sys.addaudithook(lambda event, details: event == "import" and details[0] == module and interrupt())
signal.signal(signal.SIGINT, signal.default_int_handler)
runpy.run_module("oscarpy", run_name="__main__")
"""


@pytest.mark.parametrize(
    ("module", "how"),
    [
        ("oscarpy_frontend.errors", "plainly"),
        ("logging", "plainly"),
        ("typer", "plainly"),
        ("numpy", "plainly"),
        ("numpy", "in_an_extension"),
        ("numpy", "in_a_finaliser"),
    ],
)
def test_ctrl_c_during_an_import_ends_quietly(module, how):
    words = [sys.executable, "-c", INTERRUPTING, module, how, "run", "fullsearch"]
    done = subprocess.run(words, capture_output=True, text=True, timeout=120, check=False)
    assert (done.returncode, done.stdout, done.stderr) == (130, "", "")
