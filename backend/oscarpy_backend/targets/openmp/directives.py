"""OpenMP directives, waits, posts and comments as IR statements.

Each is a call of a name that no function can have, so that the usual passes copy it, rename the variables
of its clauses, and take those to be read. The name is the text, with `{}` for each argument.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir

_PRAGMA, _COMMENT, _CONSTRUCT = "#pragma omp ", "/* ", "omp.construct"
_WAIT, _POST = "handover_wait(&{}[{}], {});", "handover_post(&{}[{}], {});"
BRACES = ""
"""The value of `Block.inlined` for a block that is not inlined, but is printed with braces."""


class Clause(NamedTuple):
    text: str
    arguments: tuple[ir.Expression, ...] = ()


def pragma(name: str, clauses: Iterable[Clause] = ()) -> ir.Call:
    listed = tuple(clauses)
    text = " ".join((name, *(clause.text for clause in listed)))
    return build.call(_PRAGMA + text, *(argument for clause in listed for argument in clause.arguments))


def comment(text: str) -> ir.Call:
    safe = text.replace("*/", "* /").replace("/*", "/ *").replace("{", "{{").replace("}", "}}")
    return build.call(f"{_COMMENT}{safe} */")


def wait(counters: ir.Storage, index: ir.Expression, count: ir.Expression) -> ir.Call:
    """Waits until the counter is at least `count`. The thread then sees all that came before that post."""
    return build.call(_WAIT, ir.Address(counters), index, count)


def post(counters: ir.Storage, index: ir.Expression, count: ir.Expression) -> ir.Call:
    return build.call(_POST, ir.Address(counters), index, count)


def construct(name: str, clauses: Iterable[Clause], body: ir.Body) -> ir.Block:
    """A directive with the code that it applies to.

    `body` is one statement, or a counter's start and then a loop that tests the counter first and steps it
    last.
    """
    return ir.Block(ir.Label(_CONSTRUCT), (pragma(name, clauses), *body))


def on_block(name: str, clauses: Iterable[Clause], body: Iterable[ir.Statement]) -> ir.Block:
    return construct(name, clauses, (ir.Block(ir.Label("block"), tuple(body), BRACES),))


def text_of(statement: ir.Statement) -> str | None:
    """The text of a directive, a wait, a post or a comment."""
    match statement:
        case ir.Call(None, ir.FunctionAddress(name)) if name.startswith((_PRAGMA, _COMMENT, _WAIT, _POST)):
            return name
    return None


def is_pragma(statement: ir.Statement) -> bool:
    return (text_of(statement) or "").startswith(_PRAGMA)


def is_handover(statement: ir.Statement) -> bool:
    """Whether the statement is a wait or a post."""
    return text_of(statement) in (_WAIT, _POST)


def ends_turn(body: ir.Body) -> bool:
    """Whether the statements start between a wait and its post, and go past the post."""
    return next(map(text_of, filter(is_handover, body)), None) == _POST


def directive_of(statement: ir.Statement) -> str | None:
    """The directive's first word, if the statement is a `construct`."""
    match statement:
        case ir.Block(label, (first, _, *_)) if label.name == _CONSTRUCT:
            return (text_of(first) or "").removeprefix(_PRAGMA).split()[0]
    return None
