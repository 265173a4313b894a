"""Runs the directives of a translation unit."""

from __future__ import annotations

import itertools
import re
import unicodedata
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from oscarpy_frontend.c.files import CFile
from oscarpy_frontend.c.preprocess import features, limits
from oscarpy_frontend.c.preprocess.conditions import holds
from oscarpy_frontend.c.preprocess.constants import system_constants, with_name
from oscarpy_frontend.c.preprocess.expansion import Builtin, Expander, Stream, string_literal
from oscarpy_frontend.c.preprocess.headers import (
    STANDARD_HEADERS,
    AlreadyRead,
    Headers,
    Location,
    header_name,
    why_absent,
)
from oscarpy_frontend.c.preprocess.lexer import DIGRAPHS, HAS_INCLUDE, Block, spell, split
from oscarpy_frontend.c.preprocess.macros import Macro, macro_name, parse_definition
from oscarpy_frontend.c.preprocess.tokens import Preprocessed, Token
from oscarpy_frontend.c.system import CAPACITIES, Constant, System
from oscarpy_frontend.errors import Error, SourceError
from oscarpy_frontend.source import SourceFile, Span

# These change layout or linkage, so ignoring them would change the program.
_REFUSED_PRAGMAS = ("scalar_storage_order", "redefine_extname", "ms_struct")


class SourceWarning(UserWarning):
    """A `#warning`, or a macro that is defined again in another way. Its text is a whole diagnostic."""


def preprocess(
    file: Path | CFile,
    defines: Mapping[str, str] | None = None,
    include_dirs: Sequence[Path] = (),
    system: System | None = None,
    quiet: bool = False,
    already_read: AlreadyRead | None = None,
) -> Preprocessed:
    """The tokens of a source file, with digraphs respelled and no token of kind `other`."""
    file = file if isinstance(file, CFile) else CFile(file)
    file = replace(file, flags=file.flags.with_more(defines, include_dirs))
    return Preprocessor(file, system or System(), quiet, {} if already_read is None else already_read).run()


@dataclass
class _Conditional:
    opening: Token
    active: bool
    settled: bool
    """No later branch can be taken."""
    has_else: bool = False


@dataclass
class Inclusion:
    location: Location
    identity: str
    blocks: Iterator[Block]
    presumed_name: str
    """The value of `__FILE__`. Like `line_offset`, it follows `#line`; diagnostics do not."""
    line_offset: int = 0
    include_line: int = 0
    """The presumed line of the latest `#include`."""
    conditionals: list[_Conditional] = field(default_factory=list)

    @property
    def active(self) -> bool:
        return not self.conditionals or self.conditionals[-1].active


