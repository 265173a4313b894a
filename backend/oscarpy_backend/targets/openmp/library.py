"""What the file needs from outside its own code: headers, declarations and small helper functions."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import cache
from importlib.resources import files

from oscarpy_backend.targets.openmp import system
from oscarpy_backend.targets.openmp.syntax import VOID, Pointee, declaration, type_name
from oscarpy_frontend.c.preprocess.constants import system_constants
from oscarpy_frontend.c.system import NAMED_PREFIX, Assumptions
from oscarpy_frontend.ir.types import POINTER, Signature, Type

_STANDARD = ("stdlib.h", "stdio.h", "string.h", "math.h", "ctype.h", "time.h")
SPELLED = ("abs", "llabs", "fabs", "fabsf", "sqrt", "sqrtf", "memmove", "memset")
"""The functions of C99 that spell operations of the IR."""
_OF_C11 = ("aligned_alloc", "at_quick_exit", "quick_exit", "timespec_get")
_KEYWORDS = """asm auto break case char const continue default do double else enum extern float for goto if
    inline int linux long register restrict return short signed sizeof static struct switch typedef typeof
    union unix unsigned void volatile while ALIGNED LIES_AT REQUIRE alloca va_list jmp_buf sigjmp_buf
    st_atim st_mtim st_ctim"""
_ALSO_DECLARED = """bcmp bcopy bzero drem finite gamma index j0 j1 jn random rindex select significand signgam
    y0 y1 yn timezone daylight tzname clone unshare getcpu setns getdate timegm timelocal dysize clock_getres
    clock_nanosleep timer_create timer_delete timer_gettime timer_settime"""
"""Names that the usual C libraries declare, although the kernel language's headers do not."""

_BIT_OPERATIONS = {
    "clz": "int result = {bits};\n    for (; bits; bits >>= 1)\n        result--;",
    "ctz": "int result = 0;\n    for (; result < {bits} && !(bits & 1); bits >>= 1)\n        result++;",
    "popcount": "int result = 0;\n    for (; bits; bits &= bits - 1)\n        result++;",
    "bswap": "uint{bits}_t result = 0;\n    for (int byte = 0; byte < {bits} / 8; byte++, bits >>= 8)\n"
    "        result = result << 8 | (bits & 255);",
}
_ASSERTION = """\
static void assertion_failed(const char *condition, const char *file, unsigned line, const char *function)
{
    fprintf(stderr, "%s:%u: %s: Assertion `%s' failed.\\n", file, line, function, condition);
    abort();
}"""
_ALIGNED = """\
#if defined(__GNUC__)
#define ALIGNED(bytes) __attribute__((aligned(bytes)))
#else
#define ALIGNED(bytes) _Alignas(bytes)
#endif"""
_NO_CONTRACTION = """\
/* A fused multiply-add would round differently. */
#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC optimize("fp-contract=off")
#else
#pragma STDC FP_CONTRACT OFF
#endif"""
_PRIVATE = """\
/* The same place in this thread's copy, which lies `distance` bytes from the original. */
static inline void *own_copy(const void *original, int64_t distance)
{
    return (void *)((uintptr_t)original + distance);
}"""
_BOUNDS = {
    "min": (("a", "b"), "a < b ? a : b"),
    "max": (("a", "b"), "a > b ? a : b"),
    "clamp": (("value", "low", "high"), "value < low ? low : value > high ? high : value"),
}
HELPER = re.compile(
    rf"(load|store|{'|'.join([*_BIT_OPERATIONS, *_BOUNDS])})_([iuf]\d+|ptr)|assertion_failed|own_copy"
    rf"|adapted_({'|'.join(system.ADAPTED)})"
)
TAKEN_PREFIXES = (
    "handover_",
    "HANDOVER_",
    "omp_",
    "pthread_",
    "PTHREAD_",
    "SCHED_",
    "CLOCK_",
    "TIMER_",
    "system_",
)
"""The prefixes of names that `handovers.h`, the headers that it includes and the system's constants take."""


