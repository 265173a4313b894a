"""Turns off the lock of each file that a whole program opens, which costs time once there are threads."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from oscarpy_backend.codegen.absent import undefined_functions
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import I32, POINTER
from oscarpy_frontend.ir.walk import transform

_BY_CALLER = 2
"""FSETLOCKING_BYCALLER."""


def without_stream_locks(module: ir.Module) -> ir.Module:
    """For a closed program, whose only threads are those of a plan, which keeps calls on streams in order."""
    if not {"fopen", "__oscar_fork"} <= undefined_functions(module).keys():
        return module

    def unlocked(statement: ir.Statement) -> Iterator[ir.Statement]:
        yield statement
        match statement:
            case ir.Call(ir.Variable() as stream, ir.FunctionAddress("fopen")) if stream.type == POINTER:
                way, old = build.constant(_BY_CALLER, I32), build.temporary("locking", I32)
                call = build.call("__fsetlocking", stream, way, result=old, span=statement.span)
                yield ir.If(build.truth(stream), (call,), span=statement.span)

    functions = {
        name: replace(one, body=transform(one.body, unlocked)) for name, one in module.functions.items()
    }
    return replace(module, functions=functions)
