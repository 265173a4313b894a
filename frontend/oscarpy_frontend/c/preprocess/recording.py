"""Records a file and its headers, with the branches that the system's compiler takes through them.

The shipped headers define fewer macros than the system's, and some that those hide under a strict standard.
A file that shares its structs with files that the system's compiler builds must not see the difference. So
each `#if` of the program's own is tested on a second table of macros, which is that compiler's.
"""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from oscarpy_frontend.c.files import CFile, Recording
from oscarpy_frontend.c.preprocess.expansion import Builtin
from oscarpy_frontend.c.preprocess.headers import Location
from oscarpy_frontend.c.preprocess.lexer import split
from oscarpy_frontend.c.preprocess.macros import Macro, parse_definition
from oscarpy_frontend.c.preprocess.preprocessor import Preprocessor
from oscarpy_frontend.c.preprocess.tokens import Token
from oscarpy_frontend.c.system import System
from oscarpy_frontend.errors import SourceError
from oscarpy_frontend.source import SourceFile

COMMAND_LINE = "<command-line>"
"""The file in which `-include` is taken to stand, at line 0."""


@dataclass(frozen=True)
class SystemMacros:
    """`#define` and `#undef` lines, as `cc -E -dD` prints them."""

    at_start: Sequence[str]
    """The compiler's own, and those of the command line."""
    by_include: Mapping[tuple[str, int], Sequence[str]]
    """For the normalised file name and the line of each `#include`, all that it brought."""


def record(file: CFile, system: System, macros: SystemMacros) -> tuple[Recording, frozenset[str]]:
    """The recording, and the names that the shipped headers gave the file."""
    recorder = _Recorder(file, system, macros)
    tokens = recorder.run().tokens
    shipped = frozenset(token.text for token in tokens if token.span.file.name.endswith(".h>"))
    return Recording(recorder.headers.stored, "".join(recorder.outcomes)), shipped


class _Recorder(Preprocessor):
    def __init__(self, file: CFile, system: System, macros: SystemMacros) -> None:
        super().__init__(file, system, quiet=True, already_read={})
        self.outcomes: list[str] = []
        self._by_include = macros.by_include
        self._theirs = dict(self.macros)
        self._own: dict[str, Macro] = {}
        """The macros that the program's files have defined."""
        self._run_directives(macros.at_start)

    def test(self, name: Token, operands: list[Token]) -> bool:
        if self.stack[-1].location.is_shipped:
            return super().test(name, operands)
        ours, self.expander.macros = self.macros, self._theirs
        outcome = super().test(name, operands)
        self.expander.macros = ours
        self.outcomes.append(str(int(outcome)))
        return outcome

    def set_macro(self, name: str, macro: Macro | Builtin | None) -> None:
        super().set_macro(name, macro)
        if self.stack and not self.stack[-1].location.is_shipped:
            self._theirs.pop(name, None)
            self._own.pop(name, None)
            if macro:
                self._theirs[name] = macro
            if isinstance(macro, Macro):
                self._own[name] = macro

    def enter(self, location: Location) -> None:
        includer = self.stack[-1] if self.stack else None
        if location.is_shipped and includer and not includer.location.is_shipped:
            place = os.path.normpath(includer.presumed_name[1:-1]), includer.include_line
            self._run_directives(self._by_include.get(place, ()))
        elif location.is_shipped and not includer and location.next_directory:
            self._run_directives(self._by_include.get((COMMAND_LINE, 0), ()))
        super().enter(location)

    def define(self, macro: Macro) -> None:
        own = self._own.get(macro.name)
        is_kept = own and self._theirs.get(macro.name) is own
        if own and is_kept and self.stack[-1].location.is_shipped and not own.same_as(macro):
            raise SourceError(own.span, f"oscarpy's {macro.span.file.name} has another '{macro.name}'")
        super().define(macro)

    def _run_directives(self, lines: Sequence[str]) -> None:
        for block in split(SourceFile("<system.h>", "\n".join(lines))):
            _, directive, *operands = block.tokens
            if directive.text == "undef":
                self._theirs.pop(operands[0].text, None)
            else:
                self._theirs[operands[0].text] = parse_definition(directive, operands)
