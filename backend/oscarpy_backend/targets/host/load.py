"""Links a build into this process and calls it."""

from __future__ import annotations

import _signal  # type: ignore[import-not-found]  # `signal` would add microseconds to every call.
import ctypes
import mmap
import struct
import sys
import threading
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import count
from typing import Any

from oscarpy_backend.codegen import llvm
from oscarpy_backend.codegen.symbols import Entity
from oscarpy_backend.codegen.target import host_target
from oscarpy_backend.codegen.thunk import THUNK, word_format
from oscarpy_backend.targets.host.artefact import HostBuild, symbol_name
from oscarpy_backend.targets.host.runtime import EXPORTS
from oscarpy_frontend.errors import Error, SourceError
from oscarpy_frontend.ir import nodes as ir

# These leave the C library holding an address in the build, which must then never be unloaded.
_RETAINING = frozenset(
    {"on_exit", "pthread_create", "putenv", "setbuf", "setbuffer", "setvbuf", "sigaction", "signal"}
)
_RETURNED, _EXITED, _FAILED, _INTERRUPTED, _EXITED_NOW = range(5)

_libc = ctypes.CDLL(None)


class KernelExit(Error):
    """The kernel called exit()."""

    def __init__(self, status: int) -> None:
        super().__init__(status)
        self.status = status

    def __str__(self) -> str:
        return f"the program called exit({self.status})"


class KernelFailure(Error):
    """The kernel called abort(), or failed an assertion or a bounds check."""

    def __init__(self, message: str) -> None:
        super().__init__(message)
        self.message = message


class Globals:
    """The static storage of one compiled program, which all the builds loaded with it share."""

    def __init__(self, module: ir.Module | None) -> None:
        entities: list[Entity] = [*module.functions, *module.globals] if module else []
        self.names = frozenset(map(symbol_name, entities))
        """The symbols that the source defines. A symbol that a pass adds is shared only if in `helper_state`.
        """
        self.addresses: dict[str, int] = {}
        self.libraries: list[object] = []


class _Value(ctypes.Union):
    _fields_ = (("q", ctypes.c_int64), ("Q", ctypes.c_uint64), ("d", ctypes.c_double))


class _Outcome(ctypes.Structure):
    _anonymous_ = ("value",)
    _fields_ = (("value", _Value), ("ending", ctypes.c_int64), ("message", ctypes.c_void_p))


_CALL = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_char_p, ctypes.POINTER(_Outcome), ctypes.c_int)


class Kernel:
    """A loaded entry. It takes numbers and addresses, checks none of them, and runs outside the GIL."""

    def __init__(self, build: HostBuild, state: Globals, thunk: int, runtime_call: int) -> None:
        self._state = state  # Keeps the code loaded.
        self._thunk = ctypes.c_void_p(thunk)
        self._call = _CALL(runtime_call)
        self._pack = struct.Struct("".join(map(word_format, build.signature.parameters))).pack
        self._result = word_format(build.signature.result) if build.signature.result else None
        self._may_print = build.uses_library

    def __call__(self, *arguments: int | float) -> int | float | None:
        outcome = _Outcome()
        if self._may_print:
            with suppress(AttributeError, OSError, ValueError):  # There may be no stream, or a closed one.
                sys.stdout.flush()
        self._call(self._thunk, self._pack(*arguments), outcome, _takes_interrupts())
        if outcome.ending == _EXITED_NOW:
            # `_exit` empties no buffer, and the text is not to come out with a later call's.
            _libc["__fpurge"](ctypes.c_void_p.in_dll(_libc, "stdout"))
        elif self._may_print:
            _libc.fflush(None)
        if outcome.ending != _RETURNED:
            raise _error(outcome)
        return getattr(outcome, self._result) if self._result else None


def _takes_interrupts() -> bool:
    """Whether Ctrl-C would raise KeyboardInterrupt here, were Python code running."""
    return (
        threading.get_ident() == threading.main_thread().ident
        and _signal.getsignal(_signal.SIGINT) is _signal.default_int_handler
    )


def _error(outcome: _Outcome) -> BaseException:
    if outcome.ending == _INTERRUPTED:
        return KeyboardInterrupt()
    if outcome.ending in (_EXITED, _EXITED_NOW):
        return KernelExit(outcome.q)
    message = ctypes.string_at(outcome.message) if outcome.message else b"the program failed"
    _libc.free(ctypes.c_void_p(outcome.message))
    return KernelFailure(message.decode(errors="replace"))


