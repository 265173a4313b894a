"""The routines for 64-byte registers, on AVX2: LLVM splits their vectors, and their SAD is emulated."""

import pytest

from oscarpy_backend.codegen import llvm
from oscarpy_backend.targets.host.vector import rows, sites
from tests.backend.host import test_blocks, test_pruning
from tests.backend.host.native import RUNNABLE

pytestmark = pytest.mark.skipif("avx2" not in RUNNABLE, reason="needs a processor with AVX2")

INTRINSIC = "@llvm.x86.avx512.psad.bw.512"


def every(first, step, count):
    return f"<{count} x i32> <{', '.join(f'i32 {first + step * n}' for n in range(count))}>"


def emulation():
    lines = [
        "define internal <8 x i64> @emulated(<64 x i8> %a, <64 x i8> %b) {",
        "%high = call <64 x i8> @llvm.umax.v64i8(<64 x i8> %a, <64 x i8> %b)",
        "%low = call <64 x i8> @llvm.umin.v64i8(<64 x i8> %a, <64 x i8> %b)",
        "%distance = sub <64 x i8> %high, %low",
        "%sum0 = add <8 x i64> zeroinitializer, zeroinitializer",
    ]
    for byte in range(8):
        lines += [
            f"%byte{byte} = shufflevector <64 x i8> %distance, <64 x i8> poison, {every(byte, 8, 8)}",
            f"%wide{byte} = zext <8 x i8> %byte{byte} to <8 x i64>",
            f"%sum{byte + 1} = add <8 x i64> %sum{byte}, %wide{byte}",
        ]
    return "\n".join([*lines, "ret <8 x i64> %sum8", "}"])


@pytest.fixture
def emulated(monkeypatch):
    """The modules in which the instruction was replaced."""
    optimise, seen = llvm.optimise, []

    def with_emulation(text, *arguments, **options):
        if INTRINSIC in text:
            seen.append(text)
            text = text.replace(INTRINSIC, "@emulated") + emulation()
        return optimise(text, *arguments, **options)

    for module in (rows, sites):
        monkeypatch.setattr(module, "register_bytes", lambda target: 64)
    monkeypatch.setattr(llvm, "optimise", with_emulation)
    # Routines are written after a piece's key is made.
    monkeypatch.setattr("oscarpy_backend.targets.host.build.cache.cached", lambda key, compute: compute())
    return seen


def test_blocks_agree_with_gcc(emulated):
    for body in [
        "BLOCK(16, 4) s += abs(a[i] - b[i]);",
        "BLOCK(32, 2) s += abs(a[i] - (b[i] + b[i + 1] + b[i + n] + b[i + n + 1] + 2 >> 2));",
        "long t = k; BLOCK(8, 4) t += c[i] * c[i]; BLOCK(16, 2) t += abs(e[i] - e[i + 1]); return t;",
    ]:
        test_blocks.check(body, ["avx2"])
    assert emulated


@pytest.mark.parametrize("changes", [{}, {"rows": 12}, {"start": "*b * 5 & 63"}], ids=str)
def test_pruned_sums_agree_with_gcc(emulated, changes):
    assert test_pruning.check(changes, "avx2") == {"tested.0"}
    assert emulated
