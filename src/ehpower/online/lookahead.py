"""The paper's q-period look-ahead: plan offline on expected harvest, and keep the first period."""

from collections.abc import Iterator
from typing import Literal

from ehpower import offline
from ehpower._support import checks
from ehpower._support.checks import Floats, Ints
from ehpower.device import Device
from ehpower.fading import Fading
from ehpower.harvest import MarkovHarvest, require_observable
from ehpower.online._distinct import distinct
from ehpower.online._policy import Policy, Step

Solver = Literal["optimal", "on_off"]

# The gap allowed in a window's plan with a finite battery.
_TOLERANCE = 1e-3


class LookAhead(Policy):
    """What `online.look_ahead` returns."""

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
        plan = offline.solve_rows(
            self.solver,
            self.channel,
            forecast,
            self.blocks,
            self.room,
            battery[leaders],
            _TOLERANCE,
            self.device,
        )
        return plan, numbers

    def steps(self, period: int, harvest: Floats, battery: Floats) -> Iterator[Step]:
        plan, numbers = self.plan(period, harvest, battery)
        for power, count in plan.runs.head(self.blocks):
            yield power[numbers], count[numbers] if self.blocks > 1 else 1