class Preprocessor:
    def __init__(self, file: CFile, system: System, quiet: bool, already_read: AlreadyRead) -> None:
        self.file, self.system, self.quiet = file, system, quiet
        self.headers = Headers(file, already_read)
        self.constants: set[Constant] = set()
        self.stack: list[Inclusion] = []
        self.inclusions = 0
        self.included_once: set[str] = set()
        self.pushed: defaultdict[str, list[Macro | Builtin | None]] = defaultdict(list)
        self.expander = Expander(self.builtins())
        self.branches = iter(file.recording.branches) if file.recording else None

    @property
    def macros(self) -> dict[str, Macro | Builtin]:
        return self.expander.macros

    def run(self) -> Preprocessed:
        self.read(Location(STANDARD_HEADERS / "bits" / "predefined.h"))
        self.set_option("__OSCARPY_X86_STAT__", str(int(self.system.architecture == "x86_64")))
        self.set_option("__OSCARPY_JUMP_WORDS__", str(self.system.jump_words))
        self.set_option("__OSCARPY_WIDE_LOCKS__", str(int(self.system.architecture == "aarch64")))
        for name in () if self.file.flags.dialect.strict else ("linux", "unix"):
            self.set_option(name, "1")
        for name, value in self.file.flags.macros:
            self.set_option(name, value)
        tokens = [token for path in self.file.flags.forced for token in self.read(self.headers.forced(path))]
        tokens += self.read(Location(self.file.path))
        if self.file.flags.dialect.strict and (token := next(filter(_has_trigraph, tokens), None)):
            raise SourceError(token.span, "trigraphs are not supported")
        return Preprocessed(tuple(map(_finished, tokens)), self.headers.inputs, frozenset(self.constants))

    def read(self, location: Location) -> list[Token]:
        output: list[Token] = []
        self.enter(location)
        while self.stack:
            while (text := self.next_text()) is not None:
                output += self.noted(self.expander.expand(text, self.next_text), self.system.names_constants)
            self.leave()
        return output

    def leave(self) -> None:
        if unclosed := self.stack.pop().conditionals:
            raise SourceError(unclosed[-1].opening.span, f"this #{unclosed[-1].opening.text} has no #endif")

    def noted(self, tokens: list[Token], with_names: bool) -> Iterator[Token]:
        """The tokens, noting each system constant that became a number. `with_names` keeps its name."""
        constants = system_constants()
        for token in tokens:
            if token.macro and token.macro in constants and token.kind == "number":
                macro = self.macros.get(token.macro)
                if isinstance(macro, Macro) and _is_ours(macro) and macro.body[0].token.text == token.text:
                    if with_names and macro.name not in CAPACITIES:
                        yield from with_name(token, macro.name)
                        continue
                    self.constants.add(constants[macro.name])
            yield token

    def warn(self, span: Span, message: str) -> None:
        if not self.quiet:
            warnings.warn(f"{span}: warning: {message}", SourceWarning, stacklevel=1)

    def enter(self, location: Location) -> None:
        file = self.headers.load(location.path)
        if file.identity not in self.included_once:
            self.stack.append(
                Inclusion(location, file.identity, iter(file.blocks), string_literal(file.name))
            )

    def next_text(self) -> list[Token] | None:
        """Runs directives up to the next text that is not skipped. Gives None at the end of a file."""
        while block := next(self.stack[-1].blocks, None):
            tokens, active = block.tokens, self.stack[-1].active
            self.expander.charge(len(tokens) if active else 1, tokens[0].span)
            if not block.is_directive:
                if active:
                    return tokens
            elif active and [token.text for token in tokens[1:3]] == ["pragma", "pack"]:
                return [_whole_pragma(tokens[1].span, tokens[2:])]
            elif len(tokens) > 1:
                self.directive(tokens[1], tokens[2:], active)
        return None

    def directive(self, name: Token, operands: list[Token], active: bool) -> None:
        match name.text:
            case "if" | "ifdef" | "ifndef":
                taken = active and self.test(name, operands)
                self.stack[-1].conditionals.append(_Conditional(name, taken, settled=taken or not active))
            case "elif" | "elifdef" | "elifndef" | "else" | "endif":
                self.next_branch(name, operands)
            case _ if not active:
                pass
            case "define":
                self.define(parse_definition(name, operands))
            case "undef":
                self.set_macro(macro_name(name, operands), None)
            case "include" | "include_next":
                self.include(name, operands)
            case "line":
                self.set_line(name, operands)
            case _ if name.kind == "number":
                self.set_line(name, [name, *operands])
            case "pragma":
                self.pragma(name.span, operands)
            case "error":
                raise SourceError(name.span, f"#error {spell(operands)}".rstrip())
            case "warning":
                self.warn(name.span, f"#warning {spell(operands)}")
            case "ident" | "sccs":
                pass
            case _:
                raise SourceError(name.span, f"unknown directive #{name.text}")

    def next_branch(self, name: Token, operands: list[Token]) -> None:
        conditionals = self.stack[-1].conditionals
        if not conditionals:
            raise SourceError(name.span, f"this #{name.text} has no #if")
        current = conditionals[-1]
        if name.text == "endif":
            conditionals.pop()
            return
        if current.has_else:
            raise SourceError(name.span, f"this #{name.text} comes after #else")
        current.has_else = name.text == "else"
        current.active = not current.settled and (current.has_else or self.test(name, operands))
        current.settled |= current.active

    def test(self, name: Token, operands: list[Token]) -> bool:
        if self.branches and not self.stack[-1].location.is_shipped:
            return next(self.branches, "0") == "1"
        if name.text.endswith("def"):
            return (macro_name(name, operands) in self.macros) != name.text.endswith("ndef")
        self.macros["defined"] = self.defined
        tokens = list(self.noted(self.expander.expand(operands), with_names=False))
        del self.macros["defined"]
        return holds(name, tokens, self.file.flags.dialect)

    def define(self, macro: Macro) -> None:
        earlier = self.macros.get(macro.name)
        if isinstance(earlier, Macro) and not earlier.same_as(macro) and not _is_ours(earlier, macro):
            self.warn(macro.span, f"this definition of '{macro.name}' replaces the one at {earlier.span}")
        self.set_macro(macro.name, macro)

    def set_macro(self, name: str, macro: Macro | Builtin | None) -> None:
        if macro:
            self.macros[name] = macro
        else:
            self.macros.pop(name, None)

    def set_option(self, name: str, value: str | None) -> None:
        """`-D`, or `-U` if there is no value. The last of several for one name holds."""
        if value is None:
            self.set_macro(name, None)
            return
        source = SourceFile("<command line>", f"#define {name} {value}")
        if not re.fullmatch(r"(?!\d)[\w$]+(\([^()]*\))?", name) or re.search(
            "[\r\n\ud800-\udc7f]", source.text
        ):
            raise Error(f"cannot define {name!r} as {value!r}: it takes a C name and a value on one line")
        _, directive, *operands = split(source)[0].tokens
        macro = parse_definition(directive, operands)
        self.set_macro(macro.name, macro)

    def include(self, directive: Token, operands: list[Token]) -> None:
        name = header_name(directive, self.expander.expand(operands))
        span = operands[0].span.to(operands[-1].span)
        self.inclusions += 1
        if len(self.stack) > limits.INCLUDE_DEPTH:
            raise SourceError(span, f"#include nests past the limit of {limits.INCLUDE_DEPTH} levels")
        if self.inclusions > limits.INCLUSIONS:
            raise SourceError(span, f"#include is used past the limit of {limits.INCLUSIONS:,} times")
        location = self.headers.find(name, span, self.stack[-1].location, directive.text.endswith("_next"))
        if location is None:
            raise SourceError(span, why_absent(name))
        self.stack[-1].include_line = span.end_line + self.stack[-1].line_offset
        self.enter(location)

    def set_line(self, directive: Token, operands: list[Token]) -> None:
        tokens = self.expander.expand(operands)
        if not tokens or not re.fullmatch("[0-9]{1,10}", tokens[0].text):
            raise SourceError(directive.span, "#line needs a line number")
        self.stack[-1].line_offset = int(tokens[0].text) - operands[-1].span.end_line - 1
        if len(tokens) > 1:
            if tokens[1].kind != "string":
                raise SourceError(tokens[1].span, "#line takes a file name in quotes")
            self.stack[-1].presumed_name = tokens[1].text

    def pragma(self, span: Span, operands: list[Token]) -> None:
        match [token.text for token in operands]:
            case ["once"]:
                self.included_once.add(self.stack[-1].identity)
            case ["push_macro", "(", name, ")"]:
                self.pushed[name].append(self.macros.get(name.strip('"')))
            case ["pop_macro", "(", name, ")"] if self.pushed[name]:
                self.set_macro(name.strip('"'), self.pushed[name].pop())
            case ["GCC", "error", message]:
                raise SourceError(span, message.strip('"'))
            case [name, *_] if name in _REFUSED_PRAGMAS:
                raise SourceError(span, f"#pragma {name} is not supported")

    def builtins(self) -> dict[str, Builtin]:
        counter = itertools.count()
        return {
            "__LINE__": _constant(lambda name: str(name.span.line + self.stack[-1].line_offset)),
            "__FILE__": _constant(lambda _: self.stack[-1].presumed_name),
            "__FILE_NAME__": _constant(lambda _: re.sub('(?<=").*/', "", self.stack[-1].presumed_name)),
            "__BASE_FILE__": _constant(lambda _: string_literal(self.headers.load(self.file.path).name)),
            "__INCLUDE_LEVEL__": _constant(lambda _: str(len(self.stack) - 1)),
            "__COUNTER__": _constant(lambda _: str(next(counter))),
            "__has_attribute": self.membership(features.ATTRIBUTES),
            "__has_builtin": self.membership(features.BUILTINS),
            **dict.fromkeys(HAS_INCLUDE, self.has_include),
            "_Pragma": self.pragma_operator,
        }

    def membership(self, names: frozenset[str]) -> Builtin:
        return lambda name, stream: _truth(name, spell(self.expander.operands(name, stream)) in names)

    def defined(self, name: Token, stream: Stream) -> list[Token]:
        following = stream.peek()
        if following and following.text == "(":
            operands = stream.parenthesised(name)[1:-1]
        else:
            operands = [stream.take(name)] if following else []
        if len(operands) != 1 or operands[0].kind != "name":
            raise SourceError(name.span, "'defined' needs one macro name")
        return _truth(name, operands[0].text in self.macros)

    def has_include(self, name: Token, stream: Stream) -> list[Token]:
        header = header_name(name, self.expander.operands(name, stream))
        return _truth(name, self.headers.exists(header, self.stack[-1].location, name.text.endswith("_next")))

    def pragma_operator(self, name: Token, stream: Stream) -> list[Token]:
        if self.expander.in_argument:
            return [name]
        operands = self.expander.operands(name, stream)
        if len(operands) != 1 or operands[0].kind != "string":
            raise SourceError(name.span, "_Pragma needs one string")
        text = re.sub(r'\\(["\\])', r"\1", operands[0].text.partition('"')[2][:-1])
        for block in split(SourceFile(f"<_Pragma at {name.span}>", text)):
            if block.tokens[0].text == "pack":
                return [_whole_pragma(name.span, block.tokens)]
            self.pragma(name.span, block.tokens)
        return []


