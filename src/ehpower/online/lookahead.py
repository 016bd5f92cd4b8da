"""The paper's q-period look-ahead: plan offline on expected harvest, and keep the first period."""

from collections.abc import Iterator
from typing import Any, Literal

import numpy as np

from ehpower import offline
from ehpower._support import checks
from ehpower._support.checks import Floats, Ints
from ehpower._support.compute import kernel
from ehpower.device import Device
from ehpower.fading import Fading
from ehpower.harvest import MarkovHarvest, require_observable
from ehpower.online._policy import Policy, Step

Solver = Literal["optimal", "on_off"]

# The gap allowed in a window's plan with a finite battery.
_TOLERANCE = 1e-3


@kernel
def _number_pairs(first: Any, second: Any, slots: Ints, leaders: Ints, numbers: Ints) -> int:
    """Number the distinct pairs of 64-bit words in order of appearance, by hashing into `slots`."""
    mask, found = slots.size - 1, 0
    mixer = np.uint64(0x9E3779B97F4A7C15)
    for i in range(first.size):
        mixed = (first[i] ^ (first[i] >> np.uint64(32))) * mixer + second[i]
        slot = np.int64(((mixed ^ (mixed >> np.uint64(32))) * mixer) >> np.uint64(32)) & mask
        while slots[slot] >= 0 and (first[slots[slot]] != first[i] or second[slots[slot]] != second[i]):
            slot = (slot + 1) & mask
        if slots[slot] < 0:
            slots[slot], leaders[found], numbers[i] = i, i, found
            found += 1
        else:
            numbers[i] = numbers[slots[slot]]
    return found


def distinct(harvest: Floats, battery: Floats) -> tuple[Ints, Ints]:
    """One path for each distinct state, and each path's place among those. Sorting would cost more
    than the plans that this saves."""
    slots = np.full(2 << harvest.size.bit_length(), -1)
    leaders, numbers = np.empty(harvest.size, np.int64), np.empty(harvest.size, np.int64)
    first, second = (
        np.require(array, requirements=["C", "W"]).view(np.uint64) for array in (harvest, battery)
    )
    return leaders[: _number_pairs(first, second, slots, leaders, numbers)], numbers


class LookAhead(Policy):
    def __init__(
        self,
        channel: Fading,
        source: MarkovHarvest,
        periods: int,
        blocks: int,
        window: int,
        solver: Solver,
        capacity: float | None,
        device: Device | None = None,
    ) -> None:
        super().__init__(channel, periods, blocks, capacity, device)
        require_observable(source)
        if solver not in ("optimal", "on_off"):
            raise ValueError(f"solver must be 'optimal' or 'on_off', got {solver!r}")
        self.window, self.solver, self._source = checks.whole("window", window), solver, source
        self._means = source.forecast(min(self.window, self.periods))

    def plan(self, period: int, harvest: Floats, battery: Floats) -> tuple[offline.Plan, Ints]:
        """The window's plan for each distinct state, and which of those each path is in."""
        leaders, numbers = distinct(harvest, battery)
        forecast = self._means[self._source.state(harvest[leaders]), : self.periods - period]
        forecast[:, 0] = harvest[leaders]
        arguments = self.channel, forecast, self.blocks, self.room, battery[leaders], _TOLERANCE
        return offline.solve_rows(self.solver, *arguments, self.device), numbers

    def steps(self, period: int, harvest: Floats, battery: Floats) -> Iterator[Step]:
        plan, numbers = self.plan(period, harvest, battery)
        for power, count in plan.runs.head(self.blocks):
            yield power[numbers], count[numbers] if self.blocks > 1 else 1
