"""What goes into the compiler and what comes out. These records are the cache's keys and entries."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

from oscarpy.compiler.watch import Watch
from oscarpy_backend.plan.request import Layout, Request, Scheduler
from oscarpy_frontend.c.files import CFile
from oscarpy_frontend.c.system import Assumptions
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.exports import Exports, Interface

if TYPE_CHECKING:
    from oscarpy_backend.plan.profile import Profile

Build = TypeVar("Build")


@dataclass(frozen=True)
class Sources:
    files: tuple[CFile, ...]
    entry: str | Exports | None
    """One entry, by default `main` or the only function that is not static; or all that an object exports."""

    @property
    def paths(self) -> tuple[Path, ...]:
        return tuple(file.path for file in self.files)


@dataclass(frozen=True, eq=False)
class Kernel:
    """Translated sources, for any arguments, and for any target of which `assumptions` hold."""

    sources: Sources
    inputs: Mapping[str, str | None]
    """For each path that was read, its SHA-256; for each that was looked for and absent, None."""
    module: ir.Module
    entry: str
    size_parameters: tuple[str, ...]
    sizes_interfere: bool
    """Whether a call can leave in a global a pointer of which the code for other sizes knows nothing."""
    assumptions: Assumptions
    interface: Interface | None = None
    """With several entries, how each is reached. `entry` is then their root."""


class Shapes(NamedTuple):
    """All that the compiler knows of a call's arguments. What is left out is a run-time value."""

    sizes: tuple[tuple[str, int], ...]
    """The value of each size parameter."""
    array_bytes: tuple[tuple[str, int], ...]


NO_SHAPES = Shapes((), ())


@dataclass(frozen=True)
class Options:
    check_bounds: bool = False
    reassociate: bool = False
    cpu: str | None = None
    parallelize: str | None = None
    """The C label of the loop whose iterations are to be the coarse tasks."""
    as_written: bool = False
    """Keep the source's own order and data placement, which is right even for arrays that overlap."""
    watch: Watch = field(default_factory=Watch)
    profile: Profile | None = None
    profile_first: bool = False
    """Whether a profile is still to be taken, with the arguments of the first call."""
    instrumented: bool = False
    """Make code that counts for a profile. It goes with `as_written`."""
    assume_independent: tuple[str, ...] = ()
    """The loops whose unproved dependences the user says do not exist, each by a line, FILE:LINE or label."""
    any_size: bool = False
    """Make code that is right for all sizes. Bounds checks need each call's own, so they override this."""
    typical_sizes: tuple[tuple[str, int], ...] | None = None
    """With `any_size`, the sizes that guide the plan; None until a call has given some."""
    scheduler: Scheduler | None = None

    def guided_by(self, shapes: Shapes) -> Options:
        """The options once a call has these shapes. The first call's sizes stay the typical ones."""
        is_first = self.any_size and self.typical_sizes is None
        return replace(self, typical_sizes=shapes.sizes) if is_first else self

    def relied_on(self, shapes: Shapes) -> Shapes:
        """What the code may take for granted of a call with these shapes."""
        return NO_SHAPES if self.any_size and not self.check_bounds else shapes

    @property
    def planned(self) -> bool:
        return not (self.as_written or self.check_bounds)


@dataclass(frozen=True)
class Standalone:
    """How to make an object file, whose number of threads is set when it runs."""

    threads: int | None
    """The default; None for the usable CPUs."""
    line_tables: bool = False
    library_names: tuple[tuple[str, str], ...] = ()
    """The symbol of each function of the C library that the system's headers give another name."""


@dataclass(frozen=True)
class Job:
    """One compilation of a kernel."""

    shapes: Shapes
    request: Request
    options: Options
    standalone: Standalone | None = None
    """For the host: None if the code is to run in this process."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "options", self.options.guided_by(self.shapes))
        object.__setattr__(self, "shapes", self.options.relied_on(self.shapes))
        if self.options.profile:
            object.__setattr__(self, "request", replace(self.request, profile=self.options.profile))

    def subject(self, kernel: Kernel) -> str:
        """As users are shown it: `main, 4 PEs`."""
        request = self.request
        workers = f"{request.pes} {'PE' if request.chip else 'thread'}{'s' * (request.pes != 1)}"
        return f"{kernel.entry}, {workers}" + ", as written" * self.options.as_written

    @property
    def plan_request(self) -> Request:
        """What the planner is asked for, given the options."""
        request = self.request if self.options.planned else replace(self.request, pes=1, layout=Layout(1))
        if self.options.scheduler and request.pes > 1:
            request = replace(request, scheduler=self.options.scheduler)
        groups = request.layout.groups if request.layout else request.pes
        return replace(request, loop=self.options.parallelize) if groups > 1 else request


@dataclass(frozen=True)
class Compiled(Generic[Build]):
    build: Build
    layout: Layout
    written: frozenset[str]
    """The array parameters that a run may write."""
    estimate: int | None = None
    """The time that the planner expects; None for code that was not planned."""
    basis: str | None = None
    """What the estimate rests on."""
