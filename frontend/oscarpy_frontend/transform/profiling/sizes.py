"""How many bytes a call of the C library allocates, moves, prints or compares."""

from __future__ import annotations

from functools import reduce

from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import I64, POINTER, Int
from oscarpy_frontend.memory.library import block_size

_RESULT = -1
_PRINTS = "printf fprintf sprintf snprintf dprintf vprintf vfprintf vsprintf vsnprintf"
_GROUPS = {
    f"read write pread pwrite strlen strnlen {_PRINTS}": (_RESULT,),
    "fread fwrite fread_unlocked fwrite_unlocked": (_RESULT, 1),
    "memcmp memchr memcpy memmove memset strncmp strncasecmp strncpy": (2,),
    "qsort": (1, 2),
    "__builtin_alloca": (0,),
}
_FACTORS = {name: factors for names, factors in _GROUPS.items() for name in names.split()}
"""The arguments, or the result, whose product is the size."""
_STRINGS = {"puts": 0, "fputs": 0, "strdup": 0, "strcmp": 0, "strcasecmp": 0, "strcpy": 1, "strcat": 1}
"""The argument whose length is the size."""


def has_size(name: str | None, call: ir.Call) -> bool:
    return bool(measured_call(name, call))


def measured_call(name: str | None, call: ir.Call) -> tuple[ir.Body, ir.Expression] | None:
    """Statements that do as the call of the library's `name` does, and its size after them.

    None if the function has no size, or the program has declared it with other types.
    """
    if name in _STRINGS:
        strings = [text for text in call.arguments[_STRINGS[name] :][:1] if text.type == POINTER]
        length = build.temporary("length")
        return ((build.call("strlen", *strings, result=length), call), ir.Read(length)) if strings else None
    positions = _FACTORS.get(name or "") or block_size(name, range(len(call.arguments)))
    if not positions or max(positions) >= len(call.arguments):
        return None
    types = [call.signature.result if at == _RESULT else call.arguments[at].type for at in positions]
    if not all(isinstance(type, Int) for type in types):
        return None
    # The call may change what its arguments were computed from.
    held = {at: build.temporary("factor") for at in positions if at != _RESULT}
    before = [build.assign(variable, call.arguments[at]) for at, variable in held.items()]
    factors = list(held.values())
    if _RESULT in positions:
        assert call.signature.result
        result = call.result or build.temporary("result", call.signature.result)
        call = ir.Call(result, call.callee, call.arguments, call.signature, span=call.span)
        factors.append(result)
    size = reduce(build.multiply, (build.convert(factor, I64) for factor in factors))
    return (*before, call), build.maximum(size, 0)
