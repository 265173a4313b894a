"""A near-fine grain plan as JSON."""

from __future__ import annotations

from typing import Any

from oscarpy_backend.plan.near_fine import NearFine, NearFinePlan, Split, messages


def near_fine_json(decision: NearFinePlan) -> dict[str, Any]:
    return {"blocks": blocks_json(decision.plan)}


def blocks_json(plan: NearFine) -> list[dict[str, Any]]:
    return [_block(split) for split in plan.splits]


def _block(split: Split) -> dict[str, Any]:
    slots = split.schedule.slots
    ids = {task: str(number) for number, task in enumerate(slots)}
    return {
        "file": split.span.file.name,
        "line": split.span.line,
        "scheduler": split.scheduler,
        "estimated_cycles": round(split.cycles),
        "estimated_sequential_cycles": round(split.sequential_cycles),
        "tasks": [
            {
                "id": ids[task],
                "line": task.span.line,
                "pe": slot.pe,
                "start": round(slot.start, 2),
                "finish": round(slot.finish, 2),
                "after": [ids[before] for before in split.predecessors[task]],
            }
            for task, slot in slots.items()
        ],
        "messages": [
            {
                "from": message.sender,
                "to": message.receiver,
                "value": message.value.name if message.value else None,
            }
            for message in messages(split.programs)
        ],
    }
