"""Task graphs for the schedulers' tests."""

import random
from itertools import combinations

import networkx as nx


def task_graph(costs, transfers=()):
    """`transfers` maps each edge to its cost."""
    graph = nx.DiGraph()
    graph.add_nodes_from((task, {"cost": cost}) for task, cost in costs.items())
    graph.add_edges_from((*edge, {"cost": cost}) for edge, cost in dict(transfers).items())
    return graph


def random_graph(seed, tasks):
    """Small costs make ties common. A third of the graphs have no transfer costs."""
    rng = random.Random(seed)
    density, dearest = rng.choice([0.1, 0.3, 0.6]), rng.choice([0, 3, 15])
    edges = [edge for edge in combinations(range(tasks), 2) if rng.random() < density]
    costs = {task: rng.randint(0, 7) for task in range(tasks)}
    return task_graph(costs, {edge: rng.randint(0, dearest) for edge in edges})
