"""A graph along whose edges sets of targets flow, and the solver that finds the least such sets.

Only what is new in a node is sent on. Nodes are visited sources first, so a chain takes one sweep. Rules,
which add edges for the targets that they see, wait until the flow has settled, so each runs few times.
"""

from __future__ import annotations

from collections.abc import Callable
from heapq import heapify, heappop, heappush

import networkx as nx

from oscarpy_frontend.memory.targets import Move, Targets, TargetSet
from oscarpy_frontend.work import Steps

_TARGETS_PER_STEP = 2048
"""A union of sets this wide takes about as long as the rest of a step. Counting it bounds the memory too."""
_STEPS_PER_RANKING = 4
"""Steps for each node between two rankings of the nodes, so that ranking stays a small part of the work."""

Rule = Callable[[], None]


class Node:
    """A set of targets. Past `most_offsets` in one object, it holds the whole object."""

    __slots__ = ("edges", "most_offsets", "rank", "rules", "sent", "targets")

    def __init__(self, rank: int, most_offsets: int | None) -> None:
        self.rank = rank
        self.most_offsets = most_offsets
        self.targets: TargetSet = 0
        self.sent: TargetSet = 0
        self.edges: dict[tuple[Node, Move], None] = {}
        """Each node that holds these targets too, with the distance by which they move on the way."""
        self.rules: list[Rule] = []


class Flow:
    def __init__(self, targets: Targets, steps: Steps) -> None:
        self._targets = targets
        self._steps = steps
        self._nodes: list[Node] = []
        self._changed: dict[Node, None] = {}
        self._due: dict[Rule, None] = {}
        self._ranked_at = 0

    def node(self, most_offsets: int | None = None) -> Node:
        self._nodes.append(Node(len(self._nodes), most_offsets))
        return self._nodes[-1]

    def add(self, node: Node, targets: TargetSet) -> None:
        self._steps.take(1 + len(self._targets) // _TARGETS_PER_STEP)
        if targets and (joined := node.targets | targets if node.targets else targets) != node.targets:
            joined = self._targets.widened(joined, node.most_offsets)
            if joined != node.targets:
                node.targets = joined
                self._changed[node] = None

    def connect(self, source: Node | None, to: Node, distance: Move = 0) -> None:
        """From now on, `to` holds the targets of `source`, moved by `distance`."""
        if source and (to, distance) not in source.edges:
            source.edges[to, distance] = None
            self.add(to, self._targets.moved(source.sent, distance))

    def watch(self, rule: Rule, *nodes: Node) -> None:
        """Runs the rule whenever one of the nodes has new targets."""
        for node in nodes:
            node.rules.append(rule)
            if node.targets:
                self._due[rule] = None

    def solve(self) -> None:
        while self._changed or self._due:
            while self._changed:
                if self._steps.taken - self._ranked_at > _STEPS_PER_RANKING * len(self._nodes):
                    self._rank()
                self._sweep()
            due, self._due = self._due, {}
            for rule in due:
                self._steps.take()
                rule()

    def solve_at_once(self) -> None:
        """Solves a graph that has no rules and no offsets, with one visit to each edge."""
        graph: nx.DiGraph[Node] = nx.DiGraph()
        graph.add_edges_from((node, to) for node in self._nodes for to, _ in node.edges)
        for cycle in reversed(list(nx.strongly_connected_components(graph))):
            targets = 0
            for node in cycle:
                targets |= node.targets
            for node in cycle:
                node.targets = node.sent = targets
                for to in graph[node].keys() - cycle:
                    self.add(to, targets)
        self.solve()

    def _sweep(self) -> None:
        """Sends on what is new, in the order of rank. What flows back waits for the next sweep."""
        ahead = [(node.rank, node) for node in self._changed]
        heapify(ahead)
        changed, moved = self._changed, self._targets.moved
        while ahead:
            rank, node = heappop(ahead)
            del changed[node]
            new, node.sent = node.targets & ~node.sent, node.targets
            for to, distance in node.edges:
                was_changed = to in changed
                self.add(to, moved(new, distance))
                if to.rank > rank and not was_changed and to in changed:
                    heappush(ahead, (to.rank, to))
            for rule in node.rules:
                self._due[rule] = None
        # A dict that has lost many keys is as slow to walk as if it had them still.
        self._changed = dict.fromkeys(changed)

    def _rank(self) -> None:
        """Numbers the nodes in reverse postorder."""
        seen: set[Node] = set()
        rank = len(self._nodes)
        for root in self._nodes:
            path = [] if root in seen else [(root, iter(root.edges))]
            seen.add(root)
            while path:
                for to, _ in path[-1][1]:
                    if to not in seen:
                        seen.add(to)
                        path.append((to, iter(to.edges)))
                        break
                else:
                    rank -= 1
                    path.pop()[0].rank = rank
        self._ranked_at = self._steps.taken
