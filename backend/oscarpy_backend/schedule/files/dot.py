"""Task graphs in Graphviz's DOT language.

Only the weights or sizes of nodes and edges are kept, so a schedule that is stored in the file has no effect.
Graphviz's own parser is not used because it forgets where each node and edge was written.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, field

import networkx as nx

from oscarpy_backend.schedule.files.checks import check_acyclic, parse_cost
from oscarpy_backend.schedule.files.dot_tokens import END, NAME, Token, tokenize
from oscarpy_backend.schedule.problem import COST_RULE
from oscarpy_frontend.errors import SourceError
from oscarpy_frontend.source import SourceFile

_WEIGHT_NAMES = ("Weight", "cost", "weight")
"""The first that is present counts. `weight` is last, since Graphviz also takes it as a hint for layout."""

_SIZE = "size"
"""As DAGGEN and SimGrid write it: a node's work, and an edge's data. It counts if no node has a weight."""
_FREE_ENDS = ("root", "end")
"""SimGrid's entry and exit, which need no size."""

_MAX_DEPTH = 100
"""Subgraphs nested in one another. The parser recurses for each, so a deeper file is refused."""
_UNDECODED = re.compile("[\udc80-\udcff]")

Attributes = dict[str, Token]


@dataclass
class _Item:
    """A node or an edge, and where it first appears."""

    place: Token
    attributes: Attributes

    @property
    def weight(self) -> Token | None:
        values = (self.attributes.get(name) for name in _WEIGHT_NAMES)
        return next((value for value in values if value and value.text), None)

    @property
    def size(self) -> Token | None:
        value = self.attributes.get(_SIZE)
        return value if value and value.text else None


@dataclass
class _Scope:
    """A graph or subgraph, with the default attributes that it sets for a `node` and an `edge`."""

    parent: _Scope | None
    defaults: dict[str, Attributes] = field(default_factory=lambda: {"node": {}, "edge": {}, "graph": {}})
    members: dict[str, None] = field(default_factory=dict)
    subgraphs: dict[str, _Scope] = field(default_factory=dict)

    def inherited(self, kind: str) -> Attributes:
        return (self.parent.inherited(kind) if self.parent else {}) | self.defaults[kind]


def parse_dot(file: SourceFile) -> nx.DiGraph[str]:
    parser = _Parser(file)
    parser.parse()
    graph: nx.DiGraph[str] = nx.DiGraph()
    nodes = parser.nodes.values()
    is_sized = not any(node.weight for node in nodes) and any(node.size for node in nodes)
    for task, node in parser.nodes.items():
        if _UNDECODED.search(task):
            raise SourceError(node.place.span(file), "this name is not UTF-8; save the file in that encoding")
        if not is_sized:
            graph.add_node(task, cost=_cost(file, node, f"task {task}", "give it one, as in [Weight=10]"))
        elif node.size or task in _FREE_ENDS:
            graph.add_node(task, cost=_size(file, node, f"task {task}"))
        else:
            raise SourceError(node.place.span(file), f"task {task} has no size; others have one")

    has_transfers = any(edge.weight for edges in parser.edges.values() for edge in edges)
    has_data = is_sized and any(edge.size for edges in parser.edges.values() for edge in edges)
    advice = "others have one, so give it one too, or set a default with edge [Weight=0]"
    for (source, target), edges in parser.edges.items():
        owner = f"edge {source} -> {target}"
        if has_data:
            graph.add_edge(
                source, target, data=max(_size(file, edge, owner, may_be_bare=True) for edge in edges)
            )
            continue
        cost = max(_cost(file, edge, owner, advice) for edge in edges) if has_transfers else 0
        graph.add_edge(source, target, cost=cost)
    check_acyclic(graph, lambda source, target: parser.edges[source, target][0].place.span(file))
    return graph


def _cost(file: SourceFile, item: _Item, owner: str, advice: str) -> float:
    if (weight := item.weight) is None:
        raise SourceError(item.place.span(file), f"{owner} has no Weight; {advice}")
    if (cost := parse_cost(weight.text)) is None:
        raise SourceError(weight.span(file), f"the Weight of {owner} {COST_RULE}, not {weight.text!r}")
    return cost


def _size(file: SourceFile, item: _Item, owner: str, may_be_bare: bool = False) -> float:
    """To SimGrid, an edge with a negative size or none is a bare dependence."""
    if (size := item.size) is None:
        return 0
    is_bare = may_be_bare and size.text.startswith("-")
    if (amount := parse_cost(size.text[is_bare:])) is None:
        raise SourceError(size.span(file), f"the size of {owner} {COST_RULE}, not {size.text!r}")
    return 0 if is_bare else amount


