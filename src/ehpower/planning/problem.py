"""A transmitter on one trace, and its optimal plan."""

from dataclasses import dataclass, replace

from ehpower import offline
from ehpower._support.checks import Floats
from ehpower.device import Device
from ehpower.fading import Fading


@dataclass(frozen=True, eq=False)
class Deployment:
    """The arguments of `offline.optimal`."""

    channel: Fading
    harvest: Floats
    blocks: int
    capacity: float | None
    device: Device
    tolerance: float | None

    def solve(self) -> offline.Plan:
        return offline.optimal(
            self.channel,
            self.harvest,
            self.blocks,
            self.capacity,
            tolerance=self.tolerance,
            device=self.device,
        )

    def account(self, plan: offline.Plan) -> offline.Account:
        return offline.account(plan, self.channel, self.harvest, self.capacity, self.device)

    def with_store(self, capacity: float | None) -> "Deployment":
        """A smaller store starts as full as this one, and a larger one with the same energy.

        So a larger store is never worse, and none reaches a target by being delivered full.
        """
        device = self.device
        if capacity is not None and self.capacity and capacity < self.capacity:
            device = replace(device, initial=capacity * (device.initial / self.capacity))
        return replace(self, capacity=capacity, device=device)
