"""The time of a call of the C library. The figures are those of `benchmarks/chip_library.py`."""

from __future__ import annotations

import re
from typing import NamedTuple

from oscarpy_backend.machine.chip import Chip

_WORD = 8
_USUAL_LATENCY = 20
"""That of CSM, which the host's calls are taken to cost as much as."""


class _Call(NamedTuple):
    instructions: float
    central: float = 0
    """Accesses of the library's own state, which lies in CSM."""
    system: float = 0
    """Calls of the system."""
    per_byte: float = 0
    central_per_byte: float = 0
    usual_bytes: float = 0
    """Assumed where no profile gives the size."""


_STREAM_BUFFER = 4096
_BLOCK_TRANSFER = _Call(90, 10, 0, 0.25, 1 / _WORD, 256)
_GROUPS = {
    "abs labs llabs fabs fabsf sqrt sqrtf fmin fmax fminf fmaxf copysign": _Call(4),
    "isalnum isalpha isdigit islower isprint isspace isupper tolower toupper": _Call(8),
    "floor floorf ceil ceilf round roundf trunc truncf rint rintf lrint lrintf lround ldexp frexp": _Call(22),
    "getc fgetc getchar putc fputc putchar ungetc": _Call(22, 4, 1 / _STREAM_BUFFER),
    "fread fwrite": _BLOCK_TRANSFER,
    "read write pread pwrite": _Call(30, 0, 1, usual_bytes=_STREAM_BUFFER),
    "puts fputs fgets": _Call(150, 20, 0.2, 3, 0.25, 24),
    "printf fprintf vprintf vfprintf": _Call(130, 14, 0, 9, 0.25, 24),
    "sprintf snprintf vsprintf vsnprintf": _Call(100, 0, 0, 9, 0, 24),
    "scanf fscanf sscanf": _Call(400, 20),
    "fopen fclose fflush fseek ftell rewind open close creat lseek": _Call(200, 30, 1),
    "malloc free realloc calloc memalign aligned_alloc posix_memalign": _Call(70, 12),
    "strlen strcmp strncmp strcpy strncpy strcat strchr strrchr memcmp memchr": _Call(20, 0, 0, 2, 0, 16),
    "rand random": _Call(30, 5),
    "atoi atol strtol strtoul": _Call(90),
    "atof strtod": _Call(1300),
}
_CALLS = {name: call for names, call in _GROUPS.items() for name in names.split()}
_MATH_CALL, _UNKNOWN_CALL = 24, _Call(120, 8)
_CONVERSION = re.compile(rb"%[-+ #*.0-9hlLqjzt]*([a-zA-Z])")
_FLOAT_CONVERSION, _OTHER_CONVERSION = 2300, 280


def conversions(format: bytes) -> float:
    """What the conversions of a `printf` format add."""
    kinds = _CONVERSION.findall(format)
    return sum(_FLOAT_CONVERSION if kind.lower() in b"efga" else _OTHER_CONVERSION for kind in kinds)


class LibraryCall(NamedTuple):
    clocks: float
    words: float
    """How many words it moves through each of its pointers."""


def library_call(name: str, is_pure: bool, size: float | None, chip: Chip | None) -> LibraryCall:
    """`size` is what a profile gives. A function that is pure, and not listed, is one of the math unit's."""
    call = _CALLS.get(name.removesuffix("_unlocked"))
    if not call and is_pure:
        return LibraryCall(_MATH_CALL + (chip.library.math if chip else 2 * _MATH_CALL), 0)
    call = call or _UNKNOWN_CALL
    size = call.usual_bytes if size is None else size
    if name == "calloc":
        return LibraryCall(call.instructions + call.central * _USUAL_LATENCY + 2 * size / _WORD, size / _WORD)
    size *= bool(call.usual_bytes)
    clocks = call.instructions + call.per_byte * size
    if not chip:
        return LibraryCall(clocks + call.central + 20 * _USUAL_LATENCY * call.system, 0)
    clocks += (call.central + call.central_per_byte * size) * chip.csm.latency
    if call.system or call is _BLOCK_TRANSFER:
        per_byte = chip.library.input if "read" in name or "get" in name else chip.library.output
        clocks += (call.system + size / _STREAM_BUFFER) * chip.library.system_call + max(size, 1) * per_byte
    return LibraryCall(clocks, size / _WORD * bool(call.per_byte))
