"""The processors that code is generated for."""

from __future__ import annotations

import platform
from dataclasses import dataclass
from functools import cache, cached_property

from oscarpy_frontend.errors import Error


@dataclass(frozen=True)
class Target:
    """LLVM's names for a processor and its calling convention."""

    triple: str
    cpu: str
    features: str
    abi: str = ""

    @property
    def architecture(self) -> str:
        return self.triple.partition("-")[0]

    @cached_property
    def extensions(self) -> frozenset[str]:
        return frozenset(feature[1:] for feature in self.features.split(",") if feature.startswith("+"))

    def runs(self, other: Target) -> bool:
        """Whether this processor executes code made for `other`."""
        return self.architecture == other.architecture and other.extensions <= self.extensions


# Scheduling again after register allocation fills the stalls of reloads.
RISCV = Target("riscv64-unknown-elf", "generic-rv64", "+m,+f,+d,-relax,+use-postra-scheduler", "lp64d")

_X86, _ARM = "x86_64-unknown-linux-gnu", "aarch64-unknown-linux-gnu"
CPUS = {
    "avx512": Target(_X86, "x86-64-v4", "+sse2,+avx2,+avx512f,+avx512bw,+avx512vl"),
    "avx2": Target(_X86, "x86-64-v3", "+sse2,+avx2"),
    "sse2": Target(_X86, "x86-64", "+sse2"),
    "neon": Target(_ARM, "generic", "+neon"),
}


@cache
def host_target(cpu: str | None = None) -> Target:
    """The target that `cpu` names; by default, the processor that is running."""
    if cpu is None or cpu == "native":
        return _native_target()
    if cpu not in CPUS:
        raise Error(f"unknown CPU '{cpu}'; choose from native, {', '.join(CPUS)}")
    return CPUS[cpu]


def _native_target() -> Target:
    import llvmlite.binding as llvm

    system, machine = platform.system(), platform.machine()
    if system != "Linux" or machine not in ("x86_64", "aarch64"):
        raise Error(f"native code needs Linux on x86-64 or AArch64, and this is {system} on {machine}")
    triple = _X86 if machine == "x86_64" else _ARM
    return Target(triple, llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten())
