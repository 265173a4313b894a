"""A content-addressed disk cache for whatever is slow to compile."""

from __future__ import annotations

import hashlib
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from typing import TypeVar, cast

from oscarpy_frontend.cache_files import read_entry, write_entry

T = TypeVar("T")

_COMPILER_PACKAGES = ("oscarpy", "oscarpy_backend", "oscarpy_frontend", "llvmlite")


def key(*parts: object) -> str:
    """The name of the entry that this compiler makes from `parts`.

    The parts are plain data whose `repr` is complete and the same in every process: numbers, strings,
    bytes, and tuples, lists, dicts and dataclasses of them. Sets and IR nodes are not.
    """
    return hashlib.sha256(repr((_compiler_fingerprint(), parts)).encode()).hexdigest()


def cached(name: str, compute: Callable[[], T], valid: Callable[[T], bool] = lambda _: True) -> T:
    """The cached value of `name`, if there is a `valid` one; otherwise `compute()`, which is cached."""
    if (payload := read_entry(name)) is not None:
        value = cast(T, pickle.loads(payload))
        if valid(value):
            return value
    value = compute()
    write_entry(name, pickle.dumps(value, pickle.HIGHEST_PROTOCOL))
    return value


def has(name: str) -> bool:
    return read_entry(name) is not None


@cache
def _compiler_fingerprint() -> str:
    """Changes with Python, and with any file of the compiler or of llvmlite, which holds LLVM."""
    stamps: list[tuple[str, int, int]] = []
    for package in _COMPILER_PACKAGES:
        spec = find_spec(package)
        if spec and spec.origin:
            stamps.extend(_stamps(os.path.dirname(spec.origin)))
    return hashlib.sha256(repr((sys.version, sorted(stamps))).encode()).hexdigest()


def _stamps(folder: str) -> Iterator[tuple[str, int, int]]:
    with os.scandir(folder) as entries:
        for entry in entries:
            if entry.is_file():
                with suppress(FileNotFoundError):
                    status = entry.stat()
                    yield entry.path, status.st_size, status.st_mtime_ns
            elif entry.is_dir() and entry.name != "__pycache__":
                yield from _stamps(entry.path)
