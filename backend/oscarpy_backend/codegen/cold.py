"""How cold code is marked in the IR, and what LLVM is told so that it spends little time on that code."""

from __future__ import annotations

from oscarpy_frontend.ir import nodes as ir

FUNCTION_ATTRIBUTES = "cold optsize"
"""LLVM then does not unroll, unswitch or vectorise where that adds code, and inlines only what is tiny."""
LOOP_PROPERTIES = "!1000000000"
"""The metadata of every cold loop. Its number is past those of the line tables."""
LOOP_METADATA = (
    f'{LOOP_PROPERTIES} = distinct !{{{LOOP_PROPERTIES}, !{{!"llvm.loop.disable_nonforced"}}, '
    '!{!"llvm.loop.unswitch.nontrivial.disable"}}'
)
_LABEL = "<cold>"


def marked_cold(statement: ir.Statement) -> ir.Statement:
    """The mark is the name of a label, which every copy of the statement keeps."""
    return ir.Block(ir.Label(_LABEL), (statement,))


def is_marked_cold(statement: ir.Statement) -> bool:
    return isinstance(statement, ir.Block) and statement.label.name == _LABEL
