"""Gives each token its terminal in the grammar, and deals with GNU syntax that the grammar need not see."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain

from oscarpy_frontend.c.dialect import Dialect
from oscarpy_frontend.c.parse.packing import Packing
from oscarpy_frontend.c.parse.syntax import Lexeme
from oscarpy_frontend.c.preprocess.tokens import Token
from oscarpy_frontend.errors import SourceError
from oscarpy_frontend.source import Span

_CLASSES = {
    "TYPE_WORD": "void char short int long float double signed unsigned _Bool __builtin_va_list __auto_type",
    "QUALIFIER": "const volatile restrict _Atomic",
    "STORAGE": "typedef extern auto register inline _Thread_local",
    "ASSIGNMENT": "+= -= *= /= %= &= |= ^= <<= >>=",
    "OPERATOR": "/ % << >> < > <= >= == != ^ | ||",
}
_TERMINALS = {text: terminal for terminal, texts in _CLASSES.items() for text in texts.split()}
_LITERALS = {"name": "NAME", "number": "NUMBER", "character": "CHARACTER", "string": "STRING"}

_SPELLINGS = {
    **{
        f"__{word}{end}": word
        for word in ("const", "volatile", "restrict", "inline", "signed", "typeof", "typeof_unqual")
        for end in ("", "__")
    },
    "__thread": "_Thread_local",
    "__alignof": "_Alignof",
    "__alignof__": "_Alignof",
    "__attribute": "__attribute__",
}
_C23_SPELLINGS = {
    "bool": "_Bool",
    "static_assert": "_Static_assert",
    "alignas": "_Alignas",
    "alignof": "_Alignof",
    "thread_local": "_Thread_local",
}
_C23_TERMINALS = {"true": "NUMBER", "false": "NUMBER", "nullptr": "NUMBER", "constexpr": "STORAGE"}
_TRIGRAPH = re.compile(r"\?\?[=/'()!<>-]")
_BLANK_STRING = re.compile(r'"(\s|\\[nt])*"')
_AFTER_ASM = ("(", "volatile", "goto", "inline", "{")
_WITHOUT_EFFECT = {"__extension__", "_Noreturn"}

_UNSUPPORTED = {
    "complex numbers are": "_Complex _Imaginary __complex__ __real__ __imag__",
    "128-bit integers are": "__int128 __int128_t __uint128_t",
    "_BitInt is": "_BitInt",
    "extended floating types are": "_Float16 _Float128 _Float64x __float128 __float80 __fp16 __bf16",
    "decimal floating types are": "_Decimal32 _Decimal64 _Decimal128",
    "local labels (__label__) are": "__label__",
    "Microsoft extensions are": "__cdecl __declspec __fastcall __forceinline __stdcall __try",
}
_REFUSALS = {word: what for what, words in _UNSUPPORTED.items() for word in words.split()}

# Every other attribute is a hint or asks for a warning, and a correct program means the same without it.
_UNSUPPORTED_ATTRIBUTES = {
    *("alias", "cleanup", "constructor", "copy", "destructor", "ifunc", "interrupt", "mode", "ms_struct"),
    *("naked", "returns_twice", "scalar_storage_order", "transparent_union", "weak", "weakref"),
}
_VECTOR_ATTRIBUTES = {"vector_size", "ext_vector_type", "neon_vector_type"}


def lexemes(tokens: Sequence[Token], keywords: Mapping[str, str], dialect: Dialect) -> list[Lexeme]:
    """`keywords` has the terminal of each word and punctuator that the grammar spells out."""
    terminals = {**keywords, **_TERMINALS, **(_C23_TERMINALS if dialect.is_c23 else {})}
    spellings = _SPELLINGS | (_C23_SPELLINGS if dialect.is_c23 else {})
    names = _ordinary_names(dialect)
    result: list[Lexeme] = []
    stream, packing = iter(tokens), Packing()
    for token in stream:
        text = spellings.get(token.text, token.text)
        if dialect.strict and not dialect.is_c23 and _TRIGRAPH.search(text):
            raise SourceError(token.span, "trigraphs are not supported")
        if token.kind == "pragma":
            packing.follow(token)
        elif token.text in names:
            result.append(Lexeme("NAME", text, token.span))
        elif text == "__attribute__":
            result.extend(_attributes(token, stream, keywords, dialect))
        elif text == "[" and result and result[-1].text == "[":
            result.pop()
            _skip_standard_attribute(token, stream)
        elif text in ("__asm", "__asm__"):
            result += _empty_assembly(token.span, stream, keywords)
        # ISO C code may use `asm` as a name, so it is assembly only by what follows it.
        elif result and result[-1].text == "asm" and not dialect.strict and text in _AFTER_ASM:
            result += _empty_assembly(result.pop().span, chain([token], stream), keywords)
        elif text in _REFUSALS:
            raise SourceError(token.span, f"{_REFUSALS[text]} not supported")
        elif text not in _WITHOUT_EFFECT:
            terminal = terminals.get(text) or _LITERALS.get(token.kind)
            if terminal is None:
                raise SourceError(token.span, f"stray {text!r} in the program")
            if text == "(" and result and result[-1].text == "_Atomic":
                result[-1] = result[-1]._replace(type="ATOMIC_OF")
            result.append(Lexeme(terminal, text, token.span, packing.limit))
    return result


def _empty_assembly(span: Span, stream: Iterator[Token], keywords: Mapping[str, str]) -> Iterator[Lexeme]:
    """The start of an `asm` statement, up to the token after its text, which must be blank."""
    tokens = (
        token for token in stream if _SPELLINGS.get(token.text, token.text) not in ("volatile", "inline")
    )
    if (opening := next(tokens, None)) and opening.text == "(":
        yield from (Lexeme("ASM", "asm", span), Lexeme(keywords["("], "(", opening.span))
        while (token := next(tokens, None)) and _BLANK_STRING.fullmatch(token.text):
            yield Lexeme("STRING", token.text, token.span)
        if token and token.text in (":", ")"):
            yield Lexeme(keywords[token.text], token.text, token.span)
            return
    raise SourceError(span, "inline assembly is not supported")


def _ordinary_names(dialect: Dialect) -> set[str]:
    """The words that are keywords only in other dialects."""
    lacks = {
        "restrict": dialect.year < 1999,
        "inline": dialect.year < 1999 and dialect.strict,
        "typeof": dialect.strict and not dialect.is_c23,
        "typeof_unqual": not dialect.is_c23,
    }
    return {word for word, lacking in lacks.items() if lacking}


def _skip_standard_attribute(bracket: Token, stream: Iterator[Token]) -> None:
    """Skips the rest of a `[[fallthrough]]` or the like. An attribute without a vendor's prefix is a hint."""
    depth = 2
    for token in stream:
        if token.text == ":":
            raise SourceError(token.span, "[[vendor::attributes]] are not supported; use __attribute__")
        depth += (token.text == "[") - (token.text == "]")
        if not depth:
            return
    raise SourceError(bracket.span, "expected ']]' to end this attribute")


