"""`oscarpy run` as a user meets it."""

import numpy as np
import pytest

from oscarpy.running import trials
from oscarpy.video import generate_luma
from oscarpy_kernels import KERNELS
from tests.support.clips import paper_vectors, write_y4m

DIFFERENCE = """\
#include <stdint.h>
int difference(int width, int height, int bias, const uint8_t cur[height][width],
               const uint8_t ref[height][width], int16_t out[height][width])
{
    for (int y = 0; y < height; y++)
        for (int x = 0; x < width; x++)
            out[y][x] = cur[y][x] - ref[y][x] + bias;
    return out[0][0];
}
"""
FILL = "void fill(int n, int *out)\n{\n    for (int i = 0; i < n; i++)\n        out[i] = i;\n}\n"
ECHO = """\
#include <stdio.h>
int main(int argc, char **argv)
{
    for (int i = 1; i < argc; i++)
        printf("[%s]", argv[i]);
    return argc + 2;
}
"""

both_targets = pytest.mark.parametrize("target", ["chip", "host"])


@pytest.fixture(scope="module")
def frames():
    return [generate_luma(frame, 96, 64) for frame in range(3)]


@pytest.fixture
def difference(c_file, frames, tmp_path, monkeypatch):
    """The command's start, in a folder that holds clip.y4m."""
    monkeypatch.chdir(tmp_path)
    write_y4m(tmp_path / "clip.y4m", frames)
    return ["run", c_file(DIFFERENCE), "--set", "bias=3"]


def test_the_main_job_runs_with_no_arguments(command):
    record = command("run", "fullsearch", "--json").json
    assert (record["format"], record["verified"], len(record["pes"])) == (1, True, 4)
    assert record["speedup"] == record["sequential_cycles"] / record["cycles"] > 3.12
    text = command("run", "fullsearch").out
    for part in (record["layout"], f"{record['cycles']:,}", f"{record['speedup']:.2f}x", "equal", "bus wait"):
        assert part in text


@pytest.mark.parametrize("name", KERNELS)
def test_every_shipped_kernel_runs_with_no_arguments(command, name):
    assert command("run", name, "--on", "host", "--json").json["verified"] is True


def test_the_papers_input_gives_mediabenchs_vectors(command, shared, tmp_path):
    clip, decoded = (shared / "video" / f"mediabench_176x128{end}.y4m" for end in ("", "_decoded"))
    command(
        "run", "fullsearch", "--video", clip, "--set", f"rec={decoded}:0", "--save", f"out={tmp_path}/v.npy"
    )
    np.testing.assert_array_equal(np.load(tmp_path / "v.npy"), paper_vectors(shared))


@both_targets
def test_video_binds_frames_and_arrays_start_as_zeros(command, difference, frames, target):
    record = command(*difference, "--on", target, "--video", "clip.y4m", "--save", "out=o.npy", "--json").json
    expected = frames[1].astype(np.int16) - frames[0] + 3
    np.testing.assert_array_equal(np.load("o.npy"), expected)
    assert (record["value"], record["verified"], record["target"]) == (expected[0, 0], True, target)


def test_set_takes_frames_and_npy_files_and_their_size(command, difference, frames):
    np.save("ref.npy", np.asfortranarray(frames[1]))
    command(*difference, "--set", "cur=clip.y4m:2", "--set", "ref=ref.npy", "--save", "out=o.npy")
    np.testing.assert_array_equal(np.load("o.npy"), frames[2].astype(np.int16) - frames[1] + 3)


def test_the_baseline_is_the_best_one_pe_code_whatever_the_grain(command, difference):
    one, paper = (
        command(*difference, "--video", "clip.y4m", "--json", *options).json
        for options in (["--pes", 1], ["--layout", "2pg1pe", "--grain", "paper"])
    )
    assert (one["layout"], one["speedup"], paper["layout"]) == ("1PG1PE", 1, "2PG1PE")
    assert paper["sequential_cycles"] == one["cycles"]


