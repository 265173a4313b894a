"""The pieces that one stage of a generated program is written from.

Every plane has `h` rows of `w` elements. Loops keep MARGIN elements from each edge, so that any neighbour is
in range. Values are computed as `unsigned`, where nothing overflows.
"""

from contextlib import contextmanager
from dataclasses import dataclass

MARGIN = 2
ELEMENT_TYPES = ("uint8_t", "int8_t", "int16_t", "uint16_t", "int32_t", "uint32_t", "uint64_t")
RESULTS_PER_STAGE = 8
MOST_ROWS, MOST_COLUMNS = 44, 72
LARGEST_PLANE = MOST_ROWS * MOST_COLUMNS

HELPERS = """\
static int imin(int a, int b) { return a < b ? a : b; }
static int imax(int a, int b) { if (a > b) return a; return b; }
static int clip(int v, int low, int high) { if (v < low) v = low; if (v > high) v = high; return v; }
static unsigned distance(unsigned a, unsigned b) { return a > b ? a - b : b - a; }
static unsigned churn(unsigned v, int n) { while (n-- > 0) v = (v ^ v >> 7) * 40503u + 1; return v; }
static unsigned depth(unsigned v) { return v < 8 ? v : 1 + depth(v / 5); }
static void halves(unsigned v, unsigned *low, unsigned *high) { *low = v & 255; *high = v >> 8; }
static void add_to(unsigned *sum, unsigned v) { *sum += v; }
typedef struct { unsigned cost; int x, y; } Best;
static Best better(Best old, Best new) { return new.cost < old.cost ? new : old; }
static unsigned twice(unsigned v) { return 2 * v; }
static unsigned (*const operations[2])(unsigned) = {twice, depth};
static int check_sample(int v) { if (v < 0 || v > 255) return -1; return 0; }
static int check_at_length(int v) { for (int n = 0; n < 2; n++) churn(v, n); return v > 255 ? -2 : v; }
static const uint8_t weights[8] = {3, 1, 4, 1, 5, 9, 2, 6};
"""


@dataclass(frozen=True)
class Plane:
    name: str
    type: str
    flat: bool

    def at(self, y, x):
        return f"{self.name}[({y}) * w + {x}]" if self.flat else f"{self.name}[{y}][{x}]"

    @property
    def start(self):
        """A pointer to the first element."""
        return self.name if self.flat else f"(({self.type} *){self.name})"

    @property
    def parameter(self):
        return f"{self.type} *{self.name}" if self.flat else f"{self.type} {self.name}[h][w]"


def shifted(index, distance):
    return f"{index} {'+' if distance > 0 else '-'} {abs(distance)}" if distance else index