def _attributes(
    keyword: Token, stream: Iterator[Token], keywords: Mapping[str, str], dialect: Dialect
) -> Iterator[Lexeme]:
    """What remains of one `__attribute__((...))`: its `packed` and `aligned`."""
    for first, *operand in _attribute_list(keyword, stream):
        name = first.text.removeprefix("__").removesuffix("__")
        if name in _VECTOR_ATTRIBUTES:
            raise SourceError(first.span, "vector types are not supported")
        if name in _UNSUPPORTED_ATTRIBUTES:
            raise SourceError(first.span, f"the attribute '{name}' is not supported")
        if name in ("aligned", "packed"):
            yield Lexeme(name.upper(), name, first.span)
            yield from lexemes(operand, keywords, dialect)


def _attribute_list(keyword: Token, stream: Iterator[Token]) -> list[list[Token]]:
    items: list[list[Token]] = [[]]
    depth = 0
    for position, token in enumerate(stream):
        if position < 2 and token.text != "(":
            raise SourceError(token.span, "expected '((' after '__attribute__'")
        depth -= token.text == ")"
        if depth == 0 and position:
            return [item for item in items if item]
        if token.text == "," and depth == 2:
            items.append([])
        elif token.text.startswith("__attribute") or (depth == 1 and position > 1 and token.text != ")"):
            raise SourceError(token.span, f"expected ')' before '{token.text}'")
        elif depth >= 2:
            items[-1].append(token)
        depth += token.text == "("
    raise SourceError(keyword.span, "expected '))' to end this attribute")
