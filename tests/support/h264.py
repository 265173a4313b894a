"""The H.264 encoder's oracles: FFmpeg's decoder, and gcc's build of the kernel."""

import functools
import itertools

import av
import numpy as np

from oscarpy.codecs.h264 import Encoder
from oscarpy.video import Header, open_video
from oscarpy_kernels import KERNELS
from tests.support.clips import scikit_video_path
from tests.support.gcc import build_function


@functools.cache
def _built(flags, compiler):
    return build_function(list(KERNELS["h264"].paths), "h264", *flags, returns=None, compiler=compiler)


class GccEncoder(Encoder):
    def __init__(self, *arguments, flags=(), compiler="gcc", **named):
        super().__init__(*arguments, **named)
        defines = (f"-D{name}={value}" for name, value in self.settings.defines.items())
        self._function = _built((*defines, *flags), compiler)

    def prepare(self):
        pass

    def _run(self):
        self._function(*self.buffers.arguments.values())


def header_of(frames):
    height, width = frames[0][0].shape
    return Header(width, height, "420", 8, alpha=False, frame_rate=None)


def encode_all(encoder, frames):
    """The stream, and copies of the reconstructed frames."""
    stream, decoded, batch = b"", [], encoder.buffers.batch
    for first in range(0, len(frames), batch):
        for coded in encoder.encode(first, frames[first : first + batch]):
            stream += b"".join(coded.slices)
            decoded.append(tuple(plane.copy() for plane in coded.decoded))
    return stream, decoded


def decode(stream):
    """FFmpeg's frames. Any fault in the stream raises."""
    codec = av.CodecContext.create("h264", "r")
    codec.options = {"err_detect": "crccheck+bitstream+buffer+careful+compliant+aggressive+explode"}
    codec.thread_count = 1
    packets = [*codec.parse(stream), *codec.parse(b""), None]
    frames = [frame for packet in packets for frame in codec.decode(packet)]
    assert not any(frame.is_corrupt for frame in frames)
    return [tuple(map(_samples, frame.planes)) for frame in frames]


def _samples(plane):
    return np.frombuffer(plane, np.uint8).reshape(-1, plane.line_size)[: plane.height, : plane.width].copy()


def same_frames(first, second):
    planes = zip(itertools.chain(*first), itertools.chain(*second), strict=True)
    return len(first) == len(second) and all(np.array_equal(one, other) for one, other in planes)


def real_frames(name, count, width=None, height=None, first=0):
    """Frames of a scikit-video clip, or of their middles."""
    with open_video(scikit_video_path(name)) as clip:
        frames = list(itertools.islice(clip, first, first + count))
        width, height = width or clip.header.width, height or clip.header.height
        x, y = (clip.header.width - width) // 4 * 2, (clip.header.height - height) // 4 * 2
    return [
        tuple(
            plane[y // step : (y + height) // step, x // step : (x + width) // step].copy()
            for plane, step in zip(frame, (1, 2, 2), strict=True)
        )
        for frame in frames
    ]


def synthetic_frames(kind, count, width, height, seed=0):
    """`noise`, `flat`, or `extremes`: blocks of black and white, which strain every range."""
    random = np.random.default_rng(seed)

    def plane(rows, columns):
        if kind == "noise":
            return random.integers(0, 256, (rows, columns), np.uint8)
        if kind == "flat":
            return np.full((rows, columns), random.choice([0, 1, 128, 255]), np.uint8)
        side = random.choice([1, 1, 2, 4, 8, 16])
        cells = 255 * random.integers(0, 2, (-(-rows // side), -(-columns // side)), np.uint8)
        return cells.repeat(side, 0).repeat(side, 1)[:rows, :columns].copy()

    return [tuple(plane(height // step, width // step) for step in (1, 2, 2)) for _ in range(count)]
