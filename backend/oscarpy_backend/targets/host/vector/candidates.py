"""The LLVM text that tries a search's next candidates at once, with shared loads."""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce
from itertools import pairwise

from oscarpy_backend.codegen.target import Target
from oscarpy_backend.targets.host.vector.lanes import Code, vector
from oscarpy_backend.targets.host.vector.routines import Routine
from oscarpy_backend.targets.host.vector.rows import SAD_INTRINSICS, register_bytes
from oscarpy_frontend.ir.types import U8

CANDIDATES = 8
_FEWEST_CANDIDATES = 3
"""Fewer are quicker one by one."""
_WORD = 8
"""The bytes that `psadbw` sums into one lane."""
_FEWEST_BEFORE_TEST = 64
"""Samples in half a block that are worth a test of all the sums."""
_SUMS = vector(CANDIDATES, 64)

_COUNT = """
define internal i64 @{name}(i64 %most, ptr %block, i64 %pitch, ptr %at, ptr %beyond, i64 %stride, i64 %bound,
    i64 %start, i64 %size) nounwind alwaysinline {{
  %first = ptrtoint ptr %at to i64
  %last = ptrtoint ptr %beyond to i64
  %way = sub i64 %last, %first
  %is_long = icmp uge i64 %most, {fewest}
  br i1 %is_long, label %across, label %none
{ways}
none:
  ret i64 0
}}"""
_WAY = """{way}:
  %{way}.whole = mul i64 {step}, {count}
  %{way}.opposite = sub i64 0, %{way}.whole
  %{way}.forth = icmp eq i64 %way, %{way}.whole
  %{way}.back = icmp eq i64 %way, %{way}.opposite
  %{way}.either = or i1 %{way}.forth, %{way}.back
  br i1 %{way}.either, label %{way}.taken, label %{otherwise}
{way}.taken:
  %{way}.end = getelementptr i8, ptr %beyond, i64 {step}
  %{way}.at = select i1 %{way}.back, ptr %{way}.end, ptr %at
  %{way}.safe = call i1 @block.inside(ptr %{way}.at, i64 %stride, i64 {steps}, i64 {bytes},
      i64 %start, i64 %size)
  br i1 %{way}.safe, label %{way}.tried, label %none
{way}.tried:
  %{way}.open = call preserve_mostcc i8 @{name}.{way}(ptr %block, i64 %pitch, ptr %{way}.at, i64 %stride,
      i64 %bound)
  %{way}.lost = icmp eq i8 %{way}.open, 0
  br i1 %{way}.lost, label %{way}.all, label %{way}.some, !prof !{{!"branch_weights", i32 2000, i32 1}}
{way}.all:
  ret i64 %most
{way}.some:
  %{way}.low = call i8 @llvm.cttz.i8(i8 %{way}.open, i1 true)
  %{way}.high = call i8 @llvm.ctlz.i8(i8 %{way}.open, i1 true)
  %{way}.few = select i1 %{way}.back, i8 %{way}.high, i8 %{way}.low
  %{way}.wide = zext i8 %{way}.few to i64
  %{way}.count = call i64 @llvm.umin.i64(i64 %{way}.wide, i64 %most)
  ret i64 %{way}.count"""


@dataclass(frozen=True)
class Losers:
    """A function that counts the leading candidates whose sum of absolute differences reaches a bound.

    It takes the most to count, the block and its stride, the first candidate, the one after `CANDIDATES`,
    their stride, the bound, and the start and size of their array. Unless they are neighbours in a row or
    in a column, and lie inside that array, it gives 0.
    """

    width: int
    rows: int
    target: Target

    @staticmethod
    def of(routine: Routine, target: Target) -> Losers | None:
        form, atom = routine.form, routine.form.shape.atom
        if not atom or atom.operator != "abs" or form.elements != (U8, U8) or "avx2" not in target.extensions:
            return None
        parts = sorted((k, part.operator) for part, k in atom.operands[0].parts)
        is_plain = parts == [(-1, "operand"), (1, "operand")] and not atom.operands[0].offset
        return Losers(form.width, form.rows, target) if is_plain and form.width % _WORD == 0 else None

    @property
    def name(self) -> str:
        return f"block.losers{self.width}x{self.rows}"

    def definitions(self) -> list[str]:
        ways = {
            "across": {
                "step": 1,
                "steps": self.rows - 1,
                "bytes": self.width + CANDIDATES,
                "otherwise": "down",
            },
            "down": {
                "step": "%stride",
                "steps": self.rows + CANDIDATES - 2,
                "bytes": self.width,
                "otherwise": "none",
            },
        }
        tests = (
            _WAY.format(name=self.name, way=way, count=CANDIDATES, **words) for way, words in ways.items()
        )
        return [
            _COUNT.format(name=self.name, fewest=_FEWEST_CANDIDATES, ways="\n".join(tests)),
            *map(self._open, ways),
        ]

    def _open(self, way: str) -> str:
        """A function that gives a bit for each candidate that is still below the bound."""
        code, half = _Sums(self.width, register_bytes(self.target)), self.rows // 2
        cuts = [0, half, self.rows] if half * self.width >= _FEWEST_BEFORE_TEST else [0, self.rows]
        bounds, total = code.splat("%bound"), "zeroinitializer"
        for first, end in pairwise(cuts):
            sums = (code.across if way == "across" else code.down)(range(first, end))
            total = code.value(f"add {_SUMS} {total}, {sums}")
            below = code.value(f"icmp slt {_SUMS} {total}, {bounds}")
            bits = code.value(f"bitcast {vector(CANDIDATES, 1)} {below} to i8")
            if end < self.rows:
                is_open = code.value(f"icmp ne i8 {bits}, 0")
                code.lines += [f"br i1 {is_open}, label %rest, label %lost", "lost:", "ret i8 0", "rest:"]
        parameters = "ptr %block, i64 %pitch, ptr %at, i64 %stride, i64 %bound"
        header = f"define internal preserve_mostcc i8 @{self.name}.{way}({parameters}) nounwind noinline {{"
        return "\n".join([header, *code.lines, f"ret i8 {bits}", "}"])


