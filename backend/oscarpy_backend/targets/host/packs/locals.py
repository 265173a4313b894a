"""What a function's other statements can see of its local arrays and variables."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Hashable, Iterable

from oscarpy_backend.targets.host.packs.trace import Path
from oscarpy_backend.targets.host.vector.repeats import Form
from oscarpy_backend.targets.host.vector.terms import Sum
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir import walk
from oscarpy_frontend.ir.addresses import split
from oscarpy_frontend.ir.liveness import Liveness


class Locals:
    def __init__(self, function: ir.Function) -> None:
        self._liveness = Liveness(function)
        self._mentions = _mentions(function.body)
        self.private = _private_storage(function.body, self._mentions)
        """The automatic storage whose address is used only to load and store."""

    def live_after(self, run: ir.Body) -> list[ir.Variable]:
        """The variables that the run assigns, and that something may read later."""
        return [each for each in walk.variables_assigned(run) if self._liveness.is_live_after(each, run[-1])]

    def live_round(self, loop: ir.Loop) -> list[ir.Variable]:
        """The variables that an iteration assigns, and that a later one or later code may read."""
        exposed = set(self._liveness.exposed(loop.body))
        assigned = walk.variables_assigned(loop.body)
        return [each for each in assigned if each in exposed or self._liveness.is_live_after(each, loop)]

    def scratch(self, run: ir.Body, path: Path, live: Collection[Sum]) -> set[ir.Storage]:
        """The storage whose contents come from the traced run, and are of no use after it."""
        memory = path.tracer.memory
        seen = {
            access.place.base.storage
            for access in memory.log
            if not access.place.base.value.atom or (not access.stores and access.context is not None)
        }
        kept = {
            atom.detail.storage
            for value in live
            for atom, _ in value.parts
            if isinstance(atom.detail, ir.Address)
        }
        return self._only_in(run) - seen - kept | memory.fresh

    def surroundings(self, run: ir.Body, form: Form, live: Collection[ir.Variable]) -> Hashable:
        """All of the above that a replacement of the run rests on."""
        own = self._only_in(run)
        return tuple(each in live for each in form.variables), tuple(
            (each in own, each in self.private) for each in form.storage
        )

    def _only_in(self, run: ir.Body) -> set[ir.Storage]:
        return {storage for storage, count in _mentions(run).items() if count == self._mentions[storage]}


def _mentions(body: Iterable[ir.Statement]) -> Counter[ir.Storage]:
    """How often the address of each automatic storage is taken."""
    nodes = walk.all_expressions(body)
    return Counter(node.storage for node in nodes if isinstance(node, ir.Address) and not node.storage.static)


def _private_storage(body: ir.Body, mentions: Counter[ir.Storage]) -> set[ir.Storage]:
    uses = mentions.copy()
    for access in (*walk.all_expressions(body), *walk.statements(body)):
        if isinstance(access, ir.Load | ir.Store):
            base, _ = split(access.address)
            if isinstance(base, ir.Address):
                uses[base.storage] -= 1
    return {storage for storage in mentions if not uses[storage]}
