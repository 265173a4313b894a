"""Files of the first version of each format, which every later release must read. None is made again."""

import platform
import shutil
import subprocess
import tomllib
import zlib
from pathlib import Path

import numpy as np
import pytest

import oscarpy
from oscarpy import scheduling
from oscarpy.cli import invoke
from oscarpy.codecs.encoding import job
from oscarpy.compiler.parameters import ArgumentError
from oscarpy.running.bindings import bind_call
from oscarpy.shape_coding import moving_mask
from oscarpy_backend.machine.chip import load_chip
from oscarpy_frontend.ir.sites import sites
from oscarpy_kernels import KERNELS
from tests.support import gcc
from tests.support.built import run_built
from tests.support.clips import ffmpeg, probed
from tests.support.encodes import HEIGHT, WIDTH, colour_frame, write_clip

FIRST = Path(__file__).parent / "1"


def test_a_chip_file_with_every_key():
    chip, table = load_chip(FIRST / "chip.toml"), tomllib.loads((FIRST / "chip.toml").read_text())
    written = {
        f"{section}.{key}": value
        for section, keys in table.items()
        if isinstance(keys, dict)
        for key, value in keys.items()
    }
    written |= {"lpm.size": 8 << 20, "ldm.size": 256 << 10, "csm.size": 64 << 20}
    assert {key: chip.value(key) for key in written} == written
    assert (chip.name, chip.maximum_pes) == ("first", 8)


def test_a_graph_as_dot():
    """It is that of examples/planes.c, whose critical path was printed as 7,044 of 11,143."""
    graph = scheduling.read_graph(FIRST / "graph.dot")
    assert scheduling.schedule(graph, 1).length == 11_143
    assert scheduling.schedule(graph, 6).length == 7_044


@pytest.mark.filterwarnings("error")
def test_a_profile():
    """It is of counted(16)."""
    program = oscarpy.compile(FIRST / "counted.c", profile=FIRST / "counted.profile")
    profile, function = program.options.profile, program.kernel.module.functions["counted"]
    loop, test, array, fill, switch, call = sites(function)
    assert (profile.calls(function), profile.starts(loop), profile.chance(test)) == (1, 17, 16 / 17)
    assert (profile.size(array), profile.size(fill), profile.cases(switch)) == (8.5, 8.5, [0.25, 0.75])
    assert profile.targets(call) == {"twice": 0.5, "abs": 0.5}


def test_a_shape_stream():
    """It holds three generated frames of 48x32, cut by the generated figure."""
    stream, kernel = np.load(FIRST / "object.npy"), KERNELS["mpeg4_decoder"]
    decode = gcc.build_function(list(kernel.paths), kernel.name, "-O0")
    shapes, scenes = np.zeros((3, 2, 3, 16), np.uint16), np.zeros((3, 48, 48), np.uint8)
    assert decode(48, 32, 3, stream, len(stream), np.zeros((48, 48), np.uint8), shapes, scenes) == 0
    masks = np.unpackbits(shapes.swapaxes(2, 3).copy().view(np.uint8), axis=-1, bitorder="little")
    for number, (mask, scene) in enumerate(zip(masks.reshape(3, 32, 48), scenes, strict=True)):
        np.testing.assert_array_equal(mask, moving_mask(number, 48, 32) != 0)
        assert np.abs(scene[:32] - colour_frame(number, 48, 32)[0].astype(int))[mask > 0].mean() < 8
    assert zlib.crc32(scenes.tobytes()) == 3388624183


def test_a_shape_stream_of_a_later_version_is_refused(tmp_path):
    stream = np.load(FIRST / "object.npy")
    stream[4] = 2
    np.save(tmp_path / "later.npy", stream)
    with pytest.raises(ArgumentError, match="version is 2, and this oscarpy reads version 1"):
        bind_call(oscarpy.compile("mpeg4_decoder"), [f"stream={tmp_path}/later.npy"], None)


@pytest.fixture
def resume(command, tmp_path, monkeypatch):
    """Goes on with an encode of four GOPs, of which the first is in place and the third waits."""
    monkeypatch.chdir(tmp_path)
    shutil.copytree(FIRST / "clip.264.partial", "clip.264.partial")
    clip = write_clip(Path("clip.y4m"), range(8))
    words = ["encode", clip, "-o", "clip.264", "--gop", 2, "--qp", 40, "--threads", 1, "--json"]
    return lambda *more, status=0: command(*words, *more, status=status)


def test_a_later_release_finishes_an_encode(resume, monkeypatch):
    monkeypatch.setattr(job, "__version__", "99.0")
    result = resume()
    assert (result.json["frames"], result.json["resumed_frames"]) == (8, 4)
    assert "another release began clip.264" in result.err
    stream = Path("clip.264").read_bytes()
    assert stream.startswith((FIRST / "clip.264.partial/in-order").read_bytes())
    assert (FIRST / "clip.264.partial/gop-2").read_bytes() in stream
    decoded = np.frombuffer(ffmpeg("-i", "clip.264", "-f", "rawvideo", "-"), np.uint8).reshape(8, -1)
    source = np.array([colour_frame(number)[0].ravel() for number in range(8)], float)
    error = np.mean((decoded[:, : WIDTH * HEIGHT] - source) ** 2)
    assert result.json["psnr_y"] == pytest.approx(10 * np.log10(255**2 / error))


@pytest.mark.parametrize(("words", "siting"), [([], "left"), (["--fresh"], "center")])
def test_a_resumed_encode_keeps_its_parameter_sets(resume, words, siting):
    """The clip gives a chroma siting, which release 0.1.0 did not state."""
    assert ("without the clip's chroma siting" in resume(*words).err) == (not words)
    units = Path("clip.264").read_bytes().split(b"\0\0\0\1")[1:]
    assert len({unit for unit in units if unit[0] & 31 == 7}) == 1
    assert probed("clip.264", "stream=chroma_location") == [siting]


def test_an_encode_of_a_later_format_is_refused_and_kept(resume):
    folder = Path("clip.264.partial")
    journal = folder / "journal"
    journal.write_text(journal.read_text().replace('"format": 1', '"format": 2'))
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert "its format is 2, and this oscarpy reads format 1" in resume(status=1).err
    assert {path: path.read_bytes() for path in before} == before


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the object is for x86-64")
def test_an_object_of_the_driver_is_parallelized_at_a_later_link(tmp_path, monkeypatch, capfd):
    """`scale.o` holds a loop that sets `values[i] = values[i] * factor % 1009`."""
    monkeypatch.chdir(tmp_path)
    Path("main.c").write_text("""
        #include <stdio.h>
        void scale(int count, int factor, int *values);
        static int values[1 << 23];
        int main(void) {
            for (int i = 0; i < 1 << 23; i += 4096) values[i] = i >> 12;
            scale(1 << 23, 7, values);
            printf("%d", values[4096 * 2000]);
        }""")
    subprocess.run(["gcc", "-c", "main.c"], check=True)
    assert invoke(["main.o", str(FIRST / "scale.o"), "-o", "prog"], as_driver=True) == 0
    assert "sequential" not in capfd.readouterr().err
    done = run_built("./prog", threads=3)
    assert (done.out, done.threads) == (b"%d" % (2000 * 7 % 1009), 3)