@cache
def _headers() -> dict[str, str]:
    """The text of the kernel language's headers, the standard ones first."""
    folder = files("oscarpy_frontend.c") / "include"
    parts = [(f"{inner.name}/", inner) for inner in folder.iterdir() if inner.is_dir()]
    found = {
        prefix + file.name: re.sub(r"/\*.*?\*/", "", file.read_text(), flags=re.DOTALL)
        for prefix, directory in [("", folder), *parts]
        for file in directory.iterdir()
        if file.name.endswith(".h")
    }
    return {name: found[name] for name in (*_STANDARD, *sorted(found))}


@cache
def _declared() -> dict[str, str]:
    """For each function and variable of the library, its header."""
    found: dict[str, str] = {}
    for header, text in _headers().items():
        # math.h declares each precision by pasting on a suffix.
        code = re.sub(r"(\w+)##F\(", r"\1( \1f(", re.sub(r"(?m)^#.*", "", text))
        variables = (name for line in re.findall(r"extern ([^(;]*);", code) for name in line.split(","))
        names = [*re.findall(r"(\w+)\(", code), *(re.findall(r"\w+", variable)[-1] for variable in variables)]
        if not header.startswith("bits/"):
            found = dict.fromkeys(names, header) | found
    return {name: header for name, header in found.items() if not name.startswith("__")}


@cache
def _extensions() -> frozenset[str]:
    """The functions that a C99 build sees only under `_GNU_SOURCE`: those of C11, and GNU's own."""
    parts = re.findall(r"(?s)#ifdef _GNU_SOURCE(.*?)#endif", "\n".join(_headers().values()))
    return frozenset([*_OF_C11, *re.findall(r"(\w+)\(", "\n".join(parts))])


@cache
def reserved(at_file_scope: bool) -> frozenset[str]:
    """The names that C or its headers may have taken."""
    text = "\n".join(_headers().values())
    always = {
        *_KEYWORDS.split(),
        *re.findall(r"#define (\w+)", text),
        *re.findall(r"\b\w+_t\b|\bFILE\b", text),
    }
    return frozenset(always | ({*_declared(), *_ALSO_DECLARED.split(), "main"} if at_file_scope else set()))


