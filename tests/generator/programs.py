"""Whole programs: a few stages over shared planes, with the arguments to call them with."""

import random
from dataclasses import dataclass, replace
from textwrap import indent

import numpy as np

from tests.generator.patterns import PATTERNS
from tests.generator.stage import (
    ELEMENT_TYPES,
    HELPERS,
    MOST_COLUMNS,
    MOST_ROWS,
    RESULTS_PER_STAGE,
    Plane,
    Stage,
)

_HEADERS = "#include <assert.h>\n#include <stdint.h>\n#include <stdlib.h>\n#include <string.h>\n"


@dataclass(frozen=True)
class Program:
    """`source` defines `void kernel(int h, int w, int k, a, b, c, uint64_t *out)`."""

    seed: int
    source: str
    numbers: tuple[int, int, int]
    planes: tuple[Plane, ...]
    stages: tuple[str, ...]
    """Each stage's pattern, and whether it is twisted."""
    sizes_are_data: bool
    """Whether it reads `h` and `w` from the end of `out`, so that the compiler does not know them."""

    def arguments(self):
        """Fresh arrays, with the same contents each time."""
        rng, (h, w, _) = np.random.default_rng(self.seed), self.numbers
        arrays = []
        for plane in self.planes:
            dtype = np.dtype(plane.type.removesuffix("_t"))
            arrays.append(rng.integers(0, rng.choice([4, 256, 1 << 62]), (h, w)).astype(dtype))
        results = np.array([*range(len(self.stages) * RESULTS_PER_STAGE), h, w], np.uint64)
        return [*self.numbers, *arrays, results]


def generate(seed):
    rng = random.Random(seed)
    h = rng.randint(12, MOST_ROWS)
    w = rng.randint(max(h, 24), MOST_COLUMNS)
    types = rng.sample(ELEMENT_TYPES, 2)
    arguments = tuple(Plane(name, rng.choice(types), rng.random() < 0.5) for name in "abc")
    top, before, after, planes = [], [], [], list(arguments)
    if rng.random() < 0.4:
        planes[0] = _copy_of(arguments[0], rng, h, w, top, before, after)

    body, stages = [], []
    for number in range(rng.choice([1, 1, 2, 2, 3])):
        pattern, twisted = rng.choice(PATTERNS), rng.random() < 0.5
        stages.append(pattern.__name__ + " (twisted)" * twisted)
        body += [f"/* {stages[-1]} */", _stage(rng, number, pattern, twisted, planes, top)]

    text, sizes_are_data = "\n".join([*before, *body, *after]), rng.random() < 0.35
    if sizes_are_data:
        top.append(_function("static void work", arguments, text))
        end = len(stages) * RESULTS_PER_STAGE
        text = f"work(out[{end}], out[{end + 1}], k, (void *)a, (void *)b, (void *)c, out);"
    source = "\n".join([_HEADERS, HELPERS, *top, _function("void kernel", arguments, text)])
    return Program(seed, source, (h, w, rng.randrange(8)), arguments, tuple(stages), sizes_are_data)


def _copy_of(argument, rng, h, w, top, before, after):
    """A global, automatic or heap plane that stands in for `argument`."""
    plane, size = replace(argument, name="d"), f"h * w * sizeof({argument.type})"
    extents = f"[{h * w}]" if plane.flat else f"[{h}][{w}]"
    before.append(f"memcpy(d, {argument.name}, {size});")
    after.append(f"memcpy({argument.name}, d, {size});")
    match rng.choice(["global", "automatic", "heap"]):
        case "global":
            top.append(f"static {plane.type} d{extents};")
        case "automatic" if h * w <= 1000:
            before.insert(0, f"{plane.type} d{extents};")
        case _:
            before.insert(0, f"{plane.type} {'*d' if plane.flat else '(*d)[w]'} = malloc({size});")
            after.append("free(d);")
    return plane


def _stage(rng, number, pattern, twisted, planes, top):
    """The stage, or a call of it, perhaps under a branch or in a loop. Adds what it declares to `top`."""
    target, *sources = passed = rng.sample(planes, 3)
    outlined = rng.random() < 0.5
    if outlined:
        target, *sources = (replace(plane, name=name) for plane, name in zip(passed, "tsu", strict=True))
    # Another way to twist a stage is to call it with one plane twice.
    aliased = twisted and outlined and target.type == sources[0].type and rng.random() < 0.4
    stage = Stage(rng, number, target, sources, twisted and not aliased, may_return=outlined)
    pattern(stage)
    text = "\n".join(line for line in stage.finish() if line.strip())
    top += stage.globals
    if outlined:
        top.append(_function(f"static void stage{number}", [target, *sources], text))
        first, second, third = (plane.name for plane in passed)
        second = f"(void *){first}" if aliased else second
        text = f"stage{number}(h, w, k, {first}, {second}, {third}, out);"
    header = rng.choice(
        [
            *[""] * 6,
            "if (k != 3) ",
            "if (k & 1) ; else ",
            "if (out[0] & 1) ; else ",
            "for (int n = 0; n < 2; n++) ",
        ]
    )
    return f"{header}{{\n{indent(text, '    ')}\n}}"


def _function(head, planes, body):
    parameters = ", ".join(plane.parameter for plane in planes)
    return f"{head}(int h, int w, int k, {parameters}, uint64_t *out)\n{{\n{indent(body, '    ')}\n}}\n"
