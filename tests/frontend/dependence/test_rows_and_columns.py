"""Verdicts and lags of random nests with run-time strides, against running through all their iterations.

`OSCARPY_LOOPS=3000 pytest tests/frontend/dependence/test_rows_and_columns.py` tries more of them.
"""

import os
import random
from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import product

import pytest

from tests.frontend.dependence.test_run_time_sizes import outer_loop, passes

COUNT = int(os.environ.get("OSCARPY_LOOPS", "60"))
SIZES = [
    dict(zip("hws", values, strict=True)) for values in product((1, 2, 3, 6), (2, 3, 5, 8), range(-3, 19))
]
PLANES = 3
ROWS = "for (T y = {top}; y < h; y++) for (T x = {left}, t = 0; x < w; x++) {{"
LOOPS = {
    "rows": ROWS,
    "columns": "for (T x = {left}; x < w; x++) for (T y = {top}, t = 0; y < h; y++) {{",
    "planes": "for (T p = 1; p <= {planes}; p++) " + ROWS,
    "blocks": "for (T n = 0; n < h * w; n++) {{ T y = n / w, x = {remainder}, t = 0;",
}


@dataclass(frozen=True)
class Nest:
    shape: str
    type: str
    written: str
    read: str
    test: str = "1"
    top: int = 0
    left: int = 0
    remainder: str = "n % w"

    @property
    def text(self):
        loops = LOOPS[self.shape].format(planes=PLANES, **vars(self))
        body = f"a[{self.written}] = t = t / 2 + ({self.test} ? a[{self.read}] / 3 : 1);"
        return f"typedef {self.type} T; void f(int *a, T h, T w, T s) {{ {loops} {body} }} }}"

    def iterations(self, h, w):
        """The numbers of each iteration, outermost first, and its p, y and x."""
        if self.shape == "blocks":
            return [((n,), (0, n // w, n % w)) for n in range(h * w)]
        planes = range(1, PLANES + 1) if self.shape == "planes" else [0]
        places = product(planes, range(self.top, h), range(self.left, w))
        order = {"rows": (1, 2), "columns": (2, 1), "planes": (0, 1, 2)}[self.shape]
        return [(tuple(place[axis] for axis in order), place) for place in places]

    def conflicts(self, sizes):
        """Each pair of iterations that must keep its order, the earlier first."""
        written, read, test = (
            eval(f"lambda p, y, x, h, w, s: {text}") for text in (self.written, self.read, self.test)
        )
        modulus = 1 << 32 if self.type == "unsigned" else 1 << 62
        touches = defaultdict(list)
        for numbers, place in self.iterations(sizes["h"], sizes["w"]):
            touches[written(*place, **sizes) % modulus].append((numbers, True))
            if test(*place, **sizes):
                touches[read(*place, **sizes) % modulus].append((numbers, False))
        pairs = (pair for cell in touches.values() for pair in product(cell, repeat=2))
        return [(one, other) for (one, writes), (other, too) in pairs if one < other and (writes or too)]


def random_nest(rng):
    shape, stride = rng.choice([*LOOPS, "rows"]), rng.choice(["w", "w", "s", "s", "(w + 2)", "(2 * w)"])
    column = rng.choice(["x", "x", "x", "(w - 1 - x)", "2 * x"])

    def subscript(back, down, right):
        row = f"((p - {back}) * h + y + {down})" if shape == "planes" else f"(y + {down})"
        return f"{row} * {stride} + {column} + {right}"

    down, right = rng.choice([0, -1, -1, -2, 1]), rng.choice([0, 0, -1, 1, 2])
    tests = [rng.choice([f"x + {right} < w", "1"]) if right > 0 else rng.choice([f"x >= {-right}", "1"])]
    tests = (
        tests if shape != "planes" else [f"({tests[0]}) * (y >= {max(-down, 0)}) * (y + {max(down, 0)} < h)"]
    )
    return Nest(
        shape,
        rng.choice(["int", "int", "long", "unsigned", "unsigned long"]),
        subscript(0, 0, 0),
        subscript(rng.randint(0, 1), down, right),
        tests[0],
        rng.randint(0, 1),
        rng.randint(0, 1),
        rng.choice(["n % w", "n - y * w"]),
    )


def is_ordered(wavefront, earlier, later, height):
    lag = next((lag for least, lag in wavefront.shorter if height >= least), wavefront.lag)
    rows = later[0] - earlier[0]
    if len(wavefront.rows) == 2:
        rows = rows * height + later[1] - earlier[1]
    step = len(wavefront.rows)
    return not rows or earlier[step] - later[step] <= lag * rows


def hold_against_brute_force(nest, verdict, sizes):
    """Gives how many of the sizes pass the checks."""
    is_signed = not nest.type.startswith("unsigned")
    allowed = [
        size
        for size in sizes
        if (is_signed or size["s"] >= 0) and all(passes(check, size) for check in verdict.checks)
    ]
    for size in allowed:
        for earlier, later in nest.conflicts(size):
            assert not verdict.independent or earlier[0] == later[0], (nest, size)
            for wavefront in verdict.wavefronts:
                assert is_ordered(wavefront, earlier, later, size["h"] - nest.top), (nest, size, wavefront)
    return len(allowed)


def test_verdicts_and_lags_agree_with_brute_force(tmp_path):
    seen = Counter()
    for seed in range(COUNT):
        rng = random.Random(seed)
        nest = random_nest(rng)
        _, verdict = outer_loop(tmp_path, nest)
        is_parallel = (verdict.independent and not verdict.arrays.privates) or verdict.wavefronts
        if is_parallel and hold_against_brute_force(nest, verdict, rng.sample(SIZES, 24)):
            seen[verdict.kind, bool(verdict.checks)] += 1
    print(dict(seen))
    assert min(seen[kind] for kind in product(["doall", "wavefront"], [False, True])) >= COUNT // 30


@pytest.mark.parametrize("type", ["int", "unsigned", "unsigned long"])
@pytest.mark.parametrize(
    ("shape", "written", "read", "test", "kind", "lag"),
    [
        ("rows", "y * w + x", "(y - 1) * w + x + 1", "x + 1 < w", "wavefront", 1),
        ("rows", "y * s + x", "y * s - s + x + 2", "x + 2 < w", "wavefront", 2),
        ("rows", "y * w + w - 1 - x", "(y - 1) * w + w - 1 - x", "1", "wavefront", 0),
        ("columns", "y * w + x", "(y - 1) * w + x", "1", "doall", None),
        ("columns", "y * s + x", "(y - 1) * s + x", "1", "doall", None),
        ("blocks", "2 * y * s + x", "(2 * y + 1) * s + x", "1", "doall", None),
        ("planes", "(p * h + y) * s + x", "(p * h + y) * s + x", "1", "doall", None),
    ],
)
def test_usual_nests_are_parallel_where_the_stride_is_the_width(
    tmp_path, type, shape, written, read, test, kind, lag
):
    nest = Nest(shape, type, written, read, test, top=1)
    _, verdict = outer_loop(tmp_path, nest)
    assert (verdict.kind, verdict.wavefronts[0].lag if verdict.wavefronts else None) == (kind, lag)
    assert hold_against_brute_force(nest, verdict, [{"h": 6, "w": 8, "s": 8}])
    hold_against_brute_force(nest, verdict, SIZES[-44:])
