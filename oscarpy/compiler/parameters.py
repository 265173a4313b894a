"""An entry function's parameters, and the checks that a caller's arguments pass before anything runs."""

from __future__ import annotations

import math
import numbers
import operator
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oscarpy.compiler.deep_stack import walk_deeply
from oscarpy.compiler.jobs import Kernel, Shapes
from oscarpy_frontend.errors import Error, SourceError
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.fold import evaluate
from oscarpy_frontend.ir.types import POINTER, Float, Int
from oscarpy_frontend.ir.walk import variables_read

Array = NDArray[Any]
Extents = tuple[int | None, ...]


class ArgumentError(Error):
    """An argument that does not fit its parameter."""


@dataclass(frozen=True)
class IntegerParameter:
    name: str
    minimum: int
    maximum: int
    boolean: bool = False

    def accept(self, argument: Any) -> int:
        if isinstance(argument, np.bool_):
            return int(argument)
        try:
            value = operator.index(argument)
        except TypeError:
            raise ArgumentError(f"'{self.name}' takes an integer, not {_describe(argument)}") from None
        if self.boolean:
            return int(value != 0)
        if not self.minimum <= value <= self.maximum:
            shown = value if value.bit_length() <= 128 else "far outside"
            raise ArgumentError(f"'{self.name}' holds {self.minimum} to {self.maximum}, but is {shown}")
        return value


@dataclass(frozen=True)
class FloatParameter:
    name: str

    def accept(self, argument: Any) -> float:
        if not isinstance(argument, float | numbers.Real):
            raise ArgumentError(f"'{self.name}' takes a number, not {_describe(argument)}")
        try:
            return float(argument)
        except OverflowError:
            raise ArgumentError(f"'{self.name}' is too large for a floating-point number") from None


@dataclass(frozen=True)
class StringsParameter:
    """`argv` or `envp` of `main`."""

    name: str

    def accept(self, argument: Any) -> list[str]:
        if not isinstance(argument, list | tuple) or not all(isinstance(item, str) for item in argument):
            raise ArgumentError(f"'{self.name}' takes a list of strings, not {_describe(argument)}")
        if any("\0" in item for item in argument):
            raise ArgumentError(f"'{self.name}' has a string with a null character")
        return list(argument)


