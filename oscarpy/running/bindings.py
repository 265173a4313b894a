"""Makes a call's arguments from `--set`, `--video`, a shipped kernel's defaults, and zeros, in that order."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import typer

from oscarpy import Program
from oscarpy.compiler.jobs import Shapes
from oscarpy.compiler.parameters import (
    ArgumentError,
    Array,
    ArrayParameter,
    FloatParameter,
    IntegerParameter,
    Parameter,
    Signature,
)
from oscarpy.running.pictures import Pictures, named_frame
from oscarpy.running.replay.series import Series
from oscarpy.running.samples import sample_frames, sample_inputs
from oscarpy.terminal.output import print_warning
from oscarpy.video import generate_luma
from oscarpy.video.clip import MAXIMUM_SIDE, MissingFrameError
from oscarpy_kernels import KERNELS, ShippedKernel

_FRAME_OF = {"cur": 1, "ref": 0, "rec": 0}
_SIDES = ("height", "width")


@dataclass(frozen=True)
class Call:
    arguments: list[Any]
    shapes: Shapes
    origins: dict[str, str]
    """For each parameter, its number or where its array came from."""
    series: Series | None = None
    """If given, only the first run uses the real files, and the others replay it."""


def bind_call(
    program: Program,
    settings: list[str] | None,
    video: Path | None,
    argv: Sequence[str] = (),
    *,
    size: str | None = None,
    pixel_format: str | None = None,
) -> Call:
    """Every argument of a run."""
    binder = _bind_given(program, settings, video, Pictures(size, pixel_format), argv)
    binder.bind_zeros()
    arguments, shapes = program.signature.bind((), binder.values)
    program._settle_profile(arguments, {})
    return Call(arguments, shapes, {name: binder.origins.get(name, "") for name in program.signature.names})


def bind_shapes(
    program: Program,
    settings: list[str] | None,
    video: Path | None,
    *,
    size: str | None = None,
    pixel_format: str | None = None,
) -> Shapes:
    """The shapes for a command that runs nothing, and so can leave arguments unbound."""
    binder = _bind_given(program, settings, video, Pictures(size, pixel_format))
    if program.options.profile_first:
        try:
            binder.bind_zeros()
        except ArgumentError as error:
            raise ArgumentError(f"--profile auto needs a run, but {error}") from None
        program._settle_profile((), binder.values)
    if program.options.check_bounds:
        binder.require([array for array in program.signature.arrays.values() if not binder.has_size(array)])
    unset = [name for name in program.kernel.size_parameters if name not in binder.values]
    if unset and not program.options.any_size:
        flags = " ".join(f"--set {name}=N" for name in unset)
        print_warning(f"sizes that are not set stay run-time values, and less can be proved; add {flags}")
    return program.signature.shapes((), binder.values)


def _bind_given(
    program: Program,
    settings: list[str] | None,
    video: Path | None,
    pictures: Pictures,
    argv: Sequence[str] = (),
) -> _Binder:
    signature, paths = program.signature, program.kernel.sources.paths
    binder = _Binder(signature, dict(zip(signature.names, signature.parameters, strict=True)), pictures)
    if signature.is_main:
        arguments = signature.main_arguments([paths[0].stem, *argv])
        binder.values.update(zip(signature.names, arguments, strict=False))
    elif argv:
        raise ArgumentError(f"arguments after -- are for main; bind those of {signature} with --set")
    texts = dict(assignments("--set", settings))
    for clip, frame in filter(None, map(named_frame, texts.values())):
        pictures.want(clip, frame)
    entry = program.kernel.sources.entry
    shipped = next((k for k in KERNELS.values() if paths == k.paths and entry in (None, k.name)), None)
    if video and shipped and (frames := sample_frames(shipped.name)):
        if "frames" in texts:
            binder.set("frames", texts["frames"])
        pictures.want_whole(str(video), max(binder.values.get("frames", frames), 0))
    # Reading the clip of --video first lets a missing frame be explained in that option's terms.
    if video:
        binder.read_video(str(video), [name for name in _FRAME_OF if name not in texts])
    for name, text in texts.items():
        binder.set(name, text)
    if video:
        binder.bind_video(str(video))
    pictures.check_options_used()
    binder.infer_sides()
    if shipped:
        binder.bind_defaults(shipped, str(video) if video else None)
    binder.check_pictures()
    return binder


@dataclass
class _Binder:
    signature: Signature
    parameters: dict[str, Parameter]
    pictures: Pictures
    values: dict[str, Any] = field(default_factory=dict)
    origins: dict[str, str] = field(default_factory=dict)

    def set(self, name: str, text: str) -> None:
        try:
            match self.parameters.get(name):
                case None:
                    raise ArgumentError(f"{self.signature} has no parameter '{name}'")
                case ArrayParameter() as array:
                    self._bind(name, _parse_array(array, text, self.pictures), text)
                case IntegerParameter() | FloatParameter() as number if not self.signature.is_main:
                    self._bind(name, _parse_number(number, text), text)
                case _:
                    raise ArgumentError("main takes its arguments after --")
        except ArgumentError as error:
            raise ArgumentError(f"--set {name}={text}: {error}") from None

    def read_video(self, video: str, unset: list[str]) -> None:
        if not self.parameters.keys() & {*_FRAME_OF, *_SIDES}:
            raise ArgumentError(
                f"--video binds width, height, cur, ref and rec, and {self.signature} has none of them; "
                f"use --set NAME={video}:FRAME"
            )
        frames = {_FRAME_OF[name] for name in unset if isinstance(self.parameters.get(name), ArrayParameter)}
        for frame in {0, *frames}:
            self.pictures.want(video, frame)
        try:
            self.pictures.luma(video, 0)
        except MissingFrameError as error:
            advice = f"; --video takes 'cur' from frame 1, and --set cur={video}:0 takes it from frame 0"
            raise ArgumentError(str(error) + advice * (error.frame == 1 and 1 in frames)) from None

    def bind_video(self, video: str) -> None:
        for picture in self._unbound_pictures():
            frame = _FRAME_OF[picture.name]
            self._bind(picture.name, self.pictures.samples(picture, video, frame), f"{video}:{frame}")
        self.infer_sides()
        self._default_numbers(dict(zip(_SIDES, self.pictures.luma(video, 0).shape, strict=True)))

    def infer_sides(self) -> None:
        """Takes width and height from a picture: one declared [height][width], else one behind a pointer."""
        for declared in (True, False):
            for array in self.signature.arrays.values():
                shape = np.shape(self.values.get(array.name, ()))
                fits = array.extent_names == _SIDES if declared else len(array.pointee.extents) <= 1
                if fits and len(shape) == 2 and not self.origins[array.name].startswith("zeros:"):
                    self._default_numbers(dict(zip(_SIDES, shape, strict=True)))

    def bind_defaults(self, shipped: ShippedKernel, video: str | None) -> None:
        self._default_numbers(dict(shipped.defaults))
        height, width = (self.values[side] for side in _SIDES)
        if not (0 < height <= MAXIMUM_SIDE and 0 < width <= MAXIMUM_SIDE):
            raise ArgumentError(f"width and height must be 1 to {MAXIMUM_SIDE}, not {width} and {height}")
        footage = self.pictures.footage(video) if video else None
        origin = f"made from {video}" if video else "generated"
        for name, value in sample_inputs(shipped.name, self.values, footage).items():
            if name not in self.values:
                self._bind(name, value, str(value) if isinstance(value, int) else origin)
        for picture in self._unbound_pictures():
            frame = _FRAME_OF[picture.name]
            self._bind(picture.name, generate_luma(frame, width, height), f"generated frame {frame}")

    def check_pictures(self) -> None:
        """A picture behind a bare pointer has no declared extents, but must hold width by height samples."""
        height, width = (self.values.get(side) for side in _SIDES)
        if isinstance(height, int) and isinstance(width, int):
            for name in _FRAME_OF:
                shape = np.shape(self.values.get(name, ()))
                if len(shape) != 2:
                    continue
                mismatch = f"'{name}' is {shape[1]}x{shape[0]}, but width is {width} and height is {height}"
                if math.prod(shape) < height * width:
                    raise ArgumentError(mismatch)
                array = self.parameters[name]
                if (
                    shape[1] != width
                    and isinstance(array, ArrayParameter)
                    and len(array.pointee.extents) <= 1
                ):
                    print_warning(f"{mismatch}; the kernel must step {shape[1]} samples from row to row")

    def bind_zeros(self) -> None:
        unbound = [parameter for name, parameter in self.parameters.items() if name not in self.values]
        for array in unbound:
            if isinstance(array, ArrayParameter) and (shape := array.declared_shape(self.values)):
                self._bind(array.name, _zeros(array, shape), "zeros")
        self.require([parameter for parameter in unbound if parameter.name not in self.values])

    def has_size(self, array: ArrayParameter) -> bool:
        return array.name in self.values or array.declared_shape(self.values) is not None

    def require(self, unbound: Sequence[Parameter]) -> None:
        """If any parameter is `unbound`, raises an error that says what to set."""
        needs = {}
        for parameter in unbound:
            if not isinstance(parameter, ArrayParameter):
                numbers = [parameter.name]
            else:
                numbers = [v.name for v in parameter.extent_variables if v.name not in self.values]
                if not numbers or not parameter.pointee.extents[0]:
                    needs[parameter.name] = "FILE.npy, CLIP:FRAME or zeros:SHAPE (it has no declared extent)"
            needs |= dict.fromkeys(numbers, "NUMBER")
        if needs:
            lines = "".join(f"\n  --set {name}={needs[name]}" for name in self.parameters if name in needs)
            raise ArgumentError(
                f"{self.signature} has no value for {', '.join(map(repr, needs))}; add{lines}"
            )

    def _unbound_pictures(self) -> list[ArrayParameter]:
        arrays = self.signature.arrays.values()
        return [array for array in arrays if array.name in _FRAME_OF and array.name not in self.values]

    def _default_numbers(self, numbers: dict[str, int]) -> None:
        for name, value in numbers.items():
            if name not in self.values and isinstance(self.parameters.get(name), IntegerParameter):
                self._bind(name, value, str(value))

    def _bind(self, name: str, value: object, origin: str) -> None:
        parameter = self.parameters[name]
        self.values[name] = parameter.accept(value)
        if isinstance(parameter, ArrayParameter):
            # Runs that are to be compared must start from the same bytes.
            self.values[name] = parameter.converted(self.values[name], in_place=False)
        self.origins[name] = origin


def _parse_number(parameter: IntegerParameter | FloatParameter, text: str) -> int | float:
    is_float = isinstance(parameter, FloatParameter)
    if isinstance(parameter, IntegerParameter) and parameter.boolean and text.lower() in ("false", "true"):
        return text.lower() == "true"
    try:
        return float(text) if is_float else int(text, 16 if "x" in text.lower() else 10)
    except ValueError:
        raise ArgumentError(f"'{parameter.name}' takes {'a number' if is_float else 'an integer'}") from None


def _parse_array(parameter: ArrayParameter, text: str, pictures: Pictures) -> Array:
    if zeros := re.fullmatch(r"zeros:([0-9]{1,18}(x[0-9]{1,18})*)", text):
        return _zeros(parameter, [int(extent) for extent in zeros[1].split("x")])
    # A shell does not expand the tilde in NAME=~/FILE.
    path = os.path.expanduser(text)
    if path.lower().endswith(".npy"):
        return _read_npy(path)
    if picture := named_frame(text):
        return pictures.samples(parameter, *picture)
    if path == "-" or os.path.exists(path) or path.lower().endswith(".y4m"):
        raise ArgumentError(f"give a .npy file, or name a clip's frame, counting from 0, as in {text}:0")
    raise ArgumentError(f"'{parameter.name}' is an array: give FILE.npy, CLIP:FRAME or zeros:SHAPE")


def _read_npy(path: str) -> Array:
    from tokenize import TokenError

    try:
        # Mapping checks the header's shape against the file's size before anything is allocated.
        stored = np.lib.format.open_memmap(path, mode="r")
    except OSError as error:
        raise ArgumentError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, OverflowError, SyntaxError, TypeError, TokenError) as error:
        raise ArgumentError(f"{path} is not a whole .npy file of numbers ({error})") from None
    return np.array(stored, stored.dtype.newbyteorder("="), order="C")


def _zeros(parameter: ArrayParameter, shape: list[int]) -> Array:
    dtype = f"V{max(1, parameter.pointee.element_size)}" if parameter.dtype is None else parameter.dtype
    try:
        return np.zeros(shape, dtype)
    except (MemoryError, ValueError):
        raise ArgumentError(f"no memory for '{parameter.name}', of {math.prod(shape):,} elements") from None


def assignments(flag: str, words: list[str] | None) -> list[tuple[str, str]]:
    """The `NAME=VALUE` words of a flag."""
    pairs = []
    for word in words or ():
        name, _, value = word.partition("=")
        if not name.strip() or not value:
            raise typer.BadParameter(f"{word!r} is not of the form NAME=VALUE", param_hint=flag)
        pairs.append((name.strip(), value))
    return pairs
