"""Fork, claim, post, wait and the copies, from C, under several timings."""

import random
from dataclasses import astuple

import numpy as np
import pytest

from oscarpy.simulator import simulate
from oscarpy_backend.machine.chip import load_chip
from tests.support.chips import RUNTIME, build_source, perturbed_chip

CHIPS = [load_chip(), *map(perturbed_chip, range(8))]

NESTED = """
struct work { long *out; long item; };
static long local_items;

/* Each rank hands the next a value in the low half of a counting word, and an array in CSM. */
static void ring(void *frame, void *team, int rank) {
    struct work *work = frame;
    long *row = work->out + work->item * 8, sum = 0;
    for (long turn = 1; turn <= 5; turn++) {
        long value = work->item;
        if (rank > 0 || turn > 1)
            value = (int)__oscar_wait(team, rank, 127, (turn - !rank) << 32);
        row[SIZE] += value;
        __oscar_post(team, (rank + 1) % SIZE, 127, turn << 32 | (value * 3 + rank) % 1000);
    }
    for (long i; (i = __oscar_claim(team, 2)) < 20;)
        sum += i;
    row[rank] = sum;
}

static void group(void *frame, void *team, int rank) {
    for (long item; (item = __oscar_claim(team, 1)) < 11; local_items++) {
        struct work shared_work = {frame, item};
        __oscar_fork(ring, &shared_work, SIZE, 1, 128);
    }
    if (rank) __oscar_post(team, 0, rank, local_items + 1);
    __oscar_expect(1);
    for (int other = 1; !rank && other < GROUPS; other++) local_items += __oscar_inbox(team)[other] - 1;
}

long run(long *out) { __oscar_fork(group, out, GROUPS, SIZE, GROUPS); return local_items; }
"""


def ring_total(value, size):
    total = 0
    for step in range(5 * size):
        total, value = total + value, (value * 3 + step % size) % 1000
    return total


@pytest.mark.parametrize(("groups", "size"), [(1, 1), (1, 4), (4, 1), (2, 3), (16, 4)])
def test_nested_teams_share_work_and_pass_values(tmp_path, groups, size):
    source = f"#define GROUPS {groups}\n#define SIZE {size}\n{RUNTIME}{NESTED}"
    executable = build_source(tmp_path, source, "run", groups * size).executable
    for chip in CHIPS:
        out = np.zeros((11, 8), np.int64)
        run = simulate(executable, chip, [out])
        assert run.value == 11
        assert out[:, :size].sum(axis=1).tolist() == [90] * 11
        assert out[:, size].tolist() == [ring_total(item, size) for item in range(11)]
        assert all(sum(astuple(pe)) == run.cycles and min(astuple(pe)) >= 0 for pe in run.pes)


def test_an_exchange_is_a_few_instructions(tmp_path):
    source = """
        static void task(void *frame, void *team, int rank) {
            long turns = *(long *)frame;
            if (rank)
                for (long i = 1; i <= turns; i++) __oscar_post(team, 0, 1, __oscar_wait(team, 1, 2, i));
            else
                for (long i = 1; i <= turns; i++) __oscar_post(team, 1, 2, i), __oscar_wait(team, 0, 1, i);
        }
        void run(long *turns) { __oscar_fork(task, turns, 2, 1, 3); }"""
    executable = build_source(tmp_path, RUNTIME + source, "run", 3).executable
    short, long = (simulate(executable, load_chip(), [np.array([turns])]) for turns in (64, 1064))
    # A store, a wait of two instructions, and at most three for the loop.
    assert all(b.compute - a.compute <= 6000 for a, b in zip(short.pes, long.pes, strict=True))
    assert long.cycles - short.cycles <= 16_000
    assert long.pes[2].idle > 0.99 * long.cycles


def test_a_threshold_outlasts_other_calls_and_holds_for_part_of_a_word(tmp_path):
    source = """
        double sin(double);
        static void task(void *frame, void *team, int rank) {
            volatile double *data = frame;
            if (rank) {
                for (long i = 1; i <= 50; i++) __oscar_post(team, 0, 0, i << 32 | 7);
                return;
            }
            __oscar_expect(50L << 32);
            data[0] = sin(data[0]) + __oscar_claim(team, 1);
            data[1] = ((volatile int *)__oscar_inbox(team))[1];
        }
        void run(double *data) { __oscar_fork(task, data, 2, 1, 1); }"""
    data = np.zeros(2)
    simulate(build_source(tmp_path, RUNTIME + source, "run", 2).executable, load_chip(), [data])
    assert data.tolist() == [0, 50]


COPIES = """
static unsigned char local_buffer[1024];
void run(int by_dtu, long start, long rows, long bytes, long stride, long low, long high,
         unsigned char *in, unsigned char *staged, unsigned char *out) {
    unsigned char *middle = local_buffer + 400;
    for (int i = 0; i < 1024; i++) local_buffer[i] = 0;
    if (by_dtu) {
        __oscar_transfer_wait(0);
        __oscar_transfer_wait(
            __oscar_copy_in_start(middle + start, in + start, rows, bytes, stride, in + low, in + high));
    } else
        __oscar_copy_in(middle + start, in + start, rows, bytes, stride, in + low, in + high);
    for (int i = 0; i < 1024; i++) staged[i] = local_buffer[i], local_buffer[i] = i % 251 + 1;
    if (by_dtu)
        __oscar_transfer_wait(__oscar_copy_out_start(out + 400 + start, middle + start, rows, bytes, stride));
    else
        __oscar_copy_out(out + 400 + start, middle + start, rows, bytes, stride);
}"""


@pytest.mark.parametrize("by_dtu", [False, True])
def test_copies_move_their_window_and_no_more(tmp_path, by_dtu):
    executable = build_source(tmp_path, RUNTIME + COPIES, "run").executable
    rng = random.Random(1)
    for case in range(200):
        size = rng.randint(1, 120)
        low, high = rng.choice([(0, size), sorted(rng.choices(range(size + 1), k=2))])
        start, rows, count, stride = (rng.randint(*r) for r in ((-60, 120), (-1, 7), (-1, 40), (-20, 45)))
        data = np.arange(1, size + 1, dtype=np.uint8)
        staged, out = np.zeros((2, 1024), np.uint8)
        arguments = [by_dtu, start, rows, count, stride, low, high, data, staged, out]
        simulate(executable, CHIPS[case % len(CHIPS)], arguments)

        window = {start + row * stride + i for row in range(rows) for i in range(count)}
        inside = [i for i in window if low <= i < high]
        assert [staged[400 + i] for i in inside] == [i + 1 for i in inside]
        assert {(i - 400) // 8 for i in np.flatnonzero(staged)} == {i // 8 for i in inside}
        assert out.tolist() == [i % 251 + 1 if i - 400 in window else 0 for i in range(1024)]


def test_the_dtu_works_while_the_core_computes(tmp_path):
    source = """
        static char local_buffer[8192];
        long run(char *in, long bytes) {
            long ticket = __oscar_copy_in_start(local_buffer, in, 1, bytes, 0, in, in + bytes), x = bytes;
            for (int i = 0; i < 2000; i++) x = x * x + i;
            __oscar_transfer_wait(ticket);
            return (x == 5) + local_buffer[8191];
        }"""
    executable = build_source(tmp_path, RUNTIME + source, "run").executable
    little, much = (simulate(executable, load_chip(), [np.ones(8192, np.int8), n]) for n in (8, 8192))
    assert (little.value, much.value) == (0, 1)
    assert much.cycles == little.cycles
