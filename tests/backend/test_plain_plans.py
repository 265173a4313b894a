"""A plan is records: it holds no analysis, and nothing that a later pass could change."""

from dataclasses import fields, is_dataclass
from enum import Enum

import networkx as nx
import pytest

from oscarpy_backend.machine.chip import load_chip
from oscarpy_backend.plan.dataflow import DataflowPlan
from oscarpy_backend.plan.deferral import DeferralPlan
from oscarpy_backend.plan.loops import LoopPlan
from oscarpy_backend.plan.macro_tasks import LayerPlan
from oscarpy_backend.plan.near_fine import NearFinePlan
from oscarpy_backend.plan.request import Layout, Request
from oscarpy_backend.planner.choose import make_plan
from oscarpy_backend.planner.grains import GRAINS
from oscarpy_frontend.c.translate import translate
from oscarpy_frontend.symbolic.terms import Term
from oscarpy_frontend.transform.specialise.rounds import specialise
from tests.backend.dataflow import kernels as dataflows
from tests.backend.deferral import kernels as deferrals
from tests.backend.macro_tasks import kernels as layers
from tests.support.analysis import analyse

ROWS = """void kernel(const int *in, int *a) {
    for (int y = 0; y < 64; y++) for (int x = 0; x < 64; x++) a[y * 64 + x] = in[y * 64 + x] * in[x] / 7; }"""
SUMS = """int kernel(const int *in) {
    int s = 1;
    for (int y = 0; y < 256; y++) {
        int t = 0;
        for (int x = 0; x < 16; x++) t += (in[y * 16 + x] ^ s) * s;
        s = t ^ y;
    }
    return s; }"""
PROGRAMS = {
    NearFinePlan: (SUMS, Layout(1, 4)),
    LoopPlan: (ROWS, None),
    LayerPlan: (layers.DIAMOND, None),
    DataflowPlan: (dataflows.DATAFLOWS["calls"], None),
    DeferralPlan: (deferrals.LOOPS["a parser that may stop"], None),
}


def impurities(root):
    """Where something is not frozen. A dict passes only as a `Mapping`, which mypy lets nobody write.

    A term is a value, like a number: a hashable sum of symbols.
    """
    pending, seen = [(root, "", False)], {}
    for value, place, read_only in pending:
        if id(value) in seen or isinstance(value, int | float | str | bytes | Enum | Term | None):
            continue
        seen[id(value)] = value
        if is_dataclass(value) and value.__dataclass_params__.frozen:
            for field in fields(value):
                declared = str(field.type).startswith(("Mapping[", "Slots", "Sources"))
                pending.append((getattr(value, field.name), f"{type(value).__name__}.{field.name}", declared))
        elif isinstance(value, tuple | frozenset):
            pending += ((item, place, read_only) for item in value)
        elif type(value) is dict and read_only:
            pending += ((item, place, True) for item in value.items())
        elif not (isinstance(value, nx.Graph) and nx.is_frozen(value)):
            yield place, type(value).__name__


@pytest.mark.parametrize("grain", GRAINS, ids=lambda grain: grain.__name__)
def test_a_plan_holds_only_frozen_records(c_file, grain):
    source, layout = PROGRAMS[grain]
    module = specialise(translate([c_file(source)]).module, "kernel", {})
    sizes = dict.fromkeys(["in", *"abcd"], 1 << 16)
    analysis = analyse(module, "kernel", sizes, flatten=True)
    plan = make_plan(analysis, Request(load_chip(), 4, layout))
    assert any(isinstance(decision, grain) for _, decision in plan.all_decisions())
    assert list(impurities(plan)) == []
    assert ("FunctionAnalysis.verdicts", "Verdicts") in impurities(analysis.function("kernel"))
