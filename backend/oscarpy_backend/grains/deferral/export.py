"""A deferral as JSON."""

from __future__ import annotations

from typing import Any

from oscarpy_backend.grains.export import place_json
from oscarpy_backend.plan.deferral import DeferralPlan
from oscarpy_frontend.memory.regions import names_of


def deferral_json(plan: DeferralPlan) -> dict[str, Any]:
    records = [
        {
            **place_json(one.statements[0].span),
            "copied": names_of(r for part in one.captures for r in part.regions),
        }
        for one in plan.deferred
    ]
    return {"records": records, "checked": names_of(plan.checked)}
