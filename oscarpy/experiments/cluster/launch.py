"""What a launcher such as mpiexec or srun tells a process, which is known without MPI."""

from __future__ import annotations

import os
import warnings
from contextlib import suppress
from dataclasses import dataclass

from oscarpy.terminal.text import counted

INSTALL_ADVICE = "pip install 'oscarpy[cluster]', and `pip install mpich` if the machine has no MPI"


@dataclass(frozen=True)
class Launcher:
    name: str
    rank_variable: str
    size_variable: str
    needs_pmix: bool
    """Whether a library can reach it only by PMIx, and not by the older PMI."""


_OPEN_MPI = Launcher("Open MPI's launcher", "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE", needs_pmix=True)
_LAUNCHERS = (
    Launcher(
        "a PMI launcher (MPICH's mpiexec, or srun --mpi=pmi2)", "PMI_RANK", "PMI_SIZE", needs_pmix=False
    ),
    _OPEN_MPI,
    Launcher("srun --mpi=pmix", "PMIX_RANK", "SLURM_STEP_NUM_TASKS", needs_pmix=True),
)


@dataclass(frozen=True)
class Launch:
    rank: int
    size: int
    launcher: Launcher


def find_launch() -> Launch | None:
    """This process's place in an MPI launch, or None if it is the only process."""
    for launcher in _LAUNCHERS:
        rank, size = (os.environ.get(name, "") for name in (launcher.rank_variable, launcher.size_variable))
        if rank.isdecimal() and size.isdecimal():
            return Launch(int(rank), int(size), launcher) if int(size) > 1 else None
    return None


def idle_cpus(used: set[int]) -> int:
    """How many CPUs Open MPI's launcher has on this machine, besides those that it has bound ranks to.

    Other launchers bind only as they are told to.
    """
    if _OPEN_MPI.size_variable in os.environ:
        with suppress(OSError):
            return len(os.sched_getaffinity(os.getppid()) - used)
    return 0


def warn_of_binding_alone(asked: int | None) -> None:
    """Warns of unused CPUs if this process is Open MPI's only rank, since even that rank is bound."""
    if _OPEN_MPI.size_variable in os.environ:
        cpus = os.sched_getaffinity(0)
        warn_of_binding(asked, len(cpus), idle_cpus(cpus))


def warn_of_binding(asked: int | None, share: int, idle: int) -> None:
    """Warns of `idle` CPUs, unless the workers `asked` for fit in the rank's `share` of CPUs."""
    if idle and (asked is None or asked > share):
        warnings.warn(
            f"Open MPI has bound each rank to {counted(share, 'CPU')}, "
            f"and left {counted(idle, 'CPU')} unused; add `--bind-to none` to mpiexec",
            stacklevel=2,
        )
