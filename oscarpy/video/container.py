"""A streaming reader for whatever FFmpeg decodes, through PyAV.

FFmpeg gets an open file and no protocol, so neither a name nor a playlist can make it read anything else.
"""

from __future__ import annotations

import io
import itertools
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from fractions import Fraction

import av
import av.filter
import av.logging
import numpy as np
from av.video.plane import VideoPlane
from av.video.reformatter import ColorRange

from oscarpy.video.clip import (
    CHROMA_SITINGS,
    CHROMA_STEPS,
    MAXIMUM_SIDE,
    Clip,
    Frame,
    Header,
    Plane,
    VideoError,
)
from oscarpy.video.source import Source

# These name other files or hosts, or draw any text file as a picture.
_NOT_CLIPS = {"hls", "dash", "concat", "imf", "sdp", "rtp", "rtsp", "sap", "vobsub", "avisynth"}
_NOT_CLIPS |= {"tty", "bin", "xbin", "adf", "idf"}
_OPTIONS = {
    "protocol_whitelist": "none",
    "format_whitelist": ",".join(sorted(av.formats_available - _NOT_CLIPS)),
}
_DECLARE_DURATION = {"matroska", "mov", "flv"}
_DURATION_SLACK = 0.25
"""Seconds by which the packets of a whole file may fall short of its declared duration."""
_INTERLACED_ORDERS = range(2, 6)
"""FFmpeg's field orders, but for unknown and progressive."""
_LOG_LOCK = threading.Lock()


class ContainerReader(Clip):
    def __init__(self, source: Source) -> None:
        self._source, self.name = source, source.name
        # In an MP4 file whose samples come first, the index that they need is at the end.
        if source.head[4:8] == b"ftyp" and b"mdat" in source.head:
            source.make_seekable()
        with ExitStack() as stack:
            stack.enter_context(source.file)
            self._container = stack.enter_context(self._open())
            stream = self._video_stream()
            self._decoded = self._decode(stream)
            first = self._next_decoded()
            if first is None:
                raise VideoError(f"{self.name}: no frame of its video stream can be decoded")
            self._decoded = itertools.chain([first], self._decoded)
            self._stored = _description(first)
            self.header = _header(
                first, stream.guessed_rate or stream.average_rate, stream.sample_aspect_ratio
            )
            self.interlaced = first.interlaced_frame or stream.codec_context.field_order in _INTERLACED_ORDERS
            self.expected_frames = stream.frames or None
            if max(first.width, first.height) > MAXIMUM_SIDE:
                raise VideoError(f"{self.name}: it is {self._stored}; a side can be up to {MAXIMUM_SIDE}")
            if first.rotation:
                message = f"{self.name} is marked to be shown rotated, and is read as it is stored"
                warnings.warn(message, stacklevel=3)
            self._resources = stack.pop_all()

    def close(self) -> None:
        self._resources.close()

    def _open(self) -> av.container.InputContainer:
        try:
            return av.open(_Unnamed(self._source), "r", container_options=_OPTIONS, metadata_errors="replace")
        except (av.FFmpegError, OSError):
            if self._source.head[4:8] == b"ftyp":
                cause = "the MP4 file is cut short or damaged"
            else:
                cause = (
                    "not a video file, or a damaged one; raw YUV needs --size, and playlists are not followed"
                )
            raise VideoError(f"{self.name}: {cause}") from None

    def _video_stream(self) -> av.VideoStream:
        streams = self._container.streams
        clips = [each for each in streams.video if not each.disposition & av.stream.Disposition.attached_pic]
        if not clips:
            kinds = " and ".join(sorted({stream.type for stream in streams} - {"video"}))
            raise VideoError(f"{self.name}: it has no video stream{f', only {kinds}' if kinds else ''}")
        if not clips[0].codec_context:
            raise VideoError(f"{self.name}: PyAV has no decoder for its video stream")
        # A decoder marks a frame for which it made up pixels, but its threads can lose the mark.
        clips[0].codec_context.options = {"err_detect": "crccheck"}
        clips[0].codec_context.thread_count = 1
        return clips[0]

    def _decode(self, stream: av.VideoStream) -> Iterator[av.VideoFrame]:
        reached, started = 0.0, False
        for packet in self._container.demux():
            if packet.pts is not None and packet.time_base:
                reached = max(reached, float((packet.pts + (packet.duration or 0)) * packet.time_base))
            if packet.stream.index != stream.index:
                continue
            if packet.is_corrupt:
                raise self._damaged()
            started |= packet.is_keyframe
            try:
                yield from stream.decode(packet)
            except av.InvalidDataError:
                # A recording may begin between key frames.
                if started:
                    raise
        declared = (self._container.duration or 0) / av.time_base
        if self._container.format.name.split(",")[0] in _DECLARE_DURATION and (
            reached + _DURATION_SLACK < declared
        ):
            message = (
                f"{self.name} is cut short: it holds {reached:.2f} s of the {declared:.2f} that it declares"
            )
            warnings.warn(message, stacklevel=2)

    def _next_decoded(self) -> av.VideoFrame | None:
        with self._decoding():
            decoded = next(self._decoded, None)
        if decoded and decoded.is_corrupt:
            raise self._damaged()
        return decoded

    def _next_frame(self) -> Frame | None:
        decoded = self._next_decoded()
        if decoded is None:
            return None
        if _description(decoded) != self._stored:
            raise VideoError(
                f"{self.name}: frame {self.frames_read} is {_description(decoded)}, "
                f"but those before it are {self._stored}"
            )
        self.interlaced |= decoded.interlaced_frame
        with self._decoding():
            planes = _planar(decoded, self.header).planes
        return tuple(_samples(plane, self.header) for plane in planes[: len(self.header.plane_shapes)])

    @contextmanager
    def _decoding(self) -> Iterator[None]:
        try:
            yield
        except (av.FFmpegError, OSError) as error:
            raise self._damaged(f" ({error.strerror})") from None

    def _damaged(self, detail: str = "") -> VideoError:
        return VideoError(
            f"{self.name}: the file is cut short or damaged at frame {self.frames_read}{detail}"
        )


