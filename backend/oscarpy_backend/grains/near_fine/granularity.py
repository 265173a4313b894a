"""Turns the statement graph of a block into tasks that are worth a transfer.

A definition is repeated by each rank that reads it, if that is cheaper than a message; or it is a spread
sum, of which each rank adds up its own terms; or it belongs to one task.
"""

from __future__ import annotations

from dataclasses import dataclass

import networkx as nx

from oscarpy_backend.cost.operations import StatementTimes
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.walk import all_expressions, variables_read
from oscarpy_frontend.tasks.statements import StatementBlock


@dataclass(frozen=True)
class Tasks:
    graph: nx.DiGraph[ir.Statement]
    """Each node has a `cost` and its `members`, in order, itself last. Spread sums are nodes too."""
    repeated: frozenset[ir.Statement]
    spread: frozenset[ir.Statement]


def form_tasks(block: StatementBlock, costs: StatementTimes) -> Tasks:
    graph = block.graph
    own: dict[ir.Statement, float] = {
        statement: costs.statement(statement) for statement in block.definitions
    }
    # A definition's weight is its cost plus that of the definitions that serve nothing else.
    weight: dict[ir.Statement, float] = {}
    for definition in block.definitions:
        served = (weight[before] for before in graph.pred[definition] if graph.out_degree(before) == 1)
        weight[definition] = own[definition] + sum(served)

    sums = {definition for definition in block.definitions if definition.variable in block.sums}
    share = sum(own.values()) / costs.pes
    spread: frozenset[ir.Statement] = frozenset(total for total in sums if weight[total] > share)
    repeated = _repeated(block, own, spread, costs.transfer)

    def joins(definition: ir.Statement, reader: ir.Statement) -> bool:
        if reader not in own or reader in repeated or reader in spread or definition in spread:
            return False
        chained = sum(before not in repeated for before in graph.pred[reader]) == 1
        return chained or reader in sums or weight[definition] <= costs.transfer

    task_of: dict[ir.Statement, ir.Statement] = {}
    for definition in reversed(block.definitions):
        if definition not in repeated:
            reader, *others = graph.succ[definition]
            task_of[definition] = task_of[reader] if not others and joins(definition, reader) else definition

    tasks: nx.DiGraph[ir.Statement] = nx.DiGraph()
    sources: dict[ir.Statement, list[ir.Statement]] = {}
    for definition in block.definitions:
        inputs = list(
            dict.fromkeys(source for before in graph.pred[definition] for source in sources[before])
        )
        task = task_of.get(definition)
        sources[definition] = [task] if task else inputs
        if task:
            node = tasks.nodes.get(task) or {"cost": 0, "members": ()}
            cost = 0 if task in spread else own[definition]
            tasks.add_node(task, cost=node["cost"] + cost, members=(*node["members"], definition))
            tasks.add_edges_from(
                ((source, task) for source in inputs if source is not task), cost=costs.transfer
            )
    return Tasks(tasks, repeated, spread)


def _repeated(
    block: StatementBlock, own: dict[ir.Statement, float], spread: frozenset[ir.Statement], transfer: float
) -> frozenset[ir.Statement]:
    """What each reader recomputes: subscripts, cheap arithmetic, and very cheap loads with many readers."""
    graph, subscripts = block.graph, _subscripts(block)
    effort: dict[ir.Statement, float] = dict.fromkeys(spread, 0)
    loading: set[ir.Statement] = set()
    for definition in block.definitions:
        inputs = graph.pred[definition]
        if definition in spread or not all(before in effort for before in inputs):
            continue
        cost = own[definition] + sum(effort[before] for before in inputs)
        if not loading.isdisjoint(inputs) or any(
            isinstance(e, ir.Load) for e in all_expressions([definition])
        ):
            loading.add(definition)
            cheap = graph.out_degree(definition) > 1 and cost <= transfer / 2
        else:
            cheap = definition.variable in subscripts or cost <= transfer
        if cheap:
            effort[definition] = cost
    return frozenset(effort.keys() - spread)


def _subscripts(block: StatementBlock) -> set[ir.Variable]:
    loads = (node for node in all_expressions(block.graph) if isinstance(node, ir.Load))
    found = variables_read(*(load.address for load in loads), *(store.address for store in block.stores))
    for definition in reversed(block.definitions):
        if definition.variable in found:
            found |= variables_read(definition.value)
    return found