class Library:
    """Gathers the headers, declarations and helpers that the code uses, as the code is written."""

    def __init__(self, assumptions: Assumptions) -> None:
        self._structs = assumptions.structs
        self._includes = {"limits.h", "stdint.h"}
        self._features: set[str] = set()
        self._definitions: dict[str, str] = {}
        for constant in sorted(assumptions.constants):
            self._check(system.constant_check(constant), constant.header)

    def include(self, header: str) -> None:
        self._includes.add(header)

    def is_standard(self, name: str) -> bool:
        """Whether a header declares the name. If so, that header is included."""
        if name in _declared():
            self.include(_declared()[name])
            if name not in SPELLED:
                self._features.add("_GNU_SOURCE" if name in _extensions() else "_DEFAULT_SOURCE")
        return name in _declared()

    def function(self, name: str, signature: Signature | None = None) -> str:
        if name == "__assert_fail":
            self._includes |= {"stdio.h", "stdlib.h"}
            return self._define("assertion_failed", _ASSERTION)
        if name == "__xpg_basename":
            self._include_system("libgen.h")
            return "basename"
        if name == "__sigsetjmp":
            self.check_structs(name)
            self._include_system("setjmp.h")
            return "sigsetjmp"
        if name in system.ADAPTED and name in self._structs:
            return self._adapter(name)
        self.check_structs(name)
        if not self.is_standard(name) and (signature or name not in self._definitions):
            listed = parameter_list(signature) if signature else ""
            self._definitions[name] = declaration(
                signature.result if signature else None, f"{name}({listed});"
            )
        return name

    def check_structs(self, user: str) -> None:
        """Adds checks of the struct layouts that the code shares through the function or variable `user`."""
        for struct in self._structs.get(user, ()):
            self._name_members(struct.spelling)
            self._check(system.struct_check(struct), "stddef.h", *system.headers(struct))

    def constant(self, name: str) -> str:
        """The macro for which the storage called `name` stands."""
        macro = name.removeprefix(NAMED_PREFIX)
        self._include_system(system_constants()[macro].header)
        return macro

    def variable(self, name: str, size: int | None) -> str:
        if name.startswith(NAMED_PREFIX):
            macro, type = self.constant(name), f"int{8 * (size or 4)}_t"
            return self._define(f"system_{macro}", f"static const {type} system_{macro} = {macro};")
        self.check_structs(name)
        return name if self.is_standard(name) else self._define(name, f"extern uint8_t {name}[];")

    def load(self, type: Type) -> str:
        name = f"load_{type}"
        head, value = declaration(type, f"{name}(const void *place)"), declaration(type, "value")
        self.include("string.h")
        return self._inline(
            name, head, f"{value};\n    memcpy(&value, place, sizeof value);\n    return value;"
        )

    def store(self, type: Type) -> str:
        name = f"store_{type}"
        self.include("string.h")
        head = f"void {name}(void *place, {declaration(type, 'value')})"
        return self._inline(name, head, "memcpy(place, &value, sizeof value);")

    def bit_operation(self, operation: str, type: Type) -> str:
        name, bits = f"{operation}_{type}", 8 * type.size
        body = _BIT_OPERATIONS[operation].format(bits=bits)
        return self._inline(
            name, declaration(type, f"{name}(uint{bits}_t bits)"), f"{body}\n    return result;"
        )

    def bound(self, operation: str, type: Type) -> str:
        name, (parameters, value) = f"{operation}_{type}", _BOUNDS[operation]
        listed = ", ".join(declaration(type, parameter) for parameter in parameters)
        return self._inline(name, declaration(type, f"{name}({listed})"), f"return {value};")

    def own_copy(self) -> str:
        return self._define("own_copy", _PRIVATE)

    def handovers(self) -> None:
        self._define(
            "handovers", (files("oscarpy_backend.targets.openmp") / "handovers.h").read_text().strip()
        )

    def aligned(self, alignment: int) -> str:
        return f"{self._define('ALIGNED', _ALIGNED)}({alignment}) "

    def round_each_operation(self) -> None:
        self._definitions = {"contraction": _NO_CONTRACTION} | self._definitions

    def includes(self) -> Iterator[str]:
        yield "\n".join(f"#ifndef {feature}\n#define {feature}\n#endif" for feature in sorted(self._features))
        yield "\n".join(f"#include <{header}>" for header in sorted(self._includes))

    def definitions(self) -> Iterator[str]:
        yield from self._definitions.values()

    def _include_system(self, *headers: str) -> None:
        self._includes.update(headers)
        self._features.add("_DEFAULT_SOURCE")

    def _check(self, check: str, *headers: str) -> None:
        self._include_system(*headers)
        self._define("REQUIRE", system.REQUIRE)
        self._define(check, check)

    def _name_members(self, struct: str) -> None:
        if struct == "struct stat":
            self._define("st_atim", system.TIME_MEMBERS)

    def _adapter(self, name: str) -> str:
        struct = self._structs[name][0]
        self.is_standard(name)
        self._name_members(struct.spelling)
        return self._define(f"adapted_{name}", "\n".join(system.adapter(name, struct, self.store)))

    def _inline(self, name: str, head: str, body: str) -> str:
        return self._define(name, f"static inline {head}\n{{\n    {body}\n}}")

    def _define(self, name: str, text: str) -> str:
        self._definitions.setdefault(name, text)
        return name


def parameter_list(signature: Signature, pointee: Pointee = VOID) -> str:
    if signature.variadic and not signature.parameters:
        return ""
    types = (pointee.declare("*") if type == POINTER else type_name(type) for type in signature.parameters)
    return ", ".join([*types, *["..."] * signature.variadic]) or "void"
