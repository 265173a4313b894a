"""Builds the syntax tree as the parser reduces, and follows scopes so that it knows the typedef names."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NoReturn, TypeVar

from oscarpy_frontend import limits
from oscarpy_frontend.c.parse import syntax as c
from oscarpy_frontend.c.parse.syntax import Lexeme
from oscarpy_frontend.errors import SourceError
from oscarpy_frontend.source import Span

T = TypeVar("T")

_LEVELS = ("||", "&&", "|", "^", "&", "== !=", "< > <= >=", "<< >>", "+ -", "* / %")
_PRECEDENCE = {operator: level for level, operators in enumerate(_LEVELS) for operator in operators.split()}
_Attributes = tuple[c.Attribute, ...]
_Qualifiers = tuple[frozenset[str], _Attributes]


def after(span: Span) -> Span:
    """The place just past the span, where something is missing."""
    return Span(span.file, span.end_line, span.end_column, span.end_line, span.end_column + 1)


class Scopes:
    """The declarations in force at the parser's position, innermost last."""

    def __init__(self) -> None:
        self.scopes: list[dict[str, c.Identifier]] = [{}]
        self.type_names: set[str] = set()
        """Every name that has been a typedef anywhere so far."""
        self.uses: set[str] = set()

    def find(self, name: str, closed: int = 0) -> c.Identifier | None:
        """The declaration of `name`, once the innermost `closed` scopes have ended."""
        for scope in reversed(self.scopes[: len(self.scopes) - closed]):
            if name in scope:
                return scope[name]
        return None

    def declare(self, identifier: c.Identifier | None, is_type: bool = False) -> None:
        if identifier:
            identifier.is_type = is_type
            # The first declaration stays, so that an old-style parameter is the one in the function's list.
            self.scopes[-1].setdefault(identifier.text, identifier)
            if is_type:
                self.type_names.add(identifier.text)

    def declarations_of(self, operand: c.Expression) -> list[c.Identifier]:
        """The declarations of the objects that the operand may be, as a whole."""
        choices: Sequence[c.Expression] = ()
        match operand:
            case c.Name(text) if identifier := self.find(text):
                return [identifier]
            case c.Generic(_, associations):
                choices = [choice for _, choice in associations]
            case c.Call(c.Name("__builtin_choose_expr"), arguments):
                choices = arguments
        return [declared for choice in choices for declared in self.declarations_of(choice)]

    def note_assignment(self, target: c.Expression) -> None:
        for identifier in self.declarations_of(target):
            identifier.assigned = True


