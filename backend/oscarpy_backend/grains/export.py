"""The JSON of the parts that the plans of several grains have in common."""

from __future__ import annotations

from typing import Any

from oscarpy_backend.plan.copies import LocalCopy
from oscarpy_frontend.source import Span


def place_json(span: Span) -> dict[str, Any]:
    return {"file": span.file.name, "line": span.line, "column": span.column}


def copy_json(copy: LocalCopy) -> dict[str, Any]:
    return {
        "array": copy.region.object.listed_name,
        "copied": "per task" if copy.per_task else "once",
        **dict(zip(("rows", "bytes", "stride"), copy.shape, strict=True)),
        "local_stride": copy.pitch,
        "offsets": list(copy.offsets),
        "loaded": copy.loads,
        "stored": copy.stores,
        "guessed": copy.guessed,
        "by": "DTU" if copy.by_dtu else "core",
    }
