"""Traces a *strip*: as many iterations of a loop as fill a register with neighbouring samples or blocks."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from oscarpy_backend.codegen.target import Target
from oscarpy_backend.targets.host.packs.memory import Access, expanded
from oscarpy_backend.targets.host.packs.trace import Path, TooLong, Tracer, exit_test
from oscarpy_backend.targets.host.vector import terms
from oscarpy_backend.targets.host.vector.evaluate import evaluate
from oscarpy_backend.targets.host.vector.rows import register_bytes
from oscarpy_backend.targets.host.vector.terms import Sum, Unsupported
from oscarpy_frontend.ir import build, walk
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import I32, POINTER, Float, Int

_LONGEST_STRIP = 64
"""In iterations. Every strip's length divides this."""
_ROWS = (2, 4)
"""The lengths of a strip that goes down a block, whose rows may share loads and registers."""
BLOCK_WIDTHS = (8, 16)
_NARROW = Int(48, True)
_FEWEST_SAMPLES = 16
"""Neighbouring elements that a strip covers even where registers are narrower, as bytes fill one."""


@dataclass(frozen=True)
class Strip:
    path: Path
    length: int
    conditions: Sequence[Sum]
    """Under these, the loop has `length` more iterations."""
    counter: ir.Variable
    """The strips that are done."""

    def loop(self, tests: Sequence[ir.Expression], body: ir.Body, label: ir.Label, longer: int) -> ir.Body:
        """Runs whole strips while it can. It follows strips of a `longer` length, or none for 0."""
        start = build.multiply(self.counter, longer // self.length) if longer else 0
        count = build.assign(self.counter, build.add(self.counter, 1))
        return build.assign(self.counter, start), build.loop_while(
            build.all_of(*tests), (*body, count), label
        )


class Strips:
    def __init__(
        self, loop: ir.Loop, constants: Mapping[ir.Variable, int], tracer: Callable[[], Tracer]
    ) -> None:
        self._loop, self._constants, self._tracer = loop, constants, tracer
        self._counter, self._test = build.temporary("strips"), exit_test(loop)

    def lengths(self, target: Target, longest_run: float | None) -> list[int]:
        """The lengths to try: one that fills a register with samples, and one that fills it with results.

        If a profile's `longest_run` is shorter, the loop is over a block's row, whose usual widths are tried.
        With no profile, the narrowest of those is.

        Raises `Unsupported` unless the iterations move along rows.
        """
        if not self._test or walk.exits(each for each in self._loop.body if each is not self._test):
            raise Unsupported
        if all(isinstance(part, ir.Assign) for part in self._loop.body if part is not self._test):
            raise Unsupported  # LLVM keeps a plain sum in a vector until the loop ends.
        path, ends = self._start(_LONGEST_STRIP), []
        tracer = path.tracer
        for done in range(1, 4):
            path = self._iteration(path, [])
            ends.append(len(tracer.memory.log))
            if 2 * tracer.steps > done * tracer.budget:
                raise TooLong
        moves = _moves(tracer.memory.log[: ends[0]], tracer.memory.log[ends[1] :])
        samples, most = max(register_bytes(target) // 2, _FEWEST_SAMPLES), 3 * tracer.budget // tracer.steps
        advances = min(moves)[1], min(advance for _, advance in moves)
        counts = [min(samples // advance, most) for advance in advances]
        counts = counts if max(counts) > 1 else [min(rows, most) for rows in _ROWS]
        if longest_run is None:
            counts.append(min(BLOCK_WIDTHS[0], max(counts)))
        elif longest_run <= max(counts):
            counts += (width for width in BLOCK_WIDTHS if width < longest_run)
        return sorted({1 << (count.bit_length() - 1) for count in counts if count > 1})

    def traced(self, length: int) -> Strip:
        path, differences = self._start(length), list[tuple[str, Sum]]()
        for _ in range(length):
            path = self._iteration(path, differences)
        room = -terms.given(ir.Read(self._counter)) + self._most_strips(length)
        return Strip(path, length, [*_conditions(differences), room], self._counter)

    def _steps(self) -> dict[ir.Variable, int]:
        """The counters that start at a constant, with their steps."""
        found = {}
        for index, statement in enumerate(self._loop.body):
            match statement:
                case ir.Assign(counter, ir.Binary("+", ir.Read(read), ir.Constant(int(step)))) if (
                    read is counter
                ):
                    others = self._loop.body[:index] + self._loop.body[index + 1 :]
                    if (
                        counter in self._constants
                        and step > 0
                        and counter not in walk.variables_assigned(others)
                    ):
                        found[counter] = step
        return found

    def _most_strips(self, length: int) -> int:
        """With no more, no counter wraps round."""
        rooms = ((I32.maximum - self._constants[each]) // step for each, step in self._steps().items())
        return min(rooms, default=I32.maximum) // length - 1

    def _start(self, length: int) -> Path:
        """A counter that starts at a constant is a multiple of the strips, so that `x / 2` is linear."""
        changed = set(walk.variables_assigned(self._loop.body))
        values = {each: terms.number(value) for each, value in self._constants.items() if each not in changed}
        if (most := self._most_strips(length)) < 1:
            raise Unsupported
        done = terms.make("input", (), (0, most), self._counter.type, ir.Read(self._counter)) * length
        values |= {each: done * step + self._constants[each] for each, step in self._steps().items()}
        return Path(self._tracer(), values)

    def _iteration(self, path: Path, differences: list[tuple[str, Sum]]) -> Path:
        """Follows one iteration that passes the loop's test, and adds what that test compared."""
        assert self._test
        at, test = self._loop.body.index(self._test), self._test.condition
        path = path.tracer.follow(path, self._loop.body[:at])
        if not isinstance(test, ir.Compare):
            test = ir.Compare("!=", test, ir.Constant(0, test.type))
        if isinstance(test.left.type, Float):
            raise Unsupported
        relation = _OPPOSITES[test.operator] if self._test.then else test.operator
        differences.append((relation, expanded(evaluate(test.left, path) - evaluate(test.right, path))))
        return path.tracer.follow(path, self._loop.body[at + 1 :])


_OPPOSITES = {"==": "!=", "!=": "==", "<": ">=", "<=": ">", ">": "<=", ">=": "<"}


def _conditions(differences: Sequence[tuple[str, Sum]]) -> list[Sum]:
    """Conditions under which all the tests pass. The differences must be one value plus constants."""
    (relation, first), (_, last) = differences[0], differences[-1]
    if relation == "==" or any((difference - first).parts for _, difference in differences):
        raise Unsupported
    if relation == "!=":
        relation = ">" if last.offset < first.offset else "<"
    margins = [(each if ">" in relation else -each) - ("=" not in relation) for _, each in differences]
    least = min(margins, key=lambda margin: margin.offset)
    # With these from 0 to a bound, the margin cannot wrap round in 64 bits.
    wide = [
        terms.of(atom) for atom, _ in least.parts if atom.type != POINTER and not terms.of(atom).fits(_NARROW)
    ]
    return [least, *wide, *(-each + _NARROW.maximum for each in wide)]


def _moves(first: Sequence[Access], third: Sequence[Access]) -> list[tuple[int, int]]:
    """For each access that moves, the size of its element, and by how many an iteration moves it."""
    moves = [
        (before.type.size, -(-abs(after.place.offset - before.place.offset) // (2 * before.type.size)))
        for before, after in zip(first, third, strict=False)
        if before.place.base is after.place.base and before.place.offset != after.place.offset
    ]
    if not moves:
        raise Unsupported
    return moves