class ExpressionRules(Scopes):
    def separated(self, *items: T) -> tuple[T, ...]:
        return items[::2]

    def name(self, token: Lexeme) -> c.Name:
        self.uses.add(token.text)
        return c.Name(token.text, token.span)

    def literal(self, token: Lexeme) -> c.Literal:
        return c.Literal(token.text, token.span)

    def strings(self, *pieces: Lexeme) -> c.Strings:
        return c.Strings(pieces, pieces[0].span.to(pieces[-1].span))

    def parenthesized(self, left: Lexeme, inner: c.Expression, right: Lexeme) -> c.Expression:
        return replace(inner, span=left.span.to(right.span))

    def binary(self, left: c.Expression, operator: Lexeme, right: c.Expression) -> c.Binary:
        return c.Binary(operator.text, left, right, left.span.to(right.span))

    def operation(self, first: c.Expression, *rest: Any) -> c.Expression:
        operands, operators = [first], list[Lexeme]()

        def group(level: int) -> None:
            while operators and _PRECEDENCE[operators[-1].text] >= level:
                operands[-2:] = [self.binary(operands[-2], operators.pop(), operands[-1])]

        for operator, operand in zip(rest[::2], rest[1::2], strict=True):
            group(_PRECEDENCE[operator.text])
            operators.append(operator)
            operands.append(operand)
        group(0)
        return operands[0]

    def assignment(self, target: c.Expression, operator: Lexeme, value: c.Expression) -> c.Assignment:
        self.note_assignment(target)
        return c.Assignment(operator.text[:-1], target, value, target.span.to(value.span))

    def conditional(self, *parts: Any) -> c.Conditional:
        condition, _, then, _, otherwise = parts
        return c.Conditional(condition, then, otherwise, condition.span.to(otherwise.span))

    def cast(self, left: Lexeme, type: c.TypeName, _: Lexeme, operand: c.Expression) -> c.Cast:
        return c.Cast(type, operand, left.span.to(operand.span))

    def unary(self, operator: Lexeme, operand: c.Expression) -> c.Unary:
        for identifier in self.declarations_of(operand) if operator.text == "&" else ():
            identifier.addressed = True
        return c.Unary(operator.text, operand, operator.span.to(operand.span))

    def label_address(self, operator: Lexeme, name: Lexeme) -> c.LabelAddress:
        return c.LabelAddress(name.text, operator.span.to(name.span))

    def prefix_step(self, operator: Lexeme, operand: c.Expression) -> c.Step:
        self.note_assignment(operand)
        return c.Step(operator.text[0], operand, False, operator.span.to(operand.span))

    def postfix_step(self, operand: c.Expression, operator: Lexeme) -> c.Step:
        self.note_assignment(operand)
        return c.Step(operator.text[0], operand, True, operand.span.to(operator.span))

    def measure(self, keyword: Lexeme, operand: c.Expression) -> c.Measure:
        return c.Measure(keyword.text, operand, keyword.span.to(operand.span))

    def measure_type(self, keyword: Lexeme, _: Lexeme, type: c.TypeName, end: Lexeme) -> c.Measure:
        return c.Measure(keyword.text, type, keyword.span.to(end.span))

    def statement_expression(self, left: Lexeme, block: c.Block, right: Lexeme) -> c.StatementExpression:
        return c.StatementExpression(block, left.span.to(right.span))

    def compound_literal(self, left: Lexeme, type: c.TypeName, _: Lexeme, braces: c.Braces) -> c.Expression:
        return c.CompoundLiteral(type, braces, left.span.to(braces.span))

    def subscript(self, base: c.Expression, _: Lexeme, index: c.Expression, end: Lexeme) -> c.Subscript:
        return c.Subscript(base, index, base.span.to(end.span))

    def call(self, *parts: Any) -> c.Call:
        callee, _, arguments, end = parts
        return c.Call(callee, arguments or (), callee.span.to(end.span))

    def member_access(self, base: c.Expression, operator: Lexeme, name: Lexeme) -> c.MemberAccess:
        return c.MemberAccess(base, name.text, operator.text == "->", base.span.to(name.span))

    def generic(self, *parts: Any) -> c.Generic:
        keyword, _, control, *associations, end = parts
        return c.Generic(control, tuple(associations[1::2]), keyword.span.to(end.span))

    def association(self, *parts: Any) -> tuple[c.TypeName | None, c.Expression]:
        type, _, value = parts
        return (None if isinstance(type, Lexeme) else type, value)

    def va_arg(self, *parts: Any) -> c.VaArg:
        keyword, _, arguments, _, type, end = parts
        return c.VaArg(arguments, type, keyword.span.to(end.span))

    def offsetof(self, *parts: Any) -> c.OffsetOf:
        keyword, _, type, _, name, *path, end = parts
        return c.OffsetOf(type, (c.Name(name.text, name.span), *path), keyword.span.to(end.span))

    def types_compatible(self, *parts: Any) -> c.TypesCompatible:
        keyword, _, first, _, second, end = parts
        return c.TypesCompatible(first, second, keyword.span.to(end.span))

    def braces(self, left: Lexeme, entries: tuple[c.Entry, ...] | None, right: Lexeme) -> c.Braces:
        return c.Braces(entries or (), left.span.to(right.span))

    def entry(self, *parts: Any) -> c.Entry:
        return c.Entry(parts[:-2], parts[-1])

    def colon_entry(self, name: Lexeme, _: Lexeme, value: c.Initializer) -> c.Entry:
        return c.Entry((c.Name(name.text, name.span),), value)

    def bare_entry(self, index: c.Range, value: c.Initializer) -> c.Entry:
        return c.Entry((index,), value)

    def index_designator(self, *parts: Any) -> c.Range:
        left, first, _, last, right = parts
        return c.Range(first, last, left.span.to(right.span))

    def member_designator(self, _: Lexeme, name: Lexeme) -> c.Name:
        return c.Name(name.text, name.span)


