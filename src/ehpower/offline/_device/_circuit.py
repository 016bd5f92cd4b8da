"""Circuit power and efficiency alone, for which the exact solver serves.

As a function of the draw, F is then only shifted and stretched: flat at 1, then concave, then convex.
That is the outage of another channel, used by the paper's transmitter.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from ehpower._support.checks import Floats
from ehpower.device import Device
from ehpower.fading import Fading
from ehpower.offline import _exact
from ehpower.offline._battery import HarvestBatch, unlimited
from ehpower.offline._plan import Solution

_MAX_CIRCUIT = 1e4  # times 2^R − 1; past that, a draw has too few digits left for the power


@dataclass(frozen=True)
class _ByDraw(Fading):
    channel: Fading
    device: Device
    rate: float

    def _share(self, gain: Floats) -> Floats:
        """The power sent for each unit drawn, at the draw that needs `gain`."""
        with np.errstate(invalid="ignore"):
            return self.device.efficiency * np.fmax(1 - self.device.circuit * gain / self.snr, 0.0)

    def _cdf(self, gain: Floats) -> Floats:
        return self.channel.raw_outage(self.snr / gain * self._share(gain))

    def _log_density(self, gain: Floats) -> Floats:
        share = self._share(gain)
        with np.errstate(all="ignore"):
            steepness = self.channel.log_steepness(self.snr / gain * share)
            return np.where(
                share > 0, steepness + np.log(self.device.efficiency * self.snr / gain**2), -np.inf
            )

    @property
    def p_b(self) -> float:
        return self.device.circuit + self.channel.p_b / self.device.efficiency

    @cached_property
    def equal_slopes(self) -> tuple[Floats, Floats]:
        low, high = self.channel.equal_slopes
        return (
            low / self.device.efficiency + self.device.circuit,
            high / self.device.efficiency + self.device.circuit,
        )


_by_draw = lru_cache(maxsize=32)(_ByDraw)


def serves(batch: HarvestBatch, device: Device) -> bool:
    """The exact solver spreads a charge over the first period, which is no loss only if that is one block."""
    return (
        batch.capacity == math.inf
        and (batch.blocks == 1 or not batch.stored.any())
        and device.circuit * device.efficiency <= _MAX_CIRCUIT * batch.channel.snr
        and device.sleep == 0
        and replace(device, circuit=0, efficiency=1, initial=0).ideal
    )


def optimal(batch: HarvestBatch, device: Device) -> Solution:
    channel = _by_draw(batch.channel, device, batch.channel.rate)
    draws = unlimited(_exact.optimal, batch._replace(channel=channel)).runs
    runs = draws._replace(power=device.best_power(draws.power))
    outage = batch.outage(runs)
    return Solution(runs, outage, outage.copy())