@pytest.mark.parametrize("pes", [1, 4])
def test_a_wrong_result_is_an_internal_error_and_is_not_saved(
    command, difference, monkeypatch, tmp_path, pes
):
    run_on_chip = trials.run_on_chip

    def faulty(*arguments, **named):
        trial = run_on_chip(*arguments, **named)
        trial.arrays["out"][5, 5] += 1
        return trial

    monkeypatch.setattr(trials, "run_on_chip", faulty)
    done = command(*difference, "--video", "clip.y4m", "--pes", pes, "--save", "out=o.npy", status=70)
    assert "differs from the sequential one in 'out'" in done.err
    assert not (tmp_path / "o.npy").exists()


def test_a_kernel_that_varies_is_not_called_verified(command, c_file):
    done = command(
        "run", c_file("int getpid(void);\nint pid(void) { return getpid(); }"), "--threads", 2, "--json"
    )
    assert done.json["verified"] is False
    assert "two sequential runs of the kernel differ" in done.err


def test_reordered_sums_are_verified_to_within_rounding(command, c_file, tmp_path):
    text = "float sum(float a[99999]) { float s = 0; for (int i = 0; i < 99999; i++) s += a[i]; return s; }"
    np.save(tmp_path / "a.npy", np.random.default_rng(0).random(99999, np.float32))
    done = command("run", c_file(text), "--threads", 2, "--set", f"a={tmp_path}/a.npy", "--reassociate")
    assert "to within rounding" in done.out


def test_every_y4m_form_is_read_or_refused_with_the_cause(command, c_file, shared):
    path = c_file("int first(const unsigned char *cur) { return cur[0]; }")
    for clip in sorted((shared / "video" / "y4m-forms").glob("*.y4m")):
        deep = clip.stem.endswith(("10", "16"))
        done = command("run", path, "--threads", 1, "--video", clip, "--json", status=int(deep))
        if deep:
            assert "deeper than 8 bits, but 'cur' takes uint8" in done.err
        else:
            assert done.json["value"] == clip.read_bytes().split(b"FRAME\n")[2][0]


def test_deep_samples_go_to_a_kernel_that_takes_them(command, c_file, tmp_path):
    clip = write_y4m(tmp_path / "deep.y4m", [np.full((16, 16), 1000, np.uint16)])
    path = c_file("int first(const short *ref) { return ref[0]; }")
    assert command("run", path, "--threads", 1, "--video", clip, "--json").json["value"] == 1000


def test_an_odd_size_is_passed_whole_with_a_warning(command, difference, frames, tmp_path):
    write_y4m(tmp_path / "odd.y4m", [frame[:17, :33] for frame in frames])
    done = command(*difference, "--threads", 1, "--video", "odd.y4m", "--save", "out=o.npy")
    assert "odd.y4m is 33x17" in done.err
    assert np.load("o.npy").shape == (17, 33)


def test_a_clip_of_one_frame_says_what_to_set(command, difference, frames, tmp_path):
    write_y4m(tmp_path / "still.y4m", frames[:1])
    assert "--set cur=still.y4m:0" in command(*difference, "--video", "still.y4m", status=1).err
    assert (
        command(*difference, "--video", "still.y4m", "--set", "cur=still.y4m:0", "--json").json["value"] == 3
    )


def test_unbound_parameters_are_named(command, c_file):
    error = command("run", c_file(FILL), status=1).err
    assert "--set n=NUMBER" in error
    assert "--set out=FILE.npy" in error