class StatementRules(Scopes):
    def open(self, token: Lexeme) -> Lexeme:
        self.scopes.append({})
        return token

    def close(self) -> None:
        self.scopes.pop()

    def block(self, *parts: Any) -> c.Block:
        left, *items, _, right = parts
        return c.Block(tuple(items), left.span.to(right.span))

    def expression_statement(self, expression: c.Expression | None, end: Lexeme) -> c.Evaluate:
        return c.Evaluate(expression, (expression or end).span)

    def labelled(self, name: Lexeme, _: Lexeme, statement: c.Statement | None) -> c.Labelled:
        return c.Labelled(name.text, statement, name.span)

    def case(self, *parts: Any) -> c.Case:
        keyword, first, _, last, _, statement = parts
        return c.Case(c.Range(first, last, first.span.to((last or first).span)), statement, keyword.span)

    def default(self, keyword: Lexeme, _: Lexeme, statement: c.Statement | None) -> c.Case:
        return c.Case(None, statement, keyword.span)

    def if_statement(self, *parts: Any) -> c.If:
        keyword, _, condition, right, then, _, otherwise = parts
        return c.If(condition, then, otherwise, keyword.span.to(right.span))

    def switch(self, *parts: Any) -> c.Switch:
        keyword, _, value, right, body = parts
        return c.Switch(value, body, keyword.span.to(right.span))

    def while_loop(self, *parts: Any) -> c.Loop:
        keyword, _, condition, right, body = parts
        return c.Loop("while", None, condition, None, body, keyword.span.to(right.span))

    def do_loop(self, *parts: Any) -> c.Loop:
        keyword, body, _, _, condition, _, _ = parts
        return c.Loop("do", None, condition, None, body, keyword.span)

    def for_loop(self, *parts: Any) -> c.Loop:
        keyword, _, start, condition, _, step, right, body = parts
        self.close()
        return c.Loop("for", start, condition, step, body, keyword.span.to(right.span))

    def goto(self, keyword: Lexeme, name: Lexeme, _: Lexeme) -> c.Goto:
        return c.Goto(name.text, keyword.span.to(name.span))

    def leave(self, keyword: Lexeme, _: Lexeme) -> c.Leave:
        return c.Leave(keyword.text, keyword.span)

    def return_statement(self, keyword: Lexeme, value: c.Expression | None, end: Lexeme) -> c.Return:
        return c.Return(value, keyword.span.to(end.span))

    def computed_goto(
        self, keyword: Lexeme, _: Lexeme, address: c.Expression, _end: Lexeme
    ) -> c.ComputedGoto:
        return c.ComputedGoto(address, keyword.span.to(address.span))

    def empty_assembly(self, *parts: Any) -> c.EmptyAssembly:
        keyword, _, _, *sections, _, _ = parts
        outputs, inputs, *_ = (tuple(filter(None, section or ())) for section in (*sections[1::2], (), ()))
        for output in outputs:
            self.note_assignment(output.value)
        return c.EmptyAssembly(outputs, inputs, keyword.span)

    def assembly_operand(self, *parts: Any) -> c.AssemblyOperand | None:
        """None for a string alone, which names what is clobbered."""
        *_, constraint, _, value, _ = parts
        return c.AssemblyOperand(constraint, value) if value else None

    def nested_function(self, declaration: c.Declaration, brace: Lexeme) -> NoReturn:
        declarator = declaration.declarators[-1]
        if _parameters(declarator):
            raise SourceError(declarator.span, "nested functions are not supported; is a '}' missing above?")
        raise SourceError(brace.span, "expected '=' or ';' before '{'")


