"""Calls, and the builtins that stand for instructions."""

from __future__ import annotations

from oscarpy_backend.codegen.expressions import typed, value
from oscarpy_backend.codegen.syntax import extension, type_name
from oscarpy_backend.codegen.writer import Writer
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import Float, Type

# `{0}` and `{1}` are the arguments with their types, and `{result}` is the result's type.
_INSTRUCTIONS = {
    "__builtin_alloca": "alloca i8, {0}, align 16",
    "__builtin_va_arg": "va_arg {0}, {result}",
    "__builtin_va_end": "call void @llvm.va_end.p0({0})",
    "__builtin_va_start": "call void @llvm.va_start.p0({0})",
    "__oscar_atomic_add": "atomicrmw add {0}, {1} seq_cst",
    "__oscar_atomic_exchange": "atomicrmw xchg {0}, {1} seq_cst",
    "__oscar_atomic_load": "load atomic {result}, {0} seq_cst, align {size}",
    "__oscar_atomic_store": "store atomic {1}, {0} seq_cst, align {size}",
    "__oscar_opaque": 'call {result} asm sideeffect "", "=r,0"({0}) memory(inaccessiblemem: readwrite)',
    "__oscar_separate": 'call void @llvm.assume(i1 true) [ "separate_storage"({0}, {1}) ]',
    "__oscar_will_write": "call void @llvm.prefetch.p0({0}, i32 1, i32 3, i32 1)",
    "__oscar_rarely": 'call void asm sideeffect "", ""() cold',
    "__oscar_compiler_barrier": 'call void asm sideeffect "", "~{{memory}}"()',
}
_PAUSE = {"x86_64": "call void @llvm.x86.sse2.pause()", "aarch64": "call void @llvm.aarch64.hint(i32 1)"}

BUILTINS = frozenset({*_INSTRUCTIONS, "__oscar_pause"})
"""External functions that leave no symbol behind."""


def write_call(writer: Writer, call: ir.Call) -> None:
    name = call.callee.name if isinstance(call.callee, ir.FunctionAddress) else None
    result = call.signature.result
    if name == "__builtin_va_arg" and result and writer.target.architecture == "aarch64":
        instruction = _aarch64_va_arg(writer, value(writer, call.arguments[0]), result)
    elif name in BUILTINS:
        instruction = _builtin(writer, name, call)
    else:
        instruction = _call(writer, name, call)
    if call.result:
        writer.assign(call.result, writer.value(instruction))
    else:
        writer.do(instruction)


def _call(writer: Writer, name: str | None, call: ir.Call) -> str:
    signature, target = call.signature, writer.target
    callee = writer.context.refer(name, signature) if name else value(writer, call.callee)
    arguments = [
        f"{type_name(argument.type)} {extension(argument.type, target)}{value(writer, argument)}"
        for argument in call.arguments
    ]
    result = extension(signature.result, target) + type_name(signature.result)
    if signature.variadic:
        result += f" ({', '.join([*map(type_name, signature.parameters), '...'])})"
    # Some of the run-time system works only where it is inlined.
    apart = writer.is_cold and name and not name.startswith("__oscar")
    return f"call {result} {callee}({', '.join(arguments)}){' noinline' if apart else ''}"


def _builtin(writer: Writer, name: str, call: ir.Call) -> str:
    if name == "__oscar_pause":
        return _PAUSE.get(writer.target.architecture, "call void @llvm.donothing()")
    result = call.signature.result
    moved = result or (call.arguments[-1].type if call.arguments else None)
    arguments = [typed(writer, argument) for argument in call.arguments]
    return _INSTRUCTIONS[name].format(*arguments, result=type_name(result), size=moved and moved.size)


def _aarch64_va_arg(writer: Writer, va_list: str, type: Type) -> str:
    """`va_arg`, which LLVM leaves to front ends. The list is {stack, gr_top, vr_top, gr_offs, vr_offs}.

    The layout is that of AAPCS64.
    """
    top_field, offset_field, step = (16, 28, 16) if isinstance(type, Float) else (8, 24, 8)
    top_place = writer.value(f"getelementptr i8, ptr {va_list}, i64 {top_field}")
    offset_place = writer.value(f"getelementptr i8, ptr {va_list}, i64 {offset_field}")
    top = writer.value(f"load ptr, ptr {top_place}")
    offset = writer.value(f"load i32, ptr {offset_place}")
    stack = writer.value(f"load ptr, ptr {va_list}")
    in_register = writer.value(f"icmp slt i32 {offset}, 0")
    next_offset = writer.value(f"add i32 {offset}, {step}")
    writer.do(f"store i32 {next_offset}, ptr {offset_place}")
    stack_step = writer.value(f"select i1 {in_register}, i64 0, i64 8")
    next_stack = writer.value(f"getelementptr i8, ptr {stack}, i64 {stack_step}")
    writer.do(f"store ptr {next_stack}, ptr {va_list}")
    saved = writer.value(f"getelementptr i8, ptr {top}, i32 {offset}")
    place = writer.value(f"select i1 {in_register}, ptr {saved}, ptr {stack}")
    return f"load {type_name(type)}, ptr {place}"
