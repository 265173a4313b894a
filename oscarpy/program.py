"""The Python API: compile a kernel, then run, simulate, explain or draw it."""

from __future__ import annotations

import ctypes
import os
import pickle
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from oscarpy import __version__
from oscarpy.compiler import cached
from oscarpy.compiler.deep_stack import walk_deeply
from oscarpy.compiler.jobs import Compiled, Job, Kernel, Options, Shapes
from oscarpy.compiler.loop_names import assuming
from oscarpy.compiler.parameters import ArgumentError, Array, Signature
from oscarpy.compiler.requests import (
    ChipName,
    checked_count,
    chip_request,
    chosen_scheduler,
    either_request,
    host_request,
    thread_count,
)
from oscarpy.compiler.sources import PathName, find_sources
from oscarpy.compiler.watch import COMMAND_LINE, COMMAND_LINE_ASSUMED, COMMAND_LINE_PROFILES, Watch
from oscarpy.terminal.input import input_descriptor, replaced_input
from oscarpy.terminal.streams import lost_output
from oscarpy_backend.targets.files import FileView
from oscarpy_backend.targets.host.load import Globals, KernelExit, load
from oscarpy_frontend.errors import Error

if TYPE_CHECKING:
    from oscarpy.profiles.fitting import Given
    from oscarpy.profiles.record import Profile
    from oscarpy.simulator import Breakdown, Trace
    from oscarpy.views.graphs import Kind, TaskGraph
    from oscarpy.views.schedules import KernelSchedule
    from oscarpy_backend.explain.critical_path.records import CriticalPath
    from oscarpy_backend.explain.remarks import Remark
    from oscarpy_backend.plan.request import Grain, Request

Value = int | float | None

# In NumPy's stable ABI, an array's data pointer follows the object header. `array.ctypes.data` gives the
# same address, but for a few arrays takes longer than all the other checks of a call.
_DATA_OFFSET = object.__basicsize__
_read_pointer = ctypes.c_void_p.from_address


class OverlapWarning(RuntimeWarning):
    """A written array overlaps another argument, so the call runs sequentially."""


@dataclass(frozen=True)
class Result:
    """What a run on the simulated chip returned, printed and cost."""

    value: Value
    cycles: int
    instructions: int
    """Executed on all PEs together."""
    layout: str
    pes: tuple[Breakdown, ...]
    """Where each PE's cycles went."""
    stdout: bytes
    stderr: bytes
    csm_accesses: int = 0
    """Loads, stores and DTU bursts that went to the central shared memory."""
    csm_bytes: int = 0
    estimated_cycles: int | None = None
    """What the planner expected; None for code that runs as it is written."""
    estimate_basis: str | None = None
    """Whether that was "worked out", "measured" by a profile, or "guessed"."""
    _trace: Trace | None = field(default=None, repr=False, compare=False)


