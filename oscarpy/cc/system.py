"""The system's C compiler, which does all that needs no parallelizing."""

from __future__ import annotations

import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass

from oscarpy.compiler.gcc_words import Option
from oscarpy_frontend.errors import Error

_USUAL_NAMES = ("cc", "gcc", "clang")
_INSIDE = "OSCARPY_CC_INSIDE"
"""Set for the system's compiler, so that one which leads back to `oscarpy-cc` is an error, not a loop."""


class Refusal(Exception):
    """oscarpy cannot take a file or a link, which is left to the system's compiler. The text says why."""


@dataclass(frozen=True)
class SystemCompiler:
    command: tuple[str, ...]
    quiet: bool

    @staticmethod
    def find(quiet: bool) -> SystemCompiler:
        if os.environ.get(_INSIDE):
            raise Error("the system's compiler is oscarpy-cc itself; name the real one in OSCARPY_CC")
        try:
            named = shlex.split(os.environ.get("OSCARPY_CC", ""))
        except ValueError as error:
            raise Error(f"OSCARPY_CC is not a command: {error}") from None
        if named and not shutil.which(named[0]):
            raise Error(f"OSCARPY_CC names '{named[0]}', which is not a program")
        ourselves = os.path.realpath(sys.argv[0])
        usual = (
            name for name in _USUAL_NAMES if os.path.realpath(shutil.which(name) or ourselves) != ourselves
        )
        if not (command := named or list(usual)[:1]):
            raise Error(
                "oscarpy-cc needs gcc or clang, to assemble and link; install one, or name it in OSCARPY_CC"
            )
        return SystemCompiler(tuple(command), quiet)

    def run(self, options: Sequence[Option]) -> int:
        """Runs it as the user would have, and gives its exit status."""
        # Descriptors stay open, for make's job server and for paths such as /dev/fd/3.
        done = subprocess.run(
            self._words(options), env=os.environ | {_INSIDE: "1"}, close_fds=False, check=False
        )
        return done.returncode if done.returncode >= 0 else 128 - done.returncode

    def ask(self, options: Sequence[Option], purpose: str) -> tuple[str, str]:
        """Runs it unseen, and gives its standard output and error."""
        environment = os.environ | {_INSIDE: "1", "LC_ALL": "C"}
        # Either would have the run overwrite the list of dependencies that the user asked for.
        for name in ("DEPENDENCIES_OUTPUT", "SUNPRO_DEPENDENCIES"):
            environment.pop(name, None)
        done = subprocess.run(
            self._words(options), env=environment, stdin=subprocess.DEVNULL, capture_output=True, check=False
        )
        output, diagnostics = os.fsdecode(done.stdout), os.fsdecode(done.stderr)
        if done.returncode:
            raise Refusal(f"{purpose} fails:\n{diagnostics.strip()}")
        return output, diagnostics

    def note(self, subject: str, reason: object) -> None:
        if not self.quiet:
            print(f"oscarpy-cc: note: {subject} is left to the system's compiler: {reason}", file=sys.stderr)

    def _words(self, options: Sequence[Option]) -> list[str]:
        words, language = [*self.command], ""
        for option in options:
            if not option.name and option.language != language:
                language = option.language
                words += ["-x", language or "none"]
            words += option.words
        return words
