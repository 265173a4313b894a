"""Finds a stored profile's sites in the program as it now is, and says what no longer fits.

A function is found by its name. Its sites are matched by their kinds and texts, in order, as `diff` matches
lines, so it does not matter how far they have moved.
"""

from __future__ import annotations

import os
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from difflib import SequenceMatcher
from itertools import takewhile
from pathlib import Path, PurePath

from oscarpy.compiler.deep_stack import walk_deeply
from oscarpy.compiler.jobs import Kernel, Options
from oscarpy.profiles.reading import read_profile
from oscarpy.profiles.record import FunctionRecord, Profile, SiteRecord, own_files, site_record
from oscarpy_backend.plan import profile as plan
from oscarpy_frontend.errors import Error
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.sites import Counts, Site, sites

Given = str | os.PathLike[str] | Profile
AUTO = "auto"

_LEAST_LIKENESS = 0.5
"""A function that has less than this share of its sites in common with a record is another function."""
_LEAST_LIKENESS_ELSEWHERE = 0.75
"""The same, for a function whose file has another name."""


class ProfileWarning(UserWarning):
    """A profile is stale, or from another program. It is used where it still fits."""


def with_profiles(options: Options, kernel: Kernel, given: Given | Sequence[Given] | None) -> Options:
    """The options, with the sum of the profiles as far as each fits the kernel."""
    listed = [given] if isinstance(given, str | os.PathLike | Profile) else [] if given is None else given
    if not isinstance(listed, Sequence) or not all(
        isinstance(one, str | os.PathLike | Profile) for one in listed
    ):
        raise Error(f"profile must be a path, a Profile, a list of them, or '{AUTO}', not {given!r}")
    if AUTO in listed:
        _check_auto(kernel, len(listed))
        return replace(options, profile_first=options.planned)
    profiles = [
        (f"of {one.entry}", one) if isinstance(one, Profile) else (os.fspath(one), read_profile(Path(one)))
        for one in listed
    ]
    if not profiles:
        return options
    fitted, misfits = walk_deeply(lambda: _fit(kernel, profiles))
    for misfit in misfits:
        warnings.warn(misfit, ProfileWarning, stacklevel=3)
    return replace(options, profile=fitted, profile_first=False)


def _check_auto(kernel: Kernel, count: int) -> None:
    if count > 1:
        raise Error(f"the profile '{AUTO}' cannot be combined with others; name a file of that name ./{AUTO}")
    if kernel.interface or kernel.module.functions[kernel.entry].source_name == "main":
        raise Error(
            f"the profile '{AUTO}' is for one entry other than main, since a program's run has effects; "
            "take one with `oscarpy profile ... -o F.profile`, and give that file"
        )


def _fit(kernel: Kernel, profiles: Sequence[tuple[str, Profile]]) -> tuple[plan.Profile | None, list[str]]:
    total: dict[int, tuple[Site | ir.Function, Counts]] = {}
    functions, misfits = _distinct_functions(kernel.module), []
    for name, profile in profiles:
        used: set[int] = set()
        for node, record, counts in _matches(functions, profile):
            used.add(id(record))
            total[id(node)] = node, counts + total[id(node)][1] if id(node) in total else counts
        if misfit := _misfit(kernel, profile, used):
            misfits.append(f"the profile {name} {misfit}")
    return plan.Profile(total.values()) if total else None, misfits


def _distinct_functions(module: ir.Module) -> dict[ir.Function, list[Site]]:
    """A header's static function is listed once, however many files have a copy of it."""
    distinct = {}
    for function in module.functions.values():
        found = sites(function)
        distinct[function.source_name, function.span, *(site.span for site in found)] = function, found
    return dict(distinct.values())


def _matches(
    functions: Mapping[ir.Function, list[Site]], profile: Profile
) -> Iterator[tuple[Site | ir.Function, FunctionRecord | SiteRecord, Counts]]:
    by_name = defaultdict(list)
    for record in profile.functions:
        by_name[record.name].append(record)
    for function, found in functions.items():
        if not (records := by_name.get(function.source_name)):
            continue
        present = [_identity(site_record(site, Counts())) for site in found]
        candidates = []
        for record in records:
            pairs = _pairs(list(map(_identity, record.sites)), present)
            shared = _shared_parts(record.file, function.span.file.name)
            size = len(record.sites) + len(present)
            likeness = 2 * len(pairs) / size if size else 1.0
            if likeness >= (_LEAST_LIKENESS if shared else _LEAST_LIKENESS_ELSEWHERE):
                candidates.append(((likeness, shared), record, pairs))
        best = max((score for score, _, _ in candidates), default=None)
        for score, record, pairs in candidates:
            if score == best:
                yield function, record, Counts(record.calls)
                yield from ((found[new], record.sites[old], record.sites[old].counts) for old, new in pairs)


def _identity(site: SiteRecord) -> tuple[str, str]:
    return site.kind, site.text.replace(" ", "")


def _pairs(old: list[tuple[str, str]], new: list[tuple[str, str]]) -> list[tuple[int, int]]:
    if old == new:
        return [(place, place) for place in range(len(old))]
    blocks = SequenceMatcher(None, old, new, autojunk=False).get_matching_blocks()
    return [(first + step, second + step) for first, second, size in blocks for step in range(size)]


def _shared_parts(first: str, second: str) -> int:
    """How many parts two paths have in common at their ends."""
    parts = zip(reversed(PurePath(first).parts), reversed(PurePath(second).parts), strict=False)
    return len(list(takewhile(lambda pair: pair[0] == pair[1], parts)))


def _misfit(kernel: Kernel, profile: Profile, used: set[int]) -> str | None:
    ran: list[FunctionRecord | SiteRecord] = [function for function in profile.functions if function.calls]
    ran += [site for function in profile.functions for site in function.sites if site.counts.runs]
    fitting = sum(id(record) in used for record in ran)
    if not used:
        return (
            f"is of another program ({profile.entry}), or the source has changed throughout; it is not used"
        )
    present = own_files(kernel)
    names, digests = set(map(os.path.basename, present)), set(present.values())
    changed = [
        path
        for path, digest in profile.files.items()
        if digest not in digests and os.path.basename(path) in names
    ]
    if changed:
        cause = f"is stale: {', '.join(changed[:3])}{', ...' * (len(changed) > 3)} changed after it was taken"
    elif fitting < len(ran):
        cause = "is of another program, or of this one with other files or macros"
    else:
        return None
    return f"{cause}; it is used where it still fits, at {fitting} of the {len(ran)} places that ran"