def test_a_picture_behind_a_pointer_must_be_large_enough(command, c_file, difference):
    path = c_file("void f(int width, int height, unsigned char *cur) {}")
    error = command("run", path, "--video", "clip.y4m", "--set", "height=65", status=1).err
    assert "'cur' is 96x64, but width is 96 and height is 65" in error


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        ("--set bias=1.5", 1, "'bias' takes an integer"),
        ("--set bias=99999999999", 1, "'bias' holds"),
        ("--set bais=1", 1, "has no parameter 'bais'"),
        ("--set width=95", 1, "'cur' is declared [64][95]"),
        ("--set cur=7", 1, "'cur' is an array"),
        ("--set cur=clip.y4m", 1, "as in clip.y4m:0"),
        ("--set cur=clip.y4m:3", 1, "no frame 3; it has only 3 frames"),
        ("--set cur=absent.npy", 1, "cannot read absent.npy"),
        ("--set cur=cut.npy", 1, "not a whole .npy file"),
        ("--set cur=text.npy", 1, "not a whole .npy file"),
        ("--set cur=objects.npy", 1, "not a whole .npy file of numbers"),
        ("--set cur=floats.npy", 1, "array of uint8, not of float64"),
        ("--set out=zeros:999999999x999999999", 1, "no memory for 'out'"),
        ("--video text.npy", 1, "not a video file"),
        ("--save bias=o.npy", 1, "not an array parameter"),
        ("--save out=absent/o.npy", 1, "no folder absent"),
        ("--save out=o.npy --save cur=o.npy", 1, "same file"),
        ("--chip absent.toml", 1, "absent.toml"),
        ("--pes 999", 1, "not 999"),
        ("--cycle-limit 10", 1, "limit"),
        ("--cpu z80", 1, "unknown CPU 'z80'"),
        ("--entry absent", 1, "no function is named 'absent'"),
        ("-- word", 1, "arguments after -- are for main"),
        ("--set bias", 2, "NAME=VALUE"),
        ("--save out=o.txt", 2, "must end in .npy"),
        ("--layout 4", 2, "not a layout"),
        ("--layout 2PG2PE --pes 3", 2, "has 4 PEs"),
        ("--on host --pes 2", 2, "--pes is for the chip"),
        ("--on gpu", 2, "gpu"),
        ("--threads 0", 2, "--threads"),
        ("--fast", 2, "--fast"),
    ],
)
def test_bad_input_gets_its_cause_and_status(command, difference, tmp_path, options, status, message):
    np.save("floats.npy", np.zeros((64, 96)))
    np.save("objects.npy", np.array([None]))
    (tmp_path / "cut.npy").write_bytes((tmp_path / "floats.npy").read_bytes()[:-1])
    (tmp_path / "text.npy").write_text("1, 2, 3\n")
    done = command(*difference, "--video", "clip.y4m", *options.split(), status=status)
    assert message in done.err
    assert not done.out


def test_a_diagnostic_starts_with_its_place(command, c_file):
    path = c_file("int f(void)\n{\n    return N;\n}\n")
    assert command("run", path, status=1).err.startswith(f"{path}:3:12: error: ")
    assert command("run", path, "-DN=4", "--threads", 1, "--json").json["value"] == 4


@both_targets
def test_check_bounds_names_the_line(command, c_file, target):
    words = ["run", c_file(FILL), "--on", target, "--check-bounds", "--set", "n=9", "--json", "--set"]
    assert command(*words, "out=zeros:8", status=1).err.startswith(f"{c_file(FILL)}:4:")
    assert command(*words, "out=zeros:9").json["verified"] is True


@both_targets
def test_main_keeps_its_arguments_output_and_status(command, c_file, target):
    words = ["run", c_file(ECHO), "--on", target]
    assert command(*words, "--", "--json", "a b", "--", status=6).out == "[--json][a b][--]"
    record = command(*words, "--json", "--", "x", "y", "z", status=6).json
    assert (record["stdout"], record["exit_status"], record["verified"]) == ("[x][y][z]", 6, None)


@both_targets
def test_what_a_kernel_prints_appears_once(command, c_file, target):
    path = c_file('#include <stdio.h>\nvoid f(void) { puts("to out"); fputs("to err", stderr); }')
    done = command("run", path, "--on", target)
    assert (done.out.count("to out"), done.err.count("to err")) == (1, 1)
