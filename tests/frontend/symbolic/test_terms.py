"""Terms against C's arithmetic: as built, after substitution, as expressed again, and as isl sees them."""

import random

import pytest

from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.fold import evaluate
from oscarpy_frontend.ir.types import I8, I16, I32, I64, U8, U16, U32, U64
from oscarpy_frontend.ir.walk import subexpressions
from oscarpy_frontend.symbolic.evaluation import Evaluator, State
from oscarpy_frontend.symbolic.express import Reach
from oscarpy_frontend.symbolic.solver import bounds
from oscarpy_frontend.symbolic.speculation.hoisting import FixedAccesses
from oscarpy_frontend.symbolic.substitution import Substitution
from oscarpy_frontend.symbolic.terms import Parameter, Term, any_value

VARIABLES = [ir.Variable("a", I8), ir.Variable("b", U8), ir.Variable("c", I16), ir.Variable("d", U32)]
CONSTANTS = [0, 1, 2, 3, 4, 7, 8, 15, 16, 100, 255, -1, -4, -16]


def random_expression(rng, depth):
    if depth == 0:
        return ir.Read(rng.choice(VARIABLES))
    left, right = random_expression(rng, depth - 1), random_expression(rng, rng.randrange(depth))
    if rng.random() < 0.5:
        right = build.constant(rng.choice(CONSTANTS), I32)
    type = rng.choice([I32, I32, U32, I64])
    left, right = build.convert(left, type), build.convert(right, type)
    kind = rng.random()
    if kind < 0.15:
        return build.convert(left, rng.choice([I8, U8, I16, U16]))
    if kind < 0.3:
        test = build.compare(rng.choice(["<", "<=", "==", "!=", ">"]), left, right)
        return rng.choice([test, build.select(test, left, right), build.select(test, right, left)])
    if kind < 0.35:
        return ir.Unary(rng.choice("-~"), left, type)
    operator = rng.choice(["+", "+", "-", "-", "*", "/", "%", "&", "|", "^", "<<", ">>"])
    if operator in ("<<", ">>"):
        right = build.constant(rng.randrange(9), type)
    return build.binary(operator, left, right)


def is_defined(expression, values):
    """Whether nothing divides by zero or overflows a signed type."""
    for node in subexpressions(expression):
        if evaluate(node, values) is None:
            return False
        if isinstance(node, ir.Binary) and node.type.signed and node.operator in "+-*":
            left, right = evaluate(node.left, values), evaluate(node.right, values)
            if (
                evaluate(node, values)
                != {"+": left + right, "-": left - right, "*": left * right}[node.operator]
            ):
                return False
        if (
            isinstance(node, ir.Unary)
            and node.type.signed
            and evaluate(node.operand, values) == node.type.minimum
        ):
            return False
    return True


@pytest.mark.parametrize("seed", range(4))
def test_terms_have_the_values_of_their_expressions(seed):
    rng = random.Random(seed)
    inputs = {each: any_value(Parameter(each), each.type, 0) for each in VARIABLES}
    compared = 0
    for _ in range(100):
        expression = random_expression(rng, rng.randint(1, 3))
        term = Evaluator(None).value(expression, State(inputs, ()))
        again = Reach(inputs, FixedAccesses(())).express(term)
        ((low, high),) = bounds((), term)
        for _ in range(6):
            values = {
                each: each.type.wrap(
                    rng.choice([*CONSTANTS, each.type.minimum, each.type.maximum, rng.getrandbits(9)])
                )
                for each in VARIABLES
            }
            if not is_defined(expression, values):
                continue
            expected = evaluate(expression, values)
            assert term.low <= expected <= term.high
            assert (low is None or low <= expected) and (high is None or expected <= high)
            assert U64.wrap(evaluate(again, values)) == U64.wrap(expected)
            bound = Substitution(
                {inputs[each].symbol: Term(value) for each, value in values.items()}, 0
            ).term(term)
            assert bound.low <= expected <= bound.high
            compared += 1
    assert compared > 300
