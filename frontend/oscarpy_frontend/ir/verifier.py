"""Checks the rules that `nodes` states, so that a faulty pass is caught before its output is used."""

from __future__ import annotations

from oscarpy_frontend.errors import InternalError
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir import walk
from oscarpy_frontend.ir.printer import print_body, print_expression
from oscarpy_frontend.ir.types import I64, POINTER, U8, Float, Int, Type

_INTRINSICS: dict[str, type | tuple[type, ...]] = {
    "abs": (Int, Float), "sqrt": Float, "clz": Int, "ctz": Int, "popcount": Int, "bswap": Int,
}  # fmt: skip


def verify(module: ir.Module) -> None:
    """Raises `InternalError` at the first broken rule."""
    statics: dict[str, ir.Storage] = {}
    for storage, content in module.globals.items():
        if fault := _global_fault(storage, content, statics):
            raise InternalError(f"invalid IR in '{storage.name}': {fault}")
    for name, function in module.functions.items():
        checker = _Checker(module, function, statics)
        checker.require(name == function.name, f"it is listed as '{name}'")
        checker.check_function()


def _global_fault(storage: ir.Storage, content: ir.Initializer, statics: dict[str, ir.Storage]) -> str | None:
    if storage.size is None or len(content.data) > storage.size:
        return "it has no size, or less than its data"
    if any(not 0 <= relocation.offset <= storage.size - POINTER.size for relocation in content.relocations):
        return "a relocation lies outside it"
    for named in (storage, *(relocation.target for relocation in content.relocations)):
        if isinstance(named, ir.Storage) and not (
            named.static and statics.setdefault(named.name, named) is named
        ):
            return f"'{named.name}' is not static, or its name is not unique"
    return None


def _is_word(type: Type) -> bool:
    return isinstance(type, Int) and type.bits >= 32


def _is_well_typed(node: ir.Expression) -> bool:
    match node:
        case ir.Constant(value, Float()):
            return isinstance(value, float)
        case ir.Constant(value, type):
            return isinstance(value, int) and (not isinstance(type, Int) or type.wrap(value) == value)
        case ir.Binary(operator, left, right, type):
            allowed = _is_word(type) or (isinstance(type, Float) and operator in ("+", "-", "*", "/"))
            return allowed and left.type == right.type == type
        case ir.Convert(operand, type):
            if POINTER in (operand.type, type):
                return all(not isinstance(side, Float) and side.size == 8 for side in (operand.type, type))
        case ir.Offset(base, index):
            return (base.type, index.type) == (POINTER, I64)
        case ir.Member(address) | ir.Load(address):
            return address.type == POINTER
        case ir.Compare(_, left, right):
            return left.type == right.type
        case ir.Unary(sign, operand, type):
            return operand.type == type and isinstance(type, Int if sign == "~" else Int | Float)
        case ir.Select(condition, then, otherwise, type):
            return isinstance(condition.type, Int) and then.type == otherwise.type == type
        case ir.Intrinsic(name, operands, type):
            return [value.type for value in operands] == [type] and isinstance(
                type, _INTRINSICS.get(name, ())
            )
    return True


class _Checker:
    def __init__(self, module: ir.Module, function: ir.Function, statics: dict[str, ir.Storage]) -> None:
        self.module = module
        self.function = function
        self.statics = statics
        self.seen: set[ir.Statement] = set()
        self.declared: set[ir.Storage] = set()
        self.live: set[ir.Storage] = set()
        self.enclosing: set[ir.Label] = set()
        self.statement: ir.Statement | None = None

    def require(self, holds: bool, fault: str) -> None:
        if not holds:
            place = ""
            if self.statement:
                place = f"\n{self.statement.span}: {print_body((self.statement,)).splitlines()[0]}"
            raise InternalError(f"invalid IR in '{self.function.name}': {fault}{place}")

    def check_function(self) -> None:
        function = self.function
        types = tuple(parameter.type for parameter in function.parameters)
        self.require(types == function.signature.parameters, "its parameters differ from its signature")
        self.require(len(set(function.parameters)) == len(types), "a parameter is repeated")
        self.check_body(function.body)

    def check_body(self, body: ir.Body) -> None:
        for statement in body:
            self.statement = statement
            self.require(statement not in self.seen, "a statement stands in two places")
            self.seen.add(statement)
            for node in walk.subexpressions(*walk.expressions(statement)):
                self.check_expression(node)
            self.check_statement(statement)
        self.live.difference_update(
            statement.storage for statement in body if isinstance(statement, ir.Declare)
        )

    def check_expression(self, node: ir.Expression) -> None:
        if not _is_well_typed(node):
            self.require(False, f"'{print_expression(node)}' is ill typed")
        if isinstance(node, ir.Address):
            storage = node.storage
            if storage.static:
                unique = self.statics.setdefault(storage.name, storage) is storage
                self.require(unique, f"two static objects are named '{storage.name}'")
            else:
                self.require(
                    storage in self.live, f"'{storage.name}' is used outside its declaration's reach"
                )

    def check_statement(self, statement: ir.Statement) -> None:
        types = [expression.type for expression in walk.expressions(statement)]
        match statement:
            case ir.Assign(variable):
                self.require(types == [variable.type], "the value's type is not the variable's")
            case ir.Store():
                self.require(types[0] == POINTER, "the address is not a pointer")
            case ir.Copy():
                self.require(types == [POINTER, POINTER, I64], "a copy takes two pointers and an i64")
            case ir.Fill():
                self.require(types == [POINTER, U8, I64], "a fill takes a pointer, a u8 and an i64")
            case ir.Declare(storage):
                self.require(not storage.static, "static storage is declared")
                self.require(storage not in self.declared, "storage is declared twice")
                self.require(
                    types == [I64] * (storage.size is None), "only a variable length is given, as an i64"
                )
                self.declared.add(storage)
                self.live.add(storage)
            case ir.Call():
                self.check_call(statement)
            case ir.Return():
                result = self.function.signature.result
                self.require(types == ([result] if result else []), "the value is not of the result's type")
            case ir.Exit(label):
                self.require(label in self.enclosing, "no enclosing statement has this label")
            case ir.If() | ir.Switch():
                self.require(isinstance(types[0], Int), "the condition is not an integer")
                if isinstance(statement, ir.Switch):
                    self.check_cases(statement)
                for body in walk.bodies(statement):
                    self.check_body(body)
            case ir.Block(label, body) | ir.Loop(label, body):
                self.require(label not in self.enclosing, "an enclosing statement has the same label")
                self.enclosing.add(label)
                self.check_body(body)
                self.enclosing.remove(label)

    def check_cases(self, switch: ir.Switch) -> None:
        values, type = [number for case in switch.cases for number in case.values], switch.value.type
        self.require(len(set(values)) == len(values), "a case value is repeated")
        self.require(sum(case.default for case in switch.cases) <= 1, "there are two defaults")
        in_range = isinstance(type, Int) and all(type.wrap(number) == number for number in values)
        self.require(in_range, "a case value is outside the type")

    def check_call(self, call: ir.Call) -> None:
        signature, types = call.signature, tuple(argument.type for argument in call.arguments)
        fixed = types[: len(signature.parameters)] if signature.variadic else types
        self.require(call.callee.type == POINTER, "the callee is not a pointer")
        self.require(fixed == signature.parameters, "the arguments differ from the signature")
        self.require(not call.result or call.result.type == signature.result, "the result has another type")
