"""`#pragma pack` lays out generated structs as gcc does."""

import random

from tests.frontend.translate.targets import by_gcc, on_host, translated

TYPES = {"char": 8, "short": 16, "int": 32, "long": 64}
PRAGMAS = ["", "1", "2", "4", "8", "16", "push", "push, 1", "push, 2", "push, a, 4", "pop", "pop", "pop, a"]
ATTRIBUTES = [*[""] * 8, *(f"__attribute__(({text}))" for text in ("packed", "aligned(2)", "aligned(16)"))]


def pragma(rng):
    operands = rng.choice(PRAGMAS)
    return rng.choice([f"\n#pragma pack({operands})\n", f'_Pragma("pack({operands})")'])


def record(rng, name):
    """Its definition, and statements that print its size, its alignment and the bytes of each member."""
    members, shown = [], [f'printf("\\n{name} %zu %zu", sizeof({name}), _Alignof({name}));']
    for number in range(rng.randint(1, 5)):
        type = rng.choice(list(TYPES))
        width = rng.choice(["", f": {rng.randint(1, TYPES[type])}"])
        members.append(f"{type} m{number} {width} {rng.choice(ATTRIBUTES)};")
        members += rng.choice([*[[]] * 9, [f"{type} : 0;"], [f"{type} : 3;"], [pragma(rng)]])
        shown.append(f"{{ static {name} x; x.m{number} = -1; show(&x, sizeof x); }}")
    keyword = rng.choice(["struct"] * 5 + ["union"])
    return (
        f"{pragma(rng)} typedef {keyword} {{ {' '.join(members)} }} {rng.choice(ATTRIBUTES)} {name};",
        shown,
    )


def test_layouts_are_gccs(c_file, capfd):
    rng = random.Random(1)
    records = [record(rng, f"r{number}") for number in range(60)]
    path = c_file(
        "#include <stdio.h>\n"
        'void show(void *p, int n) { putchar(32); while (n--) printf("%02x", ((unsigned char *)p)[n]); }'
        + "\n".join(definition for definition, _ in records)
        + f"int main(void) {{ {' '.join(line for _, shown in records for line in shown)} }}"
    )
    assert on_host(translated(path), capfd) == by_gcc(path)
