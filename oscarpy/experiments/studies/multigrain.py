"""Figure 7 of the OSCAR paper (Kodaka, Suzuki, Kimura and Kasahara, 2002): speed-ups of the motion search."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, dataclass

from oscarpy.program import Result
from oscarpy_backend.machine.chip import Chip
from oscarpy_backend.plan.request import Grain, Layout, Request

PAPER_SPEEDUPS = {"1PG2PE": 1.66, "1PG4PE": 2.06, "2PG1PE": 1.74, "4PG1PE": 3.12, "2PG2PE": 3.21}
FREE_PES = 4
"""The PEs of the run whose layout the compiler chooses: as many as in the paper's largest layouts."""

_NOTABLE = 0.10
"""A speed-up that differs from the paper's by more than this share gets an explanation."""
_SMALLEST_CAUSE = 0.005
"""An explanation leaves out a loss of less than this share of all PEs' cycles."""
_CAUSES = {
    "compute": "instructions that one PE does not need",
    "stall": "more pipeline stalls",
    "memory": "more memory time",
    "bus_wait": "bus waits",
    "input_output": "input and output",
    "synchronisation": "waiting for other PEs",
    "idle": "idle PEs",
}


def requests(chip: Chip) -> Iterator[Request]:
    """The baseline, which is the best code for one PE, and then each run of the figure."""
    yield Request(chip, 1, Layout(1))
    grains: tuple[Grain, ...] = ("paper", "all")
    for grain in grains:
        yield from (Request(chip, layout.pes, layout, grain) for layout in map(Layout.parse, PAPER_SPEEDUPS))
    yield Request(chip, FREE_PES)


@dataclass(frozen=True)
class Point:
    request: Request
    result: Result
    baseline: Result

    @property
    def speedup(self) -> float:
        return self.baseline.cycles / self.result.cycles

    @property
    def paper_speedup(self) -> float | None:
        return PAPER_SPEEDUPS.get(str(self.request.layout))

    @property
    def breakdown(self) -> dict[str, int]:
        """The cycles of all PEs together."""
        return _summed(self.result)

    def explanation(self) -> str | None:
        """Why a run by the paper's method is far from the paper's figure, if it is.

        The PEs' time is the one PE's time plus what is lost, so the losses account for the whole speed-up.
        """
        paper, pes = self.paper_speedup, self.request.pes
        if self.request.grain != "paper" or not paper or abs(self.speedup / paper - 1) <= _NOTABLE:
            return None
        alone, spent = _summed(self.baseline), pes * self.result.cycles
        losses = {name: (cycles - alone[name]) / spent for name, cycles in self.breakdown.items()}
        ranked = sorted(losses.items(), key=lambda loss: -loss[1])
        causes = ", ".join(
            f"{share:.1%} to {_CAUSES[name]}" for name, share in ranked if share >= _SMALLEST_CAUSE
        )
        copying = (self.breakdown["memory"] + self.breakdown["bus_wait"]) / spent
        side = "above" if self.speedup > paper else "below"
        return (
            f"{self.result.layout} is {abs(self.speedup / paper - 1):.0%} {side} the paper. The paper's PEs "
            f"lose {1 - paper / pes:.0%} of their time; here they lose {1 - self.speedup / pes:.1%}"
            f"{f' ({causes})' if causes else ''}, and memory and buses take {copying:.1%} in all."
        )


def _summed(result: Result) -> dict[str, int]:
    return {name: sum(asdict(pe)[name] for pe in result.pes) for name in _CAUSES}
