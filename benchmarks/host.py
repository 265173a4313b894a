"""The host target beside every C compiler found, on the same sources and inputs, in one run."""

import argparse
import ctypes
import os
import shutil
import statistics
import subprocess
import tempfile
import time
import timeit
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

import oscarpy
from oscarpy.running.bindings import bind_call
from oscarpy.terminal.output import print_table
from oscarpy.video import read_luma
from oscarpy_backend.codegen.target import host_target
from oscarpy_kernels import KERNELS
from tests.support.blocks import BLOCKS, WORDINGS, block_arguments
from tests.support.clips import SHARED, scikit_video_frames, search_arguments

ROOT = Path(__file__).parents[1]
BY_HAND = "by hand"
STILL = "near-static"
ROUND_SECONDS = 0.02

Arguments = list[Any]
Run = Callable[..., object]


@dataclass(frozen=True)
class Row:
    source: Path
    clip: str
    arguments: Arguments
    entry: str | None = None
    cpu: str | None = None


def clips() -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Pairs of a picture and the one before it."""
    mediabench = SHARED / "video" / "mediabench_352x240.y4m"
    if mediabench.is_file():
        pairs = {"mediabench": (read_luma(mediabench, 1), read_luma(mediabench, 0))}
    else:
        pairs = {"carphone": tuple(scikit_video_frames("carphone")[::-1])}
    pairs |= {name: tuple(scikit_video_frames(name, first=40)[::-1]) for name in ("bikes", "bigbuckbunny")}
    picture = next(iter(pairs.values()))[1]
    noise = np.random.default_rng(0).integers(-1, 2, picture.shape)
    return pairs | {STILL: (np.clip(picture + noise, 0, 255).astype(np.uint8), picture)}


def kernel_arguments(name: str, cur: np.ndarray, ref: np.ndarray) -> Arguments:
    """A shipped kernel's defaults, at the size of these pictures and with outputs of zeros."""
    program, pictures = oscarpy.compile(name), {"cur": cur, "ref": ref}
    with tempfile.TemporaryDirectory() as folder:
        for parameter, picture in pictures.items():
            np.save(f"{folder}/{parameter}.npy", picture)
        settings = [f"{each}={folder}/{each}.npy" for each in pictures if each in program.signature.names]
        return bind_call(program, settings, None).arguments


def files_of(source: Path) -> tuple[Path, ...]:
    """A shipped kernel is known by the file of its entry."""
    return next((each.paths for each in KERNELS.values() if each.path == source), (source,))


def plain_peers() -> dict[str, list[str]]:
    paths = {"gcc": shutil.which("gcc"), "clang": shutil.which("clang-19") or shutil.which("clang")}
    return {
        f"{name} {level}": [path, level] for name, path in paths.items() if path for level in ("-O2", "-O3")
    }


def peer_commands(threads: int) -> dict[str, list[str]]:
    commands = plain_peers()
    if gcc := commands.get("gcc -O3"):
        commands["gcc parloops"] = [*gcc, f"-ftree-parallelize-loops={threads}"]
    if clang := commands.get("clang -O3"):
        polly = ["-mllvm", "-polly", "-mllvm", "-polly-parallel", "-mllvm", f"-polly-num-threads={threads}"]
        commands["clang Polly"] = [*clang, *polly, "-lgomp"]
    return commands


@cache
def c_library(source: Path, command: tuple[str, ...]) -> ctypes.CDLL | None:
    """None if this compiler cannot build it with these options."""
    with tempfile.TemporaryDirectory() as folder:
        library = f"{folder}/peer.so"
        flags = ["-ffp-contract=off", "-std=gnu99", "-w", "-shared", "-fPIC", "-o", library]
        line = [command[0], *map(str, files_of(source)), *command[1:], "-fno-semantic-interposition", *flags]
        if subprocess.run(line, capture_output=True, check=False).returncode:
            print(f"left out: {' '.join(command)} does not build {source.name}")
            return None
        return ctypes.CDLL(library)


