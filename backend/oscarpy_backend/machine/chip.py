"""The chip description, and the TOML files that hold one. Sizes are in bytes and latencies in clocks."""

from __future__ import annotations

import difflib
import os
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import MISSING, asdict, dataclass, field, fields, is_dataclass
from operator import attrgetter
from pathlib import Path
from typing import Any, Literal, get_args, get_type_hints

from oscarpy_frontend.errors import Error
from oscarpy_frontend.reading import MAX_FILE_BYTES, decode

FORMAT = 1
DEFAULT_CHIP = "oscar-2002"
MINIMUM_LDM = 1024
"""The least LDM with which a PE can run."""

_PRESETS = Path(__file__).parent / "presets"
_KB, _MB, _GB = 1 << 10, 1 << 20, 1 << 30
_UNITS = {"": 1, "k": _KB, "m": _MB, "g": _GB}
_UNQUOTED = re.compile(r"= *[0-9.]* *[A-Za-z]")
_SIZE = re.compile(r"([0-9][0-9_]{0,20}(?:\.[0-9]{1,9})?) ?(?:([kmg])(?:i?b)?|b)?", re.IGNORECASE)


class ChipError(Error):
    """A chip description that cannot be used, or a program that does not fit the chip."""


def _between(least: int, most: int, default: Any = MISSING) -> Any:
    """A key that came after release 0.1.0 has a default, so that the files of that release still open."""
    return field(default=default, metadata={"range": range(least, most + 1)})


def _bytes(least: int, most: int, step: int = 1) -> Any:
    return field(metadata={"range": range(least, most + 1, step), "bytes": True})


def _clocks(least: int = 1) -> Any:
    return _between(least, 100_000)


@dataclass(frozen=True)
class Core:
    load_use: int = _clocks(0)
    taken_branch: int = _clocks(0)
    multiply: int = _clocks()
    divide: int = _clocks()
    float: int = _clocks()
    float_divide: int = _clocks()


@dataclass(frozen=True)
class ProgramMemory:
    size: int = _bytes(_KB, 64 * _MB, 8)
    latency: int = _clocks()


@dataclass(frozen=True)
class LocalMemory:
    size: int = _bytes(MINIMUM_LDM, 256 * _MB, 8)
    """For the whole chip."""
    latency: int = _clocks()


@dataclass(frozen=True)
class DistributedMemory:
    size: int = _bytes(4 * _KB, _MB, 8)
    """For each PE."""
    latency: int = _clocks()
    remote_latency: int = _clocks()


@dataclass(frozen=True)
class CentralMemory:
    size: int = _bytes(64 * _KB, 64 * _GB, 8)
    latency: int = _clocks()
    banks: int = _between(1, 64)


@dataclass(frozen=True)
class Network:
    kind: Literal["bus", "crossbar"]
    buses: int = _between(1, 64)
    barrier: int = _clocks()


@dataclass(frozen=True)
class TransferUnit:
    queue: int = _between(1, 64)
    setup: int = _clocks(0)
    burst: int = _bytes(1, 64 * _KB)
    width: int = _bytes(1, _KB)


@dataclass(frozen=True)
class LibraryCosts:
    math: int = _clocks()
    output: int = _clocks(0)
    input: int = _between(0, 100_000, default=1)
    system_call: int = _between(0, 100_000_000, default=100)


