"""The code by which one rank posts and awaits messages in DSM.

A word in a channel is a count less a 32-bit value, so one store is both the datum and its flag. (Less, not
plus: LLVM would reorder a chain of additions so that all of it waits for the load.) The count rises at each
exchange by more than can be taken from it, and the bank changes too. Ranks never read each other's stores,
so nothing but the channels needs an order.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from oscarpy_backend.plan.near_fine import BANKS, PAYLOAD_BYTES, Message, words
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import I32, I64, POINTER, U32, U64, Float, Int, Type
from oscarpy_frontend.source import Span

_PAYLOAD_BITS = 8 * PAYLOAD_BYTES
_EXHAUSTED_TEXT = b"a group of PEs has made more exchanges in one fork than its flags can count\0"
_EXHAUSTED = ir.Storage("__oscar_flags_exhausted", len(_EXHAUSTED_TEXT), 1, static=True, constant=True)

GLOBALS = {_EXHAUSTED: ir.Initializer(_EXHAUSTED_TEXT)}
"""The globals that the generated code needs in its module."""


class Channels:
    def __init__(self, team: ir.Expression, rank: int, receivers: Iterable[int], pes: int) -> None:
        self._team, self._rank = team, rank
        self._count = build.temporary("count")
        self._step = (pes.bit_length() - 1) << _PAYLOAD_BITS
        """How far the count rises at each exchange: a word loses one value in each round of a sum."""
        self._banks = {owner: build.temporary("bank") for owner in sorted({rank, *receivers})}
        """The address of each rank's present bank."""
        self._words: dict[ir.Variable, ir.Expression] = {}
        """The values of this region that are at hand as words."""

    def open(self) -> Iterator[ir.Statement]:
        yield build.assign(self._count, self._step)
        for rank, bank in self._banks.items():
            box = build.temporary("channels", POINTER)
            if rank == self._rank:
                yield build.call("__oscar_inbox", self._team, result=box)
            else:
                yield build.call("__oscar_outbox", self._team, build.constant(rank, I32), result=box)
            yield build.assign(bank, box)

    def begin_exchange(self, span: Span) -> Iterator[ir.Statement]:
        # What the next bank holds is from the exchange before the last, and so is less than the count.
        yield build.call("__oscar_expect", self._count, span=span)
        yield build.assign(self._count, build.add(build.convert(self._count, U64), self._step), span)
        # The reset keeps the count from being an induction variable. LLVM's strength reduction would
        # otherwise rewrite all that is subtracted from it, and turn each `abs` there into a branch.
        failure = build.call("__oscar_fail", ir.Address(_EXHAUSTED), span=span), build.assign(self._count, 0)
        yield ir.If(build.compare("<", self._count, 0), (build.call("__oscar_rarely"), *failure), span=span)
        for bank in self._banks.values():
            yield build.assign(bank, build.binary("^", bank, I64.size), span)

    def begin_region(self) -> None:
        self._words.clear()

    def note_partial_sum(self, partial: ir.Assign) -> None:
        """A sum with a received term is passed on in that term's word, with no unpacking."""
        match partial.value:
            case ir.Binary("+", own, ir.Read(received)) if received in self._words:
                self._words[partial.variable] = build.subtract(self._words[received], own)

    def post(self, message: Message, first_slot: int, span: Span) -> Iterator[ir.Statement]:
        bits: ir.Expression = build.constant(0, U32)
        if message.value:
            setup, bits = _reinterpret(ir.Read(message.value), _bits_type(message.value.type))
            yield from setup
        ready = self._words.get(message.value) if message.value else None
        for half in range(words(message.value)):
            payload = build.convert(build.binary(">>", bits, half * _PAYLOAD_BITS), U32)
            channel = self._channel(message.receiver, first_slot + message.slot + half)
            yield ir.Store(channel, ready or build.subtract(self._count, payload), volatile=True, span=span)

    def wait(self, message: Message, first_slot: int, span: Span) -> Iterator[ir.Statement]:
        bits: ir.Expression = build.constant(0, U64)
        for half in range(words(message.value)):
            channel, word = (
                self._channel(self._rank, first_slot + message.slot + half),
                build.temporary("word"),
            )
            yield ir.Assign(word, ir.Load(channel, I64, volatile=True), span=span)
            payload = build.convert(build.subtract(0, build.convert(word, U32)), U64)
            bits = build.binary("|", build.binary("<<", payload, half * _PAYLOAD_BITS), bits)
        if message.value:
            type = message.value.type
            setup, value = _reinterpret(build.convert(bits, _bits_type(type)), type)
            yield from (*setup, ir.Assign(message.value, value, span=span))
            if type == U32:
                self._words[message.value] = ir.Read(word)

    def _channel(self, rank: int, slot: int) -> ir.Expression:
        return build.offset(build.convert(self._banks[rank], POINTER), BANKS * slot, I64.size)


def _bits_type(type: Type) -> Int:
    return U64 if type.size > PAYLOAD_BYTES else U32


def _reinterpret(value: ir.Expression, type: Type) -> tuple[ir.Body, ir.Expression]:
    """The same bits in another type. For a float they go through memory, which LLVM turns into a move."""
    if not isinstance(value.type, Float) and not isinstance(type, Float):
        return (), build.convert(value, type)
    cell = ir.Address(ir.Storage("bits", type.size, type.size, static=False))
    return (ir.Declare(cell.storage), ir.Store(cell, value)), ir.Load(cell, type)