@dataclass(frozen=True)
class ArrayParameter:
    name: str
    dtype: np.dtype[Any] | None
    """None for void, a struct or a union, which take an array of any type as their bytes."""
    pointee: ir.Pointee

    def accept(self, argument: Any) -> Array:
        if not isinstance(argument, np.ndarray):
            kind = "" if self.dtype is None else f" of {self._element_name}"
            raise ArgumentError(f"'{self.name}' takes a NumPy array{kind}, not {_describe(argument)}")
        if self.dtype is None or argument.dtype != self.dtype:
            self._check_other_type(argument.dtype)
        flags = argument.flags
        if not flags.c_contiguous:
            raise ArgumentError(f"'{self.name}' must be C-contiguous; np.ascontiguousarray makes such a copy")
        if not flags.aligned:
            raise ArgumentError(f"'{self.name}' is not aligned for {argument.dtype}; pass a copy")
        return argument

    def _check_other_type(self, given: np.dtype[Any]) -> None:
        if self.dtype is not None:
            if given != np.bool_ or self.dtype != np.uint8:
                raise ArgumentError(f"'{self.name}' takes an array of {self._element_name}, not of {given}")
        elif given.hasobject:
            raise ArgumentError(f"'{self.name}' cannot take an array of Python objects")
        elif given.names and 1 < self.pointee.element_size != given.itemsize:
            raise ArgumentError(
                f"'{self.name}' has elements of {self.pointee.element_size} bytes, not {given.itemsize}; "
                "np.dtype(..., align=True) pads fields as C does"
            )

    @property
    def _element_name(self) -> str:
        return "bool" if self.pointee.boolean else str(self.dtype)

    def converted(self, array: Array, in_place: bool) -> Array:
        """For `_Bool` elements, the array with every byte but 0 made 1, which compiled code relies on.

        Even NumPy's own bool arrays may hold other bytes, as those from `np.empty` and `view` do.
        """
        if not self.pointee.boolean or array.view(np.uint8).max(initial=0) <= 1:
            return array
        result = array if in_place else array.copy()
        np.minimum(result.view(np.uint8), 1, out=result.view(np.uint8))
        return result

    @property
    def extent_variables(self) -> list[ir.Variable]:
        """The parameters that the declared extents depend on."""
        return sorted(variables_read(*filter(None, self.pointee.extents)), key=lambda variable: variable.name)

    @property
    def extent_names(self) -> tuple[str | None, ...]:
        """For each declared extent, the parameter's name if the extent is just a parameter; else None."""
        bare = [e.operand if isinstance(e, ir.Convert) else e for e in self.pointee.extents]
        return tuple(extent.variable.name if isinstance(extent, ir.Read) else None for extent in bare)

    def extents(self, values: Mapping[str, Any]) -> Extents:
        """The declared extents, outermost first, where `values` settles them."""
        known = {v: values[v.name] for v in self.extent_variables if isinstance(values.get(v.name), int)}
        extents = tuple(None if e is None else _extent_value(e, known) for e in self.pointee.extents)
        if any(extent is not None and extent < 0 for extent in extents):
            raise ArgumentError(f"'{self.name}' has a negative extent: {self._declared(extents, values)}")
        return extents

    def declared_shape(self, values: Mapping[str, Any]) -> list[int] | None:
        """The declared extents, if `values` settles them all."""
        extents = self.extents(values)
        known = [extent for extent in extents if extent is not None]
        return known if known and len(known) == len(extents) else None

    def check_extents(self, array: Array, values: Mapping[str, Any]) -> None:
        """Rows must be as long as declared. As in C, there may be more of them, and a flat array will do."""
        extents = self.extents(values)
        declared_rows = extents[:0:-1]
        given_rows = array.shape[:0:-1] if self.dtype is not None or array.dtype.names else ()
        rows_fit = all(want in (None, have) for want, have in zip(declared_rows, given_rows, strict=False))
        # An open extent counts one element, unless the array is empty.
        elements = math.prod(min(1, array.size) if extent is None else extent for extent in extents)
        if not rows_fit or array.nbytes < elements * self.pointee.element_size:
            each = "" if self.dtype is not None else f" of {self.pointee.element_size} bytes each"
            raise ArgumentError(
                f"'{self.name}' is declared {self._declared(extents, values)}{each}, "
                f"but the array has shape {array.shape}"
            )

    def _declared(self, extents: Extents, values: Mapping[str, Any]) -> str:
        brackets = "".join(f"[{'' if extent is None else extent}]" for extent in extents)
        given = [f"{v.name} = {values[v.name]}" for v in self.extent_variables if v.name in values]
        return f"{brackets} (with {', '.join(given)})" if given else brackets


Parameter = IntegerParameter | FloatParameter | StringsParameter | ArrayParameter