def compile(
    source: PathName | Sequence[PathName] = (),
    entry: str | None = None,
    defines: Mapping[str, object] | None = None,
    include_dirs: PathName | Sequence[PathName] = (),
    *,
    compile_commands: PathName | None = None,
    check_bounds: bool = False,
    reassociate: bool = False,
    cpu: str | None = None,
    parallelize: str | None = None,
    assume_independent: str | int | Sequence[str | int] = (),
    any_size: bool = False,
    scheduler: str = "best",
    effort: float = 1,
    profile: Given | Sequence[Given] | None = None,
    time_passes: bool = False,
    dump_after: str | Sequence[str] = (),
) -> Program:
    """Reads a C file, a list of them, or the shipped kernel of that name.

    `entry` defaults to `main`, else to the only function that is not static. `check_bounds` turns an
    access outside its array into an error, and runs sequentially. `reassociate` lets floating-point sums be
    reordered. `cpu` names the processor that host code is for, if not this one. `parallelize` is the C
    label of a loop whose iterations are to be the coarse tasks, in place of the compiler's choice.
    `assume_independent` is your word that the unproved dependences of some loops do not exist. Each loop is
    named by its line, by FILE:LINE or by its C label.
    With `any_size`, one code serves calls of all sizes, and those of the first call only guide its plan.
    `scheduler` orders the statements of near-fine grain and static macro-tasks; `effort` is for "df-ihs".
    `compile_commands` is a `compile_commands.json` with each file's flags and, with no `source`, the files.
    `profile` guides the plan: a file of `oscarpy profile`, a result of `Program.profile`, a list of them, or
    "auto", which takes one with the arguments of the first call.
    `time_passes` and `dump_after` write each pass's time, and the IR after some, to standard error.
    """
    if not isinstance(defines, Mapping | None):
        raise Error(f"defines must map macro names to values, not be {defines!r}")
    for name, text in {"entry": entry, "cpu": cpu, "parallelize": parallelize}.items():
        if not isinstance(text, str | None):
            raise Error(f"{name} must be a name, not {text!r}")
    macros = {str(name): _macro_text(value) for name, value in (defines or {}).items()}
    sources = find_sources(source, entry, macros, include_dirs, compile_commands)
    watch = Watch(bool(time_passes), _pass_names(dump_after)) or COMMAND_LINE.get() or Watch()
    options = Options(
        bool(check_bounds),
        bool(reassociate),
        cpu,
        parallelize,
        watch=watch,
        any_size=bool(any_size),
        scheduler=chosen_scheduler(scheduler, effort),
    )
    kernel = cached.kernel(sources, watch)
    options = assuming(options, kernel, assume_independent or COMMAND_LINE_ASSUMED.get())
    if profile is not None or COMMAND_LINE_PROFILES.get():
        from oscarpy.profiles.fitting import with_profiles

        options = with_profiles(options, kernel, COMMAND_LINE_PROFILES.get() if profile is None else profile)
    return Program(kernel, options)


