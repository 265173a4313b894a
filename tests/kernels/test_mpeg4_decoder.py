"""The decoder against its encoder's own pictures, NumPy models of padding and the filters, and gcc."""

import functools
import itertools
import struct
import zlib

import numpy as np
import pytest

import oscarpy
from oscarpy.experiments.studies.shape_decoder import FORMS
from oscarpy.running.bindings import bind_call
from oscarpy.shape_coding import encode_object, moving_mask
from oscarpy.shape_coding.encoder import coded_vops
from oscarpy.video import generate_luma
from oscarpy_kernels import KERNELS
from tests.kernels.object_models import awkward_masks, filtered, padded
from tests.support import gcc

KERNEL = KERNELS["mpeg4_decoder"]
DECODED, NOT_A_STREAM, UNKNOWN_VERSION, WRONG_SIZE, TRUNCATED, DAMAGED = range(6)
CHANGES = ("SPLIT_PADDING", "ROW_BEHIND", "SEPARATE_COLOURS")


def flags(defines):
    return [f"-D{name}={value}" for name, value in defines.items()]


@functools.cache
def by_gcc(*flags):
    return gcc.build_function(list(KERNEL.paths), KERNEL.name, "-O0", "-ftrapv", *flags)


def clip(count, width, height):
    return [
        (generate_luma(i, width, height), *(generate_luma(i + k, width // 2, height // 2) for k in (0, 9)))
        for i in range(count)
    ]


def planes_of(picture, height):
    width, flat = picture.shape[1], picture.ravel()
    chroma = flat[width * height :][: 2 * (width // 2) * (height // 2)].reshape(2, height // 2, width // 2)
    return picture[:height], *chroma


def decode(function, stream, frames, width, height, length=None):
    """The status, the masks, the scenes and the background."""
    background = np.random.default_rng(2).integers(0, 256, (height * 3 // 2, width), np.uint8)
    shapes = np.zeros((frames, height // 16, width // 16, 16), np.uint16)
    scenes = np.zeros((frames, *background.shape), np.uint8)
    length = len(stream) if length is None else length
    status = function(width, height, frames, stream, length, background, shapes, scenes)
    masks = np.unpackbits(shapes.swapaxes(2, 3).copy().view(np.uint8), axis=-1, bitorder="little")
    return status, masks.reshape(frames, height // 16 * 16, -1), scenes, background


@functools.cache
def awkward(width=80, height=64, quantiser=8):
    masks = [*awkward_masks(width, height).values(), *(moving_mask(i, width, height) for i in range(2))]
    frames = clip(len(masks), width, height)
    return frames, masks, encode_object(frames, masks, quantiser)


@pytest.mark.parametrize(("width", "height", "quantiser"), [(80, 64, 8), (16, 16, 1), (57, 39, 31)])
def test_shapes_are_lossless_and_scenes_equal_the_models(width, height, quantiser):
    frames, masks, stream = awkward(width, height, quantiser)
    status, shapes, scenes, background = decode(by_gcc(), stream, len(frames), width, height)
    assert status == DECODED
    references = [planes for _, planes in coded_vops(frames, masks, quantiser)]
    for mask, shape, scene, reference in zip(masks, shapes, scenes, references, strict=True):
        np.testing.assert_array_equal(shape, mask[: height // 16 * 16, : width // 16 * 16] != 0)
        small = shape.reshape(len(shape) // 2, 2, -1, 2).any(axis=(1, 3))
        for shown, behind, plane, opaque, size in zip(
            planes_of(scene, height),
            planes_of(background, height),
            reference,
            (shape, small, small),
            (16, 8, 8),
            strict=True,
        ):
            whole = np.s_[: plane.shape[0], : plane.shape[1]]
            expected = np.where(opaque, filtered(padded(plane, opaque, size), quantiser), behind[whole])
            np.testing.assert_array_equal(shown[whole], expected)


def test_the_object_is_close_to_its_source_and_prediction_pays():
    frames, masks = clip(3, 176, 144), [moving_mask(i, 176, 144) for i in range(3)]
    stream = encode_object(frames, masks, 3)
    scenes = decode(by_gcc(), stream, 3, 176, 144)[2]
    for frame, mask, scene in zip(frames, masks, scenes, strict=True):
        for source, shown, step in zip(frame, planes_of(scene, 144), (1, 2, 2), strict=True):
            error = (source.astype(int) - shown)[mask[::step, ::step] != 0]
            assert 10 * np.log10(255**2 / np.mean(error**2)) > 35
    apart = sum(len(encode_object([frame], [mask], 3)) for frame, mask in zip(frames, masks, strict=True))
    assert len(stream) < 0.9 * apart


def test_every_form_gives_the_same_pixels():
    frames, _, stream = awkward()
    forms = [dict(zip(CHANGES, values, strict=True)) for values in itertools.product((0, 1), repeat=3)]
    expected = decode(by_gcc(), stream, len(frames), 80, 64)
    for form in (*forms[:-1], {"MACROBLOCK_STEPS": 1}):
        np.testing.assert_equal(decode(by_gcc(*flags(form)), stream, len(frames), 80, 64), expected)


WAITING = """
    int waiting, most;
    void __wrap_parse_shape(void *parser, void *vop, int row, int column, void *macroblock) {
        __real_parse_shape(parser, vop, row, column, macroblock);
        most = ++waiting > most ? waiting : most;
    }
    void __wrap_extend_block(void *vop, int colour, int row, int column) { waiting -= colour == 2; }
    int most_waiting(void) { return most; }"""


@pytest.mark.parametrize("form", FORMS, ids=lambda form: form.name)
def test_the_study_counts_the_macroblocks_that_wait_for_extended_padding(form, c_file):
    wraps = "-Wl,--wrap=parse_shape,--wrap=extend_block"
    library = gcc.build_library([*KERNEL.paths, c_file(WAITING)], "-O0", wraps, *flags(form.defines))
    frames, _, stream = awkward()
    decode(lambda *values: library[KERNEL.name](*map(gcc.to_c, values)), stream, len(frames), 80, 64)
    assert library.most_waiting() == form.buffer(4, 5)


def assert_equals_gcc(program, run):
    arguments, expected = (bind_call(program, None, None).arguments for _ in range(2))
    assert run(*arguments) == by_gcc()(*expected) == DECODED
    np.testing.assert_equal(arguments, expected)


@pytest.mark.parametrize("form", FORMS[:2], ids=lambda form: form.name)
@pytest.mark.slow
def test_the_host_equals_gcc(form):
    program = oscarpy.compile(KERNEL.name, defines=form.defines)
    assert_equals_gcc(program, program.run)


@pytest.mark.slow
def test_the_study_reaches_the_papers_figures_and_the_chip_equals_gcc(command, tmp_path, monkeypatch):
    monkeypatch.setattr("oscarpy.experiments.studies.shape_decoder.FORMS", FORMS[:2])
    record = command("study", "shape-decoder", "--json", "-o", tmp_path).json
    figures, (before, after) = record["figures"], record["forms"]
    assert record["verified"]
    assert min(before["speedup"], after["speedup"]) >= 3
    for name in ("padding_saved", "padding_saved_luminance"):
        assert figures[name]["paper"] <= figures[name]["after"] < 0.9
    assert 0.02 < figures["extension_latency_luminance"]["after"] <= 0.122
    assert figures["extension_latency"]["after"] == pytest.approx(2 / 18, rel=0.4)
    assert figures["extension_buffer"]["after"] == 44 / 396
    assert before["graphs"]["macroblock"]["parallelism"] == 1 < after["graphs"]["macroblock"]["parallelism"]
    assert 0.95 < after["graphs"]["vop"]["share"] < 1
    assert 0 < after["stages"]["the rest"] < 0.1 * sum(after["stages"].values())
    assert "copy_padding" in (tmp_path / "after-macroblock.svg").read_text()

    # These are compiled by now.
    assert f"{after['speedup']:.2f}x" in command("study", "shape-decoder").out
    for form in FORMS[:2]:
        program = oscarpy.compile(KERNEL.name, defines=form.defines)
        assert_equals_gcc(program, lambda *values, program=program: program.simulate(*values).value)


EXACT_COPY = """
    #include <stdlib.h>
    #include <string.h>
    int mpeg4_decoder(int, int, int, const unsigned char *, int, void *, void *, void *);
    int checked(int w, int h, int n, void *stream, int *size, void *back, void *shapes, void *scenes) {
        int length = *size; /* as a parameter it would be a size, with code for each value */
        unsigned char *copy = memcpy(malloc(length + !length), stream, length);
        int status = mpeg4_decoder(w, h, n, copy, length, back, shapes, scenes);
        free(copy);
        return status;
    }"""


@pytest.fixture(scope="module")
def checked(c_file):
    """Decodes 3 VOPs of 48x32 under bounds checks, from a block of just the stream's size."""
    program = oscarpy.compile([*KERNEL.paths, c_file(EXACT_COPY)], "checked", check_bounds=True)

    def run(data):
        stream = np.frombuffer(bytes(data).ljust(4096), np.uint8).copy()
        result = decode(program.run, stream, 3, 48, 32, np.array([len(data)], np.int32))
        assert decode(by_gcc(), stream, 3, 48, 32, len(data))[0] == result[0]
        return result

    return run


@pytest.fixture(scope="module")
def payloads():
    masks = [moving_mask(i, 48, 32) for i in range(3)]
    return [payload for payload, _ in coded_vops(clip(3, 48, 32), masks, 12)]


def contained(payloads, header=(b"OSVO", 1, 48, 32, 3)):
    vops = (struct.pack(">II", len(each), zlib.adler32(each)) + each for each in payloads)
    return struct.pack(">4sBHHH", *header) + b"".join(vops)


def test_a_stream_cut_anywhere_is_an_error_and_keeps_its_whole_vops(checked, payloads):
    stream = contained(payloads)
    status, _, scenes, _ = checked(stream)
    assert status == DECODED
    for length in range(len(stream)):
        status, _, partial, _ = checked(stream[:length])
        whole = sum(len(contained(payloads[:count])) <= length for count in (1, 2))
        assert status == TRUNCATED
        np.testing.assert_array_equal(partial[:whole], scenes[:whole])


def test_damage_to_any_byte_is_an_error(checked, payloads):
    stream = contained(payloads)
    for place in range(len(stream)):
        damaged = bytearray(stream)
        damaged[place] ^= 1 << place % 8
        assert checked(damaged)[0] != DECODED


def test_each_fault_has_its_status(checked, payloads):
    first, second, third = payloads
    for stream, status in [
        (contained(payloads, (b"RIFF", 1, 48, 32, 3)), NOT_A_STREAM),
        (contained(payloads, (b"OSVO", 2, 48, 32, 3)), UNKNOWN_VERSION),
        (contained(payloads, (b"OSVO", 1, 32, 48, 3)), WRONG_SIZE),
        (contained(payloads) + b"\0", DAMAGED),
        (contained([second, second, third]), DAMAGED),
        (contained([first, second[:-3], third]), DAMAGED),
        (contained([first, second + b"\0", third]), DAMAGED),
        (contained([first, b"", third]), DAMAGED),
        (contained([b"\0" + first[1:], second, third]), DAMAGED),
    ]:
        assert checked(stream)[0] == status


def test_damage_under_a_right_checksum_stays_in_range(checked, payloads):
    rng, statuses = np.random.default_rng(3), []
    for _ in range(400):
        vops = list(map(bytearray, payloads))
        victim = vops[rng.integers(3)]
        start = rng.integers(1, len(victim))
        junk = [rng.bytes(2), rng.bytes(300), bytes(9), b"\xff" * 40, b"\0\x7f\xff" * 30][rng.integers(5)]
        victim[start : start + len(junk)] = junk
        statuses.append(checked(contained(vops))[0])
    assert set(statuses) <= {DECODED, DAMAGED}
    assert statuses.count(DAMAGED) > 300


def test_the_encoder_refuses_what_it_cannot_code():
    frames, mask = clip(1, 32, 16), np.ones((16, 32))
    for arguments, message in [
        (([], []), "0 frames"),
        ((frames, [mask, mask]), "2 masks"),
        ((frames, [mask[:8]]), "sides of 16"),
        ((frames * 2, [mask, mask.T]), "mask 1"),
        (([frames[0][:1]], [mask]), "4:2:0"),
        (([[plane.astype(int) for plane in frames[0]]], [mask]), "uint8"),
        ((frames, [mask], 32), "1 to 31"),
    ]:
        with pytest.raises(oscarpy.Error, match=message):
            encode_object(*arguments)


def test_the_command_line_makes_a_stream_from_a_clip(tmp_path):
    program, frames = oscarpy.compile(KERNEL.name), clip(3, 48, 32)
    video = tmp_path / "clip.yuv"
    video.write_bytes(b"".join(plane.tobytes() for frame in frames for plane in frame))

    def bound(*settings, video=video):
        return bind_call(program, list(settings), video, size="48x32" if video else None).arguments

    for settings, count in (((), 3), (["frames=2"], 2)):
        stream = encode_object(frames[:count], [moving_mask(i, 48, 32) for i in range(count)])
        np.testing.assert_equal(bound(*settings)[:5], [48, 32, count, stream, len(stream)])
    np.save(tmp_path / "s.npy", stream)
    given = f"stream={tmp_path}/s.npy"
    assert bound(given, "width=48", "height=32", video=None)[2] == 2
    for settings, message in [
        (["frames=4"], "only 3 frames"),
        (["frames=0"], "frames must be"),
        (["width=32"], "is 48x32"),
        ([given, "length=99999"], "the stream has"),
        ([given, "width=64"], "--set width=48 --set height=32"),
    ]:
        with pytest.raises(oscarpy.Error, match=message):
            bound(*settings)


def test_macroblock_steps_overlap_though_their_accesses_nearly_spend_the_solvers_budget():
    program = oscarpy.compile("mpeg4_decoder", defines={"MACROBLOCK_STEPS": 1})
    loops = program.explain(*bind_call(program, None, None).arguments)
    (steps,) = (each for each in loops if each.function == "decode_vop")
    assert (steps.verdict, steps.parallel) == ("pipeline", True)
