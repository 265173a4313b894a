"""Seeded programs of loops and calls, with branches, exits, and dependences of every kind between them."""

import random

import numpy as np

LENGTH = 96
_ARRAYS = ("a", "b", "c", "d", "table", "local")
_SCALARS = ("s", "t", "u", "v")

_PRELUDE = f"""
#define N {LENGTH}
static unsigned table[N];
static unsigned hash(const unsigned *from, int count, unsigned seed)
{{
    for (int i = 0; i < count; i++)
        seed = seed * 33 + (from[i] ^ seed >> 7);
    return seed;
}}
static void scale(unsigned *to, const unsigned *from, int count, unsigned factor)
{{
    for (int i = 0; i < count; i++)
        to[i] = from[i] * factor + i;
}}
static unsigned stir(unsigned *data, int count)
{{
    unsigned copy[N], seed = count;
    for (int i = 0; i < count; i++)
        copy[i] = data[count - 1 - i];
    for (int i = 0; i < count; i++)
        data[i] = seed = seed * 5 + copy[i];
    return seed;
}}
"""


def arguments(seed):
    rng = np.random.default_rng(seed)
    arrays = [rng.integers(0, 1000, LENGTH, dtype=np.uint32) for _ in range(4)]
    return [int(rng.integers(1 << 20)), *arrays, np.zeros(16, np.uint32)]


def generate(seed):
    """The source of `unsigned kernel(flags, a, b, c, d, out)`."""
    writer = _Writer(random.Random(seed), branchy=seed % 3 > 0)
    body = writer.statements(writer.rng.randint(4, 7), 0)
    if seed % 4 == 3:
        body = f"for (int round = 0; round < 3; round++) {{\nflags = flags >> 1 ^ s;\n{body}}}\n"
    return f"""{_PRELUDE}
unsigned kernel(unsigned flags, unsigned a[N], unsigned b[N], unsigned c[N], unsigned d[N], unsigned out[16])
{{
unsigned s = flags, t = 1, u = 2, v = flags * 3, local[N] = {{0}}, *p = a;
int i = 0;
{body}
out[0] = s; out[1] = t; out[2] = u; out[3] = local[7] + table[9];
return v + *p;
}}
"""


class _Writer:
    def __init__(self, rng, branchy):
        self.rng, self.branchy, self.labels, self.open_labels = rng, branchy, 0, []

    def statements(self, count, depth):
        return "".join(self.statement(depth) + "\n" for _ in range(count))

    def statement(self, depth):
        chance = self.rng.random()
        if self.branchy and depth < 2 and chance < 0.25:
            return self.branch(depth + 1)
        if self.branchy and chance < 0.33:
            return f"if ({self.condition()} && {self.condition()}) {self.jump()}"
        return self.light() + "\n" + self.heavy() if chance > 0.7 else self.heavy()

    def condition(self):
        rng = self.rng
        source = rng.choice(["flags", "flags", rng.choice(_SCALARS), f"{rng.choice(_ARRAYS)}[5]"])
        return f"({source} >> {rng.randrange(9)} & 1)"

    def jump(self):
        jumps = [f"goto {label};" for label in self.open_labels] * 2
        return self.rng.choice([*jumps, f"return {self.rng.choice(_SCALARS)} + 1;"])

    def branch(self, depth):
        rng, kind = self.rng, self.rng.randrange(4)

        def arm():
            return self.statements(rng.randint(1, 2), depth)

        if kind == 0:
            return f"if {self.condition()} {{\n{arm()}}}"
        if kind == 1:
            return f"if {self.condition()} {{\n{arm()}}} else {{\n{arm()}}}"
        if kind == 2:
            labels = rng.sample(["case 0:", "case 1: case 2:", "default:"], rng.randint(2, 3))
            cases = "".join(f"{label}\n{arm()}{rng.choice(['break;', 'break;', ''])}\n" for label in labels)
            return f"switch (flags >> {rng.randrange(9)} & 3) {{\n{cases}}}"
        self.labels += 1
        self.open_labels.append(f"after{self.labels}")
        body = f"{arm()}if {self.condition()} goto {self.open_labels[-1]};\n{arm()}"
        return f"{body}{self.open_labels.pop()}:;"

    def light(self):
        rng = self.rng
        (x, y), array = rng.sample(_SCALARS, 2), rng.choice(_ARRAYS)
        return rng.choice(
            [
                f"{x} = {rng.randrange(9)};",
                f"{x} += {y};",
                f"{x} = {array}[{rng.randrange(LENGTH)}];",
                f"{array}[{rng.randrange(LENGTH)}] = {x};",
                f"out[{rng.randrange(4, 16)}] += {x} + i;",
                f"if {self.condition()} {x} = {y} + 1;",
                f"p = {array} + {rng.randrange(8)};",
            ]
        )

    def heavy(self):
        rng = self.rng
        (x, y), (to, source) = rng.sample(_SCALARS, 2), rng.sample(_ARRAYS, 2)
        low, high = rng.choice([(1, LENGTH), (1, LENGTH // 2), (LENGTH // 2 + 1, LENGTH)])
        loop, count = f"for (i = {low}; i < {high}; i++)", high - low
        leaving = [f"{loop} if (({x} = {x} * 3 + {source}[i]) % 199 == 0) {self.jump()}"] * self.branchy
        return rng.choice(
            [
                f"{loop} {to}[i] = {to}[i - 1] * 3 + {to}[i];",
                f"{loop} {to}[i] += {to}[i - 1] ^ {x};",
                f"{loop} {to}[i] = {source}[i] * 7 + {x};",
                f"{loop} for (int k = 0; k < 5; k++) {to}[i] = {to}[i] * 3 + {source}[i - k % 2];",
                f"{loop} {x} += {source}[i] * {source}[i] / (i + 1);",
                f"{x} = 0; {loop} {x} = {x} * 31 + {source}[i];",
                f"{x} = 1; {loop} {x} = {x} * 17 + p[i / 2];",
                f"{loop} {{ {x} ^= {source}[i] + {y}; {to}[i] = {y}; {y} += 3; }}",
                f"i = {low}; do {to}[i] = {to}[i] / 3 + i; while (++i < {high});",
                f"for (i = 0; i < (int)(d[0] % 90); i++) {to}[i] += {source}[i];",
                f"{loop} if ({source}[i] % 97 == 0) {{ {x} = i; break; }}",
                f"{loop} if ({source}[i] > {x}) {x} = {source}[i];",
                f"{x} = hash({source} + {low}, {count}, 5);",
                f"{x} += hash({source}, {count}, {y});",
                f"scale({to} + {low}, {source}, {count}, {x} | 1);",
                f"{x} = stir({to} + {low}, {count});",
                *leaving,
            ]
        )
