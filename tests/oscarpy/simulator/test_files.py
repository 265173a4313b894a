"""Files and the standard streams on the chip, against gcc's build of the same program."""

import os
import pty
import random
import signal
import subprocess
import sys
import threading
from contextlib import ExitStack, chdir, contextmanager, suppress
from dataclasses import astuple
from pathlib import Path

import numpy as np
import pytest

import oscarpy
from oscarpy.simulator import SimulationError, simulate
from oscarpy.simulator.tracing.trace import Part
from oscarpy_backend.machine.chip import load_chip
from oscarpy_backend.targets.files import FileView
from tests.support import gcc
from tests.support.chips import build_source

SOURCE = Path(__file__).with_name("files.c")
PICTURE = b"P5 100 120 255\n" + random.Random(1).randbytes(12000)
FILES = {"picture": PICTURE, "cut": PICTURE[:5050], "small": b"P5 2 1 255\n\0\xff", "empty file": b""}
ABORTED = -signal.SIGABRT


@pytest.fixture(scope="module")
def executable(tmp_path_factory):
    return build_source(tmp_path_factory.mktemp("files"), SOURCE.read_text()).executable


@pytest.fixture(scope="module")
def native():
    return gcc.build_program(SOURCE, "-O0")


@pytest.fixture
def run(executable, tmp_path):
    """Simulates a command line in a folder of its own."""

    def run(words, stdin=0, chip=None, **options):
        arguments = ["files", *words.split()]
        with chdir(filled(tmp_path / "chip")):
            files = FileView(stdin)
            return simulate(
                executable, chip or load_chip(), [len(arguments), arguments], files=files, **options
            )

    return run


def filled(folder):
    folder.mkdir(exist_ok=True)
    for name, data in FILES.items():
        (folder / name).write_bytes(data)
    return folder


def contents(folder):
    paths = folder.rglob("*")
    return {p.relative_to(folder): (p.stat().st_mode, p.is_file() and p.read_bytes()) for p in paths}


def status_of(run):
    return run.value if run.exit_status is None else run.exit_status


@contextmanager
def piped(data=b"", ends=True):
    reader, writer = os.pipe()
    with open(reader, "rb"), open(writer, "wb", buffering=0) as file:
        file.write(data)
        if ends:
            file.close()
        yield reader


@contextmanager
def redirected(output, error):
    """This process's standard output and error go to these descriptors."""
    with ExitStack() as stack:
        for number, name, target in ((1, "stdout", output), (2, "stderr", error)):
            usual = os.dup(number)
            stack.callback(os.close, usual)
            stack.callback(os.dup2, usual, number)
            stack.callback(setattr, sys, name, getattr(sys, name))
            os.dup2(target, number)
            setattr(sys, name, stack.enter_context(open(number, "w", closefd=False)))
        yield