class _Unnamed(io.RawIOBase):
    """The file, with only the suffix of its name, which FFmpeg needs for formats that have no signature."""

    def __init__(self, source: Source) -> None:
        self._file = source.file
        self.name = "clip" + source.suffix * (source.suffix[1:].isalnum() and source.suffix.isascii())

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        return self._file.read1(size)

    def seekable(self) -> bool:
        return self._file.seekable()

    def seek(self, offset: int, whence: int = 0) -> int:
        try:
            return self._file.seek(offset, whence)
        except (OSError, ValueError):
            # A damaged index may point anywhere. FFmpeg takes this as the failure that it is.
            return -1

    def tell(self) -> int:
        return self._file.tell()


def _description(frame: av.VideoFrame) -> str:
    return f"{frame.width}x{frame.height} {frame.format.name}"


def _has_yuv(format: av.VideoFormat) -> bool:
    return not (format.is_rgb or format.has_palette or format.is_bayer)


def _header(frame: av.VideoFrame, rate: Fraction | None, aspect: Fraction | None) -> Header:
    """The planar form nearest to the frame's own that loses nothing of its luminance."""
    format = frame.format
    steps = (16 // format.chroma_height(16), 16 // format.chroma_width(16))
    sampling = next((name for name in CHROMA_STEPS if CHROMA_STEPS[name] == steps), "444")
    if _has_yuv(format) and len(format.components) < 3:
        sampling = "mono"
    depth = next((depth for depth in (8, 9, 10, 12, 14) if format.components[0].bits <= depth), 16)
    if sampling == "411" and depth > 8:
        sampling = "444"
    alpha = format.name.startswith("yuva")
    full_range = _has_yuv(format) and (frame.color_range == ColorRange.JPEG or format.name.startswith("yuvj"))
    siting = None if sampling in ("444", "mono") else _chroma_siting(frame)
    return Header(
        frame.width, frame.height, sampling, depth, alpha, rate or None, full_range, aspect or None, siting
    )


def _chroma_siting(frame: av.VideoFrame) -> str | None:
    """PyAV has no attribute for the siting, so it is read from the log of FFmpeg's filter `showinfo`."""
    with _LOG_LOCK, av.logging.Capture() as logs:
        level = av.logging.get_level()
        av.logging.set_level(av.logging.INFO)
        try:
            graph = av.filter.Graph()
            graph.threads = 1
            source = graph.add_buffer(None, frame.width, frame.height, frame.format, time_base=Fraction(1))
            graph.link_nodes(source, graph.add("showinfo", "checksum=0"), graph.add("buffersink")).configure()
            graph.push(frame)
            graph.pull()
        except av.FFmpegError:
            return None
        finally:
            av.logging.set_level(level)
    found = re.search(r" cl:(\w+)", "".join(message for _, _, message in logs))
    return found[1] if found and found[1] in CHROMA_SITINGS else None


def _planar(frame: av.VideoFrame, header: Header) -> av.VideoFrame:
    name = "gray" if header.sampling == "mono" else f"yuv{'a' * header.alpha}{header.sampling}p"
    name += f"{header.bit_depth}le" * (header.bit_depth > 8)
    if frame.format.name.replace("yuvj", "yuv") == name:
        return frame
    if _has_yuv(frame.format):
        levels = ColorRange.JPEG if header.full_range or header.sampling == "mono" else ColorRange.MPEG
        return frame.reformat(format=name, src_color_range=levels, dst_color_range=levels)
    return frame.reformat(format=name, dst_colorspace="ITU601", dst_color_range=ColorRange.MPEG)


def _samples(plane: VideoPlane, header: Header) -> Plane:
    shape, strides = (plane.height, plane.width), (plane.line_size, header.sample.itemsize)
    rows: Plane = np.ndarray(shape, header.sample, memoryview(plane), strides=strides)
    return rows.copy()