def c_function(source: Path, entry: str, command: list[str]) -> Run | None:
    if not (library := c_library(source, tuple(command))):
        return None
    function = library[entry]
    return lambda *values: function(
        *(v if isinstance(v, int) else ctypes.c_void_p(v.ctypes.data) for v in values)
    )


@cache
def contenders(
    source: Path, threads: int, entry: str | None = None, cpu: str | None = None
) -> dict[str, Run]:
    program = oscarpy.compile(files_of(source), source.stem if len(files_of(source)) > 1 else entry, cpu=cpu)
    entry, march = program.kernel.entry, f"-march={host_target(cpu).cpu if cpu else 'native'}"
    runs = {
        name: c_function(source, entry, [*command, march]) for name, command in peer_commands(threads).items()
    }
    if source == KERNELS["fullsearch"].path:
        runs[BY_HAND] = c_function(
            ROOT / "benchmarks/fullsearch_avx2.c", entry, ["gcc", "-O3", "-fopenmp", march]
        )
    ours = {f"oscarpy {count}": partial(program.run, threads=count) for count in (1, threads)}
    return {name: run for name, run in runs.items() if run} | ours


def measure(row: Row, threads: int, rounds: int) -> dict[str, list[float]]:
    """Seconds for one call. The contenders take turns, so that a change in the machine meets them all."""
    runs, outputs = contenders(row.source, threads, row.entry, row.cpu), {}
    for name, run in runs.items():
        outputs[name] = [np.copy(each) if isinstance(each, np.ndarray) else each for each in row.arguments]
        run(*outputs[name])
        if not all(map(np.array_equal, outputs[name], next(iter(outputs.values())))):
            raise SystemExit(f"{name} gives another result for {row.source.name} on {row.clip}")
    times: dict[str, list[float]] = {name: [] for name in runs}
    for _ in range(rounds):
        for name, run in runs.items():
            # OpenMP's threads spin for some milliseconds after a call, which must not slow the next in line.
            time.sleep(ROUND_SECONDS)
            calls, start = 0, time.perf_counter()
            while (elapsed := time.perf_counter() - start) < ROUND_SECONDS:
                run(*outputs[name])
                calls += 1
            times[name].append(elapsed / calls)
    return times


def spread(times: list[float]) -> str:
    low, middle, high = (1e3 * each for each in statistics.quantiles(times, n=4))
    return f"{middle:.3g} ({low:.3g}-{high:.3g})"


def report(rows: list[Row], threads: int, rounds: int) -> None:
    """For one source: each contender's times, and its speed as a multiple of the fastest peer's."""
    measured = [measure(row, threads, rounds) for row in rows]
    medians = [{name: statistics.median(each) for name, each in times.items()} for times in measured]
    fastest = [min(each[name] for name in each if name in peer_commands(threads)) for each in medians]
    table = []
    for name in measured[0]:
        ratios = [best / each[name] for best, each in zip(fastest, medians, strict=True)]
        cells = [f"{spread(times[name])} {ratio:.2f}x" for times, ratio in zip(measured, ratios, strict=True)]
        real = [ratio for ratio, row in zip(ratios, rows, strict=True) if row.clip != STILL]
        table.append([name, *cells, f"{statistics.geometric_mean(real):.2f}x"])
    titles = [f"{row.clip} {row.arguments[0]}x{row.arguments[1]}" for row in rows]
    print_table([rows[0].source.stem, *titles, "real clips" if len(rows) > 1 else "ratio"], table)
    print()


