"""A layer's macro-task graph and schedule, as JSON."""

from __future__ import annotations

from typing import Any

from oscarpy_backend.plan.macro_tasks import LayerPlan, StaticSchedule
from oscarpy_frontend.tasks.conditions import format_condition


def layer_json(plan: LayerPlan) -> dict[str, Any]:
    """Tasks and jobs are referred to by their indices in their lists."""
    flow, graph, schedule = plan.layer.macro_flow_graph(), plan.layer.macro_task_graph(), plan.schedule
    found: dict[str, Any] = {
        "tasks": [
            {"kind": node["kind"], "line": node["line"], "condition": format_condition(node["condition"])}
            for _, node in sorted(graph.nodes.items())
        ],
        "macro_flow_edges": [
            {"from": source, "to": sink, **edge} for source, sink, edge in flow.edges(data=True)
        ],
        "macro_task_edges": [
            {"from": source, "to": sink, **edge} for source, sink, edge in graph.edges(data=True)
        ],
        "jobs": [
            {"task": job.task, "chunk": job.chunk, "estimated_time": round(job.time)} for job in plan.jobs
        ],
        "scheduler": schedule.name,
    }
    if isinstance(schedule, StaticSchedule):
        return found | {
            "ordered_by": schedule.scheduler,
            "groups": list(map(list, schedule.orders)),
            "flags": list(map(list, schedule.flags)),
        }
    return found | {"priorities": list(schedule.priorities)}
