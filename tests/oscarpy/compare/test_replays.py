"""`run --compare`: every run sees the same input, and the files end as after one run of gcc's build."""

import functools
import json
import os
import pty
import subprocess
import tempfile
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from oscarpy.running import trials
from tests.support.gcc import build_program
from tests.support.process import COMMAND, process

STEPS = Path(__file__).with_name("steps.c")
TARGETS = {"host": ["--threads", "2"], "chip": ["--pes", "2"]}
both_targets = pytest.mark.parametrize("target", TARGETS)


@functools.cache
def native():
    return build_program(STEPS)


def furnish(folder):
    (folder / "sub").mkdir(parents=True)
    for name in ("a", "b", "sub/c"):
        (folder / name).write_text(f"the text of {name}\n" * 3)
    (folder / "link").symlink_to("a")
    (folder / "dangling").symlink_to("sub/new")
    (folder / "hard").hardlink_to(folder / "b")
    return folder


def contents(folder):
    return {
        str(path.relative_to(folder)): (path.lstat().st_mode, path.is_file() and path.read_bytes())
        for path in folder.rglob("*")
    }


@pytest.fixture(autouse=True)
def work(tmp_path, monkeypatch):
    """The working folder. No scratch file may outlive the test."""
    monkeypatch.setattr(trials, "_TIMING_REPLAYS", 0)
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    monkeypatch.setenv("TMPDIR", str(scratch))
    monkeypatch.setattr(tempfile, "tempdir", None)
    monkeypatch.chdir(furnish(tmp_path / "work"))
    yield tmp_path / "work"
    assert not list(scratch.glob("oscarpy-runs-*"))


@contextmanager
def standard_input(descriptor):
    usual = os.dup(0)
    os.dup2(descriptor, 0)
    try:
        yield
    finally:
        os.dup2(usual, 0)
        os.close(usual)


@pytest.fixture
def compare(command):
    def run(target, steps, status=0):
        words = "run", STEPS, "--compare", "--json", *TARGETS[target], "--", *steps.split()
        record = command(*words, status=status).json
        assert (record["verified"], record["differences"]) == (True, [])
        return record

    return run


SCRIPTS = {
    "in place": "read:a write:a read:a append:b append:b read:b size:b update:sub/c read:sub/c append:new",
    "names": (
        "read:a remove:a read:a create:a create:a read:b rename:b:sub/c read:sub/c size:b access:b "
        "mkdir:d write:d/x rename:d:e append:e/x read:e/x rename:sub:moved read:moved/c mkdir:f remove:f"
    ),
    "aliases": (
        "read:a append:link read:sub/../a update:{work}/a append:hard read:b remove:hard append:b "
        "write:dangling read:sub/new remove:link write:t remove:./sub/../t chdir:sub append:c "
        "read:../a chmod:c"
    ),
    "errors": (
        "read:missing write:missing/x write:sub read:sub read:a/x remove:sub rename:missing:a mkdir:a "
        "write:/dev/full write:/proc/version write:/dev/null read:/dev/null complain exit:3"
    ),
    "drafts": "read:a temporary temporary:a read:a from:b input to:out read:a",
}


@both_targets
@pytest.mark.parametrize("script", SCRIPTS)
def test_files_end_as_after_one_run(compare, work, tmp_path, target, script):
    twin = furnish(tmp_path / "twin")
    words = SCRIPTS[script].format(work=twin).split()
    expected = subprocess.run([native(), *words], cwd=twin, capture_output=True, text=True, check=False)
    record = compare(target, SCRIPTS[script].format(work=work), expected.returncode)
    assert (record["stdout"], record["stderr"]) == (expected.stdout, expected.stderr)
    assert contents(work) == contents(twin)
    slow, fast = ("sequential_cycles", "cycles") if target == "chip" else ("sequential_seconds", "seconds")
    assert record["speedup"] == record[slow] / record[fast]


@both_targets
def test_standard_input_is_a_file_that_the_program_overwrites(compare, work, target):
    with open("a", "rb", buffering=0) as file, standard_input(file.fileno()):
        file.seek(4)
        assert compare(target, "input write:a")["stdout"].startswith("38 bytes")
    assert (work / "a").read_text() == "<0>"


@both_targets
def test_a_pipe_is_read_only_as_far_as_the_program_reads(compare, target):
    reader, writer = os.pipe()
    with open(reader, "rb", buffering=0) as rest, open(writer, "wb", buffering=0) as source:
        source.write(b"x" * 130)
        with standard_input(reader):
            compare(target, "read:a")
            assert "chunk gives 100" in compare(target, "chunk")["stdout"]
        assert rest.read(1000) == b"x" * 30


@both_targets
def test_named_pipes_and_random_bytes_are_replayed(compare, target):
    os.mkfifo("in")
    os.mkfifo("out")
    received = []

    def serve():
        Path("in").write_bytes(os.urandom(100_000))
        received.append(Path("out").read_bytes())

    server = threading.Thread(target=serve, daemon=True)
    server.start()
    record = compare(target, "read:in write:out from:/dev/urandom line write:/dev/stdout")
    server.join()
    assert received == [b"<-1>"]
    assert record["verified"]


