"""Loads the MPI library, and says what to do when it does not go with the launcher."""

from __future__ import annotations

import os
import sysconfig
from contextlib import suppress
from pathlib import Path

from oscarpy.experiments.cluster.launch import INSTALL_ADVICE, Launch
from oscarpy_frontend.errors import Error


def load_library(launch: Launch) -> str:
    """Imports `mpi4py.MPI`, without starting MPI. Gives the library's description of itself."""
    try:
        import mpi4py

        mpi4py.rc(initialize=False, finalize=False)
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        lacking = "mpi4py" if isinstance(error, ModuleNotFoundError) else "an MPI library that mpi4py loads"
        raise Error(f"a run on {launch.size} ranks needs {lacking}: {INSTALL_ADVICE}") from None
    library = MPI.Get_library_version()
    # Such an MPICH would abort as it starts, and the launcher might end rank 0 before it could say why.
    if launch.launcher.needs_pmix and library.startswith("MPICH") and not _has_pmix(library):
        raise Error(f"the launcher does not match the MPI library: {mismatch(launch, library)}")
    return library


def mismatch(launch: Launch, library: str) -> str:
    """Names the launcher and the library, and says how to make them agree."""
    name = " ".join(library.partition("\n")[0].partition(",")[0].replace("Version:", "").split())
    # A wheel or a conda package puts its launcher beside Python's scripts, and its library before all others.
    beside = Path(sysconfig.get_path("scripts"), "mpiexec")
    command = str(beside) if beside.exists() and "MPI4PY_LIBMPI" not in os.environ else "its own mpiexec"
    protocol = "pmix" if library.startswith("Open MPI") else "pmi2"
    return (
        f"the ranks were started by {launch.launcher.name}, and mpi4py loads {name}; "
        f"start them with {command} (in Slurm, srun --mpi={protocol}), "
        "or set MPI4PY_LIBMPI to the path of the launcher's libmpi"
    )


def _has_pmix(library: str) -> bool:
    """Whether MPICH was built with PMIx. True where that cannot be told, so that MPICH may try."""
    with suppress(OSError):
        return "pmix" in library.lower() or b"/libpmix" in Path("/proc/self/maps").read_bytes()
    return True