class TypeRules(Scopes):
    def begin(self, item: T) -> list[T]:
        return [item]

    def extend(self, items: list[T], item: T) -> list[T]:
        items.append(item)
        return items

    def specifiers(self, items: list[Lexeme | c.TypeSpecifier | c.Attribute]) -> c.Specifiers:
        words, types, modifiers, attributes = [], list[c.TypeSpecifier](), set(), []
        for item in items:
            match item:
                case c.Attribute():
                    attributes.append(item)
                case Lexeme(type="TYPE_WORD"):
                    words.append(item.text)
                case Lexeme(type="TYPE_NAME"):
                    types.append(c.Name(item.text, item.span))
                case Lexeme():
                    modifiers.add(item.text)
                case _:
                    types.append(item)
        span = items[0].span.to(items[-1].span)
        return c.Specifiers(tuple(words), tuple(types), frozenset(modifiers), tuple(attributes), span)

    def typeof(self, keyword: Lexeme, _: Lexeme, operand: c.Expression | c.TypeName, end: Lexeme) -> c.Typeof:
        return c.Typeof(keyword.text, operand, keyword.span.to(end.span))

    def attribute(self, keyword: Lexeme, *operand: Any) -> c.Attribute:
        return c.Attribute(keyword.type == "PACKED", operand[1] if operand else None, keyword.span)

    def attributes(self, *attributes: c.Attribute) -> _Attributes:
        return attributes

    def record_reference(self, keyword: Lexeme, attributes: _Attributes, tag: Lexeme) -> c.Record:
        return c.Record(keyword.text, tag.text, None, attributes, keyword.span.to(tag.span))

    def record(self, *parts: Any) -> c.Record:
        keyword, before, tag, _, members, end, behind = parts
        span = keyword.span.to(end.span)
        return c.Record(keyword.text, tag and tag.text, members, before + behind, span, end.packing)

    def members(self, *members: T | Lexeme) -> tuple[T, ...]:
        return tuple(member for member in members if not isinstance(member, Lexeme))

    def fields(self, specifiers: c.Specifiers, *declarators: c.Declarator) -> c.Declaration:
        return c.Declaration(specifiers, list(declarators[::2]), specifiers.span)

    def field(self, declarator: c.Declarator) -> c.Declarator:
        return declarator

    def bit_field(self, *parts: Any) -> c.Declarator:
        named, colon, width, attributes = parts
        declarator: c.Declarator = named or c.Declarator(None, (), colon.span)
        return replace(declarator, width=width, attributes=attributes)

    def enumeration_reference(self, keyword: Lexeme, attributes: _Attributes, tag: Lexeme) -> c.Enumeration:
        return c.Enumeration(tag.text, None, attributes, keyword.span.to(tag.span))

    def enumeration(self, *parts: Any) -> c.Enumeration:
        keyword, before, tag, _, enumerators, end, behind = parts
        return c.Enumeration(tag and tag.text, enumerators, before + behind, keyword.span.to(end.span))

    def enumerator(self, name: Lexeme, _: Lexeme | None, value: T) -> tuple[c.Identifier, T]:
        identifier = c.Identifier(name.text, name.span)
        self.declare(identifier)
        return identifier, value

    def named(self, name: Lexeme) -> c.Declarator:
        return c.Declarator(c.Identifier(name.text, name.span), (), name.span)

    def unnamed(self, derivation: c.Derivation) -> c.Declarator:
        return c.Declarator(None, (derivation,), derivation.span)

    def inner(self, _left: Lexeme, inner: T, _right: Lexeme) -> T:
        return inner

    def prefixed(self, derivation: c.Derivation, declarator: c.Declarator) -> c.Declarator:
        if len(declarator.derivations) >= limits.TYPE_NESTING:
            raise SourceError(derivation.span, f"this type nests more than {limits.TYPE_NESTING} deep")
        return c.Declarator(declarator.identifier, (derivation, *declarator.derivations), declarator.span)

    def suffixed(self, declarator: c.Declarator, derivation: c.Derivation) -> c.Declarator:
        return self.prefixed(derivation, declarator)

    def attributed(self, declarator: c.Declarator, attributes: _Attributes) -> c.Declarator:
        return replace(declarator, attributes=attributes) if attributes else declarator

    def qualifiers(self, *items: Lexeme | c.Attribute) -> _Qualifiers:
        words = frozenset(item.text for item in items if isinstance(item, Lexeme))
        return words, tuple(item for item in items if isinstance(item, c.Attribute))

    def pointer(self, star: Lexeme, qualifiers: _Qualifiers) -> c.PointerTo:
        return c.PointerTo(*qualifiers, star.span)

    def array_suffix(self, *parts: Any) -> c.ArrayOf:
        left, (qualifiers, _), length, right = parts
        starred = isinstance(length, Lexeme)
        return c.ArrayOf(None if starred else length, starred, qualifiers, left.span.to(right.span))

    def empty_parameters(self, left: Lexeme, right: Lexeme) -> c.FunctionOf:
        return c.FunctionOf((), False, (), left.span.to(right.span))

    def identifiers(self, *tokens: Lexeme) -> c.FunctionOf:
        names = tuple(c.Identifier(token.text, token.span) for token in tokens[1::2])
        return c.FunctionOf((), False, names, tokens[0].span.to(tokens[-1].span))

    def first_parameter(self, parameter: c.TypeName) -> list[c.TypeName]:
        self.scopes.append({})
        return self.next_parameter([], None, parameter)

    def next_parameter(self, others: list[c.TypeName], _: object, parameter: c.TypeName) -> list[c.TypeName]:
        self.declare(parameter.declarator.identifier)
        return self.extend(others, parameter)

    def prototype(self, parameters: list[c.TypeName], _: object, dots: Lexeme | None) -> c.FunctionOf:
        self.scopes.pop()
        return c.FunctionOf(tuple(parameters), bool(dots), None, parameters[0].span.to(parameters[-1].span))

    def type_name(self, specifiers: c.Specifiers, declarator: c.Declarator | None) -> c.TypeName:
        declarator = declarator or c.Declarator(None, (), specifiers.span)
        return c.TypeName(specifiers, declarator, specifiers.span.to(declarator.span))


