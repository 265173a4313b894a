"""Prints IR in a form that reads like source.

`i32[p]` is the i32 at address `p`, `&p[i : 4]` is `p` moved by `i` steps of 4 bytes, and `&p->name{8:4}` is
the member of 4 bytes at offset 8. Temporaries begin with `%`, and things that share a name are numbered.
"""

from __future__ import annotations

from collections import Counter

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import I32, POINTER

_LEVELS = ("?", "|", "^", "&", "== !=", "< <= > >=", "<< >>", "+ -", "* / %", "prefix", "postfix")
_PRECEDENCE = {operator: level for level, operators in enumerate(_LEVELS) for operator in operators.split()}
_PREFIX, _POSTFIX = _PRECEDENCE["prefix"], _PRECEDENCE["postfix"]
_INDENT = "    "


def print_module(module: ir.Module) -> str:
    data = "".join(f"{_global(storage, content)}\n" for storage, content in module.globals.items())
    return "\n".join(filter(None, [data, *map(print_function, module.functions.values())]))


def print_function(function: ir.Function) -> str:
    printer = _Printer()
    parameters = [
        printer.parameter(parameter, function.pointees.get(parameter)) for parameter in function.parameters
    ]
    listed = ", ".join(parameters + ["..."] * function.signature.variadic)
    linkage = "" if function.exported else "static "
    head = f"{linkage}{function.signature.result or 'void'} {function.name}({listed})"
    printer.indented(f"{head} {{", function.body)
    return "".join(printer.lines) + "}\n"


def print_body(body: ir.Body) -> str:
    printer = _Printer()
    for statement in body:
        printer.statement(statement)
    return "".join(printer.lines)


def print_expression(expression: ir.Expression) -> str:
    return _Printer().expression(expression)


def _global(storage: ir.Storage, content: ir.Initializer) -> str:
    parts = [repr(content.data)[1:]] * any(content.data)
    for relocation in content.relocations:
        name = relocation.target if isinstance(relocation.target, str) else relocation.target.name
        parts.append(
            f"[{relocation.offset}] = &{name}" + (f" + {relocation.addend}" if relocation.addend else "")
        )
    value = f" = {{{', '.join(parts)}}}" if parts else ""
    return (
        f"{'const ' * storage.constant}byte {storage.name}[{storage.size}] align {storage.alignment}{value};"
    )


