"""Chooses the code for each call of a placed routine, in a module that LLVM has inlined and simplified.

A call in a loop takes an eager variant if a tile can stay in registers, or if its exit only prunes. Such a
variant loads rows that the source might not, so it runs only when a test at run time finds every tile inside
an array of known extent. Otherwise the routine runs as the source has it.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from functools import partial

from oscarpy_backend.codegen import llvm
from oscarpy_backend.codegen.target import Target
from oscarpy_backend.targets.host.vector import ssa
from oscarpy_backend.targets.host.vector.candidates import CANDIDATES, Losers
from oscarpy_backend.targets.host.vector.edits import Edits
from oscarpy_backend.targets.host.vector.jumps import Jump
from oscarpy_backend.targets.host.vector.pruning import Stop, only_prunes
from oscarpy_backend.targets.host.vector.routines import STAMP, Routine
from oscarpy_backend.targets.host.vector.rows import register_bytes
from oscarpy_backend.targets.host.vector.skipping import Search
from oscarpy_backend.targets.host.vector.ssa import Function, Instruction, Value
from oscarpy_backend.targets.host.vector.terms import Unsupported
from oscarpy_backend.targets.host.vector.variants import Eager, Exact
from oscarpy_frontend import progress

_MOST_TILES_INLINE = 2
"""A routine with more tiles and no exit is not inlined: its work dwarfs a call, and inlining it is slow."""

_SUPPORT = """
declare i64 @__oscar_array_start(ptr captures(none)) speculatable nounwind willreturn nosync memory(none)
declare i64 @__oscar_array_size(i64) speculatable nounwind willreturn nosync memory(none)

