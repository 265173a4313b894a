"""Functions that nothing defines, and that the program may never call, such as unused entries of a table."""

from __future__ import annotations

from collections.abc import Mapping

from oscarpy_backend.codegen import llvm
from oscarpy_backend.codegen.emit import emit_module
from oscarpy_backend.codegen.symbols import reachable, references
from oscarpy_backend.codegen.target import Target
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import Signature
from oscarpy_frontend.memory.calls import survey
from oscarpy_frontend.source import Span


def optional_functions(source: ir.Module, entry: str) -> frozenset[str]:
    """The undefined functions to which no chain of calls by name leads from the entry.

    The answer is for the program as it is written, so that it does not depend on what a pass finds out.
    """
    called, pending = {entry}, [entry]
    while pending:
        if function := source.functions.get(pending.pop()):
            callees = (call.callee for call in survey(function).calls)
            names = {callee.name for callee in callees if isinstance(callee, ir.FunctionAddress)}
            pending += names - called
            called |= names
    return frozenset(undefined_functions(reachable(source, [entry])).keys() - called)


def undefined_functions(module: ir.Module) -> dict[str, Span]:
    """Each with the place of its first use."""
    found: dict[str, Span] = {}
    for users in (module.functions, module.globals):
        for user in users:
            for used, span in references(user, module):
                if isinstance(used, str) and used not in module.functions:
                    found.setdefault(used, span)
    return found


def stand_ins(uses: Mapping[str, Span], library: str, target: Target) -> bytes:
    """Object code in which each function ends the run with an error, which says that `library` lacks it."""
    functions, messages = {}, {}
    for name, span in uses.items():
        fault = f"'{name}' is not defined in the program or in {library}, and has been called"
        text = f"{fault}; it is named at {span}\0".encode(errors="replace")
        message = ir.Storage(f"absent.{name}", len(text), 1, static=True, constant=True)
        messages[message] = ir.Initializer(text)
        body = (build.call("__oscar_fail", ir.Address(message)),)
        functions[name] = ir.Function(name, name, (), Signature(None, ()), body)
    return llvm.object_code(emit_module(ir.Module(functions, messages), target, uses), target)
