"""One code for all sizes: it is made once, is right at sizes that it never saw, and its plan is checked."""

import ctypes
from dataclasses import replace

import numpy as np
import pytest

import oscarpy
from oscarpy.compiler import driver
from oscarpy_backend.machine.chip import load_chip
from oscarpy_backend.plan.request import Layout, Request
from oscarpy_backend.planner.check import check_plan
from oscarpy_backend.planner.choose import make_plan
from oscarpy_frontend.errors import InternalError
from oscarpy_frontend.symbolic import algebra
from tests.backend.loops.test_loop_plans import with_sharing
from tests.support import gcc
from tests.support.analysis import analyse_text

SOURCE = """
void f(int frames, int h, int w, int stride, unsigned t[frames][h][stride])
{
    for (int p = 1; p < frames; p++)
        for (int y = 0; y < h; y++)
            for (int x = 0; x < w; x++) {
                unsigned v = t[p - 1][y + 2 < h ? y + 2 : h - 1][x + 3 < w ? x + 3 : w - 1];
                v += (x > 0 ? t[p][y][x - 1] : 0) + (y > 0 ? t[p][y - 1][x] : 0);
                for (int i = 0; i < 200; i++)
                    v = v * 5 ^ v >> 3;
                t[p][y][x] = v;
            }
}
"""
SIZES = [(4, 12, 30, 32), (3, 3, 41, 41), (5, 4, 17, 20), (2, 1, 1, 1), (0, 5, 5, 5), (3, 9, 0, 2)]


def pictures(sizes):
    frames, h, _, stride = sizes
    return np.random.default_rng(h).integers(0, 999, (frames, h, stride), np.uint32)


def expected(path, sizes):
    cells = pictures(sizes)
    gcc.build_function(path, "f")(*sizes, ctypes.c_void_p(cells.ctypes.data))
    return cells


@pytest.mark.parametrize(("method", "target"), [("run", {"threads": 3}), ("simulate", {"pes": 4})])
def test_one_compilation_serves_every_size(c_file, monkeypatch, tmp_path, method, target):
    # The comment keeps another test's code in the cache from serving this one.
    path, jobs, compile_kernel = c_file(f"{SOURCE}/* {tmp_path} */"), [], driver.compile_kernel
    monkeypatch.setattr(
        driver, "compile_kernel", lambda kernel, job: jobs.append(job) or compile_kernel(kernel, job)
    )
    program = oscarpy.compile(path, any_size=True)
    for sizes in SIZES:
        cells = pictures(sizes)
        getattr(program, method)(*sizes, cells, **target)
        assert np.array_equal(cells, expected(path, sizes)), sizes
    assert len(jobs) == 1


def test_a_size_that_it_never_saw_is_as_quick_as_with_its_own_code(c_file):
    path, sizes = c_file(SOURCE), (3, 19, 45, 48)
    general = oscarpy.compile(path, any_size=True)
    general.simulate(*SIZES[0], pictures(SIZES[0]))
    own = oscarpy.compile(path)
    four, one = (own.simulate(*sizes, pictures(sizes), pes=pes).cycles for pes in (4, 1))
    assert general.simulate(*sizes, pictures(sizes)).cycles < 1.1 * four < one / 3


def test_bound_sizes_guide_the_estimate(c_file):
    path = c_file(SOURCE)
    general, own = (
        oscarpy.compile(path, any_size=any_size).simulate(*SIZES[0], pictures(SIZES[0]), pes=1)
        for any_size in (True, False)
    )
    assert general.estimated_cycles == pytest.approx(own.estimated_cycles, rel=0.1)


def test_the_library_takes_any_size(c_file, command, tmp_path):
    path = c_file(SOURCE)
    bound = [
        word
        for name, size in zip(("frames", "h", "w", "stride"), SIZES[0], strict=True)
        for word in ("--set", f"{name}={size}")
    ]
    written = command("compile", path, "--on", "host", "--any-size", *bound, "-o", tmp_path / "out", "--json")
    assert written.json["sizes"] == {}
    assert "Compiled for any sizes" in (tmp_path / "out/f.h").read_text()
    for sizes in SIZES:
        cells = pictures(sizes)
        ctypes.CDLL(tmp_path / "out/f.so").f(*sizes, ctypes.c_void_p(cells.ctypes.data))
        assert np.array_equal(cells, expected(path, sizes)), sizes


def test_compile_refuses_bounds_checks(c_file, command, tmp_path):
    refused = command(
        "compile", c_file(SOURCE), "--any-size", "--check-bounds", "-o", tmp_path / "out", status=2
    )
    assert "--any-size" in refused.err


def weaker_check(sharing):
    (check,) = sharing.checks
    formula = algebra.all_of(part + 1 for part in algebra.conjuncts(check.formula))
    return replace(sharing, checks=(replace(check, formula=formula),))


def shorter_lag_too_soon(sharing):
    shorter = tuple((height - 1, lag) for height, lag in sharing.assignment.shorter)
    return replace(sharing, assignment=replace(sharing.assignment, shorter=shorter))


def too_few_rows(sharing):
    outer, rows = sharing.levels
    return replace(sharing, levels=(outer, replace(rows, size=rows.size - 1)))


@pytest.mark.parametrize(
    "change", [lambda sharing: replace(sharing, checks=()), weaker_check, shorter_lag_too_soon, too_few_rows]
)
def test_the_checker_rejects(tmp_path, change):
    analysis = analyse_text(tmp_path, SOURCE)
    plan = make_plan(analysis, Request(load_chip(), 4, Layout(4), eager=True))
    check_plan(plan, analysis)
    with pytest.raises(InternalError, match=r"nothing orders|may not run as often"):
        check_plan(with_sharing(plan, change), analysis)


PATCHED = """
void f(int h, int w, unsigned char plane[h][w], const unsigned char mask[h][w])
{
    for (int row = 0; row < h / 8; row++)
        for (int column = 0; column < w / 8; column++)
            for (int turn = 0; turn < 6; turn++)
                for (int y = 8 * row; y < 8 * row + 8; y++)
                    for (int x = 8 * column; x < 8 * column + 8; x++)
                        if (mask[y][x] > 40 * turn)
                            plane[y][x] = plane[y][x] * 3 + turn;
}
"""


@pytest.mark.parametrize("pes", [1, 3])
def test_windows_of_run_time_stride_are_right_whether_or_not_the_stride_has_room(c_file, pes):
    path = c_file(PATCHED)
    program = oscarpy.compile(path, any_size=True)
    notes = [note for remark in program.explain(h=64, w=200, pes=pes) for note in remark.notes]
    assert any(
        "of `plane` are copied into LDM and back" in note and "if the stride" in note for note in notes
    )
    for shape in [(64, 200), (19, 333), (24, 9), (8, 2048), (9, 2049), (16, 5000), (0, 0)]:
        plane, mask = np.random.default_rng(1).integers(0, 256, (2, *shape), np.uint8)
        wanted = plane.copy()
        gcc.build_function(path, "f")(*shape, *(ctypes.c_void_p(one.ctypes.data) for one in (wanted, mask)))
        program.simulate(*shape, plane, mask, pes=pes)
        assert np.array_equal(plane, wanted), shape
