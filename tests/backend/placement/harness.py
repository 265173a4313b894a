"""Plans a C kernel for the chip, and compares its run with gcc's."""

import functools
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from oscarpy.simulator import simulate
from oscarpy_backend.machine.chip import load_chip
from oscarpy_backend.placement.localisation import localised
from oscarpy_backend.plan.loops import LoopPlan
from oscarpy_backend.plan.plan import Plan
from oscarpy_backend.plan.request import Layout, Request
from oscarpy_backend.planner.check import check_plan
from oscarpy_backend.planner.choose import make_plan
from oscarpy_backend.planner.lower import lower_plan
from oscarpy_backend.targets.chip.build import build_chip
from oscarpy_frontend.analysis import Analysis
from oscarpy_frontend.c.translate import translate
from oscarpy_frontend.ir.verifier import verify
from oscarpy_frontend.transform.specialise.rounds import size_parameters, specialise
from tests.support import gcc
from tests.support.analysis import analyse

HEADERS = "#include <stdint.h>\n#include <stdlib.h>\n"


def noise(*shape, dtype=np.uint8):
    return np.random.default_rng(shape).integers(0, 256, shape).astype(dtype)


def with_ldm(kilobytes, pes, chip=None):
    """A chip with so much LDM for each of so many PEs."""
    return (chip or load_chip()).changed({"ldm.size": kilobytes * pes * 1024})


class Kernel:
    """One call of the only exported function of some C text, or of a file."""

    def __init__(self, source, *arguments):
        self.source = HEADERS + source if isinstance(source, str) else source
        self.arguments = arguments
        with tempfile.TemporaryDirectory() as folder:
            path = source if isinstance(source, Path) else Path(folder, "kernel.c")
            if path is not source:
                path.write_text(self.source)
            self.module = translate([path], {}, ()).module
        (self.entry,) = (each for each in self.module.functions.values() if each.exported)
        name = self.entry.name
        named = {each.name: value for each, value in zip(self.entry.parameters, arguments, strict=True)}
        sizes = {each: named[each] for each in size_parameters(self.module, name)}
        lengths = {each: value.nbytes for each, value in named.items() if isinstance(value, np.ndarray)}
        self.analysis = analyse(specialise(self.module, name, sizes), name, lengths, flatten=True)

    def fresh_arguments(self):
        return [each.copy() if isinstance(each, np.ndarray) else each for each in self.arguments]

    @functools.cached_property
    def expected(self):
        arguments = self.fresh_arguments()
        gcc.build_function(self.source, self.entry.source_name, returns=None)(*arguments)
        return arguments

    def planned(self, layout="4PG1PE", chip=None, grain="all", localise=True):
        layout = Layout.parse(layout)
        request = Request(chip or load_chip(), layout.pes, layout, grain)
        analysis = localised(self.analysis, request) if localise else self.analysis
        plan = make_plan(analysis, request)
        check_plan(plan, analysis)
        return Planned(self, plan, analysis)


@dataclass
class Planned:
    kernel: Kernel
    plan: Plan
    analysis: Analysis

    @property
    def loops(self):
        return [each for _, each in self.plan.all_decisions() if isinstance(each, LoopPlan)]

    @property
    def copies(self):
        return {copy.region.object.name: copy for loop in self.loops for copy in loop.copies}

    def unit(self):
        return lower_plan(self.plan, self.analysis)

    def run(self):
        """The simulator's account of a run, whose results must be gcc's."""
        unit, chip, arguments = self.unit(), self.plan.request.chip, self.kernel.fresh_arguments()
        verify(unit.module)
        run = simulate(build_chip(unit, chip, distinct=True).executable, chip, arguments)
        for actual, expected in zip(arguments, self.kernel.expected, strict=True):
            np.testing.assert_array_equal(actual, expected)
        return run
