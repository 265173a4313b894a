"""How a function's variables and automatic storage are used, as a C compiler sees it."""

from __future__ import annotations

from oscarpy_backend.targets.openmp.copies import mentions
from oscarpy_backend.targets.openmp.directives import is_handover, text_of
from oscarpy_backend.targets.openmp.idioms import root
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir import walk
from oscarpy_frontend.ir.types import POINTER


class Uses:
    def __init__(self, body: ir.Body) -> None:
        self._mentions = mentions(body)
        self.read: set[ir.Variable | ir.Storage] = set()
        """The variables and storage that are really read. Compilers warn of the rest.

        Setting or updating a variable does not count, nor does naming it in a directive.
        """
        for statement in (
            candidate
            for candidate in walk.statements(body)
            if is_handover(candidate) or not text_of(candidate)
        ):
            nodes = list(walk.subexpressions(*walk.expressions(statement)))
            if isinstance(statement, ir.Store) and isinstance(root(statement.address), ir.Address):
                nodes.remove(root(statement.address))
            variables = {node.variable for node in nodes if isinstance(node, ir.Read)}
            self.read.update(variables - {walk.target(statement)})
            self.read.update(node.storage for node in nodes if isinstance(node, ir.Address))

    def can_take_call(self, call: ir.Call, following: ir.Body) -> bool:
        """Whether the next statement can hold the call: it is sure to make it, and does nothing before."""
        result = call.result
        if not (result and result.temporary and result.type != POINTER and self._mentions[result] == 2):
            return False
        match following:
            case (ir.Assign(_, value) | ir.Store(_, value) | ir.Return(ir.Read() | ir.Binary() as value),):
                is_plain = not any(isinstance(node, ir.Select) for node in walk.subexpressions(value))
                reads_memory = walk.has_load(*walk.expressions(following[0]))
                return result in walk.variables_read(value) and is_plain and not reads_memory
        return False
