"""The evaluation of Takeuchi, Nakata, Kawaguchi and Yoshimoto (2010), on the simulated chip."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import oscarpy
from oscarpy.codecs.encoding.gops import squared_errors
from oscarpy.codecs.encoding.reader import frame_bytes
from oscarpy.codecs.encoding.summary import psnrs
from oscarpy.codecs.h264 import Settings
from oscarpy.codecs.h264.buffers import Buffers
from oscarpy.codecs.h264.settings import check_picture
from oscarpy.experiments.sweep.evaluation import Failure
from oscarpy.video.footage import Footage
from oscarpy_backend import cache
from oscarpy_backend.machine.chip import Chip, load_chip
from oscarpy_frontend.errors import Error

GOP = 15
"""The paper's GOP length. The two reference frames are the paper's too."""
_LDM_BYTES = 8 << 20
"""The LDM of all PEs together: enough to hold each one's search windows."""
_CYCLE_LIMIT = 1 << 50
"""In effect no limit: the encoder always ends, and a large clip may need more than the default."""


@dataclass(frozen=True)
class Method:
    decomposition: str
    search: str

    def __str__(self) -> str:
        return f"{self.decomposition}, {self.search.upper()}"


PROPOSED, WITH_UMHS = Method("macroblocks", "crcs"), Method("macroblocks", "umhs")
CONVENTIONAL, SLICES = Method("frames", "umhs"), Method("slices", "umhs")
METHODS = (PROPOSED, WITH_UMHS, CONVENTIONAL, SLICES)


@dataclass(frozen=True)
class Claim:
    """The paper's ratio of a measure, of the proposed method to another."""

    measure: str
    other: Method
    pes: int
    paper: str


CLAIMS = (
    Claim("frame_rate", WITH_UMHS, 16, "1.4 SDTV, 1.7 HDTV"),
    Claim("csm_accesses", WITH_UMHS, 16, "0.96 SDTV, 0.84 HDTV"),
    Claim("psnr", WITH_UMHS, 16, "0.99 or more"),
    Claim("frame_rate", CONVENTIONAL, 16, "2.5 SDTV"),
    Claim("frame_rate", CONVENTIONAL, 32, "4.6 HDTV"),
    Claim("csm_accesses", CONVENTIONAL, 32, "below 1"),
    Claim("bandwidth", CONVENTIONAL, 32, "above 1"),
)


@dataclass(frozen=True)
class Point:
    method: Method
    pes: int

    @property
    def run(self) -> Point:
        """On one PE, all decompositions are the same program."""
        return self if self.pes > 1 else Point(Method("macroblocks", self.method.search), 1)

    @property
    def slices(self) -> int:
        return self.pes if self.method.decomposition == "slices" else 1


@dataclass(frozen=True)
class Measurement:
    cycles: int
    frame_rate: float
    """Frames in a billion cycles."""
    csm_accesses: float
    """The mean for one frame."""
    bandwidth: float
    """Bytes to and from CSM in a cycle."""
    waiting: float
    """The share of all PEs' cycles spent on synchronisation, on waiting for the network, or idle."""
    psnr: float | None
    stream_bytes: int
    digest: str


def usual_chip() -> Chip:
    """With 256 KB for each of 32 PEs, a macroblock's search windows stay in LDM."""
    return load_chip("oscar-32").changed({"ldm.size": _LDM_BYTES})


@dataclass(frozen=True)
class Experiment:
    clip: Footage
    chip: Chip
    qp: int
    search_range: int

    def settings(self, point: Point) -> Settings:
        return Settings(qp=self.qp, gop=GOP, slices=point.slices, refs=2, me=point.method.search)

    def check(self, points: Sequence[Point]) -> None:
        for point in points:
            self.chip.check_pes(point.pes)
            check_picture(self.clip.header, self.settings(point))

    def measure(self, point: Point) -> Measurement | Failure:
        """Simulates the point. The result is cached, so an interrupted study resumes."""
        settings = self.settings(point)
        defines = settings.defines | {"SEARCH_RANGE": self.search_range}
        samples = hashlib.sha256(b"".join(map(frame_bytes, self.clip.frames))).hexdigest()
        try:
            program = oscarpy.compile("h264", defines=defines, parallelize=point.method.decomposition)
            inputs = sorted(program.kernel.inputs.items())
            key = cache.key(
                "wavefront", inputs, defines, self.clip.header, samples, self.chip, settings, point
            )
            return cache.cached(key, lambda: self._simulate(program, settings, point.pes))
        except Error as error:
            return Failure(str(error))

    def _simulate(self, program: oscarpy.Program, settings: Settings, pes: int) -> Measurement:
        header, frames = self.clip.header, self.clip.frames
        buffers = Buffers(header, settings, len(frames))
        buffers.load(0, frames)
        result = program.simulate(**buffers.arguments, pes=pes, chip=self.chip, cycle_limit=_CYCLE_LIMIT)
        stream = b"".join(each for place in range(len(frames)) for each in buffers.slices(place))
        errors = [squared_errors(frame, buffers.decoded(place)) for place, frame in enumerate(frames)]
        waiting = sum(each.synchronisation + each.bus_wait + each.idle for each in result.pes)
        return Measurement(
            result.cycles,
            1e9 * len(frames) / result.cycles,
            result.csm_accesses / len(frames),
            result.csm_bytes / result.cycles,
            waiting / (result.cycles * len(result.pes)),
            psnrs(header, len(frames), list(map(sum, zip(*errors, strict=True))))["psnr_y"],
            len(stream),
            hashlib.sha256(stream).hexdigest(),
        )


def streams_agree(results: Mapping[Point, Measurement]) -> bool:
    """Whether runs with the same search and slices wrote the same bytes."""
    streams = {(point.method.search, point.slices, each.digest) for point, each in results.items()}
    return len(streams) == len({(search, slices) for search, slices, _ in streams})


def ratio(claim: Claim, results: Mapping[Point, Measurement]) -> float | None:
    ours, other = (
        getattr(results.get(Point(each, claim.pes)), claim.measure, None) for each in (PROPOSED, claim.other)
    )
    return ours / other if ours and other else None