@pytest.mark.parametrize(
    ("words", "stdin", "status"),
    [
        ("copy picture out", b"", 0),
        ("copy - -", PICTURE, 0),
        ("copy /dev/stdin /dev/stderr", PICTURE, 0),
        ("copy missing out", b"", 1),
        ("copy . out", b"", 2),
        ("copy - out", b"", 3),
        ("copy picture missing/out", b"", 4),
        ("copy picture /dev/full", b"", 5),
        ("copy cut out", b"", 6),
        ("copy - -", PICTURE[:9000], 6),
        ("copy small /dev/full", b"", 7),
        ("descriptors", b"", 0),
        ("paths", b"", 0),
        ("surroundings", b"", signal.SIGINT),
        ("lines", b"12\n" + b"long " * 2000 + b"\nunread", 0),
        ("both return", b"", 0),
        ("both exit", b"", 1),
        ("both _exit", b"", 2),
        ("patch", b"", 1),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_equals_gcc(run, native, tmp_path, monkeypatch, words, stdin, status):
    monkeypatch.setenv("GIVEN", "from outside")
    folder = filled(tmp_path / "native")
    expected = subprocess.run(
        [native, *words.split()], input=stdin, capture_output=True, cwd=folder, check=False
    )
    with piped(stdin) as reader:
        done = run(words, reader)
    assert done.stdout.split(b"\n") == expected.stdout.split(b"\n")
    assert (status_of(done), expected.returncode, done.stderr) == (status, status, expected.stderr)
    assert contents(tmp_path / "chip") == contents(folder)


def shown_on(kind, path, work):
    """What `work(descriptor)` returns, and all that it writes to a file or a terminal."""
    if kind == "file":
        with path.open("wb") as file:
            return work(file.fileno()), path.read_bytes()
    screen, terminal = pty.openpty()
    shown = bytearray()

    def watch():
        with suppress(OSError):
            while data := os.read(screen, 4096):
                shown.extend(data)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        result = work(terminal)
    finally:
        os.close(terminal)
        watcher.join()
        os.close(screen)
    return result, bytes(shown)


@pytest.mark.parametrize("kind", ["file", "terminal"])
@pytest.mark.parametrize("words", ["both return", "both _exit", "both abort", "prompt", "patch"])
def test_text_comes_in_the_native_order_for_the_same_cycles(run, native, tmp_path, kind, words):
    keyboard, typed = pty.openpty()
    os.write(keyboard, b"1\n" * 3)

    def natively(target):
        streams = {"stdin": typed, "stdout": target, "stderr": target}
        return subprocess.run([native, *words.split()], cwd=filled(tmp_path / "native"), **streams).returncode

    def simulated(target):
        with redirected(target, target), suppress(SimulationError):
            return run(words, typed, echo=True)

    with open(keyboard, "rb"), open(typed, "rb"):
        status, expected = shown_on(kind, tmp_path / "shown", natively)
        done, shown = shown_on(kind, tmp_path / "shown", simulated)
        assert (status_of(done) if done else ABORTED, shown) == (status, expected)
        assert contents(tmp_path / "chip") == contents(tmp_path / "native")
        if done and words != "patch":
            assert done.cycles == run(words, typed).cycles


def test_a_full_standard_output_is_the_programs_to_report(run, native, tmp_path):
    with open("/dev/full", "wb") as full, open(os.devnull, "wb") as null:
        words = [native, "copy", "picture", "-"]
        expected = subprocess.run(words, cwd=filled(tmp_path / "native"), stdout=full, stderr=subprocess.PIPE)
        with redirected(full.fileno(), null.fileno()):
            done = run("copy picture -", echo=True)
    assert (done.value, done.stderr) == (expected.returncode, expected.stderr)
    assert b"No space left" in done.stderr


def test_a_stray_buffer_is_a_fault_and_the_text_before_it_is_shown(run, capsys):
    whole = run("both return").stdout.decode()
    with pytest.raises(SimulationError, match="store of 5 bytes at the stray address 0x8") as caught:
        run("both stray", echo=True)
    assert "(char *)8" in str(caught.value)
    assert capsys.readouterr().out == whole


def test_the_process_keeps_its_own_state(run, tmp_path):
    def state():
        return os.listdir("/proc/self/fd"), os.umask(os.umask(0o22)), dict(os.environ), os.getcwd()

    with (tmp_path / "ours").open("wb") as ours, piped() as reader:
        before = state()
        errors = [
            line.split(b" ", 2)[2] for line in run(f"reach {ours.fileno()}", reader).stdout.splitlines()
        ]
        assert errors == [b"Bad file descriptor"] * 3 + [b"No such file or directory"] * 2
        run("paths", reader)
        with pytest.raises(SimulationError):
            run("both abort", reader)
        assert state() == before


def test_standard_input_is_left_where_the_program_stopped(run, tmp_path):
    (tmp_path / "input").write_bytes(b"abc")
    with (tmp_path / "input").open("rb", buffering=0) as file:
        assert (run("prompt", file.fileno()).value, file.read()) == (ord("a"), b"bc")


def test_calls_and_bytes_cost_what_the_chip_file_says(run):
    def cost(call, input, output, trace=False):
        costs = {"library.system_call": call, "library.input": input, "library.output": output}
        with piped(bytes(3000)) as reader:
            return run("transfer", reader, load_chip().changed(costs), trace=trace)

    free, dear = cost(0, 0, 0), cost(1000, 3, 7, trace=True)
    clocks = 2 * 1000 + 3000 * 3 + 1500 * 7
    assert (free.pes[0].input_output, dear.pes[0].input_output) == (0, clocks)
    assert sum(astuple(dear.pes[0])) == dear.cycles == free.cycles + clocks
    assert dear.trace.profile[:, Part.INPUT_OUTPUT].sum() == clocks
    assert dear.trace.critical_path == dear.cycles


def test_the_pieces_in_which_a_pipe_is_filled_change_no_cycle(run, monkeypatch):
    monkeypatch.setattr("oscarpy_backend.targets.files._PIPE_PATIENCE", 60_000)
    with piped(PICTURE) as reader:
        whole = run("copy - -", reader)
    monkeypatch.setattr(FileView, "read", lambda _, descriptor, count: os.read(descriptor, min(count, 700)))
    with piped(PICTURE) as reader:
        assert run("copy - -", reader) == whole


def test_a_writer_that_waits_for_an_answer_gets_it(run):
    with piped(b"a", ends=False) as reader:
        assert run("prompt", reader).value == ord("a")


def test_ctrl_c_stops_a_read_that_waits(run, monkeypatch):
    def read(_, descriptor, count):
        signal.setitimer(signal.ITIMER_REAL, 0.05)
        return os.read(descriptor, count)

    monkeypatch.setattr(FileView, "read", read)
    usual = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        with piped(ends=False) as reader, pytest.raises(KeyboardInterrupt):
            run("prompt", reader)
    finally:
        signal.signal(signal.SIGALRM, usual)


def test_any_entry_flushes_and_several_pes_keep_the_order(c_file, tmp_path, monkeypatch):
    source = """#include <stdio.h>
        unsigned char rows[16][64];
        void convert(void) {
            FILE *in = fopen("picture", "rb"), *out = fopen("out", "wb");
            for (int y = 0; y < 16; y++) {
                fread(rows[y], 1, 64, in);
                for (int x = 0; x < 64; x++)
                    rows[y][x] ^= 255;
                fwrite(rows[y], 1, 64, out);
            }
        }"""
    monkeypatch.chdir(filled(tmp_path))
    result = oscarpy.compile(c_file(source)).simulate(pes=4, eager=True)
    assert (tmp_path / "out").read_bytes() == bytes(byte ^ 255 for byte in PICTURE[:1024])
    assert result.layout != "1PG1PE"
    assert sum(pe.input_output for pe in result.pes) > 4096 + 1024


@pytest.mark.parametrize("name", ["picture", "cut"])
def test_tasks_on_several_pes_share_streams_as_gcc_orders_them(c_file, tmp_path, name):
    path = c_file("""#include <stdio.h>
        #include <stdlib.h>
        unsigned a[512], b[512];
        static void load(FILE *in, unsigned *to) {
            unsigned char bytes[3000];
            if (fread(bytes, 1, sizeof bytes, in) < sizeof bytes)
                printf("cut at %ld\\n", ftell(in)), exit(3);
            for (int i = 0; i < 512; i++)
                to[i] = bytes[5 * i];
        }
        static void mix(unsigned *words) {
            for (int i = 1; i < 512; i++)
                words[i] += words[i - 1] * words[i - 1] % 1021;
        }
        int main(int count, char **words) {
            FILE *in = fopen(words[1], "rb"), *out = fopen("out", "w");
            load(in, a), fprintf(out, "%u\\n", a[9]), mix(a);
            load(in, b), mix(b);
            fwrite(a, 4, 512, out), fwrite(b, 4, 512, out);
            for (int i = 0; i < 512; i++)
                if ((a[i] = a[i] * b[i] % 97) < 5)
                    printf("%d\\n", i);
            return 0;
        }""")
    folder = filled(tmp_path / "native")
    expected = subprocess.run([gcc.build_program(path), name], capture_output=True, cwd=folder, check=False)
    with chdir(filled(tmp_path / "chip")):
        result = oscarpy.compile(path).simulate(2, ["program", name], pes=4, eager=True, echo=False)
    assert result.layout != "1PG1PE"
    assert (result.value, result.stdout) == (expected.returncode, expected.stdout)
    assert contents(tmp_path / "chip") == contents(folder)


def test_a_compiled_program_and_the_library_agree_on_struct_stat(c_file, tmp_path, monkeypatch):
    path = c_file("""#include <sys/stat.h>
        void look(long out[4]) {
            struct stat status;
            stat("picture", &status);
            out[0] = status.st_mode, out[1] = status.st_nlink;
            out[2] = status.st_size, out[3] = status.st_blksize;
        }""")
    monkeypatch.chdir(filled(tmp_path))
    fields, status = np.zeros(4, np.int64), os.stat("picture")
    oscarpy.compile(path).simulate(fields, pes=1)
    assert list(fields) == [status.st_mode, status.st_nlink, status.st_size, status.st_blksize]
