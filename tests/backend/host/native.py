"""Compiles C text for the host, and makes arrays beside which any access faults."""

import ctypes
import itertools
import mmap
import tempfile
from pathlib import Path

import numpy as np

from oscarpy_backend.codegen.target import CPUS, host_target
from oscarpy_backend.codegen.unit import Unit
from oscarpy_backend.targets.host.build import build_host
from oscarpy_backend.targets.host.load import Globals, load
from oscarpy_backend.targets.host.standalone import build_object
from oscarpy_frontend.c.translate import translate
from oscarpy_frontend.transform.specialise.rounds import specialise

RUNNABLE = [name for name, target in CPUS.items() if host_target().runs(target)]

_folder = tempfile.TemporaryDirectory(prefix="oscarpy-host-")
_serial = itertools.count()


def module_of(source):
    path = Path(_folder.name, f"kernel{next(_serial)}.c")
    path.write_text(source)
    return translate([path]).module


def _unit(source, sizes):
    module = module_of(source)
    return Unit(module if sizes is None else specialise(module, "f", sizes), "f")


def build(source, cpu=None, sizes=None, **options):
    """The build of function `f`, specialised if `sizes` is given."""
    return build_host(_unit(source, sizes), cpu, **options)


def object_of(source, cpu=None, sizes=None, **options):
    """As `build`, but for a C linker."""
    return build_object(_unit(source, sizes), cpu, **options)


def callable_of(built):
    """Takes NumPy arrays for pointers."""
    kernel = load(built, Globals(None))
    return lambda *values: kernel(*(v.ctypes.data if isinstance(v, np.ndarray) else v for v in values))


def function(source, **options):
    return callable_of(build(source, **options))


def guarded(values, at_end=True):
    """A copy that ends, or else starts, at a page that cannot be read."""
    pages = -(-values.nbytes // mmap.PAGESIZE)
    memory = np.frombuffer(mmap.mmap(-1, (pages + 16) * mmap.PAGESIZE), np.uint8)
    fence, size = 8 * mmap.PAGESIZE, pages * mmap.PAGESIZE
    for offset in (0, fence + size):
        assert ctypes.CDLL(None).mprotect(ctypes.c_void_p(memory.ctypes.data + offset), fence, 0) == 0
    start = fence + (size - values.nbytes) * at_end
    copy = memory[start : start + values.nbytes].view(values.dtype).reshape(values.shape)
    copy[...] = values
    return copy


def edgy(rng, count, dtype=np.uint8):
    """Half random values, and half at or beside the ends of the type and zero."""
    low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
    edges = np.array([low, low + 1, 0, 1, high // 2, high // 2 + 1, high - 1, high], dtype)
    return np.where(rng.random(count) < 0.5, rng.choice(edges, count), rng.integers(low, high, count, dtype))
