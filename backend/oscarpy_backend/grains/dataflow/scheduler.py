"""The scheduler of a dataflow, which counts each actor's pieces."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from oscarpy_backend.grains.macro_tasks.schedulers import Dispatch, LockedScheduler, choice, lowest
from oscarpy_backend.lowering.team import Team
from oscarpy_backend.plan.dataflow import MOST_ACTORS, MOST_PIECES, ActorPlan, Gate
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import I32

_ACTOR_BITS, _PIECE_BITS = MOST_ACTORS.bit_length(), MOST_PIECES.bit_length()
_HOLDING, _FIRST_BIT = 1 << 2 * _PIECE_BITS, 2 * _PIECE_BITS + 1
_OPENING = MOST_ACTORS
"""A job that belongs to no actor. The first group starts with it, so as to hand the first pieces out."""


class Ending(NamedTuple):
    """The code that a piece runs as it ends, while it holds the scheduler's lock."""

    each_piece: ir.Body = ()
    last_piece: ir.Body = ()


class DataflowScheduler(LockedScheduler):
    """An actor has one word in the frame.

    From its lowest bit: how many pieces have started; how many have ended with no gap; whether the latest
    holds the next back; and a bit for each of the further pieces that has ended too.
    """

    def __init__(self, actors: Sequence[ActorPlan], team: Team) -> None:
        super().__init__(team, [_OPENING], [build.temporary("progress") for _ in actors])
        self._actors, self._actor = actors, build.temporary("actor")
        self.piece = build.temporary("piece")
        self.endings: dict[int, Ending] = {}

    def working(self, pieces: Mapping[int, ir.Body], afterwards: ir.Body) -> ir.Body:
        """A worker's code. `pieces` has, for each actor, the code that runs its piece numbered `piece`."""
        job = build.temporary("job", I32)
        run = (
            build.assign(self._actor, build.binary("&", job, MOST_ACTORS)),
            build.assign(self.piece, build.binary(">>", job, _ACTOR_BITS)),
            *choice(self._actor, pieces),
            *afterwards,
        )
        return self.loop(Dispatch(self._team, job, build.temporary("branch", I32), run))

    def release(self, number: int) -> ir.Body:
        """Lets the next piece of a throttled actor start, while this one goes on."""
        word = self._words[number]
        return self._take_turn((self._let_go(word), self._team.store(word, word)))

    def _let_go(self, word: ir.Variable) -> ir.Statement:
        return build.assign(word, build.binary("&", word, ~_HOLDING))

    def _note(self, dispatch: Dispatch) -> ir.Body:
        return choice(self._actor, {number: tuple(self._end(number)) for number in range(len(self._actors))})

    def _end(self, number: int) -> Iterator[ir.Statement]:
        word, actor, ending = self._words[number], self._actors[number], self.endings.get(number, Ending())
        bits, run = build.temporary("bits"), build.temporary("run")
        if actor.in_order:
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
        if actor.throttled:
            # A piece that a branch skips has not come to its release.
            yield ir.If(
                build.compare("==", self._started(number), build.add(self.piece, 1)), (self._let_go(word),)
            )
        yield self._team.store(word, word)
        yield from ending.each_piece
        if ending.last_piece:
            yield ir.If(build.compare("==", self._ended(number), actor.pieces), ending.last_piece)

    def _choose(self, chosen: ir.Variable, nothing: ir.Statement) -> Iterator[ir.Statement]:
        most, urgency = build.temporary("most"), build.temporary("urgency")
        yield build.assign(most, -1)
        starts: dict[int, ir.Body] = {}
        for number, (actor, word) in enumerate(zip(self._actors, self._words, strict=True)):
            piece, (first, fall) = self._started(number), actor.urgency
            room = build.add(self._ended(number), actor.in_flight)
            ready = build.all_of(
                build.compare("<", piece, actor.pieces),
                build.compare("<", piece, room),
                build.negation(build.binary("&", word, _HOLDING * actor.throttled)),
                *(self._is_open(gate, piece) for gate in actor.gates),
            )
            job = build.add(build.binary("<<", piece, _ACTOR_BITS), number)
            better = build.assign(most, urgency), build.assign(chosen, job)
            weigh = (
                build.assign(urgency, build.subtract(first, build.multiply(piece, fall))),
                ir.If(build.compare(">", urgency, most), better),
            )
            yield ir.If(ready, weigh)
            starts[number] = (
                build.assign(word, build.add(word, 1 + _HOLDING * actor.throttled)),
                self._team.store(word, word),
            )
        yield ir.If(build.compare("<", most, 0), (nothing,))
        yield from choice(build.binary("&", chosen, MOST_ACTORS), starts)

    def _is_open(self, gate: Gate, piece: ir.Expression) -> ir.Expression:
        ended, needed = self._ended(gate.source), build.add(build.multiply(piece, gate.step), gate.start)
        return build.any_of(
            build.compare(">", build.multiply(build.add(ended, 1), gate.divisor), needed),
            build.compare("==", ended, self._actors[gate.source].pieces),
        )

    def _started(self, number: int) -> ir.Expression:
        return build.binary("&", self._words[number], MOST_PIECES)

    def _ended(self, number: int) -> ir.Expression:
        return build.binary("&", build.binary(">>", self._words[number], _PIECE_BITS), MOST_PIECES)
