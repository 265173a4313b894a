"""Adds a file's source to the object that the system's compiler has made of it.

The object stays an ordinary one, so `ar`, `nm` and any linker take it, and its code is there to fall back on.
"""

from __future__ import annotations

import os
import re
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from oscarpy.cc.elf import MAGIC, Elf, with_section
from oscarpy.cc.stored import SECTION, Needs, StoredSource
from oscarpy.cc.system import Refusal, SystemCompiler
from oscarpy.cc.view import SystemView, other_names, system_view
from oscarpy.compiler.deep_stack import walk_deeply
from oscarpy.compiler.gcc_flags import file_flags
from oscarpy.compiler.gcc_words import Option
from oscarpy.terminal.output import write_files
from oscarpy_backend.codegen.symbols import entity_name, is_defined, references
from oscarpy_backend.codegen.target import CPUS
from oscarpy_frontend.c.files import CFile, Recording, StoredFile
from oscarpy_frontend.c.preprocess.recording import record
from oscarpy_frontend.c.system import System
from oscarpy_frontend.c.translate import translate
from oscarpy_frontend.errors import Error, SourceError
from oscarpy_frontend.memory.calls import addresses_taken

_WRITES_A_FILE = re.compile(r"-o|-c|-M.*|-Wp,-M.*|-save-temps.*|-v|-H|-fdump-.*|-fstack-usage|-fopt-info.*")
_FLOAT_LIMIT = re.compile(r"__(FLT|DBL|LDBL)_(MAX|MIN|EPSILON|DENORM_MIN)__")
"""gcc spells these with `long double` constants. Ours have the same values."""
_USUAL_SECTION = re.compile(
    r"\.(rela?\..*|t?(bss|data)|text|rodata|debug_.*|zdebug_.*|note|comment|eh_frame|(sh)?strtab|symtab|group"
    r"|llvm.*|gcc_except_table|sframe|ARM|GCC)(\..*)?|"
)
_THREAD_STARTERS = ("pthread_create", "thrd_create", "clone")


def source_flags(options: Sequence[Option]) -> list[Option]:
    """The options for another run on one of the sources, which must overwrite nothing."""
    return [option for option in options if option.name and not _WRITES_A_FILE.fullmatch(option.name)]


def add_source(compiler: SystemCompiler, options: Sequence[Option], source: Option, target: Path) -> None:
    """If oscarpy cannot take the source, the object stays as it is, and the user gets a note."""
    try:
        if not source.is_c or not os.path.isfile(source.value):
            raise Refusal("it is not a C file")
        code = target.read_bytes()
        stored = walk_deeply(lambda: _stored(compiler, source_flags(options), source, code))
        code = with_section(code, SECTION, stored.packed())
    except SourceError as error:
        compiler.note(source.value, f"{error.span}: {error.message}")
    except (Refusal, Error) as reason:
        compiler.note(source.value, reason)
    else:
        write_files({target: code})


def _stored(compiler: SystemCompiler, options: list[Option], source: Option, code: bytes) -> StoredSource:
    file_flags(options)
    view = system_view(compiler, options, source)
    cpu, system = view.cpu, System(CPUS[view.cpu].architecture)
    defined = _check_object(code, source.value)
    file, shipped_names = _recorded(options, source, view, system)
    translation = translate([file], system=system, quiet=True, whole=False)
    module, (notes,) = translation.module, translation.notes

    assert file.recording
    declarations = view.text_outside(file.recording.files)
    if "#define __GLIBC__ " not in declarations and "features.h" in " ".join(view.texts):
        raise Refusal("its C library is not glibc")
    used = {
        entity_name(entity): span
        for users in (module.functions, module.globals)
        for user in users
        for entity, span in references(user, module)
        if not is_defined(entity, module)
    }
    # Without its declaration a function would be taken to return an int, and a macro to be a function.
    for name in sorted(used.keys() - shipped_names & set(re.findall(r"(\w+) ?\(", declarations))):
        if not name.startswith("__builtin_"):
            raise SourceError(used[name], f"oscarpy's headers do not have '{name}'")
    symbols, levels = (
        other_names(declarations),
        [option.name for option in options if option.name[:2] == "-g"],
    )
    return StoredSource(
        file,
        Needs(
            "native" if Option("-march=native") == _last(options, "-march=") and cpu != "sse2" else cpu,
            line_tables=bool(levels) and levels[-1] != "-g0",
            defined=sorted(defined),
            library_names={name: symbols.get(name, name) for name in sorted(used.keys() & shipped_names)},
            one_thread=bool(notes.thread_local or notes.atomic),
            defined_by_value=sorted(notes.defined_by_value),
            called_by_value=sorted(notes.called_by_value),
            pointer_call_by_value=bool(notes.pointer_call_by_value),
            addresses_taken=sorted(addresses_taken(module)),
        ),
    )