class Stage:
    """Writes `target`, and reads `sources`. If `twisted`, it has a dependence that is easy to miss."""

    def __init__(self, rng, number, target, sources, twisted, may_return):
        self.rng, self.number, self.twisted, self.may_return = rng, number, twisted, may_return
        self.target, self.sources = target, sources
        self.globals = []
        self._lines, self._depth, self._names, self._results = [], 0, 0, []

    def finish(self):
        """The stage's statements, which end by storing its scalars in `out`."""
        assert len(self._results) <= RESULTS_PER_STAGE
        for slot, result in enumerate(self._results, self.number * RESULTS_PER_STAGE):
            self.line(f"out[{slot}] += {result};")
        return self._lines

    def choose(self, *choices):
        return self.rng.choice(choices)

    def chance(self, probability):
        return self.rng.random() < probability

    def twist(self, *choices):
        """One of `choices` in a twisted stage, else None."""
        return self.choose(*choices) if self.twisted else None

    def name(self, stem):
        self._names += 1
        return f"{stem}{self.number}_{self._names}"

    def line(self, text):
        self._lines.append("    " * self._depth + text)

    @contextmanager
    def block(self, header, footer="}"):
        self.line(f"{header} {{".lstrip())
        self._depth += 1
        yield
        self._depth -= 1
        self.line(footer)

    def require(self, condition):
        """An assertion with a name of its own, in place or in a helper."""
        claim = self.name("claim")
        if self.chance(0.6):
            self.line(f'assert(({condition}) && "{claim}");')
        else:
            self.globals.append(f'static void {claim}(int holds) {{ assert(holds && "{claim}"); }}')
            self.line(f"{claim}({condition});")

    def report(self, value):
        self._results.append(value)

    def scalar(self, type, start):
        """A local, a global, a field or an object behind a pointer, whose last value is a result."""
        name = self.name("v")
        match self.choose("local", "local", "local", "global", "persistent", "field", "pointer"):
            case "local":
                self.line(f"{type} {name} = {start};")
            case "global":
                self.globals.append(f"static {type} {name};")
                self.line(f"{name} = {start};")
            case "persistent":
                self.globals.append(f"static {type} {name} = {start};")
            case "field":
                self.line(f"struct {{ char tag; {type} value; }} {name} = {{1, {start}}};")
                name += ".value"
            case "pointer":
                self.line(f"{type} {name}_cell = {start}, *{name} = &{name}_cell;")
                name = f"(*{name})"
        self.report(f"(int64_t){name}")
        return name

    def array(self, type, length):
        """A zeroed local or global array, whose last contents are a result."""
        name = self.name("t")
        if self.chance(0.3):
            self.globals.append(f"static {type} {name}[{length}];")
        else:
            self.line(f"{type} {name}[{length}] = {{0}};")
        self.report(" + ".join(f"{2 * i + 1}u * (unsigned){name}[{i}]" for i in range(length)))
        return name

    @contextmanager
    def loop(self, stem, low, high, plain=False):
        """A loop whose counter stays from `low` to below `high`. A plain one takes every value, upwards."""
        i = self.name(stem)
        step = 1 if plain else self.choose(1, 1, 1, 1, 2, 3)
        shape = self.choose("for", "for", "for", "inclusive", "while", "do", "for" if plain else "down")
        if not plain and self.chance(0.02):
            high = self.choose(low, f"{low} - 1", f"{low} + 1")
        if shape in ("while", "do"):
            self.line(f"int {i} = {low} - {step};" if shape == "while" else f"int {i} = {low};")
        header, footer = {
            "for": (f"for (int {i} = {low}; {i} < {high}; {i} += {step})", "}"),
            "inclusive": (f"for (long {i} = {low}; {i} <= {high} - 1; {i} += {step})", "}"),
            "down": (f"for (int {i} = {high} - 1; {i} >= {low}; {i} -= {step})", "}"),
            "while": (f"while (({i} += {step}) < {high})", "}"),
            "do": (f"if ({i} < {high}) do", f"}} while (({i} += {step}) < {high});"),
        }[shape]
        if shape in ("while", "do") and self._depth == 0:
            self.report(i)
        with self.block(header, footer):
            yield i

    def rows(self, plain=False):
        return self.loop("y", MARGIN, f"h - {MARGIN}", plain)

    def columns(self, y, plain=False):
        low, high = MARGIN, f"w - {MARGIN}"
        if not plain and self.chance(0.12):
            # Planes are at least as wide as high.
            low, high = self.choose((y, high), (low, y), (low, f"{y} + 1"))
        return self.loop("x", low, high, plain)

    @contextmanager
    def nest(self, plain=False):
        """Gives a row and a column, from two loops or from one."""
        if self.chance(0.1):
            width = f"(w - {2 * MARGIN})"
            with self.loop("i", 0, f"(h - {2 * MARGIN}) * {width}", plain) as i:
                y, x = self.name("y"), self.name("x")
                self.line(f"int {y} = {i} / {width} + {MARGIN}, {x} = {i} % {width} + {MARGIN};")
                yield y, x
        else:
            with self.rows(plain) as y, self.columns(y, plain) as x:
                yield y, x

    def near(self, plane, y, x):
        """An element at or round (y, x)."""
        dy, dx = (self.choose(0, 0, 0, -1, 1, -MARGIN, MARGIN) for _ in "yx")
        return plane.at(shifted(y, dy), shifted(x, dx))

    def value(self, y, x, depth=2):
        """An `unsigned` that depends only on the sources, the position and the run-time parameter `k`."""
        if depth == 0:
            if self.chance(0.75):
                return f"(unsigned){self.near(self.choose(*self.sources), y, x)}"
            return self.choose(
                f"(unsigned){x}", f"(unsigned){y}", "(unsigned)k", f"{self.rng.randrange(999)}u"
            )
        a, b = self.value(y, x, depth - 1), self.value(y, x, self.rng.randrange(depth))
        return self.choose(
            *(f"({a} {operator} {b})" for operator in "++-*^|"),
            f"({a} >> ({b} & 7))",
            f"({a} / ({b} | 1))",
            f"({a} & 4 ? {b} : 7u)",
            f"(unsigned)((int8_t){a} * (int16_t){b})",
            f"(unsigned)((uint64_t){a} * {b} >> 9)",
            f"(unsigned)clip((int16_t){a}, -20, (uint8_t){b})",
            f"distance({a}, {b})",
            f"({a} * weights[{b} & 7])",
            f"({a} + operations[{self.choose(0, 0, 1, 'k & 1')}]({b}))"
            if self.chance(0.2)
            else f"({a} + {b})",
        )

    def work(self, y, x):
        """A value that is most often costly enough for its loop to gain from running in parallel."""
        value = self.value(y, x)
        return f"churn({value}, {self.choose(3, 8, 20, 40)})" if self.chance(0.8) else value

    def test(self, y, x):
        return f"{self.value(y, x, 1)} % {self.choose(2, 3, 5)} == 1"

    def rare(self, y, x):
        return (
            f"churn({self.value(y, x, 1)} + (unsigned)({x} * 77 + {y}), 2) % {self.choose(31, 211, 997)} == 5"
        )
