"""Changes to the instructions of a module that LLVM holds."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from itertools import count

from oscarpy_backend.codegen.syntax import quoted
from oscarpy_backend.targets.host.vector.ssa import Value
from oscarpy_frontend.errors import InternalError

_FORMER = ".former"


class Edits:
    """Collects new instructions, as text. Each value that they mention gets a name that no other has."""

    def __init__(self, module: Value) -> None:
        self._module = module
        self._fresh = (f"site-{number}" for number in count())
        self._names: dict[Value, str] = {}
        self._inserted: dict[str, list[str]] = defaultdict(list)
        self._appended: dict[str, list[str]] = defaultdict(list)
        self._superseded: set[str] = set()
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

    def append(self, text: str, after: Value) -> str:
        """As `insert`, but behind the definition and all that was appended to it."""
        name = "%" + next(self._fresh)
        self._appended[self._name(after)].append(f"  {name} = {text}")
        return name

    def append_as(self, value: Value, text: str, after: Value) -> None:
        """Appends an instruction that takes the place of `value` in all its uses."""
        self._superseded.add(self._name(value))
        self._appended[self._name(after)].append(f"  {self._name(value)} = {text}")

    def former(self, value: Value) -> str:
        """The name that `append_as` leaves to the value's own definition."""
        return self._name(value) + _FORMER

    def replace(self, value: Value, text: str) -> None:
        """Replaces the instruction that defines `value` with `text`."""
        self._replaced[self._name(value)] = text

    def text(self) -> str:
        """The module with the changes made."""
        return splice(str(self._module), self._inserted, self._replaced, self._appended, self._superseded)

    def _name(self, value: Value) -> str:
        if value not in self._names:
            value.name = next(self._fresh)
            self._names[value] = "%" + value.name
        return self._names[value]


def splice(
    module: str,
    inserted: Mapping[str, Sequence[str]],
    replaced: Mapping[str, str],
    appended: Mapping[str, Sequence[str]],
    superseded: Collection[str],
) -> str:
    """The module's text with lines before and behind some definitions, and some replaced or renamed.

    This works on text because the binding can name a value, but can neither add an instruction nor change
    one. Linking cannot stand in for that: the calls that inlining has made of one call share their callee,
    and a changed call needs operands that it did not have. All that is assumed of the text is that a
    definition starts a line, and that one which is replaced ends with that line.
    """
    lines, found, changed = [], [], {*inserted, *replaced, *appended, *superseded}
    for line in module.split("\n"):
        name = line.partition(" = ")[0].strip()
        if name in changed:
            found.append(name)
            line = (
                f"  {name}{_FORMER * (name in superseded)} = {replaced.get(name) or line.partition(' = ')[2]}"
            )
        lines += [*inserted.get(name, ()), line, *appended.get(name, ())]
    if sorted(found) != sorted(changed):
        raise InternalError("a value to be changed is not defined exactly once in LLVM's text")
    return "\n".join(lines)
