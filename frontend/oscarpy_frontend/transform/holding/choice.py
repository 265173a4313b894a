"""Tells the branch between a loop's two versions from the program's own, for estimates and remarks."""

from __future__ import annotations

from oscarpy_frontend.ir import nodes as ir

CONDITION = "its stores do not reach the members of structs that it reads"


def is_choice_of_version(statement: ir.Statement) -> bool:
    """Only that branch has the place of a loop's header, and the loop as it was on its other side."""
    match statement:
        case ir.If(_, (_, *_), (ir.Loop() as original,)):
            return original.span == statement.span and statement.span.text.startswith(original.keyword)
    return False
