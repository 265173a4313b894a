"""The pieces that one part of a whole program is written from.

A part reads the random bytes of `source` and writes `target`, both of `room` bytes: over four pictures with
their margins. The run gives it `$w`, `$h` and `$odd`. Where `$odd` is not 0, what could be checked before a
loop is false, or an error happens at an iteration that it picks. In a part's text `@name` is a name of its
own at file scope, and `$n` counts the steps of `churn`.
"""

import re
from string import Template
from textwrap import dedent

_WAYS = {
    "exit": 'if ($bad) { fprintf(stderr, "bad at %d\\n", (int)($at)); exit(2); }',
    "exit in a callee": "if ($bad) quit($at);",
    "exit in a check": "require(!($bad), $at);",
    "return": "if ($bad) return 3 + ($at) % 5;",
    "break": "if ($bad) break;",
    "goto": "if ($bad) { status = 9; goto done; }",
    "continue": "if ($bad) continue;",
    "warning": 'if ($bad) fprintf(stderr, "odd at %d\\n", (int)($at));',
    "counted warning": "if ($bad) warn($at);",
    "dots": "if (($at) % 4 == 0) putchar('.');",
    "errno": 'if (($bad) && !fopen("/no/such/file", "r")) { printf("errno %d\\n", errno); return 4; }',
    "perror": 'if (($bad) && fseek(stdout, 0, 77)) { perror("seek"); exit(5); }',
    "late errno": 'if ($bad) fopen("/no/such/file", "r");',
}


class Scene:
    def __init__(self, rng, number, sizes, local_sizes, errors):
        """`sizes` spell `w`, `h` and `odd` at file scope, and `local_sizes` in the part's own function."""
        self.rng, self._number, self._errors = rng, number, errors
        self._sizes, self._local_sizes = sizes, local_sizes
        self._steps = self.choose(2, 6, 12)
        self.globals, self.lines, self.ways = [], [], []

    def choose(self, *choices):
        return self.rng.choice(choices)

    def chance(self, probability):
        return self.rng.random() < probability

    def top(self, text, **values):
        self.globals.append(self._filled(text, self._sizes, values))

    def body(self, text, **values):
        self.lines.append(self._filled(text, self._local_sizes, values))

    def place(self, type, name):
        """Declares zeroed data that is global, automatic or on the heap, and gives a pointer to it."""
        match self.choose("global", "automatic", "heap"):
            case "global":
                self.top(f"static {type} @{name};")
                return f"(&@{name})"
            case "automatic":
                self.body(f"{type} {name} = {{0}};")
                return f"(&{name})"
        self.body(f"{type} *{name} = allocate(sizeof *{name});")
        return name

    def hazards(self, at, count, always=False):
        """An error path for the start of iteration `at` of `count`, and one for its end. Most are empty."""
        found = ["", ""]
        for _ in range(self.choose(1, 1, 2) if always or self._errors else 0):
            self.ways.append(way := self.choose(*_WAYS))
            bad = self.choose(
                f"$odd && ({at}) == $odd % ({count})",
                f"$odd && source[{at}] % 8 == $odd % 8",
                f"source[{at}] + ($odd ? 40 : 0) > 255",
            )
            found[self.chance(0.35)] += Template(_WAYS[way]).substitute(bad=bad, at=at)
        return {"before": found[0], "after": found[1]}

    def _filled(self, text, sizes, values):
        text = dedent(text).strip("\n")
        while "$" in text:
            text = Template(text).substitute(values, **sizes, n=self._steps)
        return re.sub(r"@(\w+)", rf"\g<1>{self._number}", text)
