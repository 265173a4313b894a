"""The macros of the shipped headers whose numbers each system chooses for itself."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from functools import cache

from oscarpy_frontend.c.preprocess.headers import STANDARD_HEADERS
from oscarpy_frontend.c.preprocess.tokens import Token
from oscarpy_frontend.c.system import CAPACITIES, Constant

BUILTIN = "__builtin_system_constant"
"""Takes a constant's name as a string, and its number."""

_HEADERS = """dirent.h errno.h fcntl.h getopt.h limits.h locale.h pthread.h sched.h signal.h stdio.h
    stdlib.h termios.h time.h unistd.h sys/ioctl.h sys/mman.h sys/resource.h
    bits/modes.h bits/seek.h"""
_PUBLIC = {"bits/modes.h": "sys/stat.h", "bits/seek.h": "stdio.h"}


@cache
def system_constants() -> Mapping[str, Constant]:
    found = {}
    for header in _HEADERS.split():
        text = (STANDARD_HEADERS / header).read_text()
        for name, digits in re.findall(r"(?m)^#define (\w+) (0x[\da-f]+|\d+)L?$", text):
            # The rest of limits.h describes the kernel language's own types.
            if header != "limits.h" or name in CAPACITIES:
                value = int(digits, 8 if re.fullmatch(r"0\d+", digits) else 0)
                found[name] = Constant(name, _PUBLIC.get(header, header), value)
    return found


def with_name(number: Token, name: str) -> Iterator[Token]:
    """A call of the builtin, in place of the number that a constant has expanded to."""
    yield number._replace(kind="name", text=BUILTIN)
    yield number._replace(kind="punctuator", text="(")
    yield number._replace(kind="string", text=f'"{name}"')
    yield number._replace(kind="punctuator", text=",")
    yield number
    yield number._replace(kind="punctuator", text=")")
