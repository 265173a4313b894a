"""The command as a process: its streams, signals and imports."""

import os
import re
import signal
import subprocess
import sys
from contextlib import suppress

import pytest

import oscarpy
from tests.support.process import COMMAND, process

FOREVER = """\
#include <stdio.h>
int main(void)
{
    puts("started");
    fflush(stdout);
    for (volatile int spin = 0;; spin = 1) {}
}
"""


def imported_by(*words):
    lines = process(*words, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}, text=True).stderr.splitlines()
    return {line.rpartition("|")[2].strip() for line in lines}


def test_version():
    assert process("--version", text=True).stdout == f"oscarpy {oscarpy.__version__}\n"


def test_help_imports_nothing_heavy():
    modules = imported_by("--help")
    assert "typer" in modules
    assert not modules & {"numpy", "llvmlite", "networkx", "islpy", "lark", "rich"}


def test_a_cached_run_does_not_import_the_compiler(command):
    command("run", "fullsearch")
    modules = imported_by("run", "fullsearch")
    assert "numpy" in modules
    assert not modules & {"oscarpy.compiler.passes", "networkx", "islpy", "lark"}


IMPATIENT = """
import sys, threading, oscarpy.cli, oscarpy.terminal.progress as line, oscarpy_frontend.progress as progress

line._QUIET_SECONDS, line._UPDATE_SECONDS = 0, 0.001
updates, present = threading.Condition(), progress.present

def counted_present():
    with updates:
        updates.notify_all()
        return present()

class Steps(list):
    def remove(self, step):
        # No step ends before it has been shown, however quick the machine is.
        if sys.stderr.isatty():
            with updates:
                updates.wait()
        super().remove(step)

progress.present, progress._steps = counted_present, Steps()
oscarpy.cli.main({as_driver})
"""


@pytest.mark.parametrize("as_driver", [False, True])
def test_only_a_terminal_is_shown_how_far_a_compilation_is(c_file, tmp_path, as_driver):
    impatient = IMPATIENT.format(as_driver=as_driver)
    source = c_file("int main(void) { return N; }")
    command = ["-o", tmp_path / "program"] if as_driver else ["compile", "-o", tmp_path, "--on", "host"]
    words, environment = [sys.executable, "-c", impatient, *command, source], os.environ | {"TERM": "xterm"}
    assert subprocess.run([*words, "-DN=1"], capture_output=True, check=True, env=environment).stderr == b""
    screen, terminal = os.openpty()
    shown = b""
    with subprocess.Popen([*words, "-DN=2"], stdout=subprocess.DEVNULL, stderr=terminal, env=environment):
        os.close(terminal)
        with open(screen, "rb", buffering=0) as stream, suppress(OSError):  # how a terminal ends
            while more := stream.read(1000):
                shown += more
    assert re.search(rb"oscarpy: \d+ s, compiling [^:]*, \d+ threads?", shown)
    assert b"translate: file 1 of 1" in shown
    assert b"\n" not in shown
    assert shown.endswith(b"\r\x1b[K\r")


def test_main_reads_standard_input(c_file):
    text = "#include <stdio.h>\nint main(void) { for (int c; (c = getchar()) != EOF;) putchar(c + 1); }"
    done = process("run", c_file(text), "--on", "host", input=b"HAL\xfe")
    assert (done.returncode, done.stdout, done.stderr) == (0, b"IBM\xff", b"")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("void f(long n) { *(volatile int *)(n + 8) = 1; }", "crashed: Segmentation fault; --check-bounds"),
        ("void abort(void);\nvoid f(long n) { abort(); }", "abort()"),
    ],
)
def test_a_crash_on_the_host_is_an_error(c_file, text, message):
    done = process("run", c_file(text), "--on", "host", "--set", "n=0", text=True)
    assert done.returncode == 1
    assert done.stderr.startswith("oscarpy: error: ")
    assert message in done.stderr


@pytest.mark.parametrize("target", ["chip", "host"])
def test_ctrl_c_ends_a_loop_that_never_returns(c_file, target):
    words = [*COMMAND, "run", c_file(FOREVER), "--on", target]
    # A shell's background job starts with the signal ignored.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as running:
        try:
            assert running.stdout.readline() == b"started\n"
            running.send_signal(signal.SIGINT)
            assert running.communicate(timeout=20) == (b"", b"")
        finally:
            running.kill()
            signal.signal(signal.SIGINT, handler)
    assert running.returncode == 130


def test_an_internal_error_has_its_own_status(command, monkeypatch):
    monkeypatch.setattr("oscarpy.cli.kernels.KERNELS", None)
    assert "internal error" in command("kernels", status=70).err
