"""The statements that hold no others, as C without the semicolon."""

from __future__ import annotations

from oscarpy_backend.targets.openmp.calls import Calls
from oscarpy_backend.targets.openmp.directives import is_handover, text_of
from oscarpy_backend.targets.openmp.expressions import Expressions
from oscarpy_backend.targets.openmp.idioms import unwidened
from oscarpy_backend.targets.openmp.syntax import VOID, Code, call, declaration
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import POINTER, Int


class SimpleStatements:
    def __init__(self, function: ir.Function, expressions: Expressions, calls: Calls) -> None:
        self._function, self._expressions, self._calls = function, expressions, calls
        self._names, self._library = expressions.names, expressions.library

    def declare(self, variable: ir.Variable) -> str:
        """Names the variable in the present scope, and gives its type and name."""
        name = self._names.new(variable, variable.name)
        if variable.type == POINTER:
            return self._expressions.pointee(variable).declare(f"*{name}")
        return declaration(variable.type, name)

    def directive(self, node: ir.Statement) -> str:
        assert isinstance(node, ir.Call)
        expressions = self._expressions
        if is_handover(node):
            self._library.handovers()
        arguments = (
            expressions.data.address(argument.storage)[0].text.removeprefix("&")
            if isinstance(argument, ir.Address)
            else expressions.converted(argument).text
            if argument.type != POINTER
            else expressions.value(argument).text
            for argument in node.arguments
        )
        return (text_of(node) or "").format(*arguments)

    def spell(self, node: ir.Statement, declares: bool) -> str:
        """The statement as C. With `declares`, it also declares the variable that it assigns."""
        expressions = self._expressions
        match node:
            case ir.Assign(variable, value):
                if declares:
                    code = self._assigned(variable, value)
                    return f"{self.declare(variable)} = {code.text}"
                name = self._names[variable]
                return (
                    self._update(name, ir.Read(variable), value)
                    or f"{name} = {self._assigned(variable, value).text}"
                )
            case ir.Store():
                return self._store(node)
            case ir.Call(result):
                text = self.call(node).text
                return (
                    f"{self.declare(result) if declares else self._names[result]} = {text}"
                    if result
                    else text
                )
            case ir.Copy(target, source, size):
                origin = expressions.pointer(source)[0]
                return self._bytes("memmove", target, origin, size)
            case ir.Fill(target, byte, size):
                return self._bytes("memset", target, expressions.converted(byte), size)
            case ir.Declare(storage, size):
                length = expressions.value(size) if size else None
                self._names.new(storage, storage.name)
                return expressions.data.declare(storage, length)
        assert isinstance(node, ir.Return)
        type = self._function.signature.result
        return (
            f"return {expressions.converted(node.value or build.constant(0, type)).text}"
            if type
            else "return"
        )

    def call(self, node: ir.Call) -> Code:
        parameters = self._function.parameters
        return self._calls.spell(node, self._names[("given", parameters[-1])] if parameters else "")

    def _assigned(self, variable: ir.Variable, value: ir.Expression) -> Code:
        if variable.type == POINTER:
            return self._expressions.pointer_to(value, self._expressions.pointee(variable))
        return self._expressions.converted(value)

    def _bytes(self, function: str, target: ir.Expression, middle: Code, size: ir.Expression) -> str:
        expressions = self._expressions
        name = self._library.function(function)
        return call(name, expressions.pointer_to(target, VOID), middle, expressions.converted(size)).text

    def _store(self, node: ir.Store) -> str:
        expressions, type = self._expressions, node.value.type
        place = expressions.place(node.address, type, node.volatile, written=True)
        if not place:
            target = expressions.pointer_to(node.address, VOID)
            return call(self._library.store(type), target, expressions.converted(node.value)).text
        old = ir.Load(node.address, type)
        update = type != POINTER and not node.volatile and self._update(place.text, old, node.value)
        return update or f"{place.text} = {expressions.converted(node.value).text}"

    def _update(self, place: str, old: ir.Expression, new: ir.Expression) -> str | None:
        """The assignment as `+=` or the like, if it is one."""
        expressions = self._expressions
        match new:
            case ir.Offset(base, index, scale) if base == old and isinstance(old, ir.Read):
                size = expressions.pointee(old.variable).size
                if scale % size:
                    return None
                operator, amount = "+-"[scale < 0], build.multiply(index, abs(scale) // size)
                text = (
                    expressions.converted(amount).text
                    if _is_widening(amount)
                    else expressions.value(amount).text
                )
            case ir.Convert(ir.Binary(left=ir.Convert(inner)) as wide, Int()) if (
                inner == old and _is_promotion(wide.left)
            ):
                return self._update(place, wide.left, wide)
            case ir.Binary(operator, left, amount) if left == old and operator not in ("<<", ">>"):
                text = (
                    expressions.converted(amount).text
                    if _is_widening(amount)
                    else expressions.value(amount).text
                )
            case _:
                return None
        if isinstance(amount, ir.Constant) and operator in "+-" and isinstance(amount.type, Int):
            if -(1 << 31) < amount.value < 0:
                operator, text = "+-"[operator == "+"], str(-amount.value)
            if text == "1":
                return f"{f'({place})' if place[0] == '*' else place}{operator * 2}"
        return f"{place} {operator}= {text}"


def _is_widening(node: ir.Expression) -> bool:
    """Whether the node has the same value without its last conversion."""
    return isinstance(node, ir.Constant) or unwidened(node) is not node


def _is_promotion(node: ir.Expression) -> bool:
    return isinstance(node, ir.Convert) and node.type == Int(32, True) and _is_widening(node)
