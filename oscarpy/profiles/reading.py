"""Reads a profile's file, and says what is wrong with a damaged one."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from oscarpy.profiles.record import FORMAT, KIND, FunctionRecord, Profile, SiteRecord
from oscarpy_frontend.errors import Error
from oscarpy_frontend.ir.sites import Counts
from oscarpy_frontend.reading import read_source

_MOST_BYTES = 256 << 20
_MOST_COUNT = 1 << 64
"""A greater count is read as this."""
_TYPE_NAMES = {str: "a string", int: "a whole number", list: "a list", dict: "an object"}


class _DamageError(Exception):
    pass


def read_profile(path: Path) -> Profile:
    text = read_source(path, _MOST_BYTES).text
    try:
        record = json.loads(text)
    except (ValueError, RecursionError) as error:
        if KIND in text:
            raise _damaged(path, error) from None
        record = None
    if not isinstance(record, dict) or record.get("kind") != KIND:
        raise Error(f"{path} is not a profile; `oscarpy profile` writes one")
    try:
        if (version := _field(record, "format", int)) != FORMAT:
            raise Error(f"{path} is a profile of format {version}, and this oscarpy reads format {FORMAT}")
        files, status = _field(record, "files", dict), record.get("exit_status")
        return Profile(
            _field(record, "entry", str),
            {name: _field(files, name, str) for name in files},
            tuple(map(_function, _field(record, "functions", list))),
            status if isinstance(status, int) else None,
        )
    except _DamageError as error:
        raise _damaged(path, error) from None


def _damaged(path: Path, fault: Exception) -> Error:
    return Error(f"the profile {path} is damaged ({fault}); take it again with `oscarpy profile`")


def _function(record: Any) -> FunctionRecord:
    name = _field(record, "name", str)
    try:
        place = _field(record, "file", str), _field(record, "line", int)
        sites = tuple(map(_site, _field(record, "sites", list)))
        return FunctionRecord(name, *place, _count(record, "calls"), sites)
    except _DamageError as error:
        raise _DamageError(f"in the function {name!r}, {error}") from None


def _site(record: Any) -> SiteRecord:
    kind, text = _field(record, "kind", str), _field(record, "text", str)
    numbers: dict[str, Any] = {
        name: _count(record, name) for name in ("held", "starts", "most_starts", "bytes") if name in record
    }
    tables = {name: _field(record, name, dict) for name in ("cases", "targets") if name in record}
    fields: dict[str, Any] = {
        name: {key: _count(table, key) for key in sorted(table)} for name, table in tables.items()
    }
    counts = Counts(_count(record, "runs"), **fields, **numbers)
    return SiteRecord(kind, _field(record, "line", int), _field(record, "column", int), text, counts)


def _field(record: Any, name: str, wanted: type) -> Any:
    if not isinstance(record, dict) or name not in record:
        raise _DamageError(f"{name!r} is missing")
    value = record[name]
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if type(value) is not wanted:
        raise _DamageError(f"{name!r} must be {_TYPE_NAMES[wanted]}")
    return value


def _count(record: dict[str, Any], name: str) -> float:
    value = record.get(name)
    if isinstance(value, bool) or not isinstance(value, int | float) or not value >= 0:
        raise _DamageError(f"{name!r} must be a number, 0 or more")
    return min(value, _MOST_COUNT)
