"""Random programs agree with gcc, and randomly damaged ones fail only with a placed error."""

import random
import re
from pathlib import Path

import pytest

from oscarpy_frontend.c.parse.parser import parse
from oscarpy_frontend.c.preprocess.preprocessor import preprocess
from oscarpy_frontend.c.to_ir.units import to_ir
from oscarpy_frontend.errors import SourceError
from oscarpy_frontend.ir.printer import print_module
from oscarpy_frontend.ir.verifier import verify
from oscarpy_frontend.limits import allow_deep_recursion
from tests.frontend.translate import generators
from tests.frontend.translate.targets import by_gcc, on_host, translated

PROGRAMS = sorted((Path(__file__).parent / "programs").glob("*.c"))


@pytest.mark.parametrize(
    ("generate", "count"), [(generators.jumps, 20), (generators.record, 40), (generators.arithmetic, 100)]
)
def test_random_programs_agree_with_gcc(generate, count, c_file, capfd):
    rng = random.Random(1)
    path = c_file(generators.program(generate(rng, f"g{number}") for number in range(count)))
    assert on_host(translated(path), capfd) == by_gcc(path)


def damaged(tokens, rng):
    """Mostly swaps a token for one of its kind, since that gets past the parser."""
    tokens = list(tokens)
    for _ in range(rng.randint(1, 2)):
        at = rng.randrange(len(tokens))
        other = rng.choice(
            [token for token in rng.sample(tokens, 30) if token.kind == tokens[at].kind] or tokens
        )
        swap = [other._replace(span=tokens[at].span)]
        tokens[at : at + 1] = rng.choice([swap] * 5 + [[], [*swap, tokens[at]]])
    return tokens


def tokens_without_headers(path, c_file):
    """The headers would take most of the time and most of the damage."""
    text = re.sub(r"#include <(stdio|stdlib|string|math).h>", "", path.read_text())
    return preprocess(c_file(text), {"NAN": "0.", "INFINITY": "1.", "size_t": "long"}).tokens


@pytest.mark.parametrize("path", PROGRAMS, ids=lambda path: path.stem)
def test_damaged_programs_give_valid_ir_or_a_placed_error(path, c_file):
    allow_deep_recursion()
    tokens, rng = tokens_without_headers(path, c_file), random.Random(2)
    for _ in range(12):
        try:
            module = to_ir([parse(damaged(tokens, rng))]).module
        except SourceError as error:
            assert re.match(r".+:[1-9]\d*:[1-9]\d*: error: ", str(error))
        else:
            verify(module)
            print_module(module)
