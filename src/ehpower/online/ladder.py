"""The powers worth using on a channel with a device, as a short list from silence upwards."""

import math
from typing import NamedTuple

import numpy as np

from ehpower._support.checks import Floats, Ints
from ehpower.device import Device
from ehpower.fading import Fading

_PROBES = 2000
_FEW_GET_THROUGH = 1e-3  # of the successes at the highest power; weaker powers are of no use
_NONE_FAIL = 1e-9  # an outage; stronger powers are of no use
_EVEN_SHARE = 0.2  # how much the rungs are also spread evenly in log power, beside evenly in √F


class Ladder(NamedTuple):
    """Rung 0 is silence. `success` is 1 − F.

    The best way to spend a mean draw over many blocks is to alternate between two neighbours on the
    concave hull of success against draw. `below` is each hull rung's lower neighbour, and −1 for the rest.
    """

    power: Floats
    draw: Floats
    success: Floats
    below: Ints

    @classmethod
    def of(cls, channel: Fading, device: Device, powers: Floats) -> "Ladder":
        """From rising powers that the device can send."""
        power = np.append(0.0, powers)
        draw, success = device.raw_draw(power), 1 - channel.raw_outage(power)
        hull = [0]
        for rung in range(1, power.size):
            if success[rung] <= success[hull[-1]]:
                continue
            while hull and draw[rung] <= draw[hull[-1]]:  # sending may draw less than sleep
                hull.pop()
            while len(hull) > 1:
                first, last = hull[-2:]
                rise, run = success[[last, rung]] - success[first], draw[[last, rung]] - draw[first]
                if rise[0] * run[1] > rise[1] * run[0]:
                    break
                hull.pop()
            hull.append(rung)
        below = np.full(power.size, -1)
        below[hull[1:]] = hull[:-1]
        return cls(power, draw, success, below)

    def steady(self, draw: Floats) -> Floats:
        """The best share of successful blocks at a mean `draw`."""
        hull = np.union1d(np.flatnonzero(self.below >= 0), self.below[self.below >= 0]).astype(int)
        hull = hull if hull.size else np.array([self.success.argmax()])
        return np.interp(draw, self.draw[hull], self.success[hull])


def _probes(channel: Fading, highest: float) -> Floats:
    """Many powers up to `highest`, from where few blocks get through to where nearly all do."""
    low, high = min(highest, channel.snr) * 1e-12, min(highest, channel.snr * 1e30)
    for _ in range(2):  # the second pass resolves a steep F
        power = np.geomspace(low, high, _PROBES)
        outage = channel.raw_outage(power)
        first, last = (
            int(np.argmax(1 - outage >= _FEW_GET_THROUGH * (1 - outage[-1]))),
            int((outage > _NONE_FAIL).sum()),
        )
        low, high = power[max(first - 1, 0)], power[min(last, _PROBES - 1)]
    return np.geomspace(low, high, _PROBES)


def efficient_power(channel: Fading, device: Device) -> float:
    """The power with the most successes for what it draws above sleep: P_a for the paper's transmitter,
    and 0 if lower is always better."""
    peak = device.peak or math.inf
    if not device.settings and device.circuit <= device.sleep:
        return min(channel.p_a, peak)
    power = device.useful[0] if device.settings else _probes(channel, peak)
    extra = np.maximum(device.raw_draw(power) - device.sleep, 1e-300)
    return float(power[np.argmax((1 - channel.raw_outage(power)) / extra)])


def efficient_draw(channel: Fading, device: Device) -> float:
    """What a block at `efficient_power` draws."""
    return device.draw(efficient_power(channel, device))


def ladder(channel: Fading, device: Device, most_draw: float, rungs: int) -> Ladder:
    """About `rungs` powers. A radio with fewer settings has them all; another, none above `most_draw`."""
    highest = device.best_power(most_draw)
    power = device.useful[0] if device.settings or highest == 0 else _probes(channel, highest)
    if power.size > rungs:
        # Missing a power by a rung costs F″ times its width squared. Even steps in √F level that out.
        fall = -np.sqrt(channel.raw_outage(power))
        height = (fall - fall[0]) / (np.ptp(fall) or 1) + _EVEN_SHARE * np.linspace(0, 1, power.size)
        chosen = np.searchsorted(np.maximum.accumulate(height), np.linspace(0, height[-1], rungs - 1))
        best = np.clip(efficient_power(channel, device), power[0], power[-1])
        power = np.union1d(power[np.minimum(chosen, power.size - 1)], best)
    return Ladder.of(channel, device, power)
