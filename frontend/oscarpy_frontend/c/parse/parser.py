"""Feeds tokens to the LALR parser, deciding which names are types, and words its syntax errors."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from lark import UnexpectedToken
from lark.parse_tree_builder import ParseTreeBuilder
from lark.parsers.lalr_analysis import Shift
from lark.tree import Tree

from oscarpy_frontend import limits
from oscarpy_frontend.c.dialect import DEFAULT, Dialect
from oscarpy_frontend.c.parse import syntax as c
from oscarpy_frontend.c.parse.builder import Builder, after
from oscarpy_frontend.c.parse.lexemes import lexemes
from oscarpy_frontend.c.parse.syntax import Lexeme
from oscarpy_frontend.c.parse.tables import grammar, keywords
from oscarpy_frontend.c.preprocess.tokens import Token
from oscarpy_frontend.errors import SourceError

_STACK_LIMIT = 8 * limits.NESTING
"""States on the parser's stack, past which the code is refused as nested too deep.

`if (x) y; else` holds six states, the most for one level of nesting.
"""
_END = "$END"


def parse(tokens: Sequence[Token], dialect: Dialect = DEFAULT) -> c.Unit:
    """One translation unit, which takes its dialect along to `to_ir`."""
    stream = lexemes(tokens, keywords(), dialect)
    return c.Unit(_Parser(stream).run() if stream else [], dialect)


class _Callbacks:
    """Presents a builder to lark, which passes a rule's children as one list."""

    def __init__(self, builder: Builder) -> None:
        self._builder = builder

    def __getattr__(self, rule: str) -> Callable[[list[Any]], Any]:
        method = getattr(self._builder, rule)
        return lambda children: method(*children)


class _Parser:
    def __init__(self, stream: list[Lexeme]) -> None:
        self.stream = [*stream, Lexeme(_END, "", after(stream[-1].span))]
        self.builder = Builder()
        self.state: Any = grammar().parse_interactive().parser_state
        # The tables are shared, while each parse has a builder, and so scopes, of its own.
        rules: Any = ParseTreeBuilder(grammar().rules, Tree, maybe_placeholders=True)  # type: ignore[no-untyped-call]
        self.state.parse_conf.callbacks = rules.create_callback(_Callbacks(self.builder))

    def run(self) -> list[c.External]:
        feed, stack, type_names = self.state.feed_token, self.state.state_stack, self.builder.type_names
        externals: list[c.External] = []
        for position, token in enumerate(self.stream):
            if token.text in type_names and self._is_type(position):
                token = token._replace(type="TYPE_NAME")
            # A reduction may be made before the token proves wrong, so the message needs the earlier stack.
            before = stack[:]
            if len(before) > _STACK_LIMIT:
                raise SourceError(token.span, f"the code nests more than {limits.NESTING} deep")
            try:
                externals = feed(token, token.type == _END)
            except UnexpectedToken:
                stack[:] = before
                raise self._syntax_error(position) from None
        return externals

    def _reductions(self, terminal: str) -> list[str] | None:
        """The rules that the parser would reduce on this terminal, or None if it is a syntax error."""
        table, stack = self.state.parse_conf.states, self.state.state_stack[:]
        rules: list[str] = []
        while terminal in table[stack[-1]]:
            action, rule = table[stack[-1]][terminal]
            if action is Shift:
                return rules
            rules.append(rule.alias)
            del stack[len(stack) - len(rule.expansion) :]
            stack.append(table[stack[-1]][rule.origin.name][1])
        return None

    def _accepts(self, text: str) -> bool:
        return self._reductions(keywords().get(text, text)) is not None

    def _is_type(self, position: int) -> bool:
        reductions = self._reductions("TYPE_NAME")
        if reductions is None or (self.stream[position + 1].text == ":" and self._accepts("goto")):
            return False
        # The scope of a `for` ends with its body, and only this token shows that the body is complete.
        identifier = self.builder.find(self.stream[position].text, closed=reductions.count("for_loop"))
        return identifier is not None and identifier.is_type

    def _syntax_error(self, position: int) -> SourceError:
        token, previous = self.stream[position], self.stream[max(position - 1, 0)]
        if token.type in ("ALIGNED", "PACKED"):
            return SourceError(token.span, f"the attribute '{token.text}' is not supported in this position")
        if token.type == "ASM":
            return SourceError(token.span, "inline assembly is not supported outside a statement")
        if token.text == ":" and "enum" in (previous.text, self.stream[position - 2].text):
            return SourceError(token.span, "enumerations with a fixed type are not supported")
        follows_type = token.type in ("NAME", "QUALIFIER") or token.text == "*"
        if position and previous.type == "NAME" and follows_type and self._may_be_type(position - 1):
            return SourceError(previous.span, f"unknown type name '{previous.text}'")
        expected = self._expected()
        found = "at the end of the input" if token.type == _END else f"before '{token.text}'"
        unfinished = "';'" in expected and token.span.line != previous.span.end_line
        return SourceError(after(previous.span) if unfinished else token.span, f"expected {expected} {found}")

    def _may_be_type(self, position: int) -> bool:
        earlier = self.stream[position - 1]
        begins = earlier.type in ("QUALIFIER", "STORAGE", _END) or earlier.text in ("static", *";{}(,")
        known = self.builder.find(self.stream[position].text)
        return begins and (known is None or known.span == self.stream[position].span)

    def _expected(self) -> str:
        if self._accepts("goto"):
            return "a statement or '}'" if self._accepts("}") else "a statement"
        if self._accepts("NUMBER"):
            return "an expression"
        if self._accepts("TYPE_NAME") and not self._accepts("="):
            return "a declaration" if self._accepts("_Static_assert") else "a type"
        if self._accepts("NAME"):
            return "a name"
        for choices in (";)]}:", ("while", *"=({,"), ["STRING"]):
            if accepted := [text for text in choices if self._accepts(text)]:
                return " or ".join("a string" if text == "STRING" else f"'{text}'" for text in accepted)
        return "something else"
