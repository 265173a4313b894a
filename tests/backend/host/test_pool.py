"""The run-time calls of `codegen.unit` on host threads."""

import os
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from oscarpy_backend.targets.host.load import KernelExit
from tests.backend.host.native import function

SOURCE = """
#include <stdlib.h>
void __oscar_fork(void (*task)(void *, void *, int), void *frame, int count, int stride, int channels);
long __oscar_claim(void *team, long count);
void __oscar_post(void *team, int rank, int channel, long value);
long __oscar_wait(void *team, int rank, int channel, long value);
int sched_getaffinity(int, unsigned long, void *);

struct job { long *out; int threads, count; };

static void claim(void *frame, void *team, int rank) {
    struct job *job = frame;
    for (long i; (i = __oscar_claim(team, 1)) < job->count;) job->out[i] += i;
}
/* A token goes round the ranks, and each adds to a plain word in its turn. */
static void ring(void *frame, void *team, int rank) {
    struct job *job = frame;
    for (long lap = 1; lap <= job->count; lap++) {
        __oscar_wait(team, rank, 1, rank ? lap : lap - 1);
        *job->out = (*job->out * 3 + rank) % 1000003;
        __oscar_post(team, (rank + 1) % job->threads, 1, lap);
    }
}
static void nested(void *frame, void *team, int rank) {
    struct job inner = *(struct job *)frame;
    inner.out += rank;
    __oscar_fork(ring, &inner, inner.threads, 1, 2);
}
static void quit(void *frame, void *team, int rank) {
    if (rank == ((struct job *)frame)->count) exit(40 + rank);
    __oscar_wait(team, rank, 0, 1);
}
static void cpus(void *frame, void *team, int rank) {
    sched_getaffinity(0, 128, ((struct job *)frame)->out + 16 * rank);
}
void f(int task, long *out, int threads, int count) {
    static void (*const tasks[])(void *, void *, int) = {claim, ring, nested, quit, cpus};
    struct job job = {out, threads, count};
    __oscar_fork(tasks[task], &job, threads, 1, 2);
}
"""
CLAIM, RING, NESTED, QUIT, CPUS = range(5)


@pytest.fixture(scope="module")
def run():
    kernel = function(SOURCE)

    def run(task, threads, count, words=1000):
        out = np.zeros(words, np.int64)
        kernel(task, out, threads, count)
        return out.tolist()

    return run


def token(threads, laps):
    value = 0
    for rank in list(range(threads)) * laps:
        value = (value * 3 + rank) % 1000003
    return value


@pytest.mark.parametrize("threads", [1, 2, 3, 32])
def test_each_index_is_claimed_once_and_posts_keep_order(run, threads):
    assert run(CLAIM, threads, 1000) == list(range(1000))
    assert run(RING, threads, 20)[0] == token(threads, 20)


def test_a_task_may_fork(run):
    assert run(NESTED, 3, 10)[:4] == [token(3, 10)] * 3 + [0]


@pytest.mark.parametrize("rank", [0, 2])
def test_an_exit_on_any_thread_ends_the_others_waits(run, rank):
    with pytest.raises(KernelExit, match=str(40 + rank)):
        run(QUIT, 4, rank)
    assert run(RING, 4, 3)[0] == token(4, 3)


def test_several_python_threads_call_at_once(run):
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda laps: run(RING, 3, laps)[0], range(24)))
    assert results == [token(3, laps) for laps in range(24)]


def test_workers_follow_the_affinity_of_the_caller(run):
    allowed = os.sched_getaffinity(0)
    for cpus in ({min(allowed)}, allowed):
        os.sched_setaffinity(0, cpus)
        masks = np.array(run(CPUS, 3, 0, 48)).view(np.uint8).reshape(3, 128)
        caller, *workers = (set(np.flatnonzero(np.unpackbits(mask, bitorder="little"))) for mask in masks)
        # Where there is room, a worker keeps off the caller's own CPU.
        assert caller == cpus and all(own <= cpus and len(cpus - own) <= (len(cpus) > 2) for own in workers)


def test_a_forked_child_has_a_pool_of_its_own(run):
    run(RING, 3, 2)
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        child = os.fork()
    if child == 0:
        os._exit(run(RING, 3, 5)[0] != token(3, 5))
    assert os.waitpid(child, 0)[1] == 0


def test_idle_workers_go_to_sleep(run):
    run(CLAIM, 4, 10)

    def others_are_idle():
        before = time.process_time() - time.thread_time()
        time.sleep(0.05)
        return time.process_time() - time.thread_time() - before < 0.001

    assert any(others_are_idle() for _ in range(200))
