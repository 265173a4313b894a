"""Runs a whole program, as it is written, on each target."""

from oscarpy.simulator import simulate
from oscarpy_backend.codegen.unit import Unit
from oscarpy_backend.machine.chip import load_chip
from oscarpy_backend.targets.chip.build import build_chip
from oscarpy_backend.targets.host.build import build_host
from oscarpy_backend.targets.host.load import Globals, load
from oscarpy_frontend.c.translate import translate
from oscarpy_frontend.ir.verifier import verify
from tests.support.gcc import run_program


def translated(*paths):
    module = translate(paths).module
    verify(module)
    return module


def by_gcc(*paths):
    """The exit status and the lines of output, as from the two functions below."""
    done = run_program(list(paths), flags=["-fcommon"])
    return done.returncode, done.stdout.decode().splitlines()


def on_host(module, capfd):
    status = load(build_host(Unit(module, "main")), Globals(module))()
    return status, capfd.readouterr().out.splitlines()


def on_chip(module):
    chip = load_chip()
    run = simulate(build_chip(Unit(module, "main"), chip).executable, chip, [])
    return run.value, run.stdout.decode().splitlines()
