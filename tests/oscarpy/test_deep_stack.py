"""The compiler's thread: sources that nest to the limit, and callers that compile at once."""

import pickle
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import oscarpy
from oscarpy.compiler.deep_stack import start_on_deep_stack, walk_deeply
from oscarpy_frontend import limits


def test_recursion_through_c_is_not_capped():
    """Python 3.12 and 3.13 allow 1,500 to 10,000 such levels, whatever the recursion limit."""

    def depth(levels):
        return levels and 1 + max(map(depth, [levels - 1]))

    assert walk_deeply(lambda: depth(20_000)) == 20_000


@pytest.mark.parametrize("branches", [400, limits.NESTING - 10])
def test_a_chain_of_else_ifs_runs_and_pickles(c_file, branches):
    chain = "".join(f"if (x == {i}) return {i * i}; else " for i in range(branches))
    program = oscarpy.compile(c_file(f"int square(int x) {{ {chain} return -1; }}"))
    copy = pickle.loads(pickle.dumps(program))
    last = branches - 1
    assert [copy.run(x, threads=1) for x in (3, last, branches)] == [9, last * last, -1]


def test_an_extent_may_nest_to_the_limit(c_file):
    terms = limits.NESTING - 10
    program = oscarpy.compile(c_file(f"int first(int n, int a[{'+'.join('n' * terms)}]) {{ return *a; }}"))
    assert program.run(1, np.full(terms, 7, np.int32), threads=1) == 7
    with pytest.raises(oscarpy.Error, match=str(terms)):
        program.run(1, np.zeros(terms - 1, np.int32), threads=1)


def test_threads_that_compile_at_once_leave_the_settings_as_they_were(monkeypatch):
    set_size, limit = threading.stack_size, sys.getrecursionlimit()
    entered, second_entered, first_left = [], threading.Event(), threading.Event()

    def badly_timed(size):
        """Unless a lock keeps the threads apart, the second saves the first's size and restores it last."""
        me = threading.get_ident()
        if me not in entered:
            usual = set_size(size)
            entered.append(me)
            if len(entered) == 2:
                second_entered.set()
            second_entered.wait(0.2)
            return usual
        if me != entered[0]:
            first_left.wait(5)
        usual = set_size(size)
        first_left.set()
        return usual

    before, start = set_size(), threading.Barrier(2)

    def work(number):
        start.wait()
        return start_on_deep_stack(lambda: number).result()

    monkeypatch.setattr(threading, "stack_size", badly_timed)
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(work, range(2))) == [0, 1]
    assert len(entered) == 2
    assert (set_size(before), sys.getrecursionlimit()) == (before, limit)