class Builder(ExpressionRules, StatementRules, TypeRules):
    """Has a method for each rule of the grammar, which takes the rule's children."""

    def start(self, *externals: c.External | None) -> list[c.External]:
        return [external for external in externals if external]

    def external(self, item: Any, _end: Lexeme | None = None) -> c.External | None:
        uses, self.uses = frozenset(self.uses), set()
        return None if isinstance(item, Lexeme) else c.External(item, uses)

    def finished(self, declaration: c.Declaration, _: Lexeme) -> c.Declaration:
        return declaration

    def empty_declaration(self, specifiers: c.Specifiers, _: Lexeme) -> c.Declaration:
        return c.Declaration(specifiers, [], specifiers.span)

    def static_assert(self, *parts: Any) -> c.StaticAssert:
        keyword, _, condition, _, message, right, _ = parts
        return c.StaticAssert(condition, message, keyword.span.to(right.span))

    def declaring(self, specifiers: c.Specifiers, declarator: c.Declarator) -> c.Declaration:
        return self.declaring_next(c.Declaration(specifiers, [], specifiers.span), None, declarator)

    def implicit(self, declarator: c.Declarator) -> c.Declaration:
        return self.declaring(c.Specifiers((), (), frozenset(), (), declarator.span), declarator)

    def declaring_next(
        self, declaration: c.Declaration, _: object, declarator: c.Declarator
    ) -> c.Declaration:
        self.declare(declarator.identifier, "typedef" in declaration.specifiers.modifiers)
        declaration.declarators.append(declarator)
        return declaration

    def initialized(self, declaration: c.Declaration, _: Lexeme, value: c.Initializer) -> c.Declaration:
        declaration.declarators[-1] = replace(declaration.declarators[-1], initializer=value)
        return declaration

    def function_head(self, head: c.Declaration) -> c.Declaration:
        self.scopes.append({})
        if function := _parameters(head.declarators[-1]):
            for identifier in function.names or [p.declarator.identifier for p in function.parameters]:
                self.declare(identifier)
        return head

    def function(self, head: c.Declaration, *parts: Any) -> c.External | None:
        *declarations, body = parts
        self.close()
        declarator = head.declarators[-1]
        function = _parameters(declarator)
        if not function or not declarator.identifier or len(head.declarators) > 1:
            raise SourceError(body.span, "expected '=' or ';' before '{'")
        if declarations:
            function = replace(function, parameters=_old_style_parameters(declarations))
            declarator = replace(declarator, derivations=(*declarator.derivations[:-1], function))
        assert declarator.identifier
        definition = c.FunctionDefinition(
            head.specifiers, declarator, declarator.identifier, body, declarator.span
        )
        return self.external(definition)


def _parameters(declarator: c.Declarator) -> c.FunctionOf | None:
    last = declarator.derivations[-1] if declarator.derivations else None
    return last if isinstance(last, c.FunctionOf) else None


def _old_style_parameters(declarations: list[c.Declaration | c.StaticAssert]) -> tuple[c.TypeName, ...]:
    return tuple(
        c.TypeName(declaration.specifiers, declarator, declarator.span)
        for declaration in declarations
        if isinstance(declaration, c.Declaration)
        for declarator in declaration.declarators
    )
