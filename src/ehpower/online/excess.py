"""What a step was found to cost, as a share of the converged outage, and how a user is told."""

from typing import NamedTuple

# Each term of an outage is right to about 1e-16 of 1 at worst, so a difference under this means nothing.
NEGLIGIBLE_OUTAGE = 1e-15


def is_within(outage: float, share: float, of: float) -> bool:
    """Whether `outage` exceeds `of` by no more than that share of it."""
    return outage <= of * (1 + share) + NEGLIGIBLE_OUTAGE


class Excess(NamedTuple):
    """The program has `outage` at `step`. The converged outage is from `lower` to `upper`, and `better_step`
    gives the latter. It is `settled` unless the work ran out before those two were close."""

    step: float
    outage: float
    lower: float
    upper: float
    better_step: float
    settled: bool

    def warning(self, name: str) -> str:
        start = f"{name} = {self.step:g}"
        found = f"the online optimum's expected outage is {self.outage:.3g}"
        if self.settled:
            return (
                f"{start} is too coarse for this channel and harvest: {found}, and a step of"
                f" {self.better_step:.3g} gives {self.upper:.3g}. Use {name} = 'auto'."
            )
        if self.better_step < self.step:
            mend = f"Use {name} = 'auto', which tries finer steps"
        else:
            mend = "A finer grid needs fewer periods or blocks, a smaller capacity, or levels closer together"
        return (
            f"{start} may be too coarse for this channel and harvest: {found}, and the grids that were"
            f" quick enough to try place the optimum between {self.lower:.3g} and {self.upper:.3g}. {mend}."
        )
