"""A function as C: its parameters, and its body."""

from __future__ import annotations

from dataclasses import dataclass, replace

from oscarpy_backend.targets.openmp.calls import ANY_ARGUMENT, Calls
from oscarpy_backend.targets.openmp.copies import mentions
from oscarpy_backend.targets.openmp.expressions import Expressions
from oscarpy_backend.targets.openmp.origins import Origins
from oscarpy_backend.targets.openmp.statements import BodyWriter
from oscarpy_backend.targets.openmp.syntax import VOID, Pointee, declaration, type_name, wrapped
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import POINTER, Float, Int

_BOOLEAN = Pointee("_Bool", 1)


@dataclass(frozen=True)
class Definition:
    """All of a function's text but its name."""

    static: bool
    result: Pointee
    parameters: str
    lines: tuple[str, ...]

    def head(self, name: str, ending: str = "") -> str:
        text = "static " * self.static + self.result.declare(f"{name}({self.parameters})")
        return "\n".join(wrapped(text + ending, 0))


def defined(
    function: ir.Function, is_entry: bool, expressions: Expressions, calls: Calls, origins: Origins
) -> Definition:
    names, result, body = expressions.names, function.signature.result, function.body
    if result and not (body and isinstance(body[-1], ir.Return)):
        body = (*body, ir.Return())
    used = mentions(body)
    parameters, opening = [], []
    with names.scope():
        for parameter in function.parameters:
            names.fix(("given", parameter), names.new(parameter, parameter.name))
        for parameter in function.parameters:
            name = names[parameter]
            own = given = expressions.pointee(parameter) if parameter.type == POINTER else None
            if own and (is_entry or function.name in calls.called_by_address):
                given = _published(function, parameter) if is_entry else ANY_ARGUMENT
            if own and given and given != own and parameter in used:
                name = names.new(("given", parameter), f"{name}_argument")
                plain = given.name in (VOID.name, own.name) and own.constant >= given.constant
                conversion = "" if plain else f"({own.declare('*')})"
                opening.append(f"{own.declare(f'*{names[parameter]}')} = {conversion}{name};")
            if is_entry and parameter.boolean:
                if parameter in used:
                    name = names.new(("given", parameter), f"{name}_argument")
                    opening.append(f"{declaration(parameter.type, names[parameter])} = {name};")
                parameters.append(_BOOLEAN.declare(name))
            else:
                parameters.append(given.declare(f"*{name}") if given else declaration(parameter.type, name))
        writer = BodyWriter(replace(function, body=body), expressions, calls, origins)
        if unread := [
            f"(void){names[parameter]};"
            for parameter in function.parameters
            if parameter not in writer.uses.read
        ]:
            opening.append(" ".join(unread))
        lines = [part for line in opening for part in wrapped(line, 1)] + [""] * bool(opening and body)
        lines += writer.written(body)
    listed = ", ".join(parameters + ["..."] * function.signature.variadic) or "void"
    returned = _BOOLEAN if is_entry and function.returns_boolean else Pointee(type_name(result), 0)
    return Definition(not is_entry, returned, listed, tuple(lines))


def _published(entry: ir.Function, parameter: ir.Variable) -> Pointee:
    """What a pointer parameter of the entry points to, as in the header."""
    if entry.source_name == "main":
        return Pointee("char *", POINTER.size)
    declared = entry.pointees.get(parameter)
    if declared and isinstance(declared.element, Int | Float) and len(declared.extents) <= 1:
        element = _BOOLEAN if declared.boolean else Pointee.of(declared.element)
        return element._replace(constant=declared.constant)
    return VOID._replace(constant=bool(declared and declared.constant))
