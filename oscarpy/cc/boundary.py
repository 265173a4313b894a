"""Which files of a link oscarpy compiles, and which of their names the rest may use.

A file is left out if its translation would be wrong beside the rest. That moves the boundary, and may leave
others out in turn.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass

from oscarpy.cc.inputs import Link, LinkedObject
from oscarpy.cc.stored import Needs, StoredSource
from oscarpy_frontend.ir.exports import Exports

_BRING_OTHER_CODE = ("dlopen", "timer_create")


@dataclass(frozen=True)
class Boundary:
    link: Link
    taken: dict[LinkedObject, StoredSource]
    named: Collection[str]
    """Names that the linker's own options may refer to."""
    is_shared: bool

    @property
    def others(self) -> list[LinkedObject]:
        return [linked for linked in self.link.objects if linked not in self.taken]

    @property
    def is_open(self) -> bool:
        """Whether other code than the C library's may run, on any thread."""
        return (
            self.is_shared
            or self.link.has_others
            or any(linked.source for linked in self.others)
            or any(linked.symbols.undefined.intersection(_BRING_OTHER_CODE) for linked in self.taken)
        )

    @property
    def exports(self) -> Exports:
        used = {*self.named, *self.link.dynamic}.union(*(linked.symbols.undefined for linked in self.others))
        functions = used & set().union(*(linked.symbols.functions for linked in self.taken))
        data = used & set().union(*(linked.symbols.data for linked in self.taken))
        hidden = (functions | data) - self.link.dynamic
        return Exports(
            tuple(sorted(functions)), tuple(sorted(data)), tuple(sorted(hidden)), is_whole=not self.is_open
        )

    @property
    def library_names(self) -> dict[str, str]:
        return {
            name: symbol
            for stored in self.taken.values()
            for name, symbol in stored.needs.library_names.items()
        }

    def misfits(self) -> Iterator[tuple[LinkedObject, str]]:
        """The files that must be left out, each with the reason."""
        all_needs = [stored.needs for stored in self.taken.values()]
        facts = _Facts(
            self.is_open,
            set(self.exports.functions),
            {name for needs in all_needs for name in needs.defined},
            {name: linked.name for linked in self.others for name in linked.symbols.defined},
            {name for needs in all_needs for name in needs.addresses_taken},
            self.library_names,
        )
        for linked, stored in self.taken.items():
            if reason := next(facts.against(stored.needs), None):
                yield linked, reason


@dataclass(frozen=True)
class _Facts:
    is_open: bool
    exported: set[str]
    defined: set[str]
    defined_by_others: dict[str, str]
    addresses_taken: set[str]
    library_names: dict[str, str]

    def against(self, needs: Needs) -> Iterator[str]:
        for name in sorted(self.defined_by_others.keys() & needs.defined):
            yield f"{self.defined_by_others[name]} defines '{name}' too"
        if needs.one_thread and self.is_open:
            yield "it has thread-local variables or atomics, and other code may start threads"
        for name in needs.defined_by_value:
            if (name in self.exported and name in needs.defined) or (
                self.is_open and name in self.addresses_taken
            ):
                yield f"'{name}' passes a struct by value, and other code may call it"
        for name in needs.called_by_value:
            if name not in self.defined and name not in needs.defined_by_value:
                yield f"it passes a struct by value to or from '{name}', which is other code"
        if needs.pointer_call_by_value and self.is_open:
            yield "it passes a struct by value through a function pointer, which may lead to other code"
        for name, symbol in needs.library_names.items():
            if symbol != self.library_names[name]:
                yield f"its flags select another form of '{name}' than those of other files"