class _Printer:
    def __init__(self) -> None:
        self.names: dict[ir.Variable | ir.Storage | ir.Label, str] = {}
        self.counts: Counter[str] = Counter()
        self.lines: list[str] = []
        self.depth = 0

    def name(self, thing: ir.Variable | ir.Storage | ir.Label) -> str:
        if thing not in self.names:
            name = f"%{thing.name}" if isinstance(thing, ir.Variable) and thing.temporary else thing.name
            self.counts[name] += 1
            self.names[thing] = name if self.counts[name] == 1 else f"{name}'{self.counts[name]}"
        return self.names[thing]

    def assigned(self, variable: ir.Variable) -> str:
        """The name, after its type if this is its first mention."""
        return self.name(variable) if variable in self.names else f"{variable.type} {self.name(variable)}"

    def parameter(self, variable: ir.Variable, pointee: ir.Pointee | None) -> str:
        if not pointee:
            return self.assigned(variable)
        extents = "".join(f"[{self.expression(extent) if extent else ''}]" for extent in pointee.extents)
        element = pointee.element or f"byte{pointee.element_size}"
        return f"{'const ' * pointee.constant}{element} {self.name(variable)}{extents}"

    def write(self, line: str) -> None:
        self.lines.append(f"{_INDENT * self.depth}{line}\n")

    def indented(self, head: str, body: ir.Body) -> None:
        self.write(head)
        self.depth += 1
        for statement in body:
            self.statement(statement)
        self.depth -= 1

    def statement(self, node: ir.Statement) -> None:
        show = self.expression
        match node:
            case ir.If(condition, (), (ir.Exit(label),)):
                self.write(f"unless ({show(condition)}) exit {self.name(label)};")
                return
            case ir.If(condition, then, otherwise):
                self.indented(f"if ({show(condition)}) {{", then)
                if otherwise:
                    self.indented("} else {", otherwise)
            case ir.Switch(value, cases):
                self.write(f"switch ({show(value)}) {{")
                for case in cases:
                    labels = [f"case {number}:" for number in case.values] + ["default:"] * case.default
                    self.indented(" ".join(labels), case.body)
            case ir.Block(label, body, inlined):
                self.indented(f"{self.name(label)}: {f'inlined {inlined} ' if inlined else ''}{{", body)
            case ir.Loop(label, body, keyword):
                self.indented(f"{self.name(label)}: repeat ({keyword}) {{", body)
            case _:
                self.write(f"{self.simple(node)};")
                return
        self.write("}")

    def simple(self, node: ir.Statement) -> str:
        show = self.expression
        match node:
            case ir.Assign(variable, value):
                return f"{self.assigned(variable)} = {show(value)}"
            case ir.Store(address, value, volatile):
                return f"{show(ir.Load(address, value.type, volatile))} = {show(value)}"
            case ir.Copy(target, source, size):
                return f"copy({show(target)}, {show(source)}, {show(size)})"
            case ir.Fill(target, byte, size):
                return f"fill({show(target)}, {show(byte)}, {show(size)})"
            case ir.Declare(storage, length):
                count = show(length) if length else storage.size
                return f"byte {self.name(storage)}[{count}] align {storage.alignment}"
            case ir.Call(result, callee, arguments):
                assignment = f"{self.assigned(result)} = " if result else ""
                name = callee.name if isinstance(callee, ir.FunctionAddress) else f"(*{show(callee)})"
                return f"{assignment}{name}({', '.join(map(show, arguments))})"
            case ir.Exit(label):
                return f"exit {self.name(label)}"
        assert isinstance(node, ir.Return)
        return f"return {show(node.value)}" if node.value else "return"

    def expression(self, node: ir.Expression, least: int = 0) -> str:
        text, level = self.spelled(node)
        return text if level >= least else f"({text})"

    def spelled(self, node: ir.Expression) -> tuple[str, int]:
        """The text, and the precedence of its outermost operator."""
        show = self.expression
        match node:
            case ir.Constant(value, type):
                suffix = "" if type == I32 else type
                return "null" if (value, type) == (0, POINTER) else f"{value!r}{suffix}", _POSTFIX
            case ir.Read(variable):
                return self.name(variable), _POSTFIX
            case ir.Address(storage):
                return f"&{storage.name if storage.static else self.name(storage)}", _PREFIX
            case ir.FunctionAddress(name):
                return f"&{name}", _PREFIX
            case ir.Member(base, offset, size, name):
                return f"&{show(base, _POSTFIX)}->{name}{{{offset}:{'' if size is None else size}}}", _PREFIX
            case ir.Offset(base, index, scale):
                return f"&{show(base, _POSTFIX)}[{show(index)} : {scale}]", _PREFIX
            case ir.Load(address, type, volatile):
                return f"{'volatile ' * volatile}{type}[{show(address)}]", _POSTFIX
            case ir.Unary(symbol, operand):
                return f"{symbol}{show(operand, _POSTFIX)}", _PREFIX
            case ir.Binary(operator, left, right) | ir.Compare(operator, left, right):
                level = _PRECEDENCE[operator]
                return f"{show(left, level)} {operator} {show(right, level + 1)}", level
            case ir.Convert(operand, type):
                return f"{type}({show(operand)})", _POSTFIX
            case ir.Select(condition, then, otherwise):
                return f"{show(condition, 1)} ? {show(then, 1)} : {show(otherwise)}", 0
            case ir.Intrinsic(name, operands):
                return f"{name}({', '.join(map(show, operands))})", _POSTFIX
