"""The one block of static storage in which an instrumented program counts, and how to read it afterwards.

It holds 64-bit words: the counters, then the addresses of the functions that a pointer may hold, then a hash
table of (site, address, count) for the calls through pointers.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.sites import Counts, Site, case_name, sites
from oscarpy_frontend.ir.types import I64, POINTER, U64, Signature
from oscarpy_frontend.memory.calls import CallGraph, addresses_taken, library_name
from oscarpy_frontend.transform.profiling.sizes import has_size

NAME = "__profile_tally"
COUNT_TARGET = "__profile_count_target"
WORD = 8

_ROW_BITS = 16
_ROW_WORDS = 3
_PROBES = 64
"""A pair of site and target that finds this many rows taken by others is not counted."""
_SCATTER = 0x9E3779B97F4A7C15
"""2^64 over the golden ratio, for Fibonacci hashing."""


class FunctionCounts(NamedTuple):
    function: ir.Function
    calls: int
    sites: list[tuple[Site, Counts]]


@dataclass(frozen=True)
class Tally:
    module: ir.Module
    """What the entry can reach."""
    places: Mapping[int, int]
    """By the `id` of a function or a site, the first of its counters."""
    counters: int
    targets: Sequence[str]
    storage: ir.Storage

    @staticmethod
    def of(module: ir.Module, entry: str) -> Tally:
        module = CallGraph(module, entry).module
        places, counters = {}, 0
        for function in module.functions.values():
            counted: list[ir.Function | Site] = [function, *sites(function)]
            for node in counted:
                places[id(node)] = counters
                counters += _width(node)
        targets = addresses_taken(module)
        words = counters + len(targets) + bool(targets) * ((1 << _ROW_BITS) + _PROBES) * _ROW_WORDS
        return Tally(module, places, counters, targets, ir.Storage(NAME, words * WORD, WORD, static=True))

    def address(self, word: build.Operand) -> ir.Expression:
        return build.offset(self.storage, word, WORD)

    def initializer(self) -> ir.Initializer:
        numbered = enumerate(self.targets, self.counters)
        return ir.Initializer(b"", tuple(ir.Relocation(word * WORD, name) for word, name in numbered))

    def target_counter(self) -> ir.Function:
        """`void count(long site, void *target)`. A site is named by its first counter, which is never 0."""
        site, target, row = ir.Variable("site", I64), ir.Variable("target", POINTER), build.temporary("row")
        key, probe = build.convert(target, I64), build.temporary("probe")
        mixed = build.multiply(build.add(build.convert(key, U64), build.multiply(site, 4099)), _SCATTER)
        word = build.add(self.counters + len(self.targets), build.multiply(build.add(row, probe), _ROW_WORDS))
        owner, held, count = (ir.Load(self.address(build.add(word, field)), I64) for field in range(3))
        claim = ir.If(owner, (), (ir.Store(owner.address, ir.Read(site)), ir.Store(held.address, key)))
        is_ours = build.all_of(build.compare("==", owner, site), build.compare("==", held, key))
        hit = ir.If(is_ours, (ir.Store(count.address, build.add(count, 1)), ir.Return()))
        body = (
            build.assign(row, build.binary(">>", mixed, 64 - _ROW_BITS)),
            *build.counted_loop(probe, 0, _PROBES, (claim, hit)),
        )
        return ir.Function(COUNT_TARGET, COUNT_TARGET, (site, target), Signature(None, (I64, POINTER)), body)

    def read(self, data: bytes) -> list[FunctionCounts]:
        """What the storage says, given its bytes after a run."""
        words = memoryview(data).cast("Q").tolist()
        targets = self._targets(words)

        def counts(site: Site) -> Counts:
            place = self.places[id(site)]
            found = self._counts(site, words[place : place + _width(site)])
            return replace(found, targets=targets[place]) if place in targets else found

        return [
            FunctionCounts(
                function, words[self.places[id(function)]], [(site, counts(site)) for site in sites(function)]
            )
            for function in self.module.functions.values()
        ]

    def _counts(self, site: Site, words: list[int]) -> Counts:
        match site:
            case ir.If() | ir.Select():
                return Counts(words[0], held=words[1])
            case ir.Loop():
                return Counts(words[0], starts=words[1], most_starts=words[2])
            case ir.Switch():
                jumps = zip(map(case_name, site.cases), words[1:], strict=True)
                return Counts(words[0], cases={name: count for name, count in jumps if count})
            case ir.Call() if not has_size(library_name(site, self.module.functions), site):
                return Counts(words[0])
        return Counts(words[0], bytes=words[1])

    def _targets(self, words: list[int]) -> dict[int, dict[str, int]]:
        functions = self.module.functions
        names = {
            words[word]: functions[name].source_name if name in functions else name
            for word, name in enumerate(self.targets, self.counters)
        }
        rows = words[self.counters + len(self.targets) :]
        found: defaultdict[int, dict[str, int]] = defaultdict(dict)
        for site, address, count in zip(*(rows[field::_ROW_WORDS] for field in range(3)), strict=True):
            if site and (name := names.get(address)):
                found[site][name] = found[site].get(name, 0) + count
        return found


def _width(node: ir.Function | Site) -> int:
    """The number of counters, whose meanings are in `Tally._counts`."""
    if isinstance(node, ir.Switch):
        return 1 + len(node.cases)
    return 1 if isinstance(node, ir.Function) else 3 if isinstance(node, ir.Loop) else 2
