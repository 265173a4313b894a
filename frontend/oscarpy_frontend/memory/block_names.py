"""Names each allocating call's blocks after the pointer in which the program keeps them.

The result is followed out of wrappers round the allocator, whether they are called or inlined. The names are
only for people, and no analysis depends on them.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.memory.calls import Survey

_DEEPEST = 8
"""Steps outwards, from a wrapper to its caller or from a member to its struct. Recursion ends here."""
_FURTHEST = 300
"""The statements through which a pointer is followed, so that the work grows only with the calls."""
_MOST_NAMES = 4
_RETURN = re.compile(r"return\b")
_PLACE = re.compile(r"\**[A-Za-z_]\w*(->\w+|\.\w+|\[[^]]*\])*")
_ROOT = re.compile(r"[A-Za-z_]\w*(?=->|\[)")


class BlockNames:
    def __init__(self, surveys: Sequence[Survey]) -> None:
        self._surveys = surveys
        self._known: dict[tuple[ir.Call, int], list[str]] = {}

    def of(self, call: ir.Call, is_stored: bool) -> tuple[str, ...]:
        """Several, if they share one copy of a wrapper. `is_stored`: the first argument gets the pointer."""
        if is_stored:
            return (_place(call.arguments[0]),) if call.arguments else ()
        return tuple(self._of_result(call, _DEEPEST))

    @cached_property
    def _homes(self) -> dict[ir.Statement, tuple[Survey, int]]:
        """The function of each call and store, and its place among that function's statements."""
        return {
            statement: (found, number)
            for found in self._surveys
            for number, statement in enumerate(found.statements)
            if isinstance(statement, ir.Call | ir.Store)
        }

    @cached_property
    def _callers(self) -> dict[str, list[ir.Call]]:
        callers = defaultdict(list)
        for call in (call for found in self._surveys for call in found.calls):
            if isinstance(call.callee, ir.FunctionAddress):
                callers[call.callee.name].append(call)
        return callers

    def _of_result(self, call: ir.Call, steps: int) -> list[str]:
        if not call.result or call not in self._homes:
            return []
        if (call, steps) not in self._known:
            self._known[call, steps] = list(dict.fromkeys(self._kept_in(call.result, call, steps)))[
                :_MOST_NAMES
            ]
        return self._known[call, steps]

    def _kept_in(self, first: ir.Variable, start: ir.Statement, steps: int) -> list[str]:
        """The first place that holds the variable's value, from `start` on, in the outermost function."""
        found, number = self._homes[start]
        holders, places = {first}, list[ir.Variable | ir.Store]([] if first.temporary else [first])
        for statement in found.statements[number + 1 : number + _FURTHEST]:
            match statement:
                case ir.Assign(variable, value) if _sources(value) & holders:
                    holders.add(variable)
                    # An inlined call's result is assigned where its `return` stood.
                    places = [] if _RETURN.match(statement.span.text) else places
                    places += [variable] * (not variable.temporary)
                case ir.Store(_, value) as store if _sources(value) & holders:
                    places = [store] if _RETURN.match(store.span.text) else [*places, store]
                case ir.Return(value) if value and steps and _sources(value) & holders:
                    callers = self._callers.get(found.function.name, ())
                    if outer := [name for call in callers for name in self._of_result(call, steps - 1)]:
                        return outer
        if not places:
            return []
        place = places[0]
        return [place.name] if isinstance(place, ir.Variable) else self._stored(place, steps)

    def _stored(self, store: ir.Store, steps: int) -> list[str]:
        """A constructor's `new->data` becomes `left->data`, if its result is kept in `left`."""
        text, root = store.span.text, _ROOT.match(store.span.text)
        # A store in an initialiser has the span of its value, which names nothing.
        if not _PLACE.fullmatch(text) or isinstance(store.address, ir.Address):
            return [_place(store.address)]
        base = _base(store.address)
        if root and isinstance(base, ir.Address) and text[root.end() :].startswith("->"):
            return [_place(store.address)]
        if root and steps and isinstance(base, ir.Read) and base.variable.name == root[0]:
            owners = self._kept_in(base.variable, store, steps - 1)
            return [owner + text[root.end() :] for owner in owners] or [text]
        return [text]


def _sources(value: ir.Expression) -> set[ir.Variable]:
    """The variables whose pointer the value may be, perhaps moved or aligned."""
    match value:
        case ir.Read(variable):
            return {variable}
        case ir.Offset(inner) | ir.Convert(inner) | ir.Binary("+" | "-" | "&", inner):
            return _sources(inner)
        case ir.Select(_, then, otherwise):
            return _sources(then) | _sources(otherwise)
    return set()


def _base(address: ir.Expression) -> ir.Expression:
    while isinstance(address, ir.Member | ir.Offset):
        address = address.base
    return address


def _place(address: ir.Expression) -> str:
    """The place at an address, as C."""
    match address:
        case ir.Address(storage):
            return storage.span.text if storage.span.text.isidentifier() else storage.name
        case ir.Member(ir.Read(variable), name=name):
            return f"{variable.name}->{name}"
        case ir.Member(base, name=name):
            return f"{_place(base)}.{name}"
        case ir.Offset(base, index):
            array = base.variable.name if isinstance(base, ir.Read) else _place(base)
            return f"{array}[{index.value if isinstance(index, ir.Constant) else index.span.text}]"
        case ir.Load(inner):
            return _place(inner)
        case ir.Read(variable):
            return f"*{variable.name}"
    return address.span.text
