"""Runs built programs, and counts the threads that they start."""

import functools
import os
import subprocess
from types import SimpleNamespace

from tests.support import gcc

_PROBE = r"""
#include <dirent.h>
#include <stdio.h>
__attribute__((destructor)) static void count(void) {
    int threads = -2;
    DIR *tasks = opendir("/proc/self/task");
    while (readdir(tasks)) threads++;
    fprintf(stderr, "threads: %d", threads);
}
"""


@functools.cache
def _probe():
    return gcc.build_program(_PROBE, "-shared", "-fPIC")


def run_built(*command, threads=None, **options):
    """`threads` goes into OSCARPY_THREADS. The result's `threads` is how many there were at the end."""
    environment = {name: value for name, value in os.environ.items() if name != "OSCARPY_THREADS"}
    environment |= {"LD_PRELOAD": str(_probe())} | (
        {} if threads is None else {"OSCARPY_THREADS": str(threads)}
    )
    done = subprocess.run(command, env=environment, capture_output=True, timeout=60, check=False, **options)
    err, _, count = done.stderr.decode().partition("threads: ")
    return SimpleNamespace(status=done.returncode, out=done.stdout, err=err, threads=int(count or 0))
