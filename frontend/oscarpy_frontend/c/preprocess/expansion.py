"""Macro expansion (C99 6.10.3).

Tokens wait on a stack. Expanding a macro pushes the macro itself and then its replacement, and the macro
stays disabled until it is popped again. A name that is met while its macro is disabled never expands.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import takewhile

from oscarpy_frontend.c.preprocess import limits
from oscarpy_frontend.c.preprocess.lexer import kind_of, spell, unspaced
from oscarpy_frontend.c.preprocess.macros import Macro, Piece
from oscarpy_frontend.c.preprocess.tokens import Token
from oscarpy_frontend.errors import SourceError
from oscarpy_frontend.source import GENERATED, Span

# The limits on tokens bound time, so work that makes few tokens is charged as tokens too.
_CHARACTERS_PER_TOKEN = 8
"""A token made by `#` or `##` counts once for this many characters, since each step can double its length."""
_TOKENS_PER_CALL = 6
"""What a macro's call counts for beyond its body, since even an empty macro takes time."""
_SPACE = Token("other", "", GENERATED, spaced=True)


class _Final(Token):
    """A macro's name that is no longer a candidate for expansion."""

    __slots__ = ()


class Stream:
    """Tokens that wait to be scanned. `refill` gives more, for a call that continues past a directive."""

    def __init__(
        self, tokens: list[Token], disabled: set[str], refill: Callable[[], list[Token] | None] | None
    ) -> None:
        self.stack: list[Token | Macro] = list(reversed(tokens))
        self.disabled = disabled
        self.refill = refill
        self.ends_in_space = False

    def insert_space(self) -> None:
        """Puts a space before the next token. The space shows only in a string that `#` makes."""
        for index in range(len(self.stack) - 1, -1, -1):
            if isinstance(token := self.stack[index], Token):
                self.stack[index] = token._replace(spaced=True)
                return
        self.ends_in_space = True

    def peek(self) -> Token | None:
        while self.stack:
            top = self.stack[-1]
            if isinstance(top, Token):
                return top
            self.disabled.discard(top.name)
            self.stack.pop()
        return None

    def take(self, user: Token) -> Token:
        """The next token, unexpanded, of the arguments of `user`."""
        while (token := self.peek()) is None:
            more = self.refill() if self.refill else None
            if more is None:
                raise SourceError(user.span, f"the arguments of '{user.text}' are not complete")
            self.stack.extend(reversed(more))
        self.stack.pop()
        return _Final(*token) if token.text in self.disabled else token

    def parenthesised(self, user: Token) -> list[Token]:
        """The tokens from the `(` that must come next to its `)`, with both."""
        tokens = [self.take(user)]
        if tokens[0].text != "(":
            raise SourceError(user.span, f"'{user.text}' must be followed by '('")
        depth = 1
        while depth:
            token = self.take(user)
            depth += (token.text == "(") - (token.text == ")")
            tokens.append(token)
        return tokens


Builtin = Callable[[Token, Stream], list[Token]]
"""A name such as `__LINE__` whose replacement is computed. It may take operands from the stream."""


@dataclass
class _Call:
    macro: Macro
    span: Span
    arguments: list[list[Token]]
    expanded: dict[int, list[Token]] = field(default_factory=dict)
    omits_rest: bool = False


