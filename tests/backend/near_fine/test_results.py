"""Split programs on the simulated chip, against gcc."""

from dataclasses import replace

import numpy as np
import pytest

from oscarpy.simulator import SimulationError, simulate
from oscarpy_backend.grains.near_fine.channels import Channels
from oscarpy_backend.plan.near_fine import Solo
from oscarpy_frontend.ir import build
from tests.backend.near_fine import harness, programs
from tests.support.gcc import build_function

CHIPS = [harness.CHIP, harness.with_latencies(1, csm=300, buses=1), harness.with_latencies(90, 1, 1, 7)]
BYTES = np.random.default_rng(1).integers(0, 256, (2, 512), np.uint8)
HEADER = "#include <math.h>\n#include <stdlib.h>\n#include <string.h>\n"
ROW = "for (int x = 0; x < 16; x++) s += abs(a[y * 16 + x] - b[y * 16 + x]);"


def kernel(body, before=""):
    parameters = "int n, const unsigned char *a, const unsigned char *b, long *out"
    return f"{HEADER}{before}\nvoid kernel({parameters}) {{ {body} }}"


def agree(source, arguments, pes, folder, eager=False):
    analysis = harness.load(source, folder)
    plan = harness.plan(analysis, pes, eager=eager)
    expected = harness.copied(arguments)
    build_function(source, "kernel")(*expected)
    program = harness.executable(analysis, plan)
    for chip in CHIPS:
        assert harness.results(program, arguments, chip) == harness.contents(expected)
    return plan


@pytest.mark.parametrize("seed", range(6))
def test_random_programs(seed, tmp_path):
    source = programs.source(seed, loops=seed % 4 > 0)
    assert agree(source, programs.arguments(seed), 2 + seed % 3, tmp_path, eager=True).splits


CASES = {
    "early exit": f"for (int k = 0; k < n; k++) {{ int s = 0; for (int y = k; y < 9; y++) {{ {ROW}"
    "if (s >= 700 * k) break; } out[k] = s; }",
    "sums that wrap when reordered": "int s = 0; for (int x = 0; x < 16; x++)"
    "{ s += 2147400000 - a[x] * b[x]; s -= 2147400000 - a[x + 16] * b[x + 16]; } out[0] = s;",
    "results that only the leader needs": "for (int y = 0; y < n; y++) for (int x = 0; x < 8; x++)"
    "out[y * 8 + x] = a[y + x] * 1000003L / (b[x] | 1);",
    "floats keep their order": "double s = 1e17; for (int x = 0; x < 16; x++)"
    "s += sqrt(a[x] / (b[x] + 0.1)) / (a[x + 1] + 1) * (x & 1 ? 1e15 : -1); memcpy(out, &s, 8);",
    "loads of what the task stores": "for (int y = 0; y < n; y++)"
    f"{{ long s = out[y] / 2; {ROW} out[y + 1] = s; }}",
    "a private table": "int own[4] = {0}; for (int y = 0; y < n; y++)"
    f"{{ int s = own[y & 3]; {ROW} own[s & 3] += s; }} for (int k = 0; k < 4; k++) out[k] = own[k];",
    "a distance in private storage": "char own[64], *p = own + n, *q = own + a[0] % 8; int y = own[n] = 1;"
    f"long s = a[3]; s += p - q; {ROW} out[0] = s + *p;",
    "library calls": f"for (int y = 0; y < n; y++) {{ int s = 0; {ROW} out[y] = 1000 * sin(s); }}",
}


@pytest.mark.parametrize("name", CASES)
def test_kinds_of_code(name, tmp_path):
    assert agree(kernel(CASES[name]), [6, *BYTES, np.zeros(64, np.int64)], 4, tmp_path, eager=True).splits


@pytest.mark.parametrize("pes", [3, 8])
def test_any_number_of_pes_adds_up_one_sum(pes, tmp_path):
    body = "int s = n; for (int x = 0; x < 48; x++) s += a[x] * 999 / (b[x] | 1);"
    body += "if (s & 1) out[1] = 1; *out = s;"
    assert agree(kernel(body), [6, *BYTES, np.zeros(2, np.int64)], pes, tmp_path).pes == pes


def test_globals_that_hold_and_bound_the_sum_are_sent_once(tmp_path):
    body = f"best = 9999; for (int k = 0; k < n; k++) {{ s = 0; for (int y = k; y < 9; y++) {{ {ROW}"
    body += "if (s >= best) break; } if (s < best) best = s; } *out = best - s;"
    plan = agree(kernel(body, "int s, best;"), [6, *BYTES, np.zeros(1, np.int64)], 2, tmp_path)
    assert [len(split.block.sums) for split in plan.splits] == [1]
    solos = [region for region in plan.regions.values() if isinstance(region, Solo)]
    assert [output.name for solo in solos for output in solo.outputs] == ["s"], "its value at the start"


def test_no_rank_runs_past_an_exit(tmp_path):
    body = (
        f"if (!n) {{ *out = 7; exit(3); }} for (int y = 5 / n; y < 9; y++) {{ int s = 0; {ROW} out[y] = s; }}"
    )
    analysis = harness.load(kernel(body), tmp_path)
    program = harness.executable(analysis, harness.plan(analysis, 2))
    assert simulate(program, CHIPS[1], [0, *BYTES, np.zeros(9, np.int64)]).exit_status == 3


def test_flags_that_run_out_are_an_error(tmp_path, monkeypatch):
    analysis = harness.load(kernel(CASES["early exit"]), tmp_path)
    opening = Channels.open
    monkeypatch.setattr(
        Channels, "open", lambda own: (*opening(own), build.assign(own._count, 2**63 - 2**34))
    )
    program = harness.executable(analysis, replace(harness.plan(analysis, 2), peeled={}))
    with pytest.raises(SimulationError, match="exchanges in one fork"):
        harness.results(program, [6, *BYTES, np.zeros(64, np.int64)])
