"""A sensor node in real units, and the same node in the solvers' terms.

Harvest, draws and the battery are in joules, and power is the mean signal-to-noise ratio at the receiver.
So an outage is a packet that is lost, or never sent.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ehpower._support.checks import Floats
from ehpower.device import Device
from ehpower.fading import Fading, named_channel
from ehpower.online.limits import MAX_PACED_BLOCKS
from ehpower.planning.harvester import Harvester
from ehpower.planning.held_out import DAY

# Within a block, harvest pays for the draw directly. In a longer one, the day would pay for the night.
LONGEST_BLOCK = 3600.0  # seconds
_SAME_TIME = 1e-9  # relative


class Gauge(NamedTuple):
    """How finely a node reads its store. `unit` is "J", "%" for a share of the capacity, or "V"."""

    step: float
    unit: str


@dataclass(frozen=True)
class Node:
    """All in SI units: powers in watts, energies in joules, times in seconds."""

    harvester: Harvester
    radio: str  # its name
    settings: tuple[tuple[float, float], ...]  # the radio's output, and what it then draws
    sleep: float  # in place of a setting's draw, while the node is not on air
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
    load: float = 0.0  # drawn all the time, also on air
    wake_up: float = 0.0  # used with each packet that is sent
    leak: float = 0.0  # the store's leakage, where that is given as a current or a power
    buffer: float = 0.0  # what can feed one packet in place of the store
    volts: tuple[float, float] | None = None  # a capacitor's, empty and full
    gauge: Gauge | None = None  # if the node senses only its store's level
    notes: tuple[str, ...] = ()  # on what the reader of its file decided

    @property
    def channel(self) -> Fading:
        return named_channel(self.fading, self.rate)

    @property
    def idle(self) -> float:
        """All that is drawn between packets."""
        return self.sleep + self.load + self.leak

    def packet_energy(self, draw: float) -> float:
        """All that is used while a packet is sent at a setting that has this `draw`."""
        return (draw + self.load + self.leak) * self.air_time + self.wake_up

    def device_for(self, block: float) -> Device:
        """The node in blocks of `block` seconds, each of which holds one packet or none."""
        off_air = self.idle * (block - self.air_time)
        return Device(
            settings=[
                (output / self.noise, self.packet_energy(draw) + off_air) for output, draw in self.settings
            ],
            sleep=self.idle * block,
            charge_efficiency=self.charge_efficiency,
            leakage=-math.expm1(-self.decay * block),
            initial=self.initial,
            reserve=self.reserve,
        )

    @property
    def device(self) -> Device:
        """The node with one block from each packet to the next."""
        return self.device_for(self.every)

    @property
    def stride(self) -> int:
        """The blocks from one packet to the next, if no block is over an hour or shorter than a packet."""
        hours = math.ceil(self.every / LONGEST_BLOCK - _SAME_TIME)
        return max(min(hours, math.floor(self.every / self.air_time)), 1)

    @property
    def block(self) -> float:
        return self.every / self.stride

    def blocks(self, period_seconds: float) -> int:
        """The packets in a period."""
        count = round(period_seconds / self.every)
        if not math.isclose(count * self.every, period_seconds, rel_tol=_SAME_TIME):
            raise ValueError(
                f"a period of {period_seconds:g} s should hold a whole number of packets, and packet.every"
                f" is {self.every:g} s"
            )
        return count

    def period(self, row: float, asked: float | None = None) -> float:
        """The seconds in a period, for a trace with `row` seconds from row to row.

        That is the period `asked` for, unless it is too long. Otherwise it is a whole number of blocks near
        the row's length, and one that divides a day if there is one within a factor of two.
        """
        if self.stride > 1:
            return self.block
        most = max(min(math.floor(LONGEST_BLOCK / self.every + _SAME_TIME), MAX_PACED_BLOCKS), 1)
        if asked is not None and asked <= most * self.every * (1 + _SAME_TIME):
            return asked
        wanted = min((asked or row) / self.every, most)
        nearest, in_day = max(round(wanted), 1), DAY / self.every
        daily = []
        if math.isclose(in_day, round(in_day), rel_tol=_SAME_TIME):
            near = range(math.ceil(nearest / 2), min(2 * nearest, most) + 1)
            daily = [count for count in near if round(in_day) % count == 0]
        return self.every * min(daily, key=lambda count: abs(count - wanted), default=nearest)

    def with_store(self, capacity: float) -> "Node":
        """A smaller store starts as full as this one, and a larger one with the same energy.

        So a larger store is never worse, and none reaches a target by being delivered full.
        """
        smaller = capacity < self.capacity
        initial = capacity * (self.initial / self.capacity) if smaller else self.initial
        return replace(self, capacity=capacity, initial=initial)

    def dbm(self, power: Floats) -> Floats:
        """The radio's output for the solvers' `power`; NaN for silence."""
        return np.round(10 * np.log10(np.where(power > 0, power, np.nan) * self.noise / 1e-3), 9) + 0.0
