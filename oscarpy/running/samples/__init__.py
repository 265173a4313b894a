"""Inputs for the shipped kernels that need more than a pair of pictures to run with no arguments.

A module here bears its kernel's name, and has a function `inputs` of the type `Inputs`. Its `FRAMES` says
how many frames of a clip it wants, unless the kernel has a parameter `frames` that is set.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import Any

from oscarpy.video.footage import Footage

Inputs = Callable[[Mapping[str, Any], Footage | None], Mapping[str, Any]]
"""From the arguments bound so far, and the start of the clip of `--video`, to more arguments by name."""


def sample_frames(kernel: str) -> int:
    return getattr(_module(kernel), "FRAMES", 0)


def sample_inputs(kernel: str, bound: Mapping[str, Any], video: Footage | None) -> Mapping[str, Any]:
    if not (module := _module(kernel)):
        return {}
    inputs: Inputs = module.inputs
    return inputs(bound, video)


def _module(kernel: str) -> ModuleType | None:
    name = f"{__name__}.{kernel}"
    return import_module(name) if find_spec(name) else None
