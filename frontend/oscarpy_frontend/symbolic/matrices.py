"""Turns constraints in isl's notation into matrices, which isl reads many times faster.

isl's own reader builds and simplifies a set for every number and name that it meets, which takes about as
long as answering the question. Here each distinct constraint is read once.
"""

from __future__ import annotations

import ast
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import pairwise, product
from typing import NamedTuple

_ONE = ""
"""The name under which a sum holds its constant."""
_ORDERS: dict[type[ast.cmpop], tuple[int, int]] = {
    ast.GtE: (1, 0),
    ast.Gt: (1, -1),
    ast.LtE: (-1, 0),
    ast.Lt: (-1, -1),
}
"""`a OP b` holds if `sign * (a - b) + offset` is not negative."""
_FLOOR = re.compile(r"floor\((\w+) / (\d+)\)")


class _Row(NamedTuple):
    """A sum that is zero, or else that is not negative."""

    is_equality: bool
    factors: dict[str, int]


_Cases = list[tuple[_Row, ...]]
"""Holds if all the rows of some case do."""


def matrices(names: Sequence[str], constraints: Sequence[str]) -> Iterator[str]:
    """Sets in PolyLib's format: one for all the plain constraints, and then one for each that has cases.

    The names are the first dimensions. A further one stands for the quotient in each `mod` and `floor`.
    """
    read = [_read(constraint) for constraint in constraints]
    quotients = (name for _, own in read for name in own)
    columns = {name: place for place, name in enumerate(dict.fromkeys([*names, *quotients, _ONE]), 1)}
    yield _matrix([row for cases, _ in read if len(cases) == 1 for row in cases[0]], columns)
    for cases, _ in read:
        if len(cases) > 1:
            yield f"{len(cases)}\n" + "".join([_matrix(rows, columns) for rows in cases])


def _matrix(rows: Sequence[_Row], columns: dict[str, int]) -> str:
    lines = [f"{len(rows)} {len(columns) + 1}"]
    for is_equality, factors in rows:
        cells = ["0" if is_equality else "1"] + ["0"] * len(columns)
        for name, factor in factors.items():
            cells[columns[name]] = str(factor)
        lines.append(" ".join(cells))
    return "\n".join(lines) + "\n"


@lru_cache(maxsize=8192)
def _read(constraint: str) -> tuple[_Cases, list[str]]:
    """The constraint's cases, and the quotients that they need. The notation is nearly Python's."""
    text = re.sub(r"\b(\d+)(?=[a-z])", r"\1*", constraint).replace(" = ", " == ").replace(" mod ", " % ")
    quotients = []
    for name, divisor in dict.fromkeys(_FLOOR.findall(text)):
        quotients.append(f"{name}_over_{divisor}")
        text = text.replace(f"floor({name} / {divisor})", quotients[-1])
        text = f"({text}) and 0 <= {name} - {divisor}*{quotients[-1]} < {divisor}"
    return _cases(ast.parse(text, mode="eval").body, False, quotients), quotients


def _cases(node: ast.expr, negated: bool, quotients: list[str]) -> _Cases:
    match node:
        case ast.UnaryOp(ast.Not(), operand):
            return _cases(operand, not negated, quotients)
        case ast.BoolOp(operator, values):
            parts = [_cases(value, negated, quotients) for value in values]
            is_conjunction = isinstance(operator, ast.And) != negated
        case ast.Compare(ast.BinOp(value, ast.Mod(), ast.Constant(int(modulus))), [ast.Eq()], [rest]):
            assert not negated, "the quotient would have to take every value"
            quotients.append(ast.unparse(node))
            return [(_Row(True, _difference(value, rest) | {quotients[-1]: -modulus}),)]
        case ast.Compare(first, operators, others):
            pairs = zip(operators, pairwise([first, *others]), strict=True)
            parts = [_compared(operator, _difference(*sides), negated) for operator, sides in pairs]
            is_conjunction = not negated
        case _:
            raise ValueError(f"not a constraint: {ast.unparse(node)}")
    if is_conjunction:
        return [tuple(row for rows in choice for row in rows) for choice in product(*parts)]
    return [rows for part in parts for rows in part]


def _compared(operator: ast.cmpop, difference: dict[str, int], negated: bool) -> _Cases:
    if isinstance(operator, ast.Eq):
        if not negated:
            return [(_Row(True, difference),)]
        orders = [(1, -1), (-1, -1)]
    else:
        sign, offset = _ORDERS[type(operator)]
        orders = [(-sign, -offset - 1) if negated else (sign, offset)]
    rows = (
        {name: sign * factor + (offset if name == _ONE else 0) for name, factor in difference.items()}
        for sign, offset in orders
    )
    return [(_Row(False, factors),) for factors in rows]


def _difference(left: ast.expr, right: ast.expr) -> dict[str, int]:
    factors = Counter({_ONE: 0})
    pending = [(left, 1), (right, -1)]
    while pending:
        node, factor = pending.pop()
        match node:
            case ast.Constant(int(value)):
                factors[_ONE] += factor * value
            case ast.Name(name):
                factors[name] += factor
            case ast.UnaryOp(ast.USub() | ast.UAdd() as operator, operand):
                pending.append((operand, -factor if isinstance(operator, ast.USub) else factor))
            case ast.BinOp(first, ast.Add() | ast.Sub() as operator, second):
                pending += (first, factor), (second, -factor if isinstance(operator, ast.Sub) else factor)
            case ast.BinOp(number, ast.Mult(), operand):
                pending.append((operand, factor * ast.literal_eval(number)))
            case _:
                raise ValueError(f"not a linear sum: {ast.unparse(node)}")
    return dict(factors)
