"""Unoptimised LLVM text for the host, and the steps that optimise it."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass

from oscarpy_backend.codegen import llvm
from oscarpy_backend.codegen.target import Target
from oscarpy_backend.targets.host.vector.routines import STAMP, Routine
from oscarpy_backend.targets.host.vector.sites import place_routines

_DEFERRED = re.compile(r'^(?P<start>attributes #\d+ = .*) "deferred"(?:="(?P<own>[^"]*)")?', re.MULTILINE)


def deferred(attributes: str) -> str:
    """For a function that LLVM is to leave alone until routines are placed. It then gets these attributes."""
    return f'noinline optnone "deferred"="{attributes}"'


def _resumed(group: re.Match[str]) -> str:
    kept = (word for word in group["start"].split() if word not in ("noinline", "optnone"))
    return " ".join([*kept, group["own"] or ""])


@dataclass(frozen=True)
class Source:
    text: str
    routines: Mapping[str, Routine]
    """The routines by name. A name is a digest of its routine, so `text` alone decides the optimised code."""
    target: Target

    def optimised(self) -> str:
        text = self.text
        if f'@"{STAMP}"' in text:
            simplified = llvm.optimise(text, self.target, unroll=False, vectorise=False)
            text = place_routines(simplified, self.routines, self.target)
        return llvm.optimise(_DEFERRED.sub(_resumed, text), self.target)
