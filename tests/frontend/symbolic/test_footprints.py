"""Footprints against the bytes that their accesses touch, with constant and with run-time sizes."""

import random
from itertools import product

import pytest

from oscarpy_frontend.symbolic import algebra
from oscarpy_frontend.symbolic.footprint.bounding import Constants, TermsBefore, footprint_of
from oscarpy_frontend.symbolic.solver import Allowance
from oscarpy_frontend.symbolic.substitution import Substitution, new_counter
from oscarpy_frontend.symbolic.terms import ZERO, Term, Unknown, new_symbol
from oscarpy_frontend.symbolic.trace import Access

START = 10
STRIDE, WIDTH = (new_symbol(Unknown(name), 1, 1 << 20, 1) for name in ("stride", "width"))
Y, X = new_counter(Term(3), START), new_counter(Term(7), START + 1)


def read(address, size=1, guard=()):
    return Access(False, address, size, (), guard, None, START + 2)


def value_of(term, values):
    return Substitution({symbol: Term(value) for symbol, value in values.items()}, 0).term(term).constant


def bytes_in(footprint, values):
    origin, stride = value_of(footprint.origin, values), value_of(footprint.stride, values)
    rows, columns = (
        range(value_of(interval.low, values), value_of(interval.end, values))
        for interval in (footprint.rows, footprint.columns)
    )
    return {origin + row * stride + column for row in rows for column in columns}


@pytest.mark.parametrize("stride", [Term(64), STRIDE.term, STRIDE.term * 2 + 32])
@pytest.mark.parametrize("bounds", [Constants(), Constants(32), TermsBefore(START)])
def test_a_block_has_the_same_rows_and_columns_at_any_stride(stride, bounds):
    accesses = [read(algebra.product(Y.term + down, stride) + X.term * 2, 2) for down in (-1, 1)]
    found = footprint_of(accesses, ZERO, bounds, stride)
    assert (found.rows.low, found.rows.end) == (Term(-1), Term(5))
    assert (found.columns.low, found.columns.end) == (ZERO, Term(16))
    assert (found.start, found.end, found.size) == (-stride, stride * 4 + 16, 96)


def test_a_run_time_width_is_a_bound():
    column = new_counter(WIDTH.term - 1, START + 1)
    access = read(algebra.product(Y.term, STRIDE.term) + column.term)
    found = footprint_of([access], ZERO, TermsBefore(START), STRIDE.term)
    assert (found.rows.length, found.columns.length) == (Term(4), WIDTH.term)
    assert found.grown(0, 1).contains(found)
    assert not found.contains(found.grown(0, 1))


@pytest.mark.parametrize("seed", range(12))
def test_it_holds_every_byte_whatever_the_origin_and_the_stride(seed):
    rng = random.Random(seed)

    def address():
        row = algebra.product(Y.term * rng.randint(-2, 2) + rng.randint(-2, 2), STRIDE.term)
        return row + X.term * rng.randint(-9, 9) + rng.randint(-20, 20)

    accesses = [read(address(), rng.choice([1, 2, 4])) for _ in range(3)]
    origin = STRIDE.term * rng.randint(-1, 1) + rng.randint(-9, 9)
    for stride in (ZERO, Term(8), STRIDE.term, STRIDE.term * 2 + 3, -STRIDE.term):
        found = footprint_of(accesses, origin, TermsBefore(START), stride)
        for actual in (1, 50):
            touched = {
                value_of(access.address, {STRIDE: actual, Y: y, X: x}) + byte
                for access, y, x in product(accesses, range(4), range(8))
                for byte in range(access.size)
            }
            held = bytes_in(found, {STRIDE: actual})
            assert touched <= held
            assert len(held) <= found.size


def test_a_guard_tightens_it_while_the_allowance_lasts():
    access = read(X.term, guard=(Term(2) - X.term,))
    sizes = [footprint_of([access], ZERO, Constants(allowance=Allowance(limit))).size for limit in (1, 0)]
    assert sizes == [3, 8]


def test_an_access_that_cannot_happen_adds_nothing():
    never = read(X.term + 100, guard=(X.term - 5, Term(2) - X.term))
    assert footprint_of([read(X.term), never], ZERO, Constants()).shape == (1, 8, 0)
    assert footprint_of([never], ZERO, Constants()) is None


def test_there_is_none_without_bounds_or_past_the_largest_size():
    data = new_symbol(Unknown("data"), 0, 1 << 31, START + 1)
    assert footprint_of([read(None)], ZERO, Constants()) is None
    assert footprint_of([read(data.term)], ZERO, TermsBefore(START)) is None
    assert footprint_of([read(X.term)], ZERO, Constants(), largest=7) is None
    assert footprint_of([read(X.term)], ZERO, Constants(), largest=8).size == 8