def report_blocks(blocks: list[str], rounds: int, cpu: str | None) -> None:
    """Each codec block in each wording, on one thread, over a whole picture."""
    cur, ref = (each.copy() for each in scikit_video_frames("bigbuckbunny", first=40)[::-1])
    levels = np.random.default_rng(0).laplace(0, 40, cur.size).astype(np.int16)
    table, ratios = [], []
    for block in blocks:
        table.append([block])
        for wording in WORDINGS:
            times = measure(
                Row(wording, "bigbuckbunny", block_arguments(cur, ref, levels), block, cpu), 1, rounds
            )
            medians = {name: statistics.median(each) for name, each in times.items()}
            peer = min(medians.keys() & peer_commands(1), key=medians.__getitem__)
            ratios.append(medians[peer] / medians["oscarpy 1"])
            table[-1] += [f"{peer} {spread(times[peer])}", f"{spread(times['oscarpy 1'])} {ratios[-1]:.2f}x"]
    titles = [title for wording in WORDINGS for title in (f"{wording.stem}: fastest peer", "oscarpy")]
    print_table([f"block, {cur.shape[1]}x{cur.shape[0]}", *titles], table)
    print(f"geometric mean {statistics.geometric_mean(ratios):.2f}x, least {min(ratios):.2f}x\n")


def comparisons(names: list[str]) -> Iterator[list[Row]]:
    pairs = clips()
    for source in (KERNELS["fullsearch"].path, *sorted((ROOT / "tests/wordings").glob("*.c"))):
        if source.stem in names or not names:
            yield [Row(source, clip, search_arguments(*pair)) for clip, pair in pairs.items()]
    for name in sorted((KERNELS.keys() - {"fullsearch", "h264"}) & set(names or KERNELS)):
        program, source = oscarpy.compile(name), KERNELS[name].path
        if "cur" in program.signature.names:
            real = [clip for clip in pairs if clip != STILL]
            yield [Row(source, clip, kernel_arguments(name, *pairs[clip])) for clip in real]
        else:
            yield [Row(source, "generated", bind_call(program, None, None).arguments)]


def peak_growth(run: Run) -> int:
    """In kilobytes of resident memory."""

    def peak() -> int:
        return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])

    Path("/proc/self/clear_refs").write_text("5")
    before = peak()
    run()
    return max(peak() - before, 0)


def report_sizes(threads: int, rounds: int) -> None:
    """Time for each macroblock, from pictures too small to share up to 4K, by tiling one clip."""
    program, table = oscarpy.compile("fullsearch"), []
    pair = clips()["bigbuckbunny"]
    for width, height in ((16, 16), (32, 32), (64, 64), (1280, 720), (3840, 2160)):
        arguments = search_arguments(*(np.tile(each, (3, 3))[:height, :width].copy() for each in pair))
        program.prepare(*arguments, threads=threads)
        cells, growth = [], peak_growth(partial(program.run, *arguments, threads=threads))
        for count in (1, threads):
            run = partial(program.run, *arguments, threads=count)
            seconds = statistics.median(timeit.repeat(run, number=1, repeat=5 * rounds))
            cells.append(f"{seconds * 1e6 / (width * height // 256):.2f}")
        table.append([f"{width}x{height}", *cells, str(growth)])
    titles = ["oscarpy 1", f"oscarpy {threads}", "KB taken by the first call"]
    print_table(["microseconds a macroblock, call included", *titles], table)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "names", nargs="*", help="kernels, wordings, blocks, 'blocks' or 'sizes'; by default, all"
    )
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--rounds", type=int, default=11)
    parser.add_argument(
        "--cpu", choices=["sse2", "avx2", "avx512"], help="a level of x86-64 for all contenders"
    )
    options = parser.parse_args()
    os.environ["OMP_NUM_THREADS"] = str(options.threads)
    print(f"{host_target().cpu}, {len(os.sched_getaffinity(0))} CPUs, load average {os.getloadavg()[0]:.1f}")
    print("Milliseconds: median (quartiles), then speed as a multiple of the fastest compiler's.\n")
    for rows in comparisons(options.names):
        report([replace(row, cpu=options.cpu) for row in rows], options.threads, options.rounds)
    is_all = "blocks" in options.names or not options.names
    if blocks := [block for block in BLOCKS if is_all or block in options.names]:
        report_blocks(blocks, options.rounds, options.cpu)
    if "sizes" in options.names or not options.names:
        report_sizes(options.threads, options.rounds)


if __name__ == "__main__":
    main()