class Program:
    """A kernel with its own globals. Code is made for each new set of sizes, when a call first needs it.

    With `any_size`, the code of the first call serves all the others.

    Each method takes the entry function's arguments, in order or by their C names: Python numbers, and NumPy
    arrays, which are written in place. With `eager`, whatever may run in parallel does, however small.
    """

    def __init__(
        self, kernel: Kernel, options: Options, _substitutes: Mapping[str, int] | None = None
    ) -> None:
        self.kernel = kernel
        self.options = options
        self.signature = Signature(kernel, options.check_bounds)
        self._globals = Globals(kernel.module)
        self._substitutes = _substitutes
        self._sizes_run: set[tuple[tuple[str, int], ...]] = set()
        self._loaded: dict[tuple[Shapes, int, bool, bool], Compiled[Callable[..., Value]]] = {}

    def __repr__(self) -> str:
        return f"<oscarpy.Program {self.signature}>"

    def __copy__(self) -> Program:
        """A shallow copy, which shares this program's globals."""
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        return other

    def __reduce__(self) -> tuple[Callable[..., Program], tuple[str, bytes]]:
        """For pickle and `deepcopy`: the kernel and its options. Loaded code is made again when needed."""
        # Globals may hold addresses, which no copy of their bytes would keep valid.
        if self._sizes_run and not all(storage.constant for storage in self.kernel.module.globals):
            raise Error(
                f"cannot pickle or copy the program {self.signature.name}: it has run, and the copy would "
                "lose the values of its globals; copy it before its first run, or call oscarpy.compile again"
            )
        return _restore, (__version__, walk_deeply(lambda: pickle.dumps((self.kernel, self.options))))

    def run(
        self,
        /,
        *arguments: Any,
        threads: int | None = None,
        eager: bool = False,
        stdin: bytes | None = None,
        **named: Any,
    ) -> Value:
        """Runs on this machine, by default on every CPU that the process may use. Globals persist.

        With `stdin`, the kernel reads those bytes in place of this process's standard input.
        """
        if stdin is not None:
            with replaced_input(stdin):
                return self.run(*arguments, threads=threads, eager=eager, **named)
        self._settle_profile(arguments, named)
        values, shapes = self.signature.bind(arguments, named)
        loaded = self._load(shapes, thread_count(threads), bool(eager))
        addresses = self._addresses(values, loaded.written)
        if self._warn_of_overlap(values, addresses, loaded.written):
            loaded = self._load(shapes, 1, eager=False, as_written=True)
        self._sizes_run.add(shapes.sizes)
        if self.signature.is_main:
            return _call_main(loaded.build, addresses)
        return loaded.build(*addresses)

    def prepare(
        self, /, *arguments: Any, threads: int | None = None, eager: bool = False, **named: Any
    ) -> None:
        """Checks the arguments and makes the code for such a `run`, which then starts at once."""
        self._settle_profile(arguments, named)
        self._load(self.signature.bind(arguments, named)[1], thread_count(threads), bool(eager))

    def simulate(
        self,
        /,
        *arguments: Any,
        layout: str | None = None,
        pes: int | None = None,
        chip: ChipName | None = None,
        grain: Grain = "all",
        eager: bool = False,
        cycle_limit: int | None = None,
        echo: bool = True,
        stdin: bytes | None = None,
        _trace: bool | int = False,
        _files: FileView | None = None,
        **named: Any,
    ) -> Result:
        """Runs on the simulated chip, from the globals' initial values.

        Give a `layout` such as "2PG2PE", or a number of `pes` (4 by default) to let the compiler choose.
        What the kernel prints is in the result, and with `echo` is shown as it comes. `stdin` is as
        for `run`.
        """
        from oscarpy.simulator import DEFAULT_CYCLE_LIMIT, simulate

        self._settle_profile(arguments, named)
        values, shapes = self.signature.bind(arguments, named)
        limit = DEFAULT_CYCLE_LIMIT if cycle_limit is None else checked_count("cycle_limit", cycle_limit)
        job = self._job(shapes, chip_request(layout, pes, chip, grain, eager))
        compiled = cached.chip_code(self.kernel, job)
        if self._warn_of_overlap(values, self._addresses(values, compiled.written), compiled.written):
            compiled = cached.chip_code(
                self.kernel, replace(job, options=replace(self.options, as_written=True))
            )
        assert job.request.chip
        with input_descriptor(stdin) as descriptor:
            files = _files or FileView(descriptor)
            run = simulate(
                compiled.build.executable, job.request.chip, values, limit, bool(echo), _trace, files
            )
        if run.exit_status is not None and not self.signature.is_main:
            raise KernelExit(run.exit_status)
        value = run.value if run.exit_status is None else run.exit_status
        # A program that fails keeps its own exit status and message.
        if run.output_error and not (self.signature.is_main and value):
            raise lost_output(run.output_error)
        return Result(
            value,
            run.cycles,
            run.instructions,
            str(compiled.layout),
            run.pes,
            run.stdout,
            run.stderr,
            run.csm_accesses,
            run.csm_bytes,
            compiled.estimate,
            compiled.basis,
            run.trace,
        )

    def profile(self, /, *arguments: Any, stdin: bytes | None = None, **named: Any) -> Profile:
        """Runs once on this machine, and counts what the branches, loops and calls do.

        The run is in a child process, from the globals' initial values, so the arrays stay as they are.
        """
        if stdin is not None:
            with replaced_input(stdin):
                return self.profile(*arguments, **named)
        return self._profile(self.signature.bind(arguments, named)[0], silent=False)

    def explain(
        self,
        /,
        *arguments: Any,
        layout: str | None = None,
        pes: int | None = None,
        chip: ChipName | None = None,
        grain: Grain = "all",
        threads: int | None = None,
        eager: bool = False,
        **named: Any,
    ) -> list[Remark]:
        """Each source loop's verdict, and how it runs: on the chip or, given `threads`, on the host.

        Any argument may be left out. A size is then a run-time value, of which less can be proved.
        """
        self._settle_profile(arguments, named)
        shapes = self.signature.shapes(arguments, named)
        request = either_request(layout, pes, chip, grain, threads, eager)
        return cached.remarks(self.kernel, self._job(shapes, request))

    def critical_path(self, /, *arguments: Any, chip: ChipName | None = None, **named: Any) -> CriticalPath:
        """The longest chain of dependent work, its tasks, and the buffers between them; all estimated.

        Any argument may be left out, as for `explain`.
        """
        self._settle_profile(arguments, named)
        shapes = self.signature.shapes(arguments, named)
        request = chip_request(None, None, chip, "all", False)
        return cached.critical_path(self.kernel, self._job(shapes, request))

    def graph(
        self, /, *arguments: Any, kind: Kind = "macrotask", layer: str | int | None = None, **others: Any
    ) -> TaskGraph:
        """One of `graphs`: by default the outermost layer in which the work divides, or the costliest block.

        `layer` is a name such as "L3", a line, "FILE:LINE", a function's name or a loop's C label.
        """
        from oscarpy.views.graphs import choose_layer

        return choose_layer(self.graphs(*arguments, kind=kind, **others), layer)

    def graphs(
        self,
        /,
        *arguments: Any,
        kind: Kind = "macrotask",
        layout: str | None = None,
        pes: int | None = None,
        chip: ChipName | None = None,
        grain: Grain = "all",
        threads: int | None = None,
        eager: bool = False,
        **named: Any,
    ) -> list[TaskGraph]:
        """The "macroflow" or "macrotask" graph of every layer, or the "statements" graph of every block.

        They are networkx graphs, which a notebook draws. The other arguments are those of `explain`.
        """
        from oscarpy.views.graphs import kernel_graphs

        self._settle_profile(arguments, named)
        shapes = self.signature.shapes(arguments, named)
        request = either_request(layout, pes, chip, grain, threads, eager)
        return kernel_graphs(self.kernel, self._job(shapes, request), kind)

    def schedule(
        self,
        /,
        *arguments: Any,
        layer: str | int | None = None,
        measured: bool = False,
        layout: str | None = None,
        pes: int | None = None,
        chip: ChipName | None = None,
        grain: Grain = "all",
        threads: int | None = None,
        eager: bool = False,
        **named: Any,
    ) -> KernelSchedule:
        """When and where the plan's tasks run: those of the whole program, or of one `layer` such as "P2".

        With `measured`, the kernel is simulated, and the tasks are as they ran. Otherwise any argument may be
        left out, as for `explain`.
        """
        from oscarpy.views.schedules import kernel_schedule

        self._settle_profile(arguments, named)
        request = either_request(layout, pes, chip, grain, threads, eager)
        if measured and not request.chip:
            raise Error("only a run on the simulated chip can be measured, and threads is for the host")

        def run() -> Trace | None:
            target: dict[str, Any] = {"layout": layout, "pes": pes, "chip": chip, "grain": grain}
            return self.simulate(*arguments, **target, eager=eager, echo=False, _trace=True, **named)._trace

        job = self._job(self.signature.shapes(arguments, named), request)
        return kernel_schedule(self.kernel, job, layer, run if measured else None)

    def _job(self, shapes: Shapes, request: Request) -> Job:
        self.options = self.options.guided_by(shapes)
        return Job(shapes, request, self.options)

    def _profile(self, values: list[Any], silent: bool) -> Profile:
        from oscarpy.profiles.taking import take_profile

        def run(entry: Callable[..., Value]) -> int | None:
            # A file that is mapped to an array would show the child's writes.
            own = [value.copy() if isinstance(value, np.ndarray) else value for value in values]
            addresses = self._addresses(own, frozenset())
            if self.signature.is_main:
                return int(_call_main(entry, addresses) or 0)
            entry(*addresses)
            return None

        return take_profile(self.kernel, run, self.options.watch, silent)

    def _settle_profile(self, arguments: Sequence[Any], named: Mapping[str, Any]) -> None:
        """Takes the profile that "auto" asks for, unless that is done."""
        if self.options.profile_first:
            from oscarpy.profiles.fitting import with_profiles

            try:
                values = self.signature.bind(arguments, named)[0]
            except ArgumentError as error:
                raise ArgumentError(f"the profile 'auto' needs a run, but {error}") from None
            self.options = with_profiles(self.options, self.kernel, self._profile(values, silent=True))

    def _load(
        self, shapes: Shapes, threads: int, eager: bool, as_written: bool = False
    ) -> Compiled[Callable[..., Value]]:
        if self.kernel.sizes_interfere and not self._sizes_run <= {shapes.sizes}:
            shapes = shapes._replace(sizes=())
        key = (self.options.relied_on(shapes), threads, eager, as_written)
        if key not in self._loaded:
            self.options = self.options.guided_by(shapes)
            options = replace(self.options, as_written=True) if as_written else self.options
            code = cached.host_code(self.kernel, Job(shapes, host_request(threads, eager), options))
            entry = load(code.build, self._globals, self._substitutes)
            self._loaded[key] = Compiled(entry, code.layout, code.written)
        return self._loaded[key]

    def _addresses(self, values: list[Any], written: frozenset[str]) -> list[Any]:
        """`values` with the address of each array, which must be writable if it may be written.

        Where the kernel is to get a copy of an array, that takes its place in `values`.
        """
        addresses = values.copy()
        for i, array in self.signature.arrays.items():
            if array.name in written and not values[i].flags.writeable:
                if not array.pointee.constant:
                    raise ArgumentError(
                        f"'{array.name}' is written by the kernel, but the array is read-only"
                    )
                # The source promises not to write, though the analysis could not prove it.
                values[i] = values[i].copy()
            if array.pointee.boolean:
                values[i] = array.converted(values[i], in_place=self._is_output(values[i], values, written))
            addresses[i] = _read_pointer(id(values[i]) + _DATA_OFFSET).value or 0
        return addresses

    def _is_output(self, given: Array, values: list[Any], written: frozenset[str]) -> bool:
        """Whether the kernel may write to the array, through any parameter."""
        arrays = self.signature.arrays.items()
        outputs = (values[i] for i, array in arrays if array.name in written and not array.pointee.constant)
        return given.flags.writeable and any(np.may_share_memory(given, output) for output in outputs)

    def _warn_of_overlap(self, values: list[Any], addresses: list[Any], written: frozenset[str]) -> bool:
        if not self.options.planned:
            return False
        places = [(a.name, addresses[i], values[i].nbytes) for i, a in self.signature.arrays.items()]
        for name, start, size in places:
            if name in written and size:
                for other, other_start, other_size in places:
                    if other_size and -other_size < other_start - start < size and other != name:
                        message = f"'{name}' is written and overlaps '{other}', so the call runs sequentially"
                        warnings.warn(message, OverlapWarning, stacklevel=3)
                        return True
        return False


