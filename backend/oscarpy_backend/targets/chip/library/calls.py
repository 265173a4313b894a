"""The calls of the system, through which the chip's C library reaches this machine's files."""

from __future__ import annotations

from enum import IntEnum

Call = IntEnum(
    "Call",
    """READ WRITE PREAD PWRITE LSEEK CLOSE DUP DUP2 FCNTL FSTAT FSYNC FTRUNCATE FCHMOD ISATTY
    OPEN STAT LSTAT ACCESS CHMOD UTIME RENAME UNLINK MKDIR RMDIR CHDIR GETCWD UMASK
    REOPEN TEMPORARY GETENV PREVIEW CLOCK""",
)
"""The calls on a descriptor come before `OPEN`.

Each takes the arguments of the POSIX function of its name, with Linux's flags and errors. A file's status
is a `struct file_status` of system.h. The others:

    REOPEN(descriptor, flags)        opens that descriptor's file again
    TEMPORARY()                      opens a new file that has no name
    GETENV(name, value, size)        gives the value's size with its null byte, or 0; copies it if it fits
    PREVIEW(descriptor, data, size)  tells what waits in the buffer of stdout; costs nothing
    CLOCK(clocks)                    gives those clocks or, in a replay, the first run's; costs nothing
"""