define internal i1 @block.inside(ptr %at, i64 %stride, i64 %steps, i64 %bytes, i64 %start, i64 %size)
    alwaysinline {
  %span = mul i64 %stride, %steps
  %back = call i64 @llvm.smin.i64(i64 %span, i64 0)
  %distance = call i64 @llvm.abs.i64(i64 %span, i1 false)
  %extent = add i64 %distance, %bytes
  %beyond = add i64 %size, 1
  %room = call i64 @llvm.usub.sat.i64(i64 %beyond, i64 %extent)
  %lowest = sub i64 %start, %back
  %address = ptrtoint ptr %at to i64
  %offset = sub i64 %address, %lowest
  %inside = icmp ult i64 %offset, %room
  ret i1 %inside
}
"""


def place_routines(text: str, known: Mapping[str, Routine], target: Target) -> str:
    """The module with a variant chosen, and defined, for each call of a routine that it declares.

    No variant takes a stamp, so the calls that made the stamps are left for LLVM to delete.
    """
    variants: dict[Exact | Eager | Losers, None] = {}
    with llvm.parsed(text, target) as (module, _):
        edits, skipping = Edits(module), set[Value]()
        declared = {
            function: known[function.name]
            for function in module.functions
            if function.is_declaration and function.name in known
        }
        for function, call in progress.counted(list(ssa.calls_of(module, declared)), "vector code, call"):
            site = _Site(function, call, declared[call.operands[-1]], edits)
            if losers := site.skip_losers(target, {STAMP, *known}, skipping):
                variants[losers] = None
            variant = site.place(target)
            variants[variant] = None
            if isinstance(variant, Eager):
                variants[variant.fallback] = None
        for declaration in declared:
            declaration.name += ".unplaced"  # The exact variant has the routine's own name.
        definitions = (definition for variant in variants for definition in variant.definitions())
        return "\n".join([edits.text(), _SUPPORT, *definitions, ""])


def _spare_register_bytes(target: Target) -> int:
    """The bytes of tiles that may stay in vector registers while a loop runs: half of the registers."""
    registers = 32 if target.architecture == "aarch64" or register_bytes(target) == 64 else 16
    return registers // 2 * register_bytes(target)


class _Site:
    """One call of a routine."""

    def __init__(self, function: Function, call: Instruction, routine: Routine, edits: Edits) -> None:
        self._function, self._call, self._routine, self._edits = function, call, routine, edits
        names = [parameter.split()[1] for parameter in routine.parameters]
        self._values = dict(zip(names, call.arguments[: len(names)], strict=True))
        self._stamps = dict(zip(routine.tiles, call.arguments[len(names) :], strict=True))

    def place(self, target: Target) -> Exact | Eager:
        """Rewrites the call, and gives the variant that it now names."""
        variant, result = self._variant(target), self._call.result
        arguments = [*map(self._edits.operand, self._values.values())]
        if isinstance(variant, Eager):
            safe, tiles = "true", []
            for number in variant.held:
                inside, tile = self._hold(variant, number)
                safe = self._edits.insert(f"and i1 {safe}, {inside}", result)
                tiles.append(tile)
            for number in self._routine.tiles if self._routine.exit else ():
                if number not in variant.held:
                    at, stride = self._values[f"%at{number}"], self._values[f"%stride{number}"]
                    safe = self._inside(safe, number, at, stride, partial(self._edits.insert, before=result))
            arguments = [f"i1 {safe}", *tiles, *arguments]
        self._edits.replace(result, f"call {self._routine.returns} @{variant.name}({', '.join(arguments)})")
        return variant

    def skip_losers(self, target: Target, pure: Collection[str], headers: set[Value]) -> Losers | None:
        """Makes the loop round the call pass over candidates, unless it is one of `headers` and does so."""
        losers = Losers.of(self._routine, target)
        for stop in self._stops() if losers else ():
            with suppress(Unsupported):
                search = Search(self._function, self._call, stop, self._values.get("%start"), pure)
                if losers and search.header not in headers:
                    self._jump(search, stop, losers)
                    headers.add(search.header)
                    return losers
        return None

    def _stops(self) -> list[Stop]:
        """The limits at which the sum may have lost: its own, or else what it is compared with."""
        routine, result = self._routine, self._call.result
        if routine.exit and not self._never_stops():
            return [Stop(self._values["%limit"], routine.exit.margin, routine.result.signed)]
        tests = (use for use in self._function.uses(result) if use.opcode == "icmp" or "min." in use.callee)
        limits = dict.fromkeys(other for test in tests for other in test.operands[:2] if other != result)
        signs = [routine.result.signed] if routine.exit else [True, False]
        return [Stop(limit, margin, signed) for limit in limits for margin in (0, 1) for signed in signs]

    def _jump(self, search: Search, stop: Stop, losers: Losers) -> None:
        fixed = int(search.is_steady(self._values["%at1"]))
        block, pitch, at, stride = (
            self._values[f"%{name}{tile}"] for tile in (fixed, 1 - fixed) for name in ("at", "stride")
        )
        start = self._values.get("%start")
        steady = block, pitch, stride, stop.limit, self._root(at), *([] if start is None else [start])
        if not (search.moves_evenly(at) and all(map(search.is_steady, steady))) or (
            self._routine.result.bits > 32
        ):
            raise Unsupported
        jump, operand = Jump(search, self._edits), self._edits.operand
        widening = "sext" if stop.signed else "zext"
        bound = jump.insert(
            f"add i64 {jump.insert(f'{widening} {operand(stop.limit)} to i64')}, {stop.margin}"
        )
        if start is not None:
            bound = jump.insert(f"sub i64 {bound}, {jump.insert(f'{widening} {operand(start)} to i64')}")
        array = self._array(self._inside("true", fixed, block, pitch, jump.insert), at, jump.insert)
        tiles = (
            f"{operand(block)}, {operand(pitch)}, {jump.later(at, '0')}, {jump.later(at, str(CANDIDATES))}"
        )
        arguments = f"i64 {jump.unbroken()}, {tiles}, {operand(stride)}, i64 {bound}, {array}"
        jump.pass_over(jump.insert(f"call i64 @{losers.name}({arguments})"))

    def _variant(self, target: Target) -> Exact | Eager:
        routine, function, call = self._routine, self._function, self._call
        if not function.is_in_loop(call.block) or (
            len(routine.tiles) > _MOST_TILES_INLINE and not routine.exit
        ):
            return Exact(routine, target, apart=True)  # Inlining would gain little, and take long.
        tested = routine.exit is not None and not self._never_stops()
        if routine.exit:
            # Looking an array up costs more than one call gains, so it must be done outside the loop.
            roots = [self._root(self._values[f"%at{number}"]) for number in routine.tiles]
            if not all(function.is_invariant(root, call.block) for root in roots):
                return Exact(routine, target)
            stop = Stop(self._values["%limit"], routine.exit.margin, routine.result.signed)
            if tested and not only_prunes(function, call.result, stop):
                return Exact(routine, target)
        room, held = _spare_register_bytes(target), []
        for number, element in routine.tiles.items():
            size, stamp = routine.form.rows * routine.form.width * element.size, self._stamps[number]
            taken = stamp in function.definitions and function.definitions[stamp].callee == STAMP
            if taken and function.is_invariant(stamp, call.block) and size <= room:
                room -= size
                held.append(number)
        if not (held or routine.exit):
            return Exact(routine, target)
        strides = (self._values[f"%stride{number}"] for number in routine.tiles if number not in held)
        return Eager(routine, target, tuple(held), tested, None in map(ssa.integer, strides))

    def _never_stops(self) -> bool:
        form, type = self._routine.form, self._routine.result
        start, limit = ssa.integer(self._values["%start"]), ssa.integer(self._values["%limit"])
        if start is None or limit is None:
            return False
        return type.wrap(limit) > type.wrap(start) + form.shape.high * form.rows * form.width

    def _hold(self, variant: Eager, number: int) -> tuple[str, str]:
        """Loads a tile where its stamp is taken. Gives whether that was safe, and the tile as an argument."""
        edits, stamp = self._edits, self._stamps[number]
        at, stride = self._function.definitions[stamp].arguments
        inside, type = (
            self._inside("true", number, at, stride, partial(edits.insert, before=stamp)),
            variant.tile_type(number),
        )
        arguments = f"i1 {inside}, {edits.operand(at)}, {edits.operand(stride)}"
        tile = edits.insert(f"call {type} @{variant.name}.load{number}({arguments})", stamp)
        return inside, f"{type} {tile}"

    def _inside(
        self, so_far: str, number: int, at: Value, stride: Value, insert: Callable[[str], str]
    ) -> str:
        """Tests that `so_far` holds and the tile is inside its array, by one comparison in the loop."""
        operand, form = self._edits.operand, self._routine.form
        extent = (
            f"{operand(stride)}, i64 {form.rows - 1}, i64 {form.width * self._routine.tiles[number].size}"
        )
        return insert(f"call i1 @block.inside({operand(at)}, {extent}, {self._array(so_far, at, insert)})")

    def _array(self, so_far: str, at: Value, insert: Callable[[str], str]) -> str:
        """The start and the size of a pointer's array, as arguments. It is empty unless `so_far` holds."""
        root, operand = self._root(at), self._edits.operand
        definition = self._function.definitions.get(root)
        if definition and definition.opcode == "alloca":
            start = insert(f"ptrtoint {operand(root)} to i64")
            # LLVM folds this to the size, or to 0 if that is no constant.
            size = insert(f"call i64 @llvm.objectsize.i64.p0({operand(root)}, i1 true, i1 true, i1 false)")
        else:
            start = insert(f"call i64 @__oscar_array_start({operand(root)})")
            size = insert(f"call i64 @__oscar_array_size(i64 {start})")
        return f"i64 {start}, i64 {insert(f'select i1 {so_far}, i64 {size}, i64 0')}"

    def _root(self, pointer: Value) -> Value:
        """The single pointer from which `pointer` is derived, or else `pointer` itself.

        The root only picks the array to look up: the tile is still tested against that array's bounds.
        """
        roots, seen, pending = set(), set(), [pointer]
        while pending:
            value = pending.pop()
            if value not in seen:
                seen.add(value)
                match self._function.definitions.get(value):
                    case Instruction(opcode="getelementptr", operands=(base, *_)):
                        pending.append(base)
                    case Instruction(opcode="phi", operands=sources):
                        pending += sources
                    case Instruction(opcode="select", operands=(_, *arms)):
                        pending += arms
                    case _:
                        roots.add(value)
        return roots.pop() if len(roots) == 1 else pointer