@dataclass(frozen=True, kw_only=True)
class Chip:
    """A family of chips. The chip of one run has as many PEs as its layout, and those PEs divide the LDM."""

    name: str
    maximum_pes: int = _between(1, 64)
    core: Core
    lpm: ProgramMemory
    ldm: LocalMemory
    dsm: DistributedMemory
    csm: CentralMemory
    network: Network
    dtu: TransferUnit
    library: LibraryCosts

    def check_pes(self, pes: int) -> None:
        """Raises unless the chip can run with this many PEs."""
        if not 1 <= pes <= self.maximum_pes:
            raise ChipError(f"the chip {self.name} has 1 to {self.maximum_pes} PEs, not {pes}")
        if self.ldm.size // pes < MINIMUM_LDM:
            raise ChipError(
                f"the chip {self.name} has {self.ldm.size} bytes of LDM, too few for {pes} PEs: "
                f"each needs {MINIMUM_LDM}"
            )

    def ldm_bytes(self, pes: int) -> int:
        """The LDM of each PE."""
        self.check_pes(pes)
        return self.ldm.size // pes // 16 * 16

    def stack_bytes(self, pes: int) -> int:
        """The part of each PE's LDM that is kept for the stack and the runtime."""
        ldm = self.ldm_bytes(pes)
        return min(ldm, max(ldm // 8, 2 * _KB)) // 16 * 16

    def changed(self, changes: Mapping[str, object]) -> Chip:
        """This chip with other values for some keys, such as `{"csm.latency": 40}`."""
        table = asdict(self)
        for key, value in changes.items():
            for part in reversed(key.split(".")[1:]):
                value = {part: value}
            table = _merge(table, {key.split(".")[0]: value})
        return Chip(**_values(Chip, table, "", partial=False))

    def value(self, key: str) -> int | str:
        """The value of a key such as `csm.latency`."""
        value: int | str = attrgetter(key)(self)
        return value


def preset_names() -> list[str]:
    return sorted(path.stem for path in _PRESETS.glob("*.toml"))


def load_chip(name_or_path: str | os.PathLike[str] = DEFAULT_CHIP) -> Chip:
    """The preset of that name, or else the chip in that file."""
    path = _locate(name_or_path, Path())
    table = {"name": path.stem} | _read(path, ())
    with _blamed_on(path):
        return Chip(**_values(Chip, table, "", partial=False))


@contextmanager
def _blamed_on(path: Path) -> Iterator[None]:
    try:
        yield
    except ChipError as error:
        raise ChipError(f"{path}: {error}") from None


def _locate(name_or_path: str | os.PathLike[str], directory: Path) -> Path:
    presets, name = preset_names(), os.fspath(name_or_path)
    if name_or_path in presets:
        return _PRESETS / f"{name}.toml"
    if "\0" in name:
        raise ChipError(f"no chip file can have the name {name!r}")
    path = directory / os.path.expanduser(name)
    if (name == path.stem or path.stem in presets) and not os.path.isfile(path):
        raise ChipError(
            f"there is no chip preset or file '{name}'; did you mean "
            f"'{_nearest(name, presets)}'? The presets are {', '.join(presets)}"
        )
    return path


def _read(path: Path, extended_by: tuple[Path, ...]) -> dict[str, Any]:
    """The file's keys, over those of the chip that it extends."""
    table = _read_toml(path)
    with _blamed_on(path):
        if path.resolve() in extended_by:
            raise ChipError("the chip extends itself")
        # A file that gives no format has format 1, in every release.
        version = table.pop("format", 1)
        if isinstance(version, str):
            raise ChipError(f"'format' must be a number without quotes, as in format = {FORMAT}")
        if isinstance(version, bool) or version != FORMAT:
            raise ChipError(f"'format' is {version!r}, but this oscarpy reads format {FORMAT}")
        base = table.pop("extends", None)
        _values(Chip, table, "", partial=True)
        if base is None:
            return table
        if not isinstance(base, str) or not base.isprintable():
            raise ChipError(f"'extends' must name a preset or a file, such as \"{DEFAULT_CHIP}\"")
        inherited = _read(_locate(base, path.parent), (*extended_by, path.resolve()))
    inherited.pop("name", None)
    return _merge(inherited, table)


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES)
    except OSError as error:
        raise ChipError(f"{path}: cannot read the chip file: {error.strerror}") from None
    if len(data) == MAX_FILE_BYTES:
        raise ChipError(f"{path}: it is too large to be a chip file")
    text = decode(data, str(path))
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r"at line ([0-9]+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rpartition("\n")[2]
        advice = '; a word, or a size such as "512 KB", needs quotes' * bool(_UNQUOTED.search(line))
        raise ChipError(f"{path}: not valid TOML: {error}, in {line.strip()[:80]!r}{advice}") from None


def _merge(base: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    merged = base | over
    for key in base.keys() & over.keys():
        if isinstance(base[key], dict) and isinstance(over[key], dict):
            merged[key] = _merge(base[key], over[key])
    return merged


def _values(kind: Any, table: dict[str, Any], prefix: str, partial: bool) -> dict[str, Any]:
    """The checked value of each key. A `partial` table may leave keys out, and its sections stay tables."""
    types = get_type_hints(kind)
    for key in table:
        if key not in types:
            raise _unknown_key(prefix, key)
    values = {}
    for member in fields(kind):
        key, value = prefix + member.name, table.get(member.name)
        if member.name not in table:
            if not partial and member.default is MISSING:
                raise ChipError(f"'{key}' is missing; give it, or start with extends = \"{DEFAULT_CHIP}\"")
        elif not is_dataclass(inner := types[member.name]):
            values[member.name] = _value(key, value, inner, member.metadata)
        elif not isinstance(value, dict):
            raise ChipError(f"'{key}' must be a table, with keys such as '{key}.{fields(inner)[0].name}'")
        else:
            section = _values(inner, value, f"{key}.", partial)
            values[member.name] = section if partial else types[member.name](**section)
    return values


def _unknown_key(prefix: str, key: str) -> ChipError:
    known = ["format", "extends", *_keys(Chip, "")]
    if key in known and (prefix or "." in key):
        place = "is written without quotes" if "." in key else "goes above the first [section]"
        return ChipError(f"unknown key '{prefix}{key}'; did you mean '{key}', which {place}?")
    # A key that is spelled right is more likely in the wrong section.
    misplaced = [name for name in known if name.endswith(f".{key.lower()}")]
    return ChipError(
        f"unknown key '{prefix}{key}'; did you mean '{_nearest(prefix + key, misplaced or known)}'?"
    )


def _value(key: str, value: object, kind: Any, metadata: Mapping[str, Any]) -> object:
    if kind is int:
        number = _size(value) if isinstance(value, str) and "bytes" in metadata else value
        return _whole_number(key, number, metadata["range"])
    choices = get_args(kind)
    if choices and value not in choices:
        raise ChipError(f"'{key}' cannot be {value!r}; did you mean '{_nearest(str(value), choices)}'?")
    if not isinstance(value, str) or not value.strip():
        raise ChipError(f"'{key}' must be some text in quotes, not {value!r}")
    return value


def _size(text: str) -> float | str:
    """The bytes in a size such as "512 KB", or else the text."""
    size = _SIZE.fullmatch(text.strip())
    if not size:
        return text
    number = float(size[1].replace("_", "")) * _UNITS[(size[2] or "").lower()]
    return int(number) if number.is_integer() else number


def _whole_number(key: str, value: object, valid: range) -> int:
    steps = "a whole number" if valid.step == 1 else f"a multiple of {valid.step}"
    rule = f"'{key}' must be {steps} from {valid[0]} to {valid[-1]}, not {value!r}"
    if isinstance(value, bool) or not isinstance(value, int | float) or value != value:
        quoted = isinstance(value, str) and value.isdecimal()
        raise ChipError(rule + "; write it without quotes" * quoted)
    nearest = round(min(max(value, valid[0]), valid[-1]) / valid.step) * valid.step
    if value != nearest:
        raise ChipError(f"{rule}; the nearest valid value is {nearest}")
    return nearest


def _keys(kind: Any, prefix: str) -> Iterable[str]:
    for name, member in get_type_hints(kind).items():
        yield prefix + name
        if is_dataclass(member):
            yield from _keys(member, f"{prefix}{name}.")


def _nearest(word: str, known: Iterable[str]) -> str:
    return difflib.get_close_matches(word.lower(), list(known), n=1, cutoff=0)[0]
