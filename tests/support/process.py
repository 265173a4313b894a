"""Runs the command as a process of its own."""

import subprocess
import sys

COMMAND = [sys.executable, "-m", "oscarpy"]


def process(*words, **options):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.run([*COMMAND, *words], timeout=120, check=False, **streams | options)
