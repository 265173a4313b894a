"""Lets the iterations of a wavefront or a pipeline signal to each other while they are pieces of an actor."""

from __future__ import annotations

from collections.abc import Callable

from oscarpy_backend.lowering.team import Team
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir


class Relay(Team):
    """Stands for the team, in code that assumes that the next iteration runs on the next rank.

    Any worker may get that piece, so a post goes to all of them. A channel may have only one writer at a
    time, so there is a ring of channels, one for each piece that can be in flight.
    """

    def __init__(
        self,
        team: Team,
        piece: ir.Variable,
        ring: int,
        slot: Callable[[ir.Variable], ir.Variable],
        after_first_post: Callable[[], ir.Body],
    ) -> None:
        super().__init__(team.size, team.span)
        self._team, self._piece, self._ring, self._slot_of = team, piece, ring, slot
        self._first_channel, self._after_first_post = team.channels, after_first_post

    def new_channel(self) -> int:
        return min(self._team.new_channel() for _ in range(self._ring))

    def post(self, rank: build.Operand, channel: build.Operand, value: build.Operand) -> ir.Statement:
        receiver = build.temporary("rank")
        posts = build.counted_loop(
            receiver, 0, self.size, [self._team.post(receiver, self._turn(channel, 0), value)]
        )
        after = self._after_first_post() if channel == self._first_channel else ()
        return ir.Block(ir.Label("post"), (*posts, *after), span=self.span)

    def wait(
        self, channel: build.Operand, value: build.Operand, result: ir.Variable | None = None
    ) -> ir.Statement:
        return self._team.wait(self._turn(channel, self._ring - 1), value, result)

    def load(self, variable: ir.Variable) -> ir.Expression:
        return self._team.load(self._slot_of(variable))

    def store(self, variable: ir.Variable, value: build.Operand) -> ir.Statement:
        return self._team.store(self._slot_of(variable), value)

    def _turn(self, channel: build.Operand, ahead: int) -> ir.Expression:
        return build.add(build.remainder(build.add(self._piece, ahead), self._ring), channel)
