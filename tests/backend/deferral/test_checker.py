"""The checker refuses a deferral from which any safeguard has been taken."""

from dataclasses import replace

import pytest

from oscarpy_backend.machine.chip import load_chip
from oscarpy_backend.plan.deferral import DeferralPlan
from oscarpy_backend.plan.request import Request
from oscarpy_backend.planner.check import check_plan
from oscarpy_backend.planner.choose import make_plan
from oscarpy_frontend.c.translate import translate
from oscarpy_frontend.errors import InternalError
from oscarpy_frontend.transform.specialise.rounds import specialise
from tests.backend.deferral.kernels import LOOPS
from tests.support.analysis import analyse


def without(**fields):
    return lambda plan: replace(plan, deferred=tuple(replace(one, **fields) for one in plan.deferred))


@pytest.mark.parametrize(
    ("name", "spoil", "fault"),
    [
        ("a parser that may stop", without(captures=()), "does not wait"),
        ("a parser that may stop", without(inputs=()), "lacks an input"),
        ("a parser that may stop", lambda plan: replace(plan, checked=()), "neither checked"),
        ("a transform in place", lambda plan: replace(plan, guards={}), "stale bytes"),
        ("a result that the parser seldom needs", lambda plan: replace(plan, guards={}), "does not wait"),
    ],
)
def test_spoilt_plans(c_file, name, spoil, fault):
    module = specialise(translate([c_file(LOOPS[name])]).module, "kernel", {})
    analysis = analyse(module, "kernel", dict.fromkeys(["in", *"ab"], 1 << 15), flatten=True)
    plan = make_plan(analysis, Request(load_chip("oscar-32"), 4))
    check_plan(plan, analysis)
    ((first, fork),) = plan.forks.items()
    assert isinstance(fork, DeferralPlan)
    with pytest.raises(InternalError, match=fault):
        check_plan(replace(plan, decisions={plan.top: {first: spoil(fork)}}), analysis)
