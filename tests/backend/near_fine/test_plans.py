"""What is planned, what is declined, and what the checker catches."""

import json
import re
from dataclasses import replace

import pytest

from oscarpy_backend.cost.operations import StatementTimes
from oscarpy_backend.grains.near_fine.check import region_faults
from oscarpy_backend.grains.near_fine.export import blocks_json
from oscarpy_backend.plan.near_fine import Post, Wait, messages
from oscarpy_backend.schedule.schedulers import TRANSFER_AWARE
from tests.backend.near_fine import harness

PIXEL = "a[x] - b[x]"
SPELLINGS = [
    f"for (int x = 0; x < 16; x++) s += abs({PIXEL});",
    f"for (int x = 16; x--;) {{ int d = {PIXEL}; if (d < 0) d = -d; s += d; }}",
    f"int x = 0, d; do {{ if ((d = {PIXEL}) >= 0) s += d; else s -= d; }} while (++x != 16);",
    "for (int k = 0; k < 16; k++) { int d = *a++ - *b++; s = (d < 0 ? -d : d) + s; }",
    f"for (int x = 0; x < 16; x++) {{ if (a[x] > b[x]) {{ s += {PIXEL}; continue; }} s -= {PIXEL}; }}",
    "".join(f"{{ int x = {x}, v = {PIXEL}; if (v < 0) v = -v; s += v; }}" for x in range(16)),
]
STORES = "for (int x = 0; x < 8; x++) out[x] = a[x] * 77 / (b[x] | 1);"
FETCH = "s += out[1] / 2;"


def planned(row, folder, pes=4, chip=harness.CHIP):
    source = f"""#include <stdlib.h>
        void kernel(int limit, const unsigned char *a, const unsigned char *b, int *out) {{
            int s = 0;
            for (int y = 0; y < 16; y++, a += 64, b += 64) {{ {row} if (s >= limit) break; }}
            *out = s;
        }}"""
    return harness.plan(harness.load(source, folder), pes, chip)


def with_programs(plan, label, change):
    region = plan.regions[label]
    programs = tuple(tuple(change(program)) for program in region.programs)
    return replace(plan, regions={**plan.regions, label: replace(region, programs=programs)})


def without(plan, label, *steps):
    return with_programs(plan, label, lambda program: (step for step in program if step not in steps))


@pytest.mark.parametrize("row", SPELLINGS)
def test_a_row_of_differences_is_shared_evenly_however_it_is_spelled(row, tmp_path):
    (split,) = planned(row, tmp_path).splits
    tasks = [
        sum(slot.pe == pe and slot.finish > slot.start for slot in split.schedule.slots.values())
        for pe in range(4)
    ]
    assert tasks == [4, 4, 4, 4]
    sent = list(messages(split.programs))
    assert len(sent) == 8, "two rounds of swaps"
    assert all(message.value for message in sent), "the swaps imply every flag"


def test_transfer_costs_come_from_the_chip(tmp_path):
    assert (
        StatementTimes(harness.with_latencies(40), 2).transfer
        == StatementTimes(harness.CHIP, 2).transfer + 36
    )
    assert planned(SPELLINGS[0], tmp_path, 16).pes < 16
    assert planned(SPELLINGS[0], tmp_path, chip=harness.with_latencies(100)) is None


@pytest.mark.parametrize(
    "row",
    [
        "for (int x = 0; x < 16; x++) s = (s * 31 + a[x]) % 65521;",
        "for (int x = 0; x < 16; x++) s += abs(a[x] - out[x + y]);",
        SPELLINGS[0] + "char own[9]; own[s & 7] = 1; s += ((long)own & 8) + own[s & 7];",
        SPELLINGS[0] + "s += *(char *)((long)a & -8);",
        SPELLINGS[0] + "static int *kept; int own[2] = {1, 2}; kept = own + (s & 1); out[2] = rand();"
        "int *p = kept;" + SPELLINGS[0] + "s += p == own;",
    ],
    ids=["chain", "written memory", "private address", "made-up address", "escaped address"],
)
def test_declines(row, tmp_path):
    assert planned(row, tmp_path) is None


def test_only_flags_that_nothing_implies_are_kept(tmp_path):
    (split,) = planned(STORES, tmp_path).splits
    flags = [(each.sender, each.receiver) for each in messages(split.programs) if not each.value]
    assert flags == [(0, 1), (0, 2), (0, 3)]


@pytest.mark.parametrize("row", [SPELLINGS[0], STORES, SPELLINGS[0] + FETCH])
def test_the_checker_misses_no_removed_message_or_statement(row, tmp_path):
    plan = planned(row, tmp_path)
    for label, region in plan.regions.items():
        pairs = [(Post(each), Wait(each)) for each in messages(region.programs)]
        for steps in [*pairs, *((step,) for program in region.programs for step in program)]:
            assert list(region_faults(without(plan, label, *steps)))


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda steps: sorted(steps, key=lambda step: not isinstance(step, Wait)), "wait for each other"),
        (lambda steps: sorted(steps, key=lambda step: not isinstance(step, Post)), "overwrite|lacks"),
        (
            lambda steps: [
                type(step)(replace(step.message, slot=0)) if isinstance(step, Post | Wait) else step
                for step in steps
            ],
            "share a slot",
        ),
    ],
)
def test_the_checker_names_a_wrong_order_or_slot(change, fault, tmp_path):
    plan = planned(SPELLINGS[0], tmp_path)
    label = next(label for label, region in plan.regions.items() if region in plan.splits)
    assert re.search(fault, next(region_faults(with_programs(plan, label, change))))


def test_json(tmp_path):
    first, second = (json.dumps(blocks_json(planned(SPELLINGS[1], tmp_path, 2))) for _ in range(2))
    assert first == second
    (block,) = json.loads(first)
    assert block["line"] == 4
    assert block["scheduler"] in TRANSFER_AWARE
    assert [(each["from"], each["to"]) for each in block["messages"]] == [(0, 1), (1, 0)]
    assert len(block["tasks"][-1]["after"]) == 16
