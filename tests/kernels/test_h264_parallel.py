"""oscarpy's builds of the encoder write the bytes that gcc's does."""

import hashlib
from dataclasses import replace

import pytest

from oscarpy.codecs.h264 import DECOMPOSITIONS, Encoder, Settings
from oscarpy.compiler import cached, driver
from oscarpy.compiler.jobs import Job
from oscarpy.compiler.requests import host_request
from oscarpy.experiments.studies import wavefront
from oscarpy.video.footage import Footage
from tests.support.h264 import GccEncoder, encode_all, header_of, real_frames, same_frames

SETTINGS = Settings(qp=28, gop=7, slices=3)


@pytest.fixture(scope="module")
def frames():
    return real_frames("carphone", 11, 172, 140)


@pytest.mark.slow
def test_each_decomposition_on_the_host(frames, recwarn):
    """They are one test, so that each finds most of its code in the cache."""
    expected, reconstruction = encode_all(GccEncoder(header_of(frames), SETTINGS), frames)
    plans = {
        "macroblocks": ("wavefront", 3, 1),
        "frames": ("wavefront", 1, 3),
        "slices": ("dynamic", 1, None),
    }
    for decomposition in DECOMPOSITIONS:
        encoder = Encoder(header_of(frames), SETTINGS, threads=3, decomposition=decomposition)
        stream, decoded = encode_all(encoder, frames)
        assert stream == expected and same_frames(decoded, reconstruction)
        program = encoder.prepare()
        job = Job(program.signature.shapes((), encoder.buffers.arguments), host_request(3), program.options)
        layer = min(cached.schedule(program.kernel, job)["layers"], key=lambda each: each["line"])
        assert (layer["assignment"], len(layer["loops"]), layer.get("lag")) == plans[decomposition]
    assert not recwarn


def test_other_picture_sizes_need_no_new_code(frames, monkeypatch):
    Encoder(header_of(frames), SETTINGS, threads=3, decomposition="macroblocks").prepare()
    monkeypatch.setattr(driver, "compile_kernel", lambda *_: pytest.fail("the encoder was compiled again"))
    for width, height, slices in [(16, 16, 1), (170, 34, 1), (48, 144, 2)]:
        clip, settings = real_frames("carphone", 4, width, height), replace(SETTINGS, slices=slices)
        stream, _ = encode_all(Encoder(header_of(clip), settings, threads=3), clip)
        assert stream == encode_all(GccEncoder(header_of(clip), settings), clip)[0]


@pytest.mark.slow
def test_the_fast_decision_keeps_frames_apart(frames):
    settings = Settings(qp=28, gop=7, slices=3, mode_decision="fast")
    encoder = Encoder(header_of(frames), settings, threads=3, decomposition="frames")
    with pytest.warns(RuntimeWarning, match="fast mode decision needs the whole frame before"):
        stream, _ = encode_all(encoder, frames)
    assert stream == encode_all(GccEncoder(header_of(frames), settings), frames)[0]


@pytest.mark.slow
def test_on_the_chip():
    frames = real_frames("carphone", 3, 176, 64)
    experiment = wavefront.Experiment(
        Footage("clip", header_of(frames), frames), wavefront.usual_chip(), 28, 16
    )
    point = wavefront.Point(wavefront.PROPOSED, 2)
    found = experiment.measure(point)
    expected, _ = encode_all(GccEncoder(header_of(frames), experiment.settings(point)), frames)
    assert (found.digest, found.stream_bytes) == (hashlib.sha256(expected).hexdigest(), len(expected))
    assert found.waiting < 0.4, "with one PE at work at a time, it would be a half"
    assert 35 < found.psnr < 42
