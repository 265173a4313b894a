"""Pickling and copying what the API gives."""

import copy
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest

import oscarpy
from oscarpy import scheduling
from oscarpy.video import open_video

SCALE = """\
static const int gains[2] = {3, 5};
int scale(int n, int a[64], int b[64])
{
    for (int i = 0; i < n; i++)
        a[i] = i * gains[i & 1];
    for (int i = 0; i < n; i++)
        b[i] = a[i] + 1;
    return b[n - 1];
}
"""
COUNT = "int count(void) { static int calls = 10; return ++calls; }"

each_way = pytest.mark.parametrize(
    "duplicate",
    [lambda original: pickle.loads(pickle.dumps(original)), copy.deepcopy],
    ids=["pickle", "deep"],
)


def arrays():
    return np.zeros((2, 64), np.int32)


@each_way
def test_a_copy_of_a_program_keeps_its_options_and_needs_no_source(tmp_path, duplicate):
    (tmp_path / "scale.c").write_text(SCALE)
    program = oscarpy.compile(tmp_path / "scale.c", check_bounds=True)
    assert program.run(64, *arrays()) == 63 * 5 + 1
    (tmp_path / "scale.c").unlink()
    other = duplicate(program)
    assert other.run(63, *arrays()) == 62 * 3 + 1
    with pytest.raises(oscarpy.Error, match="outside 'a'"):
        other.run(65, *arrays())


def test_a_program_goes_to_another_process(c_file):
    program = oscarpy.compile(c_file(SCALE))
    here = program.run(64, *arrays()), program.simulate(64, *arrays(), pes=2)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        there = pool.submit(program.run, 64, *arrays()), pool.submit(program.simulate, 64, *arrays(), pes=2)
        assert tuple(future.result() for future in there) == here


@each_way
def test_a_copy_has_its_own_globals_and_never_drops_their_values(c_file, duplicate):
    program = oscarpy.compile(c_file(COUNT))
    program.prepare()
    other = duplicate(program)
    assert [program.run(), program.run(), other.run()] == [11, 12, 11]
    with pytest.raises(oscarpy.Error, match="would lose the values of its globals"):
        duplicate(program)
    assert program.run() == 13


def test_a_shallow_copy_shares_the_globals(c_file):
    program = oscarpy.compile(c_file(COUNT))
    assert [program.run(), copy.copy(program).run(), program.run()] == [11, 12, 13]


def test_another_version_refuses_a_pickled_program(c_file, monkeypatch):
    pickled = pickle.dumps(oscarpy.compile(c_file(COUNT)))
    monkeypatch.setattr("oscarpy.program.__version__", "99")
    with pytest.raises(oscarpy.Error, match=f"pickled by oscarpy {oscarpy.__version__}, and this is 99"):
        pickle.loads(pickled)


@each_way
def test_results_are_copied_whole(c_file, tmp_path, duplicate):
    program = oscarpy.compile(c_file(SCALE))
    graph = program.graph(64)
    (tmp_path / "graph.dot").write_text(graph.to_dot())
    schedule = scheduling.schedule(scheduling.read_graph(tmp_path / "graph.dot"), 2)
    for result in (program.simulate(64, *arrays(), pes=2), program.critical_path(64), schedule):
        assert duplicate(result) == result
    loops = program.explain(64)
    assert [(loop.line, loop.verdict, str(loop)) for loop in duplicate(loops)] == [
        (line, "doall", str(loop)) for line, loop in zip((4, 6), loops, strict=True)
    ]
    assert duplicate(graph).to_json() == graph.to_json()


@each_way
def test_errors_are_copied_whole(c_file, duplicate):
    def compiled(text):
        return oscarpy.compile(c_file(f"#include <stdlib.h>\nvoid f(void) {{ {text} }}"))

    for fail in (
        lambda: compiled("missing++;"),
        lambda: compiled("exit(3);").run(),
        lambda: compiled("abort();").run(),
        lambda: compiled("abort();").run(1),
        lambda: compiled("abort();").simulate(pes=1),
        lambda: compiled("abort();").simulate(chip="missing"),
    ):
        with pytest.raises(oscarpy.Error) as raised:
            fail()
        other = duplicate(raised.value)
        assert (type(other), str(other)) == (raised.type, str(raised.value))


@each_way
def test_an_open_clip_is_refused_but_its_header_is_not(tmp_path, duplicate):
    (tmp_path / "clip.y4m").write_bytes(b"YUV4MPEG2 W2 H2 F25:1 Cmono\nFRAME\nabcd")
    with open_video(tmp_path / "clip.y4m") as clip:
        with pytest.raises(oscarpy.Error, match="an open clip cannot be pickled or copied"):
            duplicate(clip)
        assert duplicate(clip.header) == clip.header
        assert [luma.tobytes() for (luma,) in clip] == [b"abcd"]
