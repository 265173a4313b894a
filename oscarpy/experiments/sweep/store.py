"""Finished runs, kept in the cache under a digest of everything that decides them."""

from __future__ import annotations

import hashlib
import json
from dataclasses import asdict

import numpy as np

from oscarpy import Program
from oscarpy.experiments.sweep.evaluation import Measurement, RunRequest
from oscarpy.running.bindings import Call
from oscarpy_backend import cache
from oscarpy_frontend.cache_files import read_entry, write_entry

FORMAT = 1
_FOLDER = "sweeps"


class Store:
    def __init__(self, program: Program, call: Call) -> None:
        kernel, arguments = program.kernel, list(map(_digest, call.arguments))
        if call.series:
            arguments.append(call.series.whole_recording().digest())
        self._call = cache.key(kernel.sources, sorted(kernel.inputs.items()), program.options, arguments)

    def load(self, task: RunRequest) -> Measurement | None:
        """The stored run, if it ended within the task's cycle limit. The limit it ran under is irrelevant."""
        kept = read_entry(self._name(task), _FOLDER)
        measurement = Measurement(**json.loads(kept)["measurement"]) if kept else None
        return measurement if measurement and measurement.cycles < task.cycle_limit else None

    def save(self, task: RunRequest, measurement: Measurement) -> bool:
        """Stores the run, and returns whether the cache could be written."""
        record = {"format": FORMAT, "measurement": asdict(measurement)}
        return write_entry(self._name(task), json.dumps(record).encode(), _FOLDER)

    def _name(self, task: RunRequest) -> str:
        return cache.key("sweep", FORMAT, self._call, task.request)


def _digest(argument: object) -> object:
    if isinstance(argument, np.ndarray):
        return str(argument.dtype), argument.shape, hashlib.sha256(argument.tobytes()).hexdigest()
    return argument