class Expander:
    def __init__(self, builtins: Mapping[str, Builtin]) -> None:
        self.macros: dict[str, Macro | Builtin] = dict(builtins)
        self._disabled: set[str] = set()
        self._depth = 0
        self._work = 0
        self._work_before_use = 0
        self._use = Token("name", "", GENERATED)

    @property
    def in_argument(self) -> bool:
        """Whether what is being expanded will be scanned again."""
        return self._depth > 0

    def expand(
        self, tokens: list[Token], refill: Callable[[], list[Token] | None] | None = None
    ) -> list[Token]:
        stream = Stream(tokens, self._disabled, refill)
        stack, macros, disabled = stream.stack, self.macros, self._disabled
        output: list[Token] = []
        while stack:
            token = stack.pop()
            if isinstance(token, Macro):
                disabled.discard(token.name)
            elif (macro := macros.get(token.text)) is None or isinstance(token, _Final):
                output.append(token)
            elif token.text in disabled:
                output.append(_Final(*token))
            elif not isinstance(macro, Macro):
                output += macro(token, stream)
            elif not self._replace(token, macro, stream):
                output.append(token)
        if stream.ends_in_space and self.in_argument:
            output.append(_SPACE)
        return output

    def operands(self, user: Token, stream: Stream) -> list[Token]:
        """What stands in the parentheses after a builtin, expanded."""
        tokens = self._expand_argument(stream.parenthesised(user)[1:-1], user.span)
        return _without_placeholders(tokens)

    def _expand_argument(self, tokens: list[Token], call: Span) -> list[Token]:
        if self._depth == limits.ARGUMENT_DEPTH:
            raise SourceError(call, f"macro calls nest past the limit of {limits.ARGUMENT_DEPTH} levels")
        self._depth += 1
        expanded = self.expand(tokens)
        self._depth -= 1
        return expanded

    def charge(self, tokens: int, span: Span) -> None:
        """Counts tokens against the limit for the translation unit."""
        self._work += tokens
        if self._work > limits.UNIT_TOKENS:
            raise SourceError(span, f"the source expands past the limit of {limits.UNIT_TOKENS:,} tokens")

    def _charge_use(self, tokens: int) -> None:
        self.charge(tokens, self._use.span)
        if self._work - self._work_before_use > limits.EXPANSION_TOKENS:
            message = f"'{self._use.text}' expands past the limit of {limits.EXPANSION_TOKENS:,} tokens"
            raise SourceError(self._use.span, message)

    def _replace(self, name: Token, macro: Macro, stream: Stream) -> bool:
        """Pushes the macro's replacement, unless it needs arguments and none follow."""
        if not self._disabled and not self._depth:
            self._use, self._work_before_use = name, self._work
        if macro.parameters is None:
            call = _Call(macro, name.span, [])
        elif (following := stream.peek()) and following.text == "(":
            tokens = stream.parenthesised(name)
            self._charge_use(len(tokens))
            call = _bind(macro, len(macro.parameters), name.span.to(tokens[-1].span), tokens[1:-1])
        else:
            return False
        body = self._substitute(call, macro.body)
        replacement = _without_placeholders(body, name.spaced)
        if _ends_in_space(body) or (name.spaced and not replacement):
            stream.insert_space()
        if replacement:
            self._disabled.add(macro.name)
            stream.stack.append(macro)
            stream.stack.extend(reversed(replacement))
        return True

    def _substitute(self, call: _Call, pieces: tuple[Piece, ...]) -> list[Token]:
        """The body with its arguments in place. An empty operand leaves a token with no text."""
        result: list[Token] = []
        self._charge_use(len(pieces) + _TOKENS_PER_CALL)
        for piece in pieces:
            kind, text, _, spaced, _ = piece.token
            own = Token(kind, text, call.span, spaced, call.macro.name)
            if piece.optional is not None:
                has_rest = any(token.text for token in self._argument(call, len(call.arguments) - 1))
                tokens = self._substitute(call, piece.optional) if has_rest else []
            elif piece.parameter is None:
                tokens = [own]
            else:
                as_written = piece.quoted or piece.joins_previous or piece.joins_next
                tokens = (
                    call.arguments[piece.parameter] if as_written else self._argument(call, piece.parameter)
                )
                self._charge_use(len(tokens))
            if piece.quoted:
                self._charge_use(sum(len(token.text) for token in tokens) // _CHARACTERS_PER_TOKEN)
                tokens = [self._made(own, _quote(_without_placeholders(tokens)), "'#'")]
            first = tokens[0] if tokens else own._replace(text="")
            if not piece.joins_previous:
                keeps_own = first.spaced == spaced or (first.spaced and not piece.joins_next)
                result.append(first if keeps_own else first._replace(spaced=spaced))
            elif result[-1].text == "," and _is_rest(call.macro, piece):
                # GNU: the comma of `, ## __VA_ARGS__` goes when there are no such arguments.
                result[-1:] = [result[-1]._replace(text="")] if call.omits_rest else [result[-1], *tokens[:1]]
            else:
                result[-1] = self._paste(result[-1], first, own)
            result += tokens[1:]
        return result

    def _argument(self, call: _Call, index: int) -> list[Token]:
        if index not in call.expanded:
            call.expanded[index] = self._expand_argument(unspaced(call.arguments[index]), call.span)
        return call.expanded[index]

    def _paste(self, left: Token, right: Token, place: Token) -> Token:
        if not right.text:
            return left
        if not left.text:
            return right._replace(spaced=left.spaced)
        return self._made(place._replace(spaced=left.spaced), left.text + right.text, "'##'")

    def _made(self, place: Token, text: str, operator: str) -> Token:
        self._charge_use(len(text) // _CHARACTERS_PER_TOKEN)
        kind = kind_of(text)
        if kind is None:
            raise SourceError(
                place.span, f"{operator} in '{place.macro}' makes '{text}', which is not one token"
            )
        return place._replace(kind=kind, text=text)


def string_literal(text: str) -> str:
    return f'"{_escape(text)}"'


def _escape(text: str) -> str:
    return re.sub(r'["\\]', r"\\\g<0>", text)


def _quote(tokens: list[Token]) -> str:
    literals = ("string", "character")
    return f'"{spell([t._replace(text=_escape(t.text)) if t.kind in literals else t for t in tokens])}"'


def _is_rest(macro: Macro, piece: Piece) -> bool:
    return macro.variadic and not piece.quoted and piece.parameter == len(macro.parameters or ()) - 1


def _without_placeholders(tokens: list[Token], spaced: bool = False) -> list[Token]:
    """Drops the empty operands, passing their spaces on. `spaced` puts a space before the first token."""
    result: list[Token] = []
    owed = spaced
    for token in tokens:
        if token.text:
            result.append(token._replace(spaced=True) if owed and not token.spaced else token)
        owed = not token.text and (owed or token.spaced)
    return result


def _ends_in_space(tokens: list[Token]) -> bool:
    return any(token.spaced for token in takewhile(lambda token: not token.text, reversed(tokens)))


def _bind(macro: Macro, count: int, span: Span, tokens: list[Token]) -> _Call:
    """Splits what stands between a call's parentheses into `count` arguments."""
    arguments: list[list[Token]] = [[]]
    depth = 0
    for token in tokens:
        depth += (token.text == "(") - (token.text == ")")
        if token.text == "," and depth == 0 and not (macro.variadic and len(arguments) == count):
            arguments.append([])
        else:
            arguments[-1].append(token)
    if not tokens and count <= macro.variadic:
        arguments = []
    omits_rest = macro.variadic and len(arguments) == count - 1
    if len(arguments) + omits_rest != count:
        needed = f"at least {count - 1}" if macro.variadic else str(count)
        noun = "argument" if needed == "1" else "arguments"
        raise SourceError(span, f"the macro '{macro.name}' takes {needed} {noun}, not {len(arguments)}")
    return _Call(macro, span, [*arguments, []] if omits_rest else arguments, omits_rest=omits_rest)
