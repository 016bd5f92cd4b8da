"""A sensor node in real units, and the same node in the solvers' terms.

A block is the time from one packet to the next. Harvest, draws and the battery are in joules, and power is
the mean signal-to-noise ratio at the receiver. So an outage is a packet that is lost, or never sent.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ehpower._support.checks import Floats
from ehpower.device import Device
from ehpower.fading import Fading, named_channel
from ehpower.planning.harvester import Harvester

LEFT_OUT = "receiving, retries, sensing, ageing and temperature"


@dataclass(frozen=True)
class Node:
    """All in SI units: powers in watts, energies in joules, times in seconds."""

    harvester: Harvester
    radio: str  # its name
    settings: tuple[tuple[float, float], ...]  # the radio's output, and what it then draws
    sleep: float
    every: float
    air_time: float
    noise: float  # the output that arrives as strong as the noise
    rate: float  # a sensitivity is a noise at 1 bit/s/Hz, where a signal-to-noise ratio of 1 is just enough
    fading: Mapping[str, Any]
    capacity: float
    size_unit: tuple[str, float]  # the unit that the store was given in, and the joules in one
    decay: float  # of the stored energy, per second
    charge_efficiency: float
    initial: float
    reserve: float

    @property
    def channel(self) -> Fading:
        return named_channel(self.fading, self.rate)

    @property
    def between_packets(self) -> float:
        """What sleep takes of a block in which a packet is sent."""
        return self.sleep * (self.every - self.air_time)

    @property
    def device(self) -> Device:
        return Device(
            settings=[
                (output / self.noise, draw * self.air_time + self.between_packets)
                for output, draw in self.settings
            ],
            sleep=self.sleep * self.every,
            charge_efficiency=self.charge_efficiency,
            leakage=-math.expm1(-self.decay * self.every),
            initial=self.initial,
            reserve=self.reserve,
        )

    def blocks(self, period_seconds: float) -> int:
        count = round(period_seconds / self.every)
        if not math.isclose(count * self.every, period_seconds, rel_tol=1e-9):
            raise ValueError(
                f"a period of {period_seconds:g} s should hold a whole number of packets, and packet.every"
                f" is {self.every:g} s"
            )
        return count

    def dbm(self, power: Floats) -> Floats:
        """The radio's output for the solvers' `power`; NaN for silence."""
        return np.round(10 * np.log10(np.where(power > 0, power, np.nan) * self.noise / 1e-3), 9) + 0.0
