"""Fits the file to the C library that builds it, whose numbers and layouts may not be those of our headers.

The code reaches a struct by the offsets of our headers. Where a function only fills one, an adapter copies
the members by name. Any other layout or number that is in the code is checked as the file is compiled.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

from oscarpy_frontend.c.system import CAPACITIES, Constant, Struct
from oscarpy_frontend.ir.types import Type

ADAPTED = {
    "stat": ("const void *path, void *out", "path, &own"),
    "lstat": ("const void *path, void *out", "path, &own"),
    "fstat": ("int file, void *out", "file, &own"),
    "getrusage": ("int who, void *out", "who, &own"),
    "gettimeofday": ("void *out, void *zone", "&own, zone"),
}
"""By function: the adapter's parameters, and the arguments that it passes on.

Each function returns 0 once it has filled its struct.
"""

REQUIRE = """\
/* The code holds these numbers and layouts of the C library, so it must not be built where they differ. */
#define REQUIRE(name, condition) typedef char system_differs_in_##name[(condition) ? 1 : -1]
#define LIES_AT(type, member, offset, size) \\
    (offsetof(type, member) == (offset) && sizeof ((type *)0)->member == (size))"""
TIME_MEMBERS = """\
#if defined(__APPLE__) && !defined(st_atim)
#define st_atim st_atimespec
#define st_mtim st_mtimespec
#define st_ctim st_ctimespec
#endif"""


def headers(struct: Struct) -> tuple[str, ...]:
    return ("time.h", "sys/time.h") if struct.header == "bits/time.h" else (struct.header,)


def adapter(function: str, struct: Struct, store: Callable[[Type], str]) -> Iterator[str]:
    """The lines of the function's adapter. `store` names the helper that stores a value of a type."""
    parameters, arguments = ADAPTED[function]
    yield f"/* Copies the system's {struct.spelling} into the layout that the code below uses. */"
    yield f"static int adapted_{function}({parameters})\n{{"
    yield f"    {struct.spelling} own;\n    int result = {function}({arguments});"
    yield "    if (result == 0 && out) {"
    for path, offset, _, type in struct.members:
        assert type
        yield f"        {store(type)}((char *)out + {offset}, own.{path});"
    yield "    }\n    return result;\n}"


def constant_check(constant: Constant) -> str:
    name, _, value = constant
    return f"REQUIRE({name}, {name} {'<=' if name in CAPACITIES else '=='} {value});"


def struct_check(struct: Struct) -> str:
    """A compile-time check of the struct's layout. A struct with no public members only needs to fit."""
    type = struct.spelling
    conditions = [f"sizeof({type}) {'==' if struct.members else '<='} {struct.size}"]
    conditions += (f"LIES_AT({type}, {path}, {offset}, {size})" for path, offset, size, _ in struct.members)
    return f"REQUIRE({type.replace(' ', '_')}, " + "\n    && ".join(conditions) + ");"
