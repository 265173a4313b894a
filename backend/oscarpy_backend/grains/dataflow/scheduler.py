"""The scheduler of a stream, which counts each stage's pieces."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from oscarpy_backend.grains.macro_tasks.schedulers import Dispatch, LockedScheduler, choice, lowest
from oscarpy_backend.lowering.team import Team
from oscarpy_backend.plan.dataflow import MOST_PIECES, MOST_STAGES, Gate, StagePlan
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import I32

_STAGE_BITS, _PIECE_BITS = MOST_STAGES.bit_length(), MOST_PIECES.bit_length()
_HOLDING, _FIRST_BIT = 1 << 2 * _PIECE_BITS, 2 * _PIECE_BITS + 1
_OPENING = MOST_STAGES
"""The job of no stage with which the first group starts, so as to hand the first pieces out."""


class Ending(NamedTuple):
    """What a stage does while it holds the lock."""

    each_piece: ir.Body = ()
    last_piece: ir.Body = ()


class StreamScheduler(LockedScheduler):
    """A stage has one word in the frame.

    From its lowest bit: how many pieces have started; how many have ended with no gap; whether the latest
    holds the next back; and a bit for each of the further pieces that has ended too.
    """

    def __init__(self, stages: Sequence[StagePlan], team: Team) -> None:
        super().__init__(team, [_OPENING], [build.temporary("progress") for _ in stages])
        self._stages, self._stage = stages, build.temporary("stage")
        self.piece = build.temporary("piece")
        self.endings: dict[int, Ending] = {}

    def working(self, pieces: Mapping[int, ir.Body], afterwards: ir.Body) -> ir.Body:
        """A worker's code, given that which runs the `piece` of each stage."""
        job = build.temporary("job", I32)
        run = (
            build.assign(self._stage, build.binary("&", job, MOST_STAGES)),
            build.assign(self.piece, build.binary(">>", job, _STAGE_BITS)),
            *choice(self._stage, pieces),
            *afterwards,
        )
        return self.loop(Dispatch(self._team, job, build.temporary("branch", I32), run))

    def release(self, number: int) -> ir.Body:
        """Lets the next piece of a throttled stage start, while this one goes on."""
        word = self._words[number]
        return self._take_turn((self._let_go(word), self._team.store(word, word)))

    def _let_go(self, word: ir.Variable) -> ir.Statement:
        return build.assign(word, build.binary("&", word, ~_HOLDING))

    def _note(self, dispatch: Dispatch) -> ir.Body:
        return choice(self._stage, {number: tuple(self._end(number)) for number in range(len(self._stages))})

    def _end(self, number: int) -> Iterator[ir.Statement]:
        word, stage, ending = self._words[number], self._stages[number], self.endings.get(number, Ending())
        bits, run = build.temporary("bits"), build.temporary("run")
        if stage.in_order:
            yield build.assign(word, build.add(word, 1 << _PIECE_BITS))
        else:
            own = build.binary("<<", build.constant(1), build.subtract(self.piece, self._ended(number)))
            yield build.assign(bits, build.add(build.binary(">>", word, _FIRST_BIT), own))
            yield build.assign(run, lowest(build.add(bits, 1)))
            counts = build.add(
                build.binary("&", word, (1 << _FIRST_BIT) - 1), build.binary("<<", run, _PIECE_BITS)
            )
            yield build.assign(
                word, build.add(counts, build.binary("<<", build.binary(">>", bits, run), _FIRST_BIT))
            )
        if stage.throttled:
            # A piece that a branch skips has not come to its release.
            yield ir.If(
                build.compare("==", self._started(number), build.add(self.piece, 1)), (self._let_go(word),)
            )
        yield self._team.store(word, word)
        yield from ending.each_piece
        if ending.last_piece:
            yield ir.If(build.compare("==", self._ended(number), stage.pieces), ending.last_piece)

    def _choose(self, chosen: ir.Variable, nothing: ir.Statement) -> Iterator[ir.Statement]:
        most, urgency = build.temporary("most"), build.temporary("urgency")
        yield build.assign(most, -1)
        starts: dict[int, ir.Body] = {}
        for number, (stage, word) in enumerate(zip(self._stages, self._words, strict=True)):
            piece, (first, fall) = self._started(number), stage.urgency
            room = build.add(self._ended(number), stage.in_flight)
            ready = build.all_of(
                build.compare("<", piece, stage.pieces),
                build.compare("<", piece, room),
                build.negation(build.binary("&", word, _HOLDING * stage.throttled)),
                *(self._is_open(gate, piece) for gate in stage.gates),
            )
            job = build.add(build.binary("<<", piece, _STAGE_BITS), number)
            better = build.assign(most, urgency), build.assign(chosen, job)
            weigh = (
                build.assign(urgency, build.subtract(first, build.multiply(piece, fall))),
                ir.If(build.compare(">", urgency, most), better),
            )
            yield ir.If(ready, weigh)
            starts[number] = (
                build.assign(word, build.add(word, 1 + _HOLDING * stage.throttled)),
                self._team.store(word, word),
            )
        yield ir.If(build.compare("<", most, 0), (nothing,))
        yield from choice(build.binary("&", chosen, MOST_STAGES), starts)

    def _is_open(self, gate: Gate, piece: ir.Expression) -> ir.Expression:
        ended, needed = self._ended(gate.source), build.add(build.multiply(piece, gate.step), gate.start)
        return build.any_of(
            build.compare(">", build.multiply(build.add(ended, 1), gate.divisor), needed),
            build.compare("==", ended, self._stages[gate.source].pieces),
        )

    def _started(self, number: int) -> ir.Expression:
        return build.binary("&", self._words[number], MOST_PIECES)

    def _ended(self, number: int) -> ir.Expression:
        return build.binary("&", build.binary(">>", self._words[number], _PIECE_BITS), MOST_PIECES)
