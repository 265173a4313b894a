"""The H.264 encoder on the host beside every C compiler's build of it, its compile time, and its memory."""

import argparse
import itertools
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.host import ROUND_SECONDS, peer_commands
from oscarpy.codecs.encoding.reader import FRAME_MARKER, frame_bytes, y4m_header
from oscarpy.codecs.h264 import DECOMPOSITIONS, Encoder, Settings
from oscarpy.terminal.output import print_table
from oscarpy.video import Frame
from tests.support.h264 import GccEncoder, encode_all, header_of, real_frames

CLIPS = {"carphone": 96, "bikes": 16, "bigbuckbunny": 8}
"""And their frames."""
WHOLE_PROGRAM = ("-march=native", "-flto", "-fno-semantic-interposition")


def contenders(frames: list[Frame], threads: int, every_decomposition: bool) -> dict[str, Encoder]:
    header, found = header_of(frames), {}
    for name, (compiler, *flags) in peer_commands(threads).items():
        try:
            found[name] = GccEncoder(header, Settings(), compiler=compiler, flags=(*flags, *WHOLE_PROGRAM))
        except AssertionError:
            print(f"left out: {name} does not build the encoder")
    found["oscarpy 1"] = Encoder(header, Settings(), threads=1)
    for each in DECOMPOSITIONS[: 2 if every_decomposition else 1]:
        found[f"oscarpy {threads}, {each}"] = Encoder(header, Settings(), threads=threads, decomposition=each)
    return found


def speeds(frames: list[Frame], encoders: dict[str, Encoder], rounds: int) -> dict[str, float]:
    """Median frames a second. The contenders take turns, so that a change in the machine meets them all."""
    if len({encode_all(each, frames)[0] for each in encoders.values()}) > 1:
        raise SystemExit("the builds write different streams")
    times: dict[str, list[float]] = {name: [] for name in encoders}
    for _, (name, encoder) in itertools.product(range(rounds), encoders.items()):
        time.sleep(ROUND_SECONDS)
        start = time.perf_counter()
        encode_all(encoder, frames)
        times[name].append(time.perf_counter() - start)
    return {name: len(frames) / statistics.median(each) for name, each in times.items()}


def compare(threads: int, rounds: int, every_decomposition: bool) -> None:
    clips = [real_frames(name, count, first=20) for name, count in CLIPS.items()]
    found = [speeds(each, contenders(each, threads, every_decomposition), rounds) for each in clips]
    fastest = [max(speed for name, speed in each.items() if not name.startswith("oscarpy")) for each in found]
    rows = []
    for name in found[0]:
        ratios = [each[name] / best for each, best in zip(found, fastest, strict=True)]
        cells = [f"{each[name]:.1f} {ratio:.2f}x" for each, ratio in zip(found, ratios, strict=True)]
        rows.append([name, *cells, f"{statistics.geometric_mean(ratios):.2f}x"])
    print_table(["frames a second", *CLIPS, "mean"], rows)


def command(clip: Path, frames: int, threads: int) -> list[str]:
    """The whole command's seconds and peak memory, with a cache beside the clip."""
    words = ["encode", clip, "-o", clip.with_suffix(".264"), "--frames", frames, "--threads", threads]
    environment, start = os.environ | {"OSCARPY_CACHE": str(clip.parent / "cache")}, time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "oscarpy", *map(str, words)],
        env=environment,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit("oscarpy encode failed")
    return [str(frames), f"{time.perf_counter() - start:.1f} s", f"{usage.ru_maxrss >> 10} MB"]


def start_and_memory(threads: int) -> None:
    frames = real_frames("carphone", 100)
    with tempfile.TemporaryDirectory() as folder:
        clip = Path(folder, "clip.y4m")
        with clip.open("wb") as file:
            file.write(y4m_header(header_of(frames)))
            file.writelines(FRAME_MARKER + frame_bytes(frame) for frame in frames * 30)
        runs = [("empty", 1), ("filled", 100), ("filled", 3000)]
        rows = [[cache, *command(clip, count, threads)] for cache, count in runs]
    print_table(["cache", "frames", "time", "peak memory"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--frames-too", action="store_true", help="also share out whole frames")
    options = parser.parse_args()
    # A child's peak memory starts at its parent's, which is still small.
    start_and_memory(options.threads)
    compare(options.threads, options.rounds, options.frames_too)


if __name__ == "__main__":
    main()
