"""Calls, whose arguments must have the C types that the callee declares."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator

from oscarpy_backend.targets.openmp.expressions import Expressions
from oscarpy_backend.targets.openmp.library import parameter_list
from oscarpy_backend.targets.openmp.syntax import VOID, Code, Pointee, call, cast, declaration, type_name
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import POINTER

_TAKES_LIST = re.compile(r"v\w*(printf|scanf)")
_CONVERSION = re.compile(rb"%([^a-zA-Z%]*)([hljztLq]*)([a-zA-Z%])")
ANY_ARGUMENT = VOID._replace(constant=True)
"""The pointee of each pointer parameter of a function that is called by address, as `qsort` expects."""
_CHARACTERS = Pointee("char", 1, constant=True)


class Calls:
    def __init__(
        self, module: ir.Module, expressions: Expressions, called_by_address: Collection[str]
    ) -> None:
        self._module, self._expressions, self._library = module, expressions, expressions.library
        self.called_by_address = called_by_address

    def spell(self, node: ir.Call, last_parameter: str) -> Code:
        expressions, signature = self._expressions, node.signature
        if not isinstance(node.callee, ir.FunctionAddress):
            type = declaration(signature.result, f"(*)({parameter_list(signature, ANY_ARGUMENT)})")
            callee = cast(type, expressions.pointer(node.callee)[0]).at("postfix")
            return call(callee, *self._untyped(node))
        name = node.callee.name
        if name not in self._module.functions:
            return self._builtin(name, node, last_parameter) or self._library_call(name, node)
        arguments = list(self._untyped(node))
        for place, parameter in enumerate(self._module.functions[name].parameters):
            if parameter.type == POINTER and name not in self.called_by_address:
                arguments[place] = expressions.pointer_to(
                    node.arguments[place], expressions.pointee(parameter)
                )
        return call(expressions.names[name], *arguments)

    def _untyped(self, node: ir.Call) -> Iterator[Code]:
        expressions, fixed = self._expressions, len(node.signature.parameters)
        for place, argument in enumerate(node.arguments):
            yield (
                expressions.converted(argument)
                if place < fixed or argument.type == POINTER
                else expressions.value(argument)
            )

    def _argument_list(self, address: ir.Expression) -> Code:
        self._library.include("stdarg.h")
        code = self._expressions.pointer_to(address, Pointee("va_list", 0), exact=True)
        return Code(f"*{code.at('prefix')}", "prefix")

    def _builtin(self, name: str, node: ir.Call, last_parameter: str) -> Code | None:
        match name:
            case "__builtin_va_start":
                return call("va_start", self._argument_list(node.arguments[0]), Code(last_parameter))
            case "__builtin_va_arg":
                type = Code(type_name(node.signature.result))
                return call("va_arg", self._argument_list(node.arguments[0]), type)
            case "__builtin_va_end":
                return call("va_end", self._argument_list(node.arguments[0]))
            case "__builtin_alloca":
                self._library.include("alloca.h")
                return call("alloca", self._expressions.value(node.arguments[0]))
            case "__errno_location":
                self._library.include("errno.h")
                return cast("void *", Code("&errno", "prefix"))
            case "__ctype_get_mb_cur_max":
                self._library.include("stdlib.h")
                return cast("uint64_t", Code("MB_CUR_MAX"))
        return None

    def _library_call(self, name: str, node: ir.Call) -> Code:
        expressions, fixed = self._expressions, len(node.signature.parameters)
        standard = self._library.is_standard(name) or name == "__assert_fail"
        arguments = [
            self._for_library(argument, standard and node.signature.result != POINTER)
            if argument.type == POINTER
            else (expressions.converted if place < fixed else expressions.value)(argument)
            for place, argument in enumerate(node.arguments)
        ]
        if _TAKES_LIST.fullmatch(name):
            arguments[-1] = self._argument_list(node.arguments[-1])
        elif name.endswith(("printf", "scanf")) and node.signature.variadic and 0 < fixed < len(arguments):
            types = self._formatted(node.arguments[fixed - 1], scans=name.endswith("scanf"))
            for place, type in zip(range(fixed, len(arguments)), types, strict=False):
                if type and arguments[place].text[0] != '"':
                    plain = expressions.value(node.arguments[place])
                    arguments[place] = cast(type, plain)
        code = call(self._library.function(name, node.signature), *arguments)
        return (
            cast("void *", code)
            if node.result and node.result.type == POINTER and not _is_untyped(name)
            else code
        )

    def _for_library(self, pointer: ir.Expression, only_read: bool) -> Code:
        """A pointer argument for a library function. A `void *` suits every parameter.

        With `only_read`, no pointer comes back, so the identity of a string literal does not matter.
        """
        if (
            isinstance(pointer, ir.Address)
            and only_read
            and self._expressions.data.is_literal(pointer.storage)
        ):
            return self._expressions.data.address(pointer.storage, compared=False)[0]
        code, pointee = self._expressions.pointer(pointer)
        return code if pointee == VOID or (pointee == _CHARACTERS and only_read) else cast("void *", code)

    def _formatted(self, format: ir.Expression, scans: bool) -> Iterator[str | None]:
        """For each argument, the type to cast it to for a literal format; None where it needs no cast."""
        content = self._module.globals.get(format.storage) if isinstance(format, ir.Address) else None
        for flags, length, letter in _CONVERSION.findall(content.data if content else b""):
            if letter in b"%m" or (scans and b"*" in flags):
                continue
            yield from [None] * flags.count(b"*")
            whole = {b"hh": "char", b"h": "short", b"l": "long", b"ll": "long long", b"": "int"}.get(
                length, "long"
            )
            if letter == b"s" or (scans and letter == b"c"):
                yield None if length else "char *"
            elif letter == b"p":
                yield "void **" if scans else None
            elif letter in b"diuxXon":
                type = ("unsigned " if letter in b"uxXo" else "signed " * (length == b"hh")) + whole
                # `int64_t` is `long` on some systems, and `long long` on others.
                yield f"{type} *" if scans or letter == b"n" else type if "long" in whole else None
            else:
                yield ("double *" if length else "float *") if scans else None


def _is_untyped(name: str) -> bool:
    return name.startswith("mem") or "alloc" in name