def _constant(spelling: Callable[[Token], str]) -> Builtin:
    def replace(name: Token, _: Stream) -> list[Token]:
        text = spelling(name)
        return [name._replace(kind="string" if text.endswith('"') else "number", text=text)]

    return replace


def _whole_pragma(span: Span, operands: list[Token]) -> Token:
    return Token("pragma", " ".join(token.text for token in operands), span, spaced=True)


def _truth(place: Token, value: bool) -> list[Token]:
    return [place._replace(kind="number", text=str(int(value)))]


def _is_ours(*macros: Macro) -> bool:
    """Whether a standard header defines one of the macros, so that its spelling is not the user's concern."""
    return any(macro.span.file.name.endswith(".h>") for macro in macros)


def _has_trigraph(token: Token) -> bool:
    """Outside a literal, one is a syntax error anyway."""
    return "??" in token.text and re.search(r"\?\?[=/'()!<>-]", token.text) is not None


def _finished(token: Token) -> Token:
    if token.kind != "other":
        return token._replace(text=DIGRAPHS[token.text]) if token.text in DIGRAPHS else token
    character = token.text[0]
    if character in "'\"":
        raise SourceError(token.span, f"this {character} has no closing {character} on its line")
    if "\udc80" <= character <= "\udcff":
        what = f"byte 0x{ord(character) & 0xFF:02X}"
    elif character.isascii() and character.isprintable():
        what = f"'{character}'"
    else:
        what = f"character U+{ord(character):04X} {unicodedata.name(character, '').lower()}".rstrip()
    raise SourceError(token.span, f"stray {what} in the program")
