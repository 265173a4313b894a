import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from oscarpy.cli import invoke
from tests.support.built import run_built


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes files into a new working folder. The driver is on the path."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.delenv("OSCARPY_CC", raising=False)

    def write_all(files):
        for name, text in files.items():
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_text(text)

    return write_all


@pytest.fixture
def cc(write, capfd):
    """Runs the driver in this process, and checks its exit status."""

    def run(line, status=0):
        capfd.readouterr()
        actual = invoke(line.split(), as_driver=True)
        out, err = capfd.readouterr()
        assert actual == status, err
        return SimpleNamespace(out=out, err=err)

    return run


@pytest.fixture
def both(write, cc):
    """Builds `prog` by the lines, first with gcc and then with the driver, and holds it to gcc's output.

    A line that starts with `cc` is for the compiler under test. The result has the notes and the threads.
    """

    def build(files, *lines):
        write(files)
        for line in lines:
            subprocess.run(f"g{line}" if line.startswith("cc ") else line, shell=True, check=True)
        expected, notes = run_built("./prog"), ""
        for line in lines:
            if line.startswith("cc "):
                notes += cc(line[3:]).err
            else:
                subprocess.run(line, shell=True, check=True)
        done = run_built("./prog", threads=3)
        assert expected.out and (done.status, done.out, done.err) == (
            expected.status,
            expected.out,
            expected.err,
        )
        return SimpleNamespace(notes=notes, threads=done.threads - expected.threads + 1)

    return build
