"""Says why a call's effects are not known, and what would make them so."""

from __future__ import annotations

import re
from functools import cache

from oscarpy_frontend.c.preprocess.headers import STANDARD_HEADERS
from oscarpy_frontend.memory import library


def why_unknown(name: str, behaviour: library.Behaviour, has_own_targets: bool) -> tuple[str, str]:
    """The cause and the remedy. An empty name stands for the target of a pointer.

    `has_own_targets`: whether the call may also enter functions of the program.
    """
    if not name and has_own_targets:
        return (
            "a call through a pointer may enter a function that is not known, beside the program's own",
            "call the function by its name, or keep the pointer where no input and no unknown call can reach "
            "it, such as in a struct with a `malloc` of its own and not one cut from a pool",
        )
    if not name:
        return (
            "the effects of a function called through a pointer are not known",
            "call the function by its name, or give an entry that sets the pointer to one of the program's",
        )
    if behaviour is not library.UNKNOWN:
        return (
            f"{name} may use a stream that keeps its bytes in the program's memory",
            "move the call out of the loop, or do without `fmemopen` and `open_memstream`",
        )
    cause = f"the effects of {name.removeprefix('__builtin_')} are not known"
    if name.startswith("__builtin_va_"):
        return cause, "give the function that it calls a fixed list of parameters"
    if name == "__builtin_alloca":
        return cause, "declare an array in its place"
    if name.startswith("__") or name in _library_functions():
        return cause, "move this call of the C library out of the loop, or write its work in plain C"
    return cause, f"add the file that defines {name}, or move the call out of the loop"


@cache
def _library_functions() -> frozenset[str]:
    texts = (header.read_text() for header in STANDARD_HEADERS.rglob("*.h"))
    return frozenset(name for text in texts for name in re.findall(r"(\w+)\)?\(", text))
