"""Chooses the code for each call of a placed routine, in text that LLVM has inlined and simplified.

A call in a loop takes an eager variant if a tile can stay in registers, or if its exit only prunes. Such a
variant loads rows that the source might not, so it runs only when a test at run time finds every tile inside
an array of known extent. Otherwise the routine runs as the source has it.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from itertools import count

from oscarpy_backend.codegen.target import Target
from oscarpy_backend.targets.host.vector import ssa
from oscarpy_backend.targets.host.vector.pruning import Stop, only_prunes
from oscarpy_backend.targets.host.vector.routines import STAMP, Routine
from oscarpy_backend.targets.host.vector.rows import register_bytes
from oscarpy_backend.targets.host.vector.ssa import Function, Instruction
from oscarpy_backend.targets.host.vector.variants import Eager, Exact

_FUNCTION = re.compile(r"^define .*?^}", re.MULTILINE | re.DOTALL)
_CALL = re.compile(r"call [^@]*@(block\.[0-9a-f]+)\((.*)")
_DECLARATION = re.compile(r"^declare [^@]*@(block\.\w+)\(.*\n", re.MULTILINE)

_MOST_TILES_INLINE = 2

_SUPPORT = f"""
declare i64 @__oscar_array_start(ptr captures(none)) speculatable nounwind willreturn nosync memory(none)
declare i64 @__oscar_array_size(ptr captures(none)) speculatable nounwind willreturn nosync memory(none)

define internal i64 @{STAMP}(ptr %at, i64 %stride) alwaysinline {{
  ret i64 0
}}

