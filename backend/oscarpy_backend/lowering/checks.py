"""The statements that some of a loop's run-time checks need before their results can be read."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

from oscarpy_backend.lowering.context import Context
from oscarpy_frontend.c.translate import translate
from oscarpy_frontend.dependence.conditions import Check
from oscarpy_frontend.dependence.row_tables import RowCheck
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.clone import clone_body
from oscarpy_frontend.ir.walk import variables_read


def before_checks(checks: Sequence[Check], is_worth: ir.Expression, context: Context) -> ir.Body:
    """Runs the tests of row tables, where `is_worth` says that the loop could then run in parallel."""
    tests = [check for check in checks if isinstance(check, RowCheck)]
    if not tests:
        return ()
    context.program.functions.update(_support().functions)
    unset = (build.assign(passed, 0) for test in tests for passed in variables_read(test.expression))
    others = (check.expression for check in checks if not isinstance(check, RowCheck))
    code = clone_body(tuple(statement for test in tests for statement in test.code))
    return *unset, ir.If(build.all_of(is_worth, *others), code)


@cache
def _support() -> ir.Module:
    module = translate([Path(__file__).with_name("rows_apart.c")]).module
    functions = {name: replace(function, exported=False) for name, function in module.functions.items()}
    return replace(module, functions=functions)
