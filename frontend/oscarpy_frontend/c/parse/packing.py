"""Follows `#pragma pack`, which limits the alignment of the members of later structs and unions."""

from __future__ import annotations

from oscarpy_frontend.c.preprocess.tokens import Token
from oscarpy_frontend.errors import SourceError

_LIMITS = ("0", "1", "2", "4", "8", "16")


class Packing:
    def __init__(self) -> None:
        self.limit = 0
        """0 if there is none."""
        self._pushed: list[tuple[list[str], int]] = []
        """The name that each `push` gave, if any, and the limit before it."""

    def follow(self, pragma: Token) -> None:
        """The token's text is that of the pragma, with a space between its tokens."""
        words = pragma.text.split()
        operands = words[2:-1:2] if words[1:2] == ["("] and words[-1] == ")" else ["?"]
        names = [word for word in operands[1:] if word.isidentifier()]
        match [word for word in operands if word not in names]:
            case []:
                self.limit = 0
            case [limit] if limit in _LIMITS:
                self.limit = int(limit)
            case ["push"]:
                self._pushed.append((names, self.limit))
            case ["push", limit] if limit in _LIMITS:
                self._pushed.append((names, self.limit))
                self.limit = int(limit)
            case ["pop"]:
                self._pop(names)
            case _:
                raise SourceError(
                    pragma.span,
                    "#pragma pack takes (), (N), (push), (push, N) or (pop), for N of 1, 2, 4, 8 or 16",
                )

    def _pop(self, names: list[str]) -> None:
        """As with gcc, a name that was never pushed is ignored, and so is a `pop` too many."""
        named = [depth for depth, (pushed, _) in enumerate(self._pushed) if names and pushed == names]
        if self._pushed:
            depth = named[-1] if named else -1
            self.limit = self._pushed[depth][1]
            del self._pushed[depth:]