class Signature:
    """Checks calls of a kernel's entry function."""

    def __init__(self, kernel: Kernel, check_bounds: bool = False) -> None:
        self._check_bounds = check_bounds
        function = kernel.module.functions[kernel.entry]
        self.name = function.source_name
        self.is_main = self.name == "main"
        self.parameters = tuple(_parameter(function, variable) for variable in function.parameters)
        self.names = tuple(parameter.name for parameter in self.parameters)
        self.arrays = {i: p for i, p in enumerate(self.parameters) if isinstance(p, ArrayParameter)}
        self._size_names = kernel.size_parameters
        in_extents = (variable.name for array in self.arrays.values() for variable in array.extent_variables)
        shaping = {*self._size_names, *in_extents}
        self._shaping = [
            i for i, p in enumerate(self.parameters) if isinstance(p, IntegerParameter) and p.name in shaping
        ]
        self._argv = [i for i, p in enumerate(self.parameters) if isinstance(p, StringsParameter)]
        self._checked: dict[tuple[object, ...], Shapes] = {}

    def __str__(self) -> str:
        return f"{self.name}({', '.join(self.names)})"

    def main_arguments(self, argv: Sequence[str]) -> list[Any]:
        """`argc`, `argv` and `envp`, as far as `main` takes them."""
        environment = [f"{name}={value}" for name, value in os.environ.items()]
        return [len(argv), list(argv), environment][: len(self.parameters)]

    def bind(self, positional: Sequence[Any], named: Mapping[str, Any]) -> tuple[list[Any], Shapes]:
        """The checked arguments in order, and what the compiler needs to know of them."""
        if named or len(positional) != len(self.parameters):
            given = self._by_name(positional, named)
            if missing := [f"'{name}'" for name in self.names if name not in given]:
                raise ArgumentError(f"{self} is missing arguments for {', '.join(missing)}")
            positional = [given[name] for name in self.names]
        values: list[Any] = [p.accept(value) for p, value in zip(self.parameters, positional, strict=True)]
        key = (
            *[values[i] for i in self._shaping],
            *[(values[i].shape, values[i].dtype) for i in self.arrays],
            *[len(values[i]) for i in self._argv],
        )
        if key not in self._checked:
            self._checked[key] = self.shapes(values, {})
        return values, self._checked[key]

    def shapes(self, positional: Sequence[Any], named: Mapping[str, Any]) -> Shapes:
        """What the compiler can know of a call from some or all of its arguments."""
        given = self._by_name(positional, named)
        values: dict[str, Any] = {p.name: p.accept(given[p.name]) for p in self.parameters if p.name in given}
        array_bytes = []
        for array in self.arrays.values():
            if array.name in values:
                array.check_extents(values[array.name], values)
                array_bytes.append((array.name, values[array.name].nbytes))
            elif shape := array.declared_shape(values):
                array_bytes.append((array.name, math.prod(shape) * array.pointee.element_size))
        for name, value in values.items():
            # Only bounds checks need the length of `argv`, so one plan serves any arguments.
            if isinstance(value, list) and self._check_bounds:
                array_bytes.append((name, POINTER.size * (len(value) + 1)))
        sizes = [(name, values[name]) for name in self._size_names if name in values]
        return Shapes(tuple(sizes), tuple(array_bytes))

    def _by_name(self, positional: Sequence[Any], named: Mapping[str, Any]) -> dict[str, Any]:
        if self._argv and not positional and not named:
            positional = self.main_arguments([self.name])
        if len(positional) > len(self.names):
            count = "1 argument" if len(self.names) == 1 else f"{len(self.names)} arguments"
            raise ArgumentError(f"{self} takes {count}, not {len(positional)}")
        for name in named:
            if name not in self.names[len(positional) :]:
                problem = "got two arguments for" if name in self.names else "has no parameter"
                raise ArgumentError(f"{self} {problem} '{name}'")
        return {**dict(zip(self.names, positional, strict=False)), **named}


def _parameter(function: ir.Function, variable: ir.Variable) -> Parameter:
    name, pointee = variable.name, function.pointees.get(variable)
    match variable.type, pointee:
        case Int() as integer, _:
            return IntegerParameter(name, integer.minimum, integer.maximum, variable.boolean)
        case Float(), _:
            return FloatParameter(name)
        case _, ir.Pointee(Int() as element):
            return ArrayParameter(name, np.dtype(f"{'i' if element.signed else 'u'}{element.size}"), pointee)
        case _, ir.Pointee(Float() as element):
            return ArrayParameter(name, np.dtype(f"f{element.size}"), pointee)
        case _, ir.Pointee(None):
            return ArrayParameter(name, None, pointee)
        case _, ir.Pointee() if function.source_name == "main":
            return StringsParameter(name)
    kind = "an array of pointers" if pointee else "a struct by value or a function pointer"
    raise SourceError(
        variable.span if variable.span.line else function.span,
        f"an entry function takes numbers and arrays, but '{function.source_name}' passes {kind}; "
        "call it from another function, and make that the entry",
    )


def _extent_value(extent: ir.Expression, known: Mapping[ir.Variable, int]) -> int | None:
    return walk_deeply(lambda: evaluate(extent, known))


def _describe(argument: object) -> str:
    if isinstance(argument, np.ndarray):
        return "an array"
    return repr(argument) if argument is None or isinstance(argument, float) else type(argument).__name__
