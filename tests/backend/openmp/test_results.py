"""Emitted C, built into a C program, against gcc's build of the source."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from oscarpy.video import generate_luma
from tests.backend.macro_tasks import programs as layered
from tests.backend.openmp.harness import OPTIMISED, SANITISED, emitted, run
from tests.generator.programs import generate

TESTS = Path(__file__).parents[2]
HAZARDS = Path(__file__).with_name("hazards.c")
CONSTRUCTS = {
    "rows": ["oscar_rows_apart(", "parallel for"],
    "scratch": ["own_copy("],
    "idioms": ["parallel for"],
    "aliases": ["Only if what it writes lies apart", "} else {"],
    "extremes": ["omp critical", "reduction(max: plain)"],
    "globals": ["lastprivate(", "handover_wait(&passed["],
    "neighbours": ["wavefront:", "pipeline:", "handover_wait(&progress["],
    "privates": [" private(line)", "own_copy(scratch, "],
    "reductions": ["reduction(+: ", "omp task depend("],
}


@pytest.fixture(scope="module")
def clang(tmp_path_factory):
    found = shutil.which("clang") or shutil.which("clang-19")
    command = [found, "-fopenmp", "-xc", "-", "-o", tmp_path_factory.mktemp("clang") / "empty"]
    if not found or subprocess.run(command, input=b"int main(void) {}", capture_output=True).returncode:
        pytest.skip("needs clang with its OpenMP library")
    return found


@pytest.mark.parametrize("name", CONSTRUCTS)
def test_each_kind_of_loop(tmp_path, name):
    case = emitted(tmp_path, TESTS / "loops" / f"{name}.c")
    assert [each for each in CONSTRUCTS[name] if each not in case.text] == []
    case.check(*SANITISED)
    case.check("-O0")


@pytest.mark.parametrize("name", ["globals", "neighbours"])
def test_with_clang(tmp_path, clang, name):
    case = emitted(tmp_path, TESTS / "loops" / f"{name}.c")
    case.check(*OPTIMISED, compiler=clang)
    case.check("-O0", compiler=clang)


@pytest.fixture(scope="module")
def handovers(tmp_path_factory):
    return emitted(tmp_path_factory.mktemp("handovers"), HAZARDS.with_name("handovers.c"))


def test_waits_in_a_crowd_and_in_a_smaller_team_than_was_asked_for(handovers):
    assert handovers.text.count("int64_t progress") == 2
    assert handovers.text.count("int64_t passed") == 2
    program = handovers.build(*OPTIMISED)
    for threads, limit in [(1, 1), (2, 2), (8, 8), (8, 3), (70, 70)]:
        done = run(program, b"", threads, OMP_THREAD_LIMIT=str(limit))
        assert (done.returncode, done.stdout) == handovers.expected
    handovers.check("-O1", "-pedantic")


def test_waits_with_clang_need_no_deprecated_directive(handovers, clang):
    assert "omp ordered" not in handovers.text
    handovers.check(*OPTIMISED, "-fopenmp-version=52", compiler=clang)


def test_hazards(tmp_path):
    case = emitted(tmp_path, HAZARDS)
    assert "the first of equals winning" in re.sub(r"\s+", " ", case.text)
    case.check(*SANITISED)
    case.check(*OPTIMISED)


@pytest.mark.parametrize("name", ["floats", "functions", "initializers", "jumps", "records"])
def test_the_language(tmp_path, name):
    emitted(tmp_path, TESTS / "frontend/translate/programs" / f"{name}.c").check(*OPTIMISED)


@pytest.mark.parametrize("seed", [1, 18])
def test_macro_tasks_with_branches(tmp_path, c_file, seed):
    calls = [layered.arguments(each) for each in range(8)]
    case = emitted(tmp_path, c_file(layered.generate(seed)), calls, threads=2 + seed % 3)
    assert "omp task depend(in: " in case.text
    assert "omp taskloop" in case.text
    case.check(*SANITISED)


@pytest.mark.parametrize("seed", range(5))
def test_generated_programs(tmp_path, c_file, seed):
    program = generate(seed)
    calls = [program.arguments()] * 2
    emitted(tmp_path, c_file(program.source), calls, entry="kernel", sized=seed < 4).check(*OPTIMISED)


@pytest.mark.parametrize("source", ["fullsearch", TESTS / "wordings/old_style.c"], ids=["shipped", "old"])
def test_the_search(tmp_path, source):
    cur, ref = generate_luma(1, 64, 48), generate_luma(0, 64, 48)
    case = emitted(tmp_path, source, [[64, 48, 7, cur, ref, ref, np.zeros((3, 4, 3), np.int32)]])
    assert "omp parallel" in case.text
    case.check(*OPTIMISED)


def test_reordered_sums_do_not_depend_on_the_threads(tmp_path, c_file):
    source = "float sum(float x[999]) { float s = 0; for (int i = 0; i < 999; i++) s += x[i]; return s; }"
    data = np.random.default_rng(0).random(999, np.float32)
    case = emitted(tmp_path, c_file(source), [[data]], reassociate=True)
    assert "omp parallel" in case.text
    program = case.build(*OPTIMISED)
    (output,) = {run(program, case.stdin, threads).stdout for threads in (1, 2, 3, 4)}
    assert float.fromhex(output[: -data.nbytes].decode()) == pytest.approx(data.sum(dtype=float), rel=1e-5)


INLINED = """
typedef struct { unsigned bits; int at; } Writer;
static int code(Writer *writer, const unsigned char *from) {
    short own[8];
    for (int i = 0; i < 8; i++) own[i] = from[i] * from[7 - i] & 1023;
    for (int i = 0; i < 8; i++) writer->bits = writer->bits * 3 + own[from[i] & 7], writer->at++;
    return own[0];
}
unsigned inlined(void) {
    static unsigned char bytes[800] = {5, 9, 200, 31};
    Writer writer = {0};
    for (int k = 0; k < 99; k++) bytes[8 * k + 9] = code(&writer, bytes + 8 * k);
    return writer.bits + writer.at;
}
"""


def test_hints_for_llvm_stay_out_of_the_c(tmp_path):
    (path := tmp_path / "inlined.c").write_text(INLINED)
    emitted(tmp_path, path).check(*OPTIMISED)
