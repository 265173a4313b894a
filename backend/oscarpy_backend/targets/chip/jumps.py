"""The chip's `setjmp` and `longjmp`, which no C can spell.

LLVM is used without its assembler, so the instructions are given as numbers, in the data that it places at a
function's entry. The chip has no signals, so there is no mask to save.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from oscarpy_frontend.ir import build, walk
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import POINTER
from oscarpy_frontend.memory.jumps import calls_setjmp, is_setjmp
from oscarpy_frontend.memory.library import LONGJMPS, SETJMPS

_ZERO, _RA, _SP, _A0, _A1 = 0, 1, 2, 10, 11
_CALLEE_SAVED = (8, 9, *range(18, 28))
"""The numbers of s0 to s11, and also of fs0 to fs11."""
_KEPT = [*((False, number) for number in (_RA, *_CALLEE_SAVED, _SP)), *((True, n) for n in _CALLEE_SAVED)]
"""For each word of a `jmp_buf`, in glibc's order: whether its register is a floating one, and its number."""
_LOAD, _LOAD_FLOAT, _STORE, _STORE_FLOAT, _IMMEDIATE, _REGISTER, _JALR = (
    0x03,
    0x07,
    0x23,
    0x27,
    0x13,
    0x33,
    0x67,
)
_DOUBLEWORD = _LESS_UNSIGNED = 3


def _encoded(opcode: int, low: int, function: int, first: int, high: int) -> int:
    """`low` is rd, or the low bits of a store's offset. `high` is an immediate, or rs2 and the bits above."""
    return opcode | low << 7 | function << 12 | first << 15 | high << 20


_RETURN = _encoded(_JALR, _ZERO, 0, _RA, 0)
_SETJMP = [
    *(
        _encoded(
            _STORE_FLOAT if floating else _STORE,
            8 * word % 32,
            _DOUBLEWORD,
            _A0,
            8 * word // 32 << 5 | number,
        )
        for word, (floating, number) in enumerate(_KEPT)
    ),
    _encoded(_IMMEDIATE, _A0, 0, _ZERO, 0),
    _RETURN,
]
_LONGJMP = [
    *(
        _encoded(_LOAD_FLOAT if floating else _LOAD, number, _DOUBLEWORD, _A0, 8 * word)
        for word, (floating, number) in enumerate(_KEPT)
    ),
    # The result is `value + (value == 0)`.
    _encoded(_IMMEDIATE, _A0, _LESS_UNSIGNED, _A1, 1),
    _encoded(_REGISTER, _A0, 0, _A0, _A1),
    _RETURN,
]


def _definition(name: str, section: str) -> str:
    result, attribute, code = (
        ("i32", "returns_twice", _SETJMP) if name in SETJMPS else ("void", "noreturn", _LONGJMP)
    )
    parameters = "ptr" if name in ("setjmp", "_setjmp") else "ptr, i32 signext"
    words = ", ".join(f"i32 {word}" for word in code)
    # LLVM draws no conclusion from the body of a weak function.
    return (
        f'define weak {result} @{name}({parameters}) naked noinline nounwind {attribute} section "{section}" '
        f"prologue [{len(code)} x i32] [{words}] {{ unreachable }}"
    )


def jump_definitions(section: str) -> Mapping[str, str]:
    """LLVM text for each of the functions."""
    return {name: _definition(name, section) for name in sorted(SETJMPS | LONGJMPS)}


def with_stack_restored(function: ir.Function) -> ir.Function:
    """The function, giving back at each `setjmp` the stack in CSM that a `longjmp` has abandoned."""

    def restoring(statement: ir.Statement) -> ir.Body:
        if not is_setjmp(statement):
            return (statement,)
        mark = build.temporary("mark", POINTER)
        return build.call("__oscar_stack_mark", result=mark), statement, build.call("__oscar_release", mark)

    if not calls_setjmp(function.body):
        return function
    return replace(function, body=walk.transform(function.body, restoring))