class _Linker:
    """LLVM's JIT linker, and the one run-time system of the process."""

    def __init__(self, runtime: bytes) -> None:
        binding = llvm.binding()
        self._jit = binding.create_lljit_compiler(use_jit_link=True, suppress_errors=True)
        self._numbers = count()
        library = self.link([runtime], {}, EXPORTS)
        self.permanent = [library]
        self.runtime: dict[str, int] = {name: library[name] for name in EXPORTS}

    def link(self, objects: Iterable[bytes], imports: Mapping[str, int], exports: Iterable[str]) -> Any:
        builder = llvm.binding().JITLibraryBuilder().add_current_process()
        for code in objects:
            builder.add_object_img(code)
        for name, address in imports.items():
            builder.import_symbol(name, address)
        for name in exports:
            builder.export_symbol(name)
        return builder.link(self._jit, f"library{next(self._numbers)}")


_lock = threading.Lock()
_linker: _Linker | None = None


def load(build: HostBuild, state: Globals, substitutes: Mapping[str, int] | None = None) -> Kernel:
    """The build's entry, working on the static storage in `state`.

    `substitutes` gives the addresses of functions that it is to call in place of the C library's.
    """
    global _linker
    if not host_target().runs(build.target):
        raise Error(f"this processor cannot run code for {build.target.architecture} ({build.target.cpu})")
    if build.imports:
        ctypes.CDLL("libm.so.6", ctypes.RTLD_GLOBAL)
    objects = [*build.objects, *_stand_ins(build)]
    with _lock:
        _linker = _linker or _Linker(build.runtime.object_code)
        shared = [name for name in build.shareable if name in state.names or name in build.helper_state]
        known = {name: state.addresses[name] for name in shared if name in state.addresses}
        mapped = {storage: _map(storage) for storage in build.large if symbol_name(storage) not in known}
        known |= {symbol_name(storage): address for storage, (address, _) in mapped.items()}
        images = {storage: image for storage in mapped if (image := build.large[storage])}
        exports = [THUNK, *shared, *map(symbol_name, images.values())]
        library = _linker.link(objects, {**(substitutes or {}), **_linker.runtime, **known}, exports)
        for storage, image in images.items():
            ctypes.memmove(mapped[storage][0], library[symbol_name(image)], image.size or 0)
        state.addresses.update({name: library[name] for name in shared})
        state.libraries += library, mapped
        if not _RETAINING.isdisjoint(build.imports):
            _linker.permanent.append(state)
        return Kernel(build, state, library[THUNK], _linker.runtime["__oscar_call"])


def _stand_ins(build: HostBuild) -> list[bytes]:
    """Object code for the imports that this process lacks, all of which must be optional."""
    absent = {name: span for name, span in build.imports.items() if not _in_process(name)}
    for name, span in absent.items():
        if name not in build.optional:
            raise SourceError(span, f"'{name}' is not defined in the program or in the C library")
    if not absent:
        return []
    from oscarpy_backend.codegen.absent import stand_ins

    return [stand_ins(absent, "the C library", build.target)]


def watch_stacks() -> None:
    """From now on a stack overflow in loaded code ends the process by SIGSTKFLT, and not by SIGSEGV.

    This takes over a signal of the whole process, so it is only for a process that does nothing else.
    """
    if _linker:
        ctypes.CFUNCTYPE(None)(_linker.runtime["__oscar_watch_stacks"])()


def _map(storage: ir.Storage) -> tuple[int, mmap.mmap]:
    """Maps zeros for large storage. Gives their address, and the mapping, which must be kept alive."""
    try:
        memory = mmap.mmap(-1, (storage.size or 0) + storage.alignment, mmap.MAP_PRIVATE)
    except OSError as error:
        message = f"this machine cannot give '{storage.name}' its {storage.size} bytes: {error.strerror}"
        raise SourceError(storage.span, message) from None
    start = ctypes.addressof(ctypes.c_char.from_buffer(memory))
    return start + -start % storage.alignment, memory


def _in_process(name: str) -> bool:
    try:
        _libc[name]
    except AttributeError:
        return False
    return True
