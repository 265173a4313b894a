"""Seeded random functions, free of undefined behaviour, made of what near-fine grain must get right."""

import random

import numpy as np

SIZE = 64
_TYPES = {
    "u0": "unsigned", "u1": "unsigned", "u2": "unsigned", "w": "unsigned long", "h": "unsigned short",
    "c": "signed char",
}  # fmt: skip
_PRELUDE = """
#include <stdlib.h>
static unsigned total, other[4];
static unsigned mix(const unsigned char *from, unsigned by) {
    unsigned part[2] = {by, 1};
    for (int i = 0; i < 6; i++) {
        part[from[i] & 1] += from[i + 1] * by;
        if (part[0] % 7 == 0) return part[1];
    }
    return part[0];
}
static unsigned fall(unsigned n) { other[n & 3] += n; return n % 4 ? fall(n - 1) + 2 : total; }
"""


def arguments(seed):
    generator = np.random.default_rng(seed)
    a, b = generator.integers(0, 256, (2, 4 * SIZE), np.uint8)
    return [
        3 + seed % 3,
        a.copy(),
        b.copy(),
        generator.normal(size=SIZE),
        np.arange(SIZE + 16, dtype=np.uint64),
    ]


def source(seed, loops=True):
    writer = _Writer(random.Random(seed), loops)
    declarations = "".join(f"{type} {name} = a[{at}];\n" for at, (name, type) in enumerate(_TYPES.items()))
    saved = [*_TYPES, "total", "other[1]", "own[3]", "p - a", "(long)(d * 64)", "(long)(f * 64)"]
    return f"""{_PRELUDE}
void kernel(int n, const unsigned char *a, const unsigned char *b, const double *real, unsigned long *out) {{
    {declarations} unsigned own[8] = {{1, 2}}; double d = 0; float f = 1; int t; const unsigned char *p = a;
    {writer.statements(2, 5)} {writer.heavy()}
    {"".join(f"out[{SIZE + at}] = {value};" for at, value in enumerate(saved))}
}}
"""


class _Writer:
    def __init__(self, generator, loops):
        self._random, self._loops, self._counters = generator, loops, []

    def _pick(self, *choices):
        return self._random.choice(choices)()

    def _variable(self):
        return self._random.choice(list(_TYPES))

    def _index(self, mask=SIZE - 1):
        if self._random.random() < 0.15:
            return f"{self._variable()} & {mask}"
        counted = "".join(f"{self._random.randrange(1, 4)} * {name} + " for name in self._counters)
        index = f"{counted}{self._random.randrange(24)}"
        return index if mask == SIZE - 1 else f"({index}) & {mask}"

    def _pixel(self):
        return f"{self._random.choice('abp')}[{self._index()}]"

    def _value(self, depth=2):
        if not depth:
            rare = (lambda: f"own[{self._index(7)}]", lambda: "total", lambda: "other[2]")
            return "(unsigned)" + self._pick(*[self._pixel] * 12, *[self._variable] * 3, *rare)

        def part():
            return self._value(depth - 1)

        return self._pick(
            lambda: f"({part()} {self._random.choice('+-**^|')} {part()})",
            lambda: f"({part()} * {part()})",
            lambda: f"(unsigned)abs({self._pixel()} - {self._pixel()})",
            lambda: f"({part()} / ({part()} | 1))",
            lambda: f"({part()} & 1 ? {part()} : {part()})",
        )

    def _step(self, total):
        return self._pick(
            lambda: f"{total} {self._random.choice('+-')}= {self._value()};",
            lambda: f"t = {self._pixel()} - {self._pixel()}; if (t < 0) t = -t; {total} += t;",
            lambda: f"if ((t = {self._pixel()} - 99) >= 0) {total} += t; else {total} -= t;",
            lambda: f"if ((t = {self._pixel()} & 3)) {total} += {self._value(1)} / t;",
            lambda: f"{total} += (unsigned long){self._value(1)} << 29;",
        )

    def _simple(self):
        return self._pick(
            lambda: f"{self._variable()} = {self._value()};",
            lambda: self._step(self._variable()),
            lambda: f"own[{self._index(7)}] = {self._value()};",
            lambda: f"out[{self._index(31)}] = {self._value()};",
            lambda: f"d += real[{self._index(31)}] / ({self._pixel()} + 1.5);",
            lambda: f"f = f / 2 + {self._pixel()} / (float)({self._pixel()} + 1);",
            lambda: "t = u0; u0 = u1; u1 = t;",
            lambda: f"p = {self._random.choice(['a', 'a + (u2 & 15)', 'a + b[3] % 8'])};",
            lambda: (
                f"switch (u1 & 3) {{ case 0: h++; case 1: u2 += {self._pixel()}; break; default: c ^= 5; }}"
            ),
        )

    def _shared(self):
        return self._pick(
            lambda: f"{self._variable()} += out[{self._index(31)}];",
            lambda: f"if (out[{self._index(31)}] & 1) {{ {self._simple()} }}",
            lambda: f"total += {self._value(1)};",
            lambda: f"u1 += mix(p, {self._value(1)});",
            lambda: f"u2 ^= fall({self._variable()});",
            lambda: f"d += out[{self._index(31)}] % 9 / 7.0;",
        )

    def heavy(self):
        """A run long enough to be split."""
        total, count = self._variable(), self._random.randrange(6, 14)
        if self._loops and len(self._counters) < 3 and self._random.random() < 0.4:
            return self._loop(count, lambda: self._step(total))
        steps = [lambda: self._step(total)] * self._random.choice([0, 2, 9])
        return "\n".join(self._pick(self._simple, *steps) for _ in range(count))

    def _loop(self, trips, body):
        name = f"i{len(self._counters)}"
        self._counters.append(name)
        text = f"for (int {name} = 0; {name} < {trips}; {name}++) {{\n{body()}\n}}"
        self._counters.pop()
        return text

    def statements(self, depth, most=3):
        def inner():
            return self.statements(depth - 1)

        def leaving():
            jump = self._random.choice(["break", "continue"])
            return f"{self.heavy()} if ({self._variable()} % 5 == 0) {jump}; {inner()}"

        choices = [self.heavy, self._simple, self._shared]
        if depth and self._loops:
            choices += [
                lambda: self._loop(self._random.choice(["n", 3]), self._random.choice([inner, leaving])),
                lambda: self._loop(self._random.choice(["n", 4]), leaving),
                lambda: f"if ({self._variable()} & 2) {{ {inner()} }} else {{ {inner()} }}",
            ]
        return "\n".join(self._pick(*choices) for _ in range(self._random.randrange(1, most + 1)))
