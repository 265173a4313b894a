"""Puts parts together as a program that is run as `program WIDTH HEIGHT ODD`."""

import random
from dataclasses import dataclass
from textwrap import indent

from tests.generator.whole.control import CONTROL
from tests.generator.whole.decoders import DECODERS
from tests.generator.whole.layouts import LAYOUTS
from tests.generator.whole.scene import Scene

KINDS = (*LAYOUTS, *CONTROL, *DECODERS)

_START = """\
#include <errno.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static uint8_t *source, *target;
static int room, warnings, width, height, oddity;
static struct Header { int width, height, odd; } header, *settings;

static unsigned churn(unsigned v, int n) { while (n-- > 0) v = (v ^ v >> 7) * 40503u + 1; return v; }
static void *allocate(size_t size) { void *block = calloc(size, 1); %s return block; }
static void show(const void *data, int size)
{
    unsigned hash = 0;
    for (int i = 0; i < size; i++) hash = hash * 16777619u ^ ((const uint8_t *)data)[i];
    printf("%%x\\n", hash);
}
static void quit(int at) { fprintf(stderr, "stopped at %%d\\n", at); %s exit(6); }
static void require(int holds, int at) { if (!holds) quit(at); }
static void warn(int at) { if (warnings++ < 3) fprintf(stderr, "warning at %%d\\n", at); }
"""
_MAIN = """\
int main(int argc, char **argv)
{
    int w = atoi(argv[1]), h = atoi(argv[2]), odd = atoi(argv[3]), status = 0;
    %s
    room = 4 * (w + 16) * (h + 16) + 2048, source = allocate(room), target = allocate(room);
    for (unsigned i = 0, state = w + odd; i < room; i++)
        source[i] = (state = state * 1103515245 + 12345) >> 16;
%s
    show(target, room);
    return status;
}
"""
_SIZES = {
    "width = w, height = h, oddity = odd;": ("width", "height", "oddity"),
    "header = (struct Header){w, h, odd};": ("header.width", "header.height", "header.odd"),
    "settings = allocate(sizeof header), *settings = (struct Header){w, h, odd};": (
        "settings->width",
        "settings->height",
        "settings->odd",
    ),
}


@dataclass(frozen=True)
class Program:
    source: str
    stages: tuple[str, ...]
    """Each part's kind, and after it the ways of its error paths."""
    inputs: tuple[tuple[str, ...], ...]
    """The arguments of each run. The first is not odd."""


def generate(seed):
    """Consecutive seeds take the kinds in turn. One program in five has a second part."""
    rng = random.Random(seed)
    setting = rng.choice(list(_SIZES))
    sizes, parameters = (
        dict(zip(("w", "h", "odd"), names, strict=True)) for names in (_SIZES[setting], ("w", "h", "odd"))
    )
    checked = rng.choice(["", "if (!block) exit(7);", 'if (!block) { perror("calloc"); exit(7); }'])
    parts, calls, stages = [_START % (checked, rng.choice(["", "show(target, room);"]))], [], []
    for number, kind in enumerate([KINDS[seed % len(KINDS)], rng.choice(KINDS)][: 1 + (rng.random() < 0.2)]):
        scene = Scene(rng, number, sizes, rng.choice([sizes, parameters]), errors=rng.random() < 0.3)
        kind(scene)
        stages += [kind.__name__, *scene.ways]
        body = indent("\n".join(["int status = 0;", *scene.lines]), "    ")
        parts += [
            *scene.globals,
            f"static int part{number}(int w, int h, int odd)\n{{\n{body}\ndone:\n    return status;\n}}\n",
        ]
        calls.append(f"status += part{number}(w, h, odd);")
        if "late errno" in scene.ways:
            calls[-1] = f'errno = 0; {calls[-1]} printf("%d\\n", errno);'
    parts.append(_MAIN % (setting, indent("\n".join(calls), "    ")))

    def sized(least, odd):
        return str(rng.randint(least, 4 * least + 4)), str(rng.randint(least, 2 * least + 8)), str(odd)

    odd = rng.randrange(1, 200)
    inputs = sized(12, 0), sized(12, odd), sized(12, odd + 1), sized(1, rng.choice([0, odd + 2]))
    return Program("\n".join(parts), tuple(stages), inputs)
