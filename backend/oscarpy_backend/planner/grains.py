"""The list of grains. A new one has a folder in `grains`, a record in `plan.Decision`, and an entry here."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from oscarpy_backend.grains.dataflow.check import dataflow_faults
from oscarpy_backend.grains.dataflow.choose import DataflowPlanner
from oscarpy_backend.grains.dataflow.export import dataflow_json
from oscarpy_backend.grains.dataflow.lower import lower_dataflow
from oscarpy_backend.grains.deferral.check import deferral_faults
from oscarpy_backend.grains.deferral.export import deferral_json
from oscarpy_backend.grains.deferral.lower import lower_deferral
from oscarpy_backend.grains.loops.check import loop_faults
from oscarpy_backend.grains.loops.export import loop_json
from oscarpy_backend.grains.loops.lower import lower_loop
from oscarpy_backend.grains.macro_tasks.check import layer_faults
from oscarpy_backend.grains.macro_tasks.choose import LayerPlanner
from oscarpy_backend.grains.macro_tasks.export import layer_json
from oscarpy_backend.grains.macro_tasks.lower import lower_layer
from oscarpy_backend.grains.near_fine.channels import GLOBALS
from oscarpy_backend.grains.near_fine.check import near_fine_faults
from oscarpy_backend.grains.near_fine.export import near_fine_json
from oscarpy_backend.grains.near_fine.lower import lower_statements
from oscarpy_backend.grains.protocol import ChooseBody, Planner
from oscarpy_backend.lowering.context import Context
from oscarpy_backend.plan.dataflow import DataflowPlan
from oscarpy_backend.plan.deferral import DeferralPlan
from oscarpy_backend.plan.loops import LoopPlan
from oscarpy_backend.plan.macro_tasks import LayerPlan
from oscarpy_backend.plan.near_fine import NearFinePlan
from oscarpy_backend.plan.plan import Decision, Plan
from oscarpy_backend.plan.scope import Scope
from oscarpy_frontend.analysis import Analysis
from oscarpy_frontend.ir import nodes as ir

Record = TypeVar("Record", bound=Decision)


@dataclass(frozen=True)
class GrainParts(Generic[Record]):
    kind: str
    """The grain's name in the JSON of a plan."""
    check: Callable[[Record, Scope, Plan, Analysis], Iterator[str]]
    """Gives the faults of a decision."""
    lower: Callable[[Record, Context], ir.Body]
    export: Callable[[Record], dict[str, Any]]
    choose: Callable[[Planner, ChooseBody], ChooseBody] | None = None
    """Wraps the chooser of the grains listed earlier, and gives one that weighs this grain too.

    Loops and deferral have none, as they are asked about each loop, nor has near-fine, which only groups use.
    """
    globals: Mapping[ir.Storage, ir.Initializer] = field(default_factory=dict)
    """The static storage that the grain's lowered code uses."""


GRAINS: Mapping[type[Decision], GrainParts[Any]] = {
    NearFinePlan: GrainParts(
        "near-fine", near_fine_faults, lower_statements, near_fine_json, globals=GLOBALS
    ),
    LoopPlan: GrainParts("loop", loop_faults, lower_loop, loop_json),
    LayerPlan: GrainParts("macro-tasks", layer_faults, lower_layer, layer_json, LayerPlanner),
    DataflowPlan: GrainParts("stream", dataflow_faults, lower_dataflow, dataflow_json, DataflowPlanner),
    DeferralPlan: GrainParts("deferral", deferral_faults, lower_deferral, deferral_json),
}
"""The grains, the finest first."""