define internal i1 @block.inside(ptr %at, i64 %stride, i64 %steps, i64 %bytes, i64 %start, i64 %size)
    alwaysinline {{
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
}}
"""


def place_routines(text: str, known: Mapping[str, Routine], target: Target) -> str:
    """The module with a variant chosen, and defined, for each call of a routine that it declares."""
    variants: dict[Exact | Eager, None] = {}

    def place(match: re.Match[str]) -> str:
        if "@block." not in match[0]:
            return match[0]
        function, numbers = Function(match[0]), count()
        for instruction in function.instructions():
            if call := _CALL.search(instruction.text):
                site = _Site(function, instruction, known[call[1]], ssa.split(call[2]), numbers)
                variant = site.place(target)
                variants.update(
                    dict.fromkeys([variant, variant.fallback] if isinstance(variant, Eager) else [variant])
                )
        return str(function)

    placed = _FUNCTION.sub(place, _DECLARATION.sub("", text))
    return "\n".join(
        [placed, _SUPPORT, *(each for variant in variants for each in variant.definitions()), ""]
    )


def _spare_register_bytes(target: Target) -> int:
    """How much may stay in vector registers while a loop runs: half of them."""
    registers = 32 if target.architecture == "aarch64" or register_bytes(target) == 64 else 16
    return registers // 2 * register_bytes(target)


class _Site:
    def __init__(
        self,
        function: Function,
        call: Instruction,
        routine: Routine,
        arguments: list[str],
        numbers: Iterator[int],
    ) -> None:
        self._function, self._call, self._routine, self._numbers = function, call, routine, numbers
        names = [parameter.split()[1] for parameter in routine.parameters]
        self._arguments = arguments[: len(names)]
        self._values = dict(zip(names, map(ssa.operand, self._arguments), strict=True))
        self._stamps = dict(zip(routine.tiles, map(ssa.operand, arguments[len(names) :]), strict=True))

    def place(self, target: Target) -> Exact | Eager:
        """Rewrites the call, and gives the variant that it now names."""
        variant, arguments = self._variant(target), self._arguments
        if isinstance(variant, Eager):
            safe, tiles, lines = "true", [], self._call.preceding
            for number in variant.held:
                inside, tile = self._hold(variant, number)
                safe = self._define(f"and i1 {safe}, {inside}", lines)
                tiles.append(tile)
            for number in self._routine.tiles if self._routine.exit else ():
                if number not in variant.held:
                    at, stride = self._values[f"%at{number}"], self._values[f"%stride{number}"]
                    safe = self._inside(safe, number, at, stride, lines)
            arguments = [f"i1 {safe}", *tiles, *arguments]
        self._call.text = f"call {self._routine.returns} @{variant.name}({', '.join(arguments)})"
        return variant

    def _variant(self, target: Target) -> Exact | Eager:
        routine, function, call = self._routine, self._function, self._call
        assert routine.result
        in_loop = call.block in function.reached(function.successors(call.block), None)
        if not in_loop or (len(routine.tiles) > _MOST_TILES_INLINE and not routine.exit):
            return Exact(routine, target, apart=True)  # Inlining would gain little, and take long.
        tested = routine.exit is not None and not self._never_stops()
        if routine.exit:
            # Looking an array up costs more than one call gains, so it must be done outside the loop.
            roots = [self._root(self._values[f"%at{number}"]) for number in routine.tiles]
            if not all(function.is_invariant(root, call.block) for root in roots):
                return Exact(routine, target)
            stop = Stop(self._values["%limit"], routine.exit.margin, routine.result.signed)
            if tested and not (call.result and only_prunes(function, call.result, stop)):
                return Exact(routine, target)
        room, held = _spare_register_bytes(target), []
        for number, element in routine.tiles.items():
            size, stamp = routine.form.rows * routine.form.width * element.size, self._stamps[number]
            taken = stamp in function.definitions and f"@{STAMP}(" in function.definitions[stamp].text
            if taken and function.is_invariant(stamp, call.block) and size <= room:
                room -= size
                held.append(number)
        return Eager(routine, target, tuple(held), tested) if held or routine.exit else Exact(routine, target)

    def _never_stops(self) -> bool:
        routine, ends = self._routine, (self._values["%start"], self._values["%limit"])
        assert routine.result
        if not all(re.fullmatch(r"-?\d+", each) for each in ends):
            return False
        start, limit = (routine.result.wrap(int(each)) for each in ends)
        return limit > start + routine.form.shape.high * routine.form.rows * routine.form.width

    def _hold(self, variant: Eager, number: int) -> tuple[str, str]:
        """Loads a tile where its stamp is taken. Gives whether that was safe, and the tile as an argument."""
        stamp = self._function.definitions[self._stamps[number]]
        at, stride = map(ssa.operand, ssa.split(stamp.text.partition(f"@{STAMP}(")[2]))
        inside, type = self._inside("true", number, at, stride, stamp.preceding), variant.tile_type(number)
        load = f"call {type} @{variant.name}.load{number}(i1 {inside}, ptr {at}, i64 {stride})"
        return inside, f"{type} {self._define(load, stamp.preceding)}"

    def _inside(self, so_far: str, number: int, at: str, stride: str, lines: list[str]) -> str:
        """Whether the tile is inside its array and `so_far` holds, by one test in the loop for both."""
        root, form = self._root(at), self._routine.form
        definition = self._function.definitions.get(root)
        if local := definition and re.match(r"alloca \[(\d+) x i8\], align", definition.text):
            start, size = self._define(f"ptrtoint ptr {root} to i64", lines), local[1]
        else:
            start, size = (
                self._define(f"call i64 @__oscar_array_{part}(ptr {root})", lines)
                for part in ("start", "size")
            )
        size = self._define(f"select i1 {so_far}, i64 {size}, i64 0", lines)
        extent = f"i64 {stride}, i64 {form.rows - 1}, i64 {form.width * self._routine.tiles[number].size}"
        return self._define(f"call i1 @block.inside(ptr {at}, {extent}, i64 {start}, i64 {size})", lines)

    def _root(self, pointer: str) -> str:
        """The one pointer from which this one is derived, or else itself. It says only where to look."""
        roots, seen, pending = set(), set(), [pointer]
        while pending:
            value = pending.pop()
            if value not in seen:
                seen.add(value)
                definition = self._function.definitions.get(value)
                if definition and definition.text.startswith("getelementptr "):
                    pending.append(ssa.operand(ssa.split(definition.text)[1]))
                elif definition and definition.text.startswith("phi "):
                    pending += [source for source, _ in ssa.incoming(definition)]
                elif definition and definition.text.startswith("select "):
                    pending += map(ssa.operand, ssa.split(definition.text)[1:3])
                else:
                    roots.add(value)
        return roots.pop() if len(roots) == 1 else pointer

    def _define(self, instruction: str, lines: list[str]) -> str:
        name = f"%site.{next(self._numbers)}"
        lines.append(f"  {name} = {instruction}")
        return name
