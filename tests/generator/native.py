"""Calls native code in a child process, on arrays that end where an unreadable page begins."""

import ctypes
import mmap
import os
import re
import signal

import numpy as np

from tests.support.gcc import to_c

_SECONDS = 60
_FENCE = 1 << 20
"""Bytes: more than any generated loop reaches past its array."""
_libc = ctypes.CDLL(None, use_errno=True)


def fenced(array):
    """A copy that a child process shares."""
    room = -array.nbytes % mmap.PAGESIZE + array.nbytes
    memory = mmap.mmap(-1, room + _FENCE)
    copy = np.frombuffer(memory, array.dtype, array.size, room - array.nbytes).reshape(array.shape)
    copy[...] = array
    assert _libc.mprotect(ctypes.c_void_p(copy.ctypes.data + array.nbytes), _FENCE, 0) == 0
    return copy


def failure(message):
    """Which assertion failed, by the name in it; or the whole message, if it names none."""
    found = re.search(r"claim\d+_\d+", message)
    return found[0] if found else message


def call_in_child(library, calls, environment):
    """Calls `kernel` with each list of arguments. None if all return, and otherwise how the child ended."""
    reader, writer = os.pipe()
    if not (child := os.fork()):
        try:
            os.dup2(writer, 2)
            os.environ.update(environment)
            for each in (signal.SIGABRT, signal.SIGSEGV, signal.SIGFPE, signal.SIGALRM):
                signal.signal(each, signal.SIG_DFL)
            signal.alarm(_SECONDS)
            kernel = ctypes.CDLL(str(library)).kernel
            for arguments in calls:
                kernel(*map(to_c, arguments))
            os._exit(0)
        finally:
            os._exit(70)
    os.close(writer)
    with open(reader, errors="replace") as errors:
        message = errors.read()
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if status == -signal.SIGABRT:
        return failure(message)
    return f"status {status} {message}" if status else None