def _restore(version: str, pickled: bytes) -> Program:
    if version != __version__:
        raise Error(
            f"the program was pickled by oscarpy {version}, and this is {__version__}; compile it again"
        )
    return Program(*pickle.loads(pickled))


def _call_main(function: Callable[..., Value], values: list[Any]) -> Value:
    """The program's exit status, whether it returns or calls `exit`."""
    strings = [
        [ctypes.create_string_buffer(os.fsencode(s)) for s in v] for v in values if isinstance(v, list)
    ]
    tables = [(ctypes.c_void_p * (len(row) + 1))(*map(ctypes.addressof, row)) for row in strings]
    addresses = map(ctypes.addressof, tables)
    try:
        return function(*(next(addresses) if isinstance(value, list) else value for value in values))
    except KernelExit as exit:
        return exit.status


def _pass_names(given: str | Sequence[str] | None) -> tuple[str, ...]:
    names = (given,) if isinstance(given, str) else given or ()
    if not isinstance(names, Collection) or not all(isinstance(name, str) for name in names):
        raise Error(f"dump_after must be the name of a pass or a list of names, not {given!r}")
    return tuple(names)


def _macro_text(value: object) -> str:
    """None defines a macro as `-DNAME` does."""
    return "1" if value is None else str(int(value) if isinstance(value, bool) else value)
