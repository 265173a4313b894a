"""Task graphs for people: choosing a layer, and drawing it. `Program.graph` is the way in."""

from oscarpy.views.graphs.choice import Kind, choose_layer, kernel_graphs
from oscarpy.views.graphs.task_graph import TaskGraph

__all__ = ["Kind", "TaskGraph", "choose_layer", "kernel_graphs"]
