"""Chips with other timings, and C programs on the chip without the planner."""

import random

from oscarpy_backend.codegen.target import RISCV
from oscarpy_backend.codegen.unit import Unit
from oscarpy_backend.machine.chip import load_chip
from oscarpy_backend.targets.chip.build import build_chip
from oscarpy_frontend.c.system import System
from oscarpy_frontend.c.translate import translate
from oscarpy_frontend.ir import walk

RUNTIME = """
void __oscar_fork(void (*task)(void *, void *, int), void *frame, int count, int stride, int channels);
long __oscar_claim(void *team, long count);
void __oscar_post(void *team, int rank, int channel, long value);
long __oscar_wait(void *team, int rank, int channel, long value);
void __oscar_expect(long value);
volatile long *__oscar_inbox(void *team);
void __oscar_copy_in(void *, const void *, long, long, long, const void *, const void *);
void __oscar_copy_out(void *, const void *, long, long, long);
long __oscar_copy_in_start(void *, const void *, long, long, long, const void *, const void *);
long __oscar_copy_out_start(void *, const void *, long, long, long);
void __oscar_transfer_wait(long ticket);
""".replace("\n", " ")
"""The runtime's prototypes, on one line so that they move no line number."""

_RANGES = {
    "core.load_use": (0, 3), "core.taken_branch": (0, 3), "core.multiply": (1, 6), "core.divide": (1, 30),
    "core.float": (1, 6), "core.float_divide": (1, 30), "lpm.latency": (1, 3), "ldm.latency": (1, 3),
    "dsm.latency": (1, 3), "dsm.remote_latency": (1, 25), "csm.latency": (1, 40), "csm.banks": (1, 5),
    "network.buses": (1, 4), "network.barrier": (1, 12), "dtu.queue": (1, 4), "dtu.setup": (0, 9),
    "dtu.burst": (5, 70), "dtu.width": (1, 16),
}  # fmt: skip


def perturbed_chip(seed):
    """The paper's chip with random latencies and a random network. Its memories keep their sizes."""
    rng = random.Random(seed)
    changes = {key: rng.randint(*bounds) for key, bounds in _RANGES.items()}
    return load_chip().changed(changes | {"network.kind": rng.choice(["bus", "crossbar"])})


def build_source(folder, source, entry="main", workers=1, distinct=False):
    """Builds C text as `program.c`. Arrays named `shared_...` and `local_...` are placed as they say."""
    path = folder / "program.c"
    path.write_text(source)
    module = translate([path], system=System(RISCV.architecture)).module
    automatic = (
        each for function in module.functions.values() for each in walk.storage_declared(function.body)
    )
    shared = frozenset(storage for storage in automatic if storage.name.startswith("shared_"))
    local = frozenset(storage for storage in module.globals if storage.name.startswith("local_"))
    return build_chip(Unit(module, entry, workers, shared, local), load_chip(), distinct)
