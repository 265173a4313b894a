"""Seeded C functions that work on a small block in passes, as transforms and filters do."""

import random

PRELUDE = """
#include <stdint.h>
#include <stdlib.h>
#define MIN(x, y) ((x) < (y) ? (x) : (y))
#define MAX(x, y) ((x) > (y) ? (x) : (y))
static int clip(int v) { if (v < 0) return 0; if (v > 255) return 255; return v; }
static uint8_t saturate(int v) { return v & ~255 ? -v >> 31 : v; }
static const int8_t weights[16] = {3, -1, 0, 1, 7, -5, 20, 1, 1, -1, 64, -83, 36, 2, -2, 9};
long f(uint8_t *out, const uint8_t *a, const uint8_t *b, const int16_t *c, const int8_t *e, int n, int k)
{
    int s = 0, d;
"""


def program(body):
    return f"{PRELUDE}    {body}\n    return s;\n}}\n"


def _mix(rng, leaves, depth, floating):
    """An expression that is defined for all inputs of up to 20 bits."""
    if not depth:
        return rng.choice(leaves)
    p, q = _mix(rng, leaves, depth - 1, floating), _mix(rng, leaves, rng.randrange(depth), floating)
    relation = rng.choice(["<", "<=", ">", ">=", "==", "!="])
    forms = [f"{p} + {q}", f"{p} - {q}"] * 4 + [f"{p} {relation} {q} ? {q} : -{p}", f"MIN({p}, {q})"]
    if floating:
        forms += [
            f"{p} * 0.7071f + {q}",
            f"{p} / 3.0f",
            f"{p} < 0 ? {p} * 1.5f : {q} * 1.5f",
            f"(float)({p} * 0.3)",
        ]
    else:
        forms += [
            f"{p} * {rng.choice([2, -5, 3])} + {q}", f"({p} >> 1) - {q}", f"{p} + {q} + 1 >> 1", f"abs({p})",
            f"clip({p})", f"saturate({p})", f"(unsigned){p} > 63 ? ({p} < 0 ? 0 : 63) : {p}",
            f"({rng.choice(['uint8_t', 'int8_t', 'int16_t', 'uint16_t'])}){p}",
            f"{p} {rng.choice('&|^')} {q}",
            f"(int16_t){p} * 181 - (int16_t){q} * 75 >> 8",
            f"abs({p} - {q}) {relation} k * 9", f"{p} / (k + 1)",
            f"{p} > 0 ? ((int16_t){p} + 3) * 41 >> 5 : -((3 - (int16_t){p}) * 41 >> 5)", f"{p} >> (k & 3)",
            f"{p} {relation} 0 && {q} > 5", f"{p} % 3", f"(uint8_t){p} << ({q} & 7)", f"MAX(-k, MIN({p}, k))",
        ]  # fmt: skip
    return f"({rng.choice(forms)})"


def _pass(rng, source, target, size, floating):
    """Each row, or each column, goes through one network."""
    type = "float" if floating else "int"
    read, write = (rng.choice(["[i][{}]", "[{}][i]"]) for _ in range(2))
    if rng.random() < 0.2:
        step = f"t += weights[(j * 5 + u) & 15] * {source}{read.format('j')} / 16;"
        inner = f"{type} t = 0; for (int j = 0; j < {size}; j++) {step} {target}{write.format('u')} = t;"
        return f"for (int i = 0; i < {size}; i++) for (int u = 0; u < {size}; u++) {{ {inner} }}"
    inputs = [source + read.format(j) for j in range(size)]
    shared = [f"{type} t{j} = {_mix(rng, inputs, 1, floating)};" for j in range(size)]
    names = [f"t{j}" for j in range(size)]
    results = [
        f"{target}{write.format(j)} = {_mix(rng, names, rng.randint(1, 2), floating)};" for j in range(size)
    ]
    return f"for (int i = 0; i < {size}; i++) {{ {' '.join(shared + results)} }}"


def random_body(seed):
    """It reads up to 10 rows of 16 elements, `n` apart, and writes as many."""
    rng = random.Random(seed)
    size, floating = rng.choice([3, 4, 4, 5, 6, 7, 8]), rng.random() < 0.2
    each = f"for (int y = 0; y < {size}; y++) for (int x = 0, i; i = y * n + x, x < {size}; x++)"
    samples = [
        "a[i]",
        "b[i]",
        "b[i + 1]",
        "b[i + n]",
        "c[i]",
        "e[i]",
        "a[x * n + y]",
        "a[i + x]",
        "out[i]",
        "e[y]",
    ]
    type = "float" if floating else rng.choice(["int", "int", "int16_t"])
    lines = [f"{type} m0[{size}][{size}], m1[{size}][{size}], m2[{size}][{size}];"]
    lines.append(f"{each} m0[y][x] = (int16_t){_mix(rng, samples, rng.randint(0, 2), False)};")
    passes = rng.randint(0, 2)
    lines += [_pass(rng, f"m{number}", f"m{number + 1}", size, floating) for number in range(passes)]
    value = f"(int)m{passes}{rng.choice(['[y][x]', '[x][y]'])}"
    place = rng.choice(["out[i]", "out[i]", "out[x * n + y]", "out[i + x]"])
    uses = [
        f"{place} = {_mix(rng, [value, value, 'a[i]'], 1, False)};",
        f"s += abs({value});",
        f"{{ {place} = {value}; s {rng.choice('|^&+')}= {value}; }}",
        f"s = MAX(s, {value});",
        f"if ({value} > b[i]) {place} = {value};",
        f"if (e[y] > 0) {{ if ({value} & 1) {place} = b[i + 2] + {value}; else s += b[i + 2]; }}",
    ]
    return "\n    ".join([*lines, f"{each} {rng.choice(uses)}"])
