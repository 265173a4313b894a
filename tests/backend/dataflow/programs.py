"""Seeded chains of loops over four planes, with the signature of the small decoders."""

import random

from tests.backend.dataflow.kernels import kernel

_ROWS = [
    "y",
    "y",
    "y",
    "UP(y)",
    "DOWN(y)",
    "DOWN(DOWN(y))",
    "y / 2",
    "(y | 7)",
    "(y & ~3)",
    "(y < 9 ? 0 : y - 9)",
]
_FAR_ROWS = ["H - 1 - y", "(y * 2) % H", "in[y][x] % H", "0", "H - 1"]
_COLUMNS = ["x", "x", "W - 1 - x", "x / 2", "(x ? x - 1 : 0)"]
_DOWNWARDS = [
    "for (y = 0; y < H; y++) for (x = 0; x < W; x++) {@}",
    "for (y = 0; y < H; y++) for (x = 0; x < W; x++) {@}",
    "for (y = 3; y < H - 5; y += 2) for (x = 0; x < W; x += 3) {@}",
    "for (int top = 0; top < H; top += 8) for (x = 0; x < W; x++) for (y = top; y < top + 8; y++) {@}",
    "for (int n = 0; n < W * H / 16; n++) for (int i = 0; i < 16; i++)"
    " { y = n / (W / 4) * 4 + i / 4, x = n % (W / 4) * 4 + i % 4; @}",
    "y = 0; do for (x = 0; x < W; x++) {@} while (++y < H);",
    "for (y = 0; y < H; y++) { if (y == s % 97) break; for (x = 0; x < W; x++) {@} }",
    "for (y = 0; y < H; y++) { if (y % 5 == 2) continue; for (x = 0; x < W; x++) {@} }",
]
_OTHERS = [
    "for (y = H; y--;) for (x = 0; x < W; x++) {@}",
    "for (x = 0; x < W; x++) for (y = 0; y < H; y++) {@}",
    "y = H - 1; for (x = 0; x < W; x++) {@}",
    "y = 0; for (x = 0; x < W; x++) {@}",
]
_BETWEEN = ["s += t;", "t = 5;", "t ^= y;", "c[H - 1][3] = s;", "t += a[9][9];", "memset(b[20], 7, 9 * W);"]


def generate(seed):
    rng = random.Random(seed)
    lines, functions, latest = ["int x = 0, y = 0; unsigned t = 1, u = 2;"], ["static int line[W];"], "in"
    for number in range(rng.randint(3, 6)):
        target = rng.choice("abc")
        state = "stu"[number % 3] if rng.random() < 0.9 else "s"
        called = rng.random() < 0.4
        text = _pass(rng, *(("to", "from", "s") if called else (target, latest, state)), first=not number)
        if called:
            header = f"static unsigned pass{number}(unsigned s, const Plane in, Plane to, const Plane from)"
            early = rng.choice(["", "", "if (s == 3) return 9;"])
            functions.append(f"{header} {{ int x, y; {early} {text} return s; }}")
            text = f"{state} = pass{number}({state}, in, {target}, {latest});"
        if rng.random() < 0.25:
            text = f"if (flags & {rng.choice([1, 2])}) {{ {text} }} {rng.choice(['', 'else t++;'])}"
        lines += [text, *rng.sample(_BETWEEN, rng.random() < 0.3)]
        latest = target
    if rng.random() < 0.3:
        lines = [lines[0], "for (int frame = 0; frame < 3; frame++) {", *lines[1:], "}"]
    return kernel(*lines, f"s += 3 * t + 5 * u {rng.choice(['', '+ y'])};", functions="\n".join(functions))


def _pass(rng, target, source, state, first):
    def read(plane):
        return f"{plane}[{rng.choice(_ROWS if rng.random() < 0.95 else _FAR_ROWS)}][{rng.choice(_COLUMNS)}]"

    value = f"mix({read(source)}, {read(rng.choice([source, source, 'in']))}, x)"
    store = f"{target}[y][x] ="
    rows = "for (y = 1; y < H; y++) {"
    across = "for (x = 0; x < W; x++)"
    match 0 if first else rng.randrange(10):
        case 0 | 1:
            work = f"NEXT({state}, {read(source)}); {store} {state} >> 5;"
        case 2:
            work = f"{state} += {store} {value};"
        case 3:
            work = f"if ({read(source)} & 1) {store} {value};"
        case 4:
            step = f"{store} mix({target}[y - 1][x + 1], {target}[y][x - 1], {value});"
            return f"{rows} for (x = 1; x < W - 1; x++) {step} }}"
        case 5:
            serial = f"{across} {{ NEXT({state}, {read(source)}); own[x] = {state}; }}"
            return f"{rows} uint8_t own[W]; {serial} {across} {store} mix(own[x], own[W - 1 - x], y); }}"
        case 6:
            return f"{rows} {across} line[x] = {value}; {across} {store} line[x] + line[W - 1 - x]; }}"
        case 7:
            step = (
                f"{{ int v = (*in)[place++]; if (v & 1) v += (*in)[place++]; {store} v + {read(source)}; }}"
            )
            return f"{{ int place = 0; for (y = 0; y < H / 2; y++) {across} {step} {state} += place; }}"
        case _:
            work = f"{store} {value};"
    loop = rng.choice(_DOWNWARDS if first or rng.random() < 0.85 else _OTHERS)
    return loop.replace("s % 97", f"{state} % 97").replace("@", f" {work} ")
