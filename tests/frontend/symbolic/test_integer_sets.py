"""Answers through matrices and independent parts, against isl's own reading of the same constraints."""

import random

from oscarpy_frontend.symbolic import integer_sets

NAMES = [f"s{number}" for number in range(5)]


def linear(rng):
    parts = (f"{rng.choice('+-')} {rng.randint(1, 4)}{name}" for name in rng.sample(NAMES, rng.randint(0, 2)))
    return f"({rng.randint(-6, 6)} {' '.join(parts)})"


def formula(rng, depth):
    if not depth:
        chain = f"{rng.randint(-9, 0)} < " * (rng.random() < 0.2)
        return f"{chain}{linear(rng)} {rng.choice(['<', '<=', '=', '>=', '>'])} {rng.randint(-3, 3)}"
    first, second = formula(rng, depth - 1), formula(rng, rng.randrange(depth))
    return rng.choice([f"({first} and {second})", f"({first} or {second})", f"(not ({first}))"])


def test_answers_are_those_of_isls_own_reader():
    rng, feasible = random.Random(1), 0
    for _ in range(150):
        constraints = [f"-7 <= {name} <= 9" for name in NAMES] + [f"o0 = {linear(rng)}"]
        constraints += [formula(rng, rng.randrange(3)) for _ in range(2)]
        constraints += [f"({linear(rng)} - s0) mod {rng.randint(2, 5)} = 0"] * rng.randrange(2)
        whole = integer_sets.parse(f"{{ [o0, {', '.join(NAMES)}] : {' and '.join(constraints)} }}")
        expected = None
        if not whole.is_empty():
            expected = ((whole.dim_min_val(0).to_python(), whole.dim_max_val(0).to_python()),)
            feasible += 1
        assert integer_sets.bounds(constraints, ["o0"]) == expected, constraints
        assert integer_sets.is_feasible(constraints) == bool(expected), constraints
    assert 50 < feasible < 140