class _Sums(Code):
    """Each candidate has its own lanes, and meets the same piece of the block there."""

    def __init__(self, width: int, register_bytes: int) -> None:
        super().__init__()
        self._width, self._bytes = width, register_bytes

    def splat(self, word: str) -> str:
        single = self.value(f"insertelement <1 x i64> poison, i64 {word}, i32 0")
        return self.shuffle("<1 x i64>", single, "poison", [0] * CANDIDATES)

    def across(self, rows: range) -> str:
        """One load holds a word of every candidate."""
        size, count = 2 * _WORD, self._bytes // _WORD
        parts: list[list[str]] = [[] for _ in range(0, CANDIDATES, count)]
        for row in rows:
            for column in range(0, self._width, _WORD):
                block, window = (
                    self._repeated(row, column, _WORD),
                    self._load("%at", "%stride", row, column, size),
                )
                for number, part in enumerate(parts):
                    starts = range(number * count, (number + 1) * count)
                    order = [start + byte for start in starts for byte in range(_WORD)]
                    part.append(self._sad(block, self.shuffle(vector(size, 8), window, "poison", order)))
        return self._joined([self._added(part) for part in parts], self._bytes // _WORD, 64)

    def down(self, rows: range) -> str:
        """A register holds the same row of several candidates, and so is a window on the rows."""
        size = _WORD if self._width % (2 * _WORD) else 2 * _WORD
        count, end = self._bytes // size, rows.stop + CANDIDATES - 1
        parts: list[list[str]] = [[] for _ in range(0, CANDIDATES, count)]
        for column in range(0, self._width, size):
            loads = [self._load("%at", "%stride", row, column, size) for row in range(rows.start, end)]
            loads += ["poison"] * (2 * count)
            groups = [
                self._joined(loads[at : at + count], size, 8)
                for at in range(0, len(loads) - count + 1, count)
            ]
            for row in rows:
                block = self._repeated(row, column, size)
                for number, part in enumerate(parts):
                    group, skipped = divmod(row - rows.start + number * count, count)
                    order = range(skipped * size, skipped * size + self._bytes)
                    window = self.shuffle(vector(self._bytes, 8), groups[group], groups[group + 1], order)
                    part.append(self._sad(block, window))
        sums, words = (
            self._joined([self._added(part) for part in parts], self._bytes // _WORD, 64),
            CANDIDATES * size // _WORD,
        )
        if size == _WORD:
            return sums
        left, right = (
            self.shuffle(vector(words, 64), sums, "poison", range(side, words, 2)) for side in (0, 1)
        )
        return self.value(f"add {_SUMS} {left}, {right}")

    def _load(self, start: str, stride: str, row: int, column: int, size: int) -> str:
        below = self.value(f"getelementptr i8, ptr {start}, i64 {self.value(f'mul i64 {stride}, {row}')}")
        address = self.value(f"getelementptr i8, ptr {below}, i64 {column}")
        return self.value(f"load {vector(size, 8)}, ptr {address}, align 1")

    def _repeated(self, row: int, column: int, size: int) -> str:
        piece = self._load("%block", "%pitch", row, column, size)
        return self.shuffle(vector(size, 8), piece, "poison", [byte % size for byte in range(self._bytes)])

    def _sad(self, first: str, second: str) -> str:
        type = vector(self._bytes, 8)
        name = f"{vector(self._bytes // _WORD, 64)} @llvm.x86.{SAD_INTRINSICS[self._bytes]}"
        return self.value(f"call {name}({type} {first}, {type} {second})")

    def _added(self, parts: list[str]) -> str:
        return reduce(lambda a, b: self.value(f"add {vector(self._bytes // _WORD, 64)} {a}, {b}"), parts)

    def _joined(self, parts: list[str], lanes: int, bits: int) -> str:
        while len(parts) > 1:
            pairs = zip(parts[::2], parts[1::2], strict=True)
            parts = [self.shuffle(vector(lanes, bits), low, high, range(2 * lanes)) for low, high in pairs]
            lanes *= 2
        return parts[0]
