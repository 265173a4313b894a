"""Linear sums, and expressions taken apart into them."""

import itertools
import random
from typing import NamedTuple

import pytest

from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.fold import evaluate
from oscarpy_frontend.ir.linear import Linear, linear_terms
from oscarpy_frontend.ir.types import I8, I32, I64, POINTER, U8, U32, U64


class Unknown(NamedTuple):
    low: int
    high: int


X, Y = Unknown(0, 5), Unknown(-3, 2)
x, y = Linear(0, ((X, 1),)), Linear(0, ((Y, 1),))


def test_equal_atoms_are_gathered_in_order_of_appearance():
    assert y + x * 2 + 7 + y == Linear(7, ((Y, 2), (X, 2)))
    assert (x + y - x).atom is Y
    assert (x * 0 + 4).constant == 4
    assert Linear(1).plus_parts([(X, 1), (Y, 0), (X, -1), (X, 3)], 2) == x * 3 + 3
    assert (x * 2 + y + 1).shared_with(y + x + 1) == y


def test_bounds_are_exact_and_take_no_part_in_equality():
    total = x * 20 - y * 9 + 1
    values = [20 * a - 9 * b + 1 for a, b in itertools.product(range(6), range(-3, 3))]
    assert (total.low, total.high) == (min(values), max(values))
    assert (total - 1).fits(I8) and not total.fits(I8) and not total.fits(U8)
    assert total in {x * 20 - y * 9 + 1}


def read(name, type):
    return ir.Read(build.temporary(name, type))


def test_an_address_starts_with_its_pointer_and_nothing_is_gathered():
    pointer, row = read("p", POINTER), read("row", I32)
    index = build.subtract(build.multiply(row, 8), ir.Unary("-", row, I32))
    address = ir.Member(build.offset(pointer, index, 4), 2, 2, "field")
    assert linear_terms(address) == [(pointer, 1), (row, 32), (row, 4), (build.constant(2), 1)]


def test_what_may_wrap_is_opened_only_where_that_cannot_be_seen():
    first, second = read("a", U32), read("b", U32)
    total = build.add(first, second)
    assert linear_terms(build.convert(total, U64)) == [(total, 1)]
    assert linear_terms(total, -1, bits=32) == [(first, -1), (second, -1)]
    assert linear_terms(total, bits=32, keep=lambda node: node is total) == [(total, 1)]


@pytest.mark.parametrize("bits", [8, 32, 64])
def test_the_terms_add_up_to_the_expression(bits):
    rng = random.Random(bits)
    variables = [build.temporary("v", type) for type in (I8, U8, I32, U32)]

    def expression(depth):
        if not depth:
            return ir.Read(rng.choice(variables))
        # Signed operands are narrow, since a valid program does not overflow.
        type = rng.choice([I32, I64, U32, U64])
        left, right = (
            build.convert(build.convert(expression(depth - 1), I8 if type.signed else type), type)
            for _ in range(2)
        )
        sums = [build.add(left, right), build.subtract(left, right), ir.Unary("-", left, type)]
        return rng.choice([*sums, build.multiply(left, -3), build.multiply(left, right)])

    for _ in range(200):
        whole = expression(3)
        values = {variable: variable.type.wrap(rng.getrandbits(32)) for variable in variables}
        total = sum(evaluate(value, values) * factor for value, factor in linear_terms(whole, 1, bits))
        assert (total - evaluate(whole, values)) % (1 << bits) == 0