def _last(options: Sequence[Option], start: str) -> Option | None:
    """The last `-m` option, if it has this start. A later one may take instructions away."""
    last = next((option for option in reversed(options) if re.match("-m(?!tune)", option.name)), None)
    return last if last and last.name.startswith(start) else None


def _check_object(code: bytes, name: str) -> set[str]:
    """The object's public names. Refuses an object that asks more of the linker than code and data do."""
    if not code.startswith(MAGIC):
        raise Refusal("its object is not a 64-bit ELF file")
    elf = Elf(name, code)
    if special := [section for section in elf.sections if not _USUAL_SECTION.fullmatch(section)]:
        raise Refusal(f"it has a section {special[0]}")
    symbols = elf.symbols()
    if symbols.optional:
        raise Refusal(f"its use of '{min(symbols.optional)}' is weak")
    if symbols.undefined.intersection(_THREAD_STARTERS):
        raise Refusal("it starts threads")
    return symbols.defined


def _recorded(
    options: Sequence[Option], source: Option, view: SystemView, system: System
) -> tuple[CFile, frozenset[str]]:
    """The file with the compiler's own macros and search path, and the names of the shipped headers in it."""
    dates = dict(_dates())
    macros = {name: text for name, text in view.predefined.items() if not _FLOAT_LIMIT.fullmatch(name)}
    flags = replace(
        file_flags(options, dialect=view.dialect),
        macros=(("__STDC_VERSION__", None), *dates.items(), *macros.items()),
        quote_dirs=view.quote_dirs,
        include_dirs=view.include_dirs,
        system_dirs=view.system_dirs,
    )
    at_start = [*(f"#define {name} {text}" for name, text in dates.items()), *view.macros.at_start]
    file = CFile(Path(source.value), flags)
    recording, shipped_names = record(file, system, replace(view.macros, at_start=at_start))
    spellings = {os.path.normpath(name): name for name in reversed(list(view.texts))}
    # An absolute path would make the object depend on where it was built.
    first = {stored.identity: path for path, stored in reversed(list(recording.files.items()))}
    files = {
        path: StoredFile(spellings.get(os.path.normpath(path), path), first[stored.identity], stored.data)
        for path, stored in recording.files.items()
    }
    # For the same reason, the time stays only in a file that names it.
    unused = {name for name in dates if not any(name.encode() in stored.data for stored in files.values())}
    kept = tuple(macro for macro in flags.macros if macro[0] not in unused or macro[0] in str(macros))
    return CFile(file.path, replace(flags, macros=kept), Recording(files, recording.branches)), shipped_names


def _dates() -> Iterator[tuple[str, str]]:
    fixed = os.environ.get("SOURCE_DATE_EPOCH", "")
    text = time.asctime(time.gmtime(int(fixed)) if fixed.isdecimal() else time.localtime())
    yield from (("__DATE__", f'"{text[4:10]} {text[20:]}"'), ("__TIME__", f'"{text[11:19]}"'))
