"""Lowers the analyses' bounds on work, so that small programs get the coarse answers."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from types import ModuleType
from unittest.mock import patch

from oscarpy_frontend.dependence import conflicts, judge, pipelines
from oscarpy_frontend.memory import points_to
from oscarpy_frontend.symbolic import bounded, execution, summaries, versions

BOUNDS: dict[str, dict[ModuleType, dict[str, int]]] = {
    "pointers": {points_to: {"_STEPS": 0, "_STEPS_PER_STATEMENT": 0}},
    "function": {bounded: {"_STEPS": 0, "_STEPS_PER_STATEMENT": 0}},
    "callee": {
        summaries: {"_DEEPEST_CALL": 0, "_MOST_SYMBOLS": 4, "_LARGEST_RESULT": 0, "_MOST_VAGUE": 1},
        versions: {"_LARGE": 1, "_MOST_LARGE": 2},
    },
    "paths": {execution: {"_LONGEST_GUARD": 1, "_GUARD_KEPT": 0, "_MOST_CHOICES": 3}},
    "pairs": {conflicts: {"_COMPARISONS": 0}, pipelines: {"_MOST_PLACES": 1}, judge: {"_MOST_WAITS": 0}},
}


@contextmanager
def forced(bound: str) -> Iterator[None]:
    with ExitStack() as stack:
        for module, values in BOUNDS[bound].items():
            stack.enter_context(patch.multiple(module, **values))  # type: ignore[call-overload]
        yield
