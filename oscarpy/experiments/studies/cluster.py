"""The experiments of "Hybrid Parallelization of an H.264/AVC Video Encoder", on this machine's CPUs."""

from __future__ import annotations

import json
import math
import os
import shutil
import subprocess
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict
from fractions import Fraction
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from oscarpy.codecs.encoding.reader import FRAME_MARKER, frame_bytes, y4m_header
from oscarpy.codecs.h264 import Settings
from oscarpy.experiments.cluster.calibration import Calibration
from oscarpy.experiments.cluster.model import Link
from oscarpy.video import Frame, Header
from oscarpy_frontend.errors import Error

PAPER_BITRATE_COSTS = {8: 0.2}
"""The share of bits added in CIF, by slice count. The paper gives its other points only as curves."""
PAPER_EFFICIENCIES = {4: 0.976}
PREDICTED_NODES = (8, 16, 1000)
GENERATED = Header(352, 288, "420", 8, alpha=False, frame_rate=Fraction(30))

_SHARED_MEMORY = Link(latency=0, bytes_per_second=math.inf)
_THIS_MACHINE_ONLY = {"UCX_TLS": "self,sm", "FI_PROVIDER": "shm"}

Record = dict[str, Any]


def write_clip(path: Path, header: Header, frames: Iterable[Frame]) -> int:
    """Writes the frames as Y4M, and returns their count."""
    with path.open("wb") as file:
        file.write(y4m_header(header))
        return sum(file.write(FRAME_MARKER + frame_bytes(frame)) > 0 for frame in frames)


def find_mpiexec() -> list[str] | None:
    """The command that starts ranks on this machine, or None without mpiexec and mpi4py."""
    folders = os.pathsep.join([os.path.dirname(sys.executable), *os.get_exec_path()])
    program = shutil.which("mpiexec", path=folders)
    if not (program and find_spec("mpi4py")):
        return None
    version = subprocess.run([program, "--version"], capture_output=True, text=True).stdout
    return [program, "-launcher", "fork", "-iface", "lo"] if "HYDRA" in version else [program]


def arrangements(ranks: int, slices: Iterable[int]) -> list[tuple[int, int]]:
    """The (groups, slices) pairs whose product is `ranks`, or a power of two below it."""
    totals = sorted({ranks, *(1 << power for power in range(ranks.bit_length()))})
    return [(total // count, count) for total in totals for count in slices if total % count == 0]


def run_encode(mpiexec: Sequence[str], clip: Path, settings: Settings, groups: int) -> Record:
    """The summary of `oscarpy encode`, with a rank of one thread for each slice of each group."""
    ranks = groups * settings.slices
    flags = {**asdict(settings), "groups": groups, "threads": 1, "output": clip.with_suffix(".264")}
    words = [sys.executable, "-m", "oscarpy", "encode", str(clip), "--json"]
    words += [f"--{name.replace('_', '-')}={value}" for name, value in flags.items()]
    ended = subprocess.run(
        [*mpiexec, "-n", str(ranks), *words] if ranks > 1 else words,
        env={**_THIS_MACHINE_ONLY, **os.environ},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    if ended.returncode:
        raise Error(f"the run on {groups}x{settings.slices} ranks failed:\n{ended.stderr.strip()}")
    record: Record = json.loads(next(line for line in ended.stdout.splitlines() if line.startswith("{")))
    return record


def slice_record(calibration: Calibration, whole: Calibration) -> Record:
    slices = calibration.settings.slices
    return {
        "slices": slices,
        "bitrate": calibration.bitrate,
        "bitrate_cost": calibration.bitrate / whole.bitrate - 1,
        "paper_bitrate_cost": PAPER_BITRATE_COSTS.get(slices),
        "psnr_y": calibration.psnr_y,
        "frame_seconds": slices * calibration.slice_seconds,
        "balance": calibration.times(_SHARED_MEMORY).efficiency,
        "efficiency": calibration.cluster(1, whole, Link()).efficiency,
        "paper_efficiency": PAPER_EFFICIENCIES.get(slices),
    }


def measured_record(run: Record, alone: Record, calibrations: Mapping[int, Calibration]) -> Record:
    cluster = calibrations[run["slices"]].cluster(run["groups"], calibrations[1], _SHARED_MEMORY)
    return {
        **{name: run[name] for name in ("groups", "slices", "seconds", "latency", "waiting")},
        "speedup": alone["seconds"] / run["seconds"],
        "predicted_speedup": cluster.speedup(run["gops"]),
        # A short last GOP is in the measured mean too.
        "predicted_latency": cluster.latency * run["frames"] / (run["gops"] * run["gop"]),
    }


def predicted_records(calibrations: Mapping[int, Calibration]) -> Iterator[Record]:
    for nodes in PREDICTED_NODES:
        for slices in (count for count in calibrations if nodes % count == 0):
            cluster = calibrations[slices].cluster(nodes // slices, calibrations[1], Link())
            yield {
                "nodes": nodes,
                "groups": cluster.groups,
                "slices": slices,
                "speedup": cluster.speedup(),
                "gops_per_second": cluster.gops_per_second,
                "latency": cluster.latency,
            }
