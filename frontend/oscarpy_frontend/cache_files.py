"""The files in which oscarpy keeps what is slow to build.

None is needed for a right answer. Each appears atomically and carries a checksum, so a damaged, unwritable or
concurrently used cache costs only the time of building again.
"""

from __future__ import annotations

import hashlib
import os
import stat
import tempfile
from contextlib import suppress
from pathlib import Path

MAXIMUM_BYTES = 512 << 20
"""The size of the whole cache. A folder past its share loses the entries that were used longest ago."""

# Each folder has an equal share of the size limit, so that a write scans only one. There is one for each
# hexadecimal digit that a name can start with, and one for sweep results, which code must not push out.
_FOLDERS = 17
_SUFFIX = ".oscarpy"
_CHECKSUM_BYTES = 32
_BLOCK_BYTES = 4096
"""The least that an entry counts for, since even a tiny file takes a block of the disk."""


def cache_directory() -> Path:
    """`OSCARPY_CACHE`, or else the platform's cache folder."""
    if override := os.environ.get("OSCARPY_CACHE"):
        return Path(os.path.expanduser(override))
    import platformdirs

    return platformdirs.user_cache_path("oscarpy")


def read_entry(name: str, folder: str = "") -> bytes | None:
    """The payload that was written under `name`, unless the entry is gone or damaged."""
    path = _path(name, folder)
    try:
        with open(path, "rb", opener=lambda file, flags: os.open(file, flags | os.O_NONBLOCK)) as file:
            status = os.fstat(file.fileno())
            # Entries hold pickles and machine code, so one that another user wrote is not trusted.
            if status.st_uid != os.geteuid() or not stat.S_ISREG(status.st_mode):
                return None
            checksum, payload = file.read(_CHECKSUM_BYTES), file.read(MAXIMUM_BYTES // _FOLDERS)
    except OSError:
        return None
    with suppress(OSError):
        os.utime(path)
    return payload if checksum == _checksum(path, payload) else None


def write_entry(name: str, payload: bytes, folder: str = "") -> bool:
    """Stores `payload` under `name`, and says whether the entry could be written."""
    path = _path(name, folder)
    if len(payload) + _CHECKSUM_BYTES > MAXIMUM_BYTES // _FOLDERS:
        return False
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        # The suffix lets eviction find what a killed process leaves behind.
        descriptor, temporary = tempfile.mkstemp(_SUFFIX, dir=path.parent)
        try:
            with open(descriptor, "wb") as file:
                file.write(_checksum(path, payload) + payload)
            os.replace(temporary, path)
        finally:
            Path(temporary).unlink(missing_ok=True)
    except OSError:
        return False
    _evict(path.parent)
    return True


def _path(name: str, folder: str) -> Path:
    return cache_directory() / (folder or name[0]) / (name + _SUFFIX)


def _checksum(path: Path, payload: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + payload).digest()


def _evict(folder: Path) -> None:
    """Removes the entries used longest ago, until the folder is within its share."""
    entries = []
    for path in folder.glob("*" + _SUFFIX):
        with suppress(OSError):
            entries.append((path.stat(), path))
    total = 0
    for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime_ns):
        total += max(status.st_size, _BLOCK_BYTES)
        if total > MAXIMUM_BYTES // _FOLDERS:
            with suppress(OSError):
                path.unlink()
