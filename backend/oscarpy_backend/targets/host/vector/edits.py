"""Changes to the instructions of a module that LLVM holds."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import count

from oscarpy_backend.codegen.syntax import quoted
from oscarpy_backend.targets.host.vector.ssa import Value
from oscarpy_frontend.errors import InternalError


class Edits:
    """Collects new instructions, as text. Each value that they mention gets a name that no other has."""

    def __init__(self, module: Value) -> None:
        self._module = module
        self._fresh = (f"site-{number}" for number in count())
        self._names: dict[Value, str] = {}
        self._inserted: dict[str, list[str]] = defaultdict(list)
        self._replaced: dict[str, str] = {}

    def operand(self, value: Value) -> str:
        """The value with its type, as an instruction spells it."""
        match value.value_kind.name:
            case "instruction" | "argument":
                return f"{value.type} {self._name(value)}"
            case "global_variable" | "global_alias" | "function":
                return f"{value.type} @{quoted(value.name)}"
        return str(value)

    def insert(self, text: str, before: Value) -> str:
        """Adds an instruction ahead of the definition of `before`, and gives the name of its result."""
        name = "%" + next(self._fresh)
        self._inserted[self._name(before)].append(f"  {name} = {text}")
        return name

    def replace(self, value: Value, text: str) -> None:
        """Replaces the instruction that defines `value` with `text`."""
        self._replaced[self._name(value)] = text

    def text(self) -> str:
        """The module with the changes made."""
        return splice(str(self._module), self._inserted, self._replaced)

    def _name(self, value: Value) -> str:
        if value not in self._names:
            value.name = next(self._fresh)
            self._names[value] = "%" + value.name
        return self._names[value]


def splice(module: str, inserted: Mapping[str, Sequence[str]], replaced: Mapping[str, str]) -> str:
    """The module's text with lines `inserted` before some definitions, and some definitions `replaced`.

    This works on text because the binding can name a value, but can neither add an instruction nor change
    one. Linking cannot stand in for that: the calls that inlining has made of one call share their callee,
    and a changed call needs operands that it did not have. All that is assumed of the text is that a
    definition starts a line, and that one which is replaced ends with that line.
    """
    lines, found = [], []
    for line in module.split("\n"):
        name = line.partition(" = ")[0].strip()
        if name in inserted or name in replaced:
            found.append(name)
        lines += [*inserted.get(name, ()), f"  {name} = {replaced[name]}" if name in replaced else line]
    if sorted(found) != sorted({*inserted, *replaced}):
        raise InternalError("a value to be changed is not defined exactly once in LLVM's text")
    return "\n".join(lines)