@both_targets
def test_short_reads_end_in_the_same_places(target):
    words = [*COMMAND, "run", STEPS, "--compare", *TARGETS[target], "--", *["chunk"] * 4]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(words, bufsize=0, **pipes) as running:
        for size in (7, 30):
            running.stdin.write(b"x" * size)
            assert running.stdout.readline() == b"chunk gives %d, errno 0\n" % size
        out, err = running.communicate(b"xxx", timeout=120)
    assert out == b"chunk gives 3, errno 0\nchunk gives 0, errno 0\n"
    assert b"equal to the sequential run's" in err and b"speed-up" in err


@both_targets
def test_a_terminal(target):
    ours, theirs = pty.openpty()
    with open(ours, "r+b", buffering=0) as terminal, open(theirs, "r+b", buffering=0):
        terminal.write(b"typed\n")
        words = "run", STEPS, "--compare", *TARGETS[target], "--", "line", "terminal"
        done = process(*words, stdin=theirs, stdout=theirs)
        shown = terminal.read(4096)
    assert b"equal to the sequential run's" in done.stderr
    assert shown.count(b"terminal gives 2") == 1


@both_targets
def test_standard_output_is_a_file_in_which_the_program_seeks(target):
    with open("out", "wb") as out:
        done = process("run", STEPS, "--compare", *TARGETS[target], "--", "size:a", "patch", stdout=out)
    assert b"equal to the sequential run's" in done.stderr
    assert Path("out").read_text() == "#ize gives 42, errno 0\npatch gives 0, errno 0\n"


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (b"the text of a\nthX text", "'a', at line 2: the run on 1PG1PE has 'thX text', and the sequential"),
        (b"the\0", "'a', at offset 3: the run on 1PG1PE has 0x00, and the sequential run has 0x20"),
        (b"", "'a', at line 1: the run on 1PG1PE has no more"),
    ],
)
def test_a_wrong_file_is_placed_and_is_an_internal_error(command, monkeypatch, fault, words):
    def faulty(*arguments, real=trials.run_on_chip, **named):
        trial = real(*arguments, **named)
        Path("a").write_bytes(fault)
        return trial

    monkeypatch.setattr(trials, "run_on_chip", faulty)
    done = command("run", STEPS, "--compare", "--pes", 1, "--json", "--", "append:a", status=70)
    assert words in done.err
    assert json.loads(done.out)["verified"] is False


@both_targets
def test_every_run_is_told_the_same_time(compare, target):
    before = time.time()
    first, _, second, _ = compare(target, "time time")["stdout"].splitlines()
    assert first != second
    seconds = int(first.split()[0])
    assert seconds == 0 if target == "chip" else int(before) <= seconds <= time.time()


def test_a_sweep_tells_the_chip_the_first_runs_time(command):
    words = "sweep", STEPS, "--pes", 1, "-j", 1, "--json", "--", "time"
    assert command(*words).json["verified"]
    assert "resuming" in command(*words).err


def test_a_temporary_name_that_is_printed_is_verified_or_excused(compare, command):
    compare("host", "name")
    done = command("run", STEPS, "--compare", "--pes", 2, "--json", "--", "name")
    assert done.json["verified"] is False
    assert "standard output cannot be verified: two sequential runs" in done.err


@both_targets
def test_an_exit_that_empties_no_buffer(compare, work, target):
    assert compare(target, "append:new chunk quit:5", status=5)["stdout"] == "append gives 0, errno 0\n"
    assert (work / "new").read_text() == "<0>"


UNCONTAINED = """\
#include <dirent.h>
#include <stdio.h>
#include <stdlib.h>
int symlink(const char *, const char *);
int main(int argc, char **argv)
{
    DIR *folder = opendir(".");
    for (struct dirent *entry; (entry = readdir(folder));)
        puts(entry->d_name);
    closedir(folder);
    fclose(fopen("made", "w"));
    if (argc == 2)
        system("echo once >> log");
    return argc == 3 && symlink("a", "other");
}
"""


def test_what_cannot_be_contained_runs_once_and_is_named(command, c_file, work):
    words = "run", c_file(UNCONTAINED), "--compare", "--json", "--threads", 2, "--"
    listed = command(*words).json
    assert listed["verified"] and "dangling" in listed["stdout"] and "made" not in listed["stdout"]
    for arguments, name in ((["x"], "system"), (["x", "y"], "symlink")):
        done = command(*words, *arguments)
        assert (done.json["verified"], done.json["speedup"]) == (None, None)
        assert f"cannot be compared: the program calls {name}()" in done.err
    assert (work / "log").read_text() == "once\n"


@both_targets
def test_a_kernel_without_main_writes_once_too(command, c_file, work, target):
    path = c_file("""#include <stdio.h>
    int note(void) { FILE *f = fopen("a", "a"); fputs("!", f); int n = ftell(f); fclose(f); return n; }""")
    record = command("run", path, "--json", *TARGETS[target]).json
    assert (record["verified"], record["value"], (work / "a").stat().st_size) == (True, 43, 43)