class _Parser:
    def __init__(self, file: SourceFile) -> None:
        self.file = file
        self.tokens = tokenize(file)
        self.next = next(self.tokens)
        self.strict = False
        self.nodes: dict[str, _Item] = {}
        self.edges: dict[tuple[str, str], list[_Item]] = {}

    def parse(self) -> None:
        self.strict = bool(self._take("strict"))
        self._expect("digraph")
        if self.next.kind == NAME:
            self._name()
        self._body(_Scope(None), 0)
        self._take(";")
        self._expect(END)

    def _body(self, scope: _Scope, depth: int) -> None:
        opening = self._expect("{")
        if depth > _MAX_DEPTH:
            raise SourceError(opening.span(self.file), f"subgraphs are nested more than {_MAX_DEPTH} deep")
        while not self._take("}"):
            if self.next.kind == END:
                raise SourceError(opening.span(self.file), "this '{' is never closed")
            if not self._take(";"):
                self._statement(scope, depth)

    def _statement(self, scope: _Scope, depth: int) -> None:
        if (kind := self.next.kind) in scope.defaults:
            self._take(kind)
            if self.next.kind != "[":
                raise self._unexpected("'['")
            scope.defaults[kind] |= self._attributes()
            return
        first = self._name() if kind == NAME else None
        if first and self._take("="):
            self._name()
            return
        sources = self._nodes(scope, first) if first else self._subgraph(scope, depth)
        items = [self.nodes[name] for name in sources] if first and self.next.kind != "->" else []
        while arrow := self._take("->"):
            targets = (
                self._nodes(scope, self._name()) if self.next.kind == NAME else self._subgraph(scope, depth)
            )
            items += [self._edge(scope, arrow, source, target) for source in sources for target in targets]
            sources = targets
        if self.next.kind == "--":
            raise self._unexpected("'->'")
        attributes = self._attributes()
        for item in items:
            item.attributes |= attributes

    def _nodes(self, scope: _Scope, first: Token) -> list[str]:
        """A list of nodes, without their ports."""
        tokens = [first]
        while separator := self._take(":") or self._take(","):
            name = self._name()
            if separator.kind == ",":
                tokens.append(name)
        for token in tokens:
            if token.text not in self.nodes:
                self.nodes[token.text] = _Item(token, scope.inherited("node"))
            scope.members[token.text] = None
        return [token.text for token in tokens]

    def _subgraph(self, parent: _Scope, depth: int) -> list[str]:
        if self.next.kind not in ("subgraph", "{"):
            raise self._unexpected("a task's name")
        scope = _Scope(parent)
        if self._take("subgraph") and self.next.kind == NAME:
            scope = parent.subgraphs.setdefault(self._name().text, scope)
        self._body(scope, depth + 1)
        parent.members |= scope.members
        return list(scope.members)

    def _edge(self, scope: _Scope, arrow: Token, source: str, target: str) -> _Item:
        parallel = self.edges.setdefault((source, target), [])
        if not (parallel and self.strict):
            parallel.append(_Item(arrow, scope.inherited("edge")))
        return parallel[-1]

    def _attributes(self) -> Attributes:
        attributes = {}
        while self._take("["):
            while not self._take("]"):
                if self.next.kind != NAME:
                    raise self._unexpected("an attribute or ']'")
                name = self._name().text
                self._expect("=")
                value = self._name("a value")
                if name in (*_WEIGHT_NAMES, _SIZE):
                    attributes[name] = value
                if not self._take(","):
                    self._take(";")
        return attributes

    def _name(self, wanted: str = NAME) -> Token:
        if (token := self._take(NAME)) is None:
            raise self._unexpected(wanted)
        while self._take("+"):
            token = token._replace(text=token.text + self._expect(NAME).text)
        return token

    def _take(self, kind: str) -> Token | None:
        if (token := self.next).kind != kind:
            return None
        self.next = next(self.tokens, token)
        return token

    def _expect(self, kind: str) -> Token:
        if (token := self._take(kind)) is None:
            raise self._unexpected(kind if kind in (NAME, END) else repr(kind))
        return token

    def _unexpected(self, wanted: str) -> SourceError:
        found = END if self.next.kind == END else repr(self.next.text)
        return SourceError(self.next.span(self.file), f"expected {wanted}, but found {found}")
