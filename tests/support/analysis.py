"""The analysis of a piece of C."""

from oscarpy.compiler.driver import run_passes
from oscarpy.compiler.jobs import Job, Kernel, Options, Shapes
from oscarpy.compiler.passes import State
from oscarpy_backend.machine.chip import load_chip
from oscarpy_backend.plan.request import Request
from oscarpy_frontend.analysis import Analysis
from oscarpy_frontend.c.translate import translate
from oscarpy_frontend.transform.specialise.rounds import specialise


def analyse(module, entry, array_bytes, reassociate=False, flatten=False):
    """Of a module that is specialised already. With `flatten`, as for the chip."""
    kernel = Kernel(None, {}, module, entry, (), False, None)
    job = Job(Shapes((), ()), Request(load_chip() if flatten else None, 1), Options())
    state = State(kernel, job, Analysis(module, entry, array_bytes, reassociate))
    return run_passes(state, "inline", "analyse").analysis


def analyse_text(folder, text, array_bytes=None, entry="f", **options):
    path = folder / "kernel.c"
    path.write_text(text)
    return analyse(specialise(translate([path]).module, entry, {}), entry, array_bytes or {}, **options)
