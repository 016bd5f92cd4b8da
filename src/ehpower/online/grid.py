"""How fine the online program's battery grid must be, known before it is solved and without Numba.

A grid loses outage in three ways: it rounds the harvest down, it rounds the capacity down, and it offers
only some powers. `loss` estimates all three from the long-run outage at a steady harvest, on the grid and
off it. The estimate has no unit, so neither has a step chosen by it (docs/method.md).
"""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ehpower._support import checks
from ehpower._support.checks import Floats
from ehpower.device import Device, require_device
from ehpower.device.dynamics import gain
from ehpower.fading import Fading, require_channel
from ehpower.harvest import MarkovHarvest, require_observable
from ehpower.online import limits
from ehpower.online.ladder import efficient_draw, ladder

PAPER_STEP = 0.01
FINE = 3e-4  # the loss that a chosen step aims at
COARSE = 2e-3  # the loss above which a step gets a warning
_QUICK = 1.0  # seconds of solving, past which a chosen step may lose up to half of COARSE
# 0.3 / 0.01 falls just short of 30. This much of a grid step is rounding, not energy.
SLACK = 1e-9


def cells(energy: Any, step: Any) -> Any:
    """The whole steps in `energy`."""
    return np.floor(energy / step * (1 + 1e-14) + SLACK)


@dataclass(frozen=True)
class Grid:
    """The checked arguments of `online.optimal` but for its step. `capacity` is inf for no limit."""

    channel: Fading
    source: MarkovHarvest
    periods: int
    blocks: int = 1
    capacity: float = math.inf
    decide_every: str = "block"
    device: Device = field(default_factory=Device)

    @classmethod
    def checked(
        cls,
        channel: Fading,
        source: MarkovHarvest,
        periods: Any,
        blocks: Any,
        capacity: Any,
        decide_every: str,
        device: Device | None = None,
    ) -> "Grid":
        """From a user's arguments; `capacity` may be None."""
        require_channel(channel)
        count = checks.whole("periods", periods)
        sizes = count, checks.blocks(blocks, count), checks.capacity(capacity)
        require_observable(source)
        grid = cls(channel, source, *sizes, checks.decide_every(decide_every), require_device(device))
        grid.device.store(grid.capacity)
        if grid.span > 1 and not grid.device.ideal:
            raise ValueError(
                f"decide_every='period' needs the paper's transmitter, got device={device!r:.80}. For a "
                "device and many blocks, use online.learn."
            )
        if grid.span > 1 and grid.capacity < math.inf:
            raise ValueError(f"decide_every='period' needs an unlimited battery, got capacity={capacity}")
        return grid

    @property
    def span(self) -> int:
        """The blocks in one decision."""
        return self.blocks if self.decide_every == "period" else 1

    def size(self, step: float) -> limits.Size:
        """The program's time and memory, or a ValueError if it is past a limit."""
        return limits.program_size(
            periods=self.periods,
            blocks=self.blocks,
            levels=self.source.levels.size,
            peak=float(self.source.levels.max()),
            step=step,
            capacity=self.capacity,
            scan=max(self.span * self.channel.p_a, step) if self.span > 1 else 0,
            initial=self.device.initial,
            settings=None if self.device.ideal else self.device.useful[0].size,
        )

    def seconds(self, step: float) -> float:
        """The program's time, or inf if it is past a limit."""
        try:
            return self.size(step).seconds
        except ValueError:
            return math.inf

    @cached_property
    def _shares(self) -> Floats:
        """The share of the periods at each level."""
        laws = [self.source.initial]
        for _ in range(min(self.periods, 50) - 1):
            laws.append(laws[-1] @ self.source.transition)
        return (np.sum(laws, axis=0) + (self.periods - len(laws)) * laws[-1]) / self.periods

    @property
    def _supply(self) -> float:
        """The most that arrives in a block, with the initial charge spread over all."""
        return float(self.source.levels.max()) + self.device.initial / (self.periods * self.blocks)

    @cached_property
    def _scale(self) -> float:
        """What a block that sends will typically draw."""
        burst = efficient_draw(self.channel, self.device)
        return max(burst, float(self.source.levels @ self._shares)) or self._supply or 1.0

    def _steady(self, rate: Floats, burst: Floats, step: Floats | None) -> Floats:
        """The least outage at the mean power `rate`, with multiples of `step` up to `burst`."""
        outage = self.channel.raw_outage
        best = np.clip(self.channel.p_a, rate, np.maximum(burst, rate))
        if step is None:
            even, powers = outage(rate), [best]
        else:
            low = np.floor(rate / step) * step
            even = outage(low) + (rate - low) / step * (outage(low + step) - outage(low))
            powers = [cells(best, step) * step, np.minimum(cells(best, step) + 1, cells(burst, step)) * step]
        for power in powers:
            share = np.divide(rate, power, out=np.zeros(power.shape), where=(power >= rate) & (power > 0))
            even = np.minimum(even, 1 - share * (1 - outage(power)))
        return even

    def _device_loss(self, step: Floats) -> Floats:
        """What each block's rounding takes from the battery, as lost harvest. `step` is (steps, 1, 1)."""
        device, levels, shares = self.device, self.source.levels, self._shares
        store, blocks = device.store(self.capacity), self.periods * self.blocks

        def rest(energy: Any) -> Floats:
            return np.maximum(energy - cells(energy, step) * step, 0)

        rungs = ladder(self.channel, device, levels.max() + min(self.capacity, self._supply * blocks), 64)
        draws = np.append(device.sleep, device.useful[1])
        lost = rest(gain(store, levels, draws[:, None])).mean(axis=1, keepdims=True)
        if device.leakage:
            lost = np.broadcast_to(step / 2, lost.shape)
        if not device.settings:  # a power is a whole number of steps from the best one
            lost = lost + rest(device.reserve) / 2 + step * np.minimum(step / self._scale / 2, 0.5)
        if self.capacity < math.inf:
            lost = lost + rest(self.capacity) * min(self._scale / (self.capacity or 1), 1) / 4
        moved = np.clip(levels @ shares - levels, -self.capacity / self.blocks, self.capacity / self.blocks)
        rates = levels + np.array([[0.5], [1]]) * moved + device.initial / blocks
        # A harvest that only just feeds the sleep still gives bursts, so price the loss no lower than that.
        rates = np.maximum(rates, np.minimum(rates + device.sleep, device.sleep + lost))
        lost = lost + rest(device.initial) / blocks
        return ((rungs.steady(rates) - rungs.steady(rates - lost)) @ shares).max(axis=1)

    def loss(self, steps: Any) -> Floats:
        """For each step, roughly how far `expected_outage` is above its value on a very fine grid."""
        step = np.reshape(steps, (-1, 1, 1)) / self.span
        if not self.device.ideal:
            return self._device_loss(step)
        shares, blocks = self._shares, self.periods * self.blocks

        def outage(levels: Any, capacity: Any, step: Floats | None) -> Floats:
            # The battery evens the harvest out: not at all, by half, or as far as it can.
            mean = (levels * shares).sum(axis=-1, keepdims=True)
            moved = np.clip(mean - levels, -capacity / self.blocks, capacity / self.blocks)
            rates = levels + np.array([[0], [0.5], [1]]) * moved
            burst = levels + np.minimum(capacity, (blocks - 1) * levels.max(axis=-1, keepdims=True))
            return self._steady(rates, burst, step) @ shares

        levels = self.source.levels
        rounded = outage(cells(levels, step) * step, cells(self.capacity, step) * step, step)
        return np.maximum(rounded - outage(levels, self.capacity, None), 0).max(axis=1)

    def fine_step(self) -> float:
        """A step that loses next to nothing, in proportion to the unit of power. It divides the highest
        level, and the others too if they are simple fractions of that. It may be past the size limits."""
        peak = max(float(self.source.levels.max()) * self.span, self.device.initial)
        scale = self._scale * self.span
        if peak == 0:
            return PAPER_STEP
        start = np.ceil(peak / scale * 12.5 * 2 ** np.arange(0, 14, 0.5) * (1 - 1e-9))
        steps = peak / np.unique(start[:, None] + np.arange(12))
        losses, seconds = self.loss(steps), np.array([self.seconds(step) for step in steps.tolist()])
        many_powers = steps <= scale / 50 * (1 + 1e-6)
        for wanted in (
            (losses <= FINE) & many_powers & (seconds <= _QUICK),
            (losses <= COARSE / 2) & many_powers & (seconds < math.inf),
            (losses <= COARSE) & (seconds < math.inf),
            losses <= COARSE,
        ):
            if wanted.any():
                return float(steps[wanted.argmax()])
        return float(steps[losses.argmin()])

    def warning(self, step: float, name: str = "step") -> str | None:
        """What to tell a user whose `step`, which they know as `name`, is too coarse. None if it is not."""
        loss = float(self.loss(step)[0])
        if loss <= COARSE:
            return None
        top = math.floor(math.log10(step))
        rounded = [float(f"{digit}e{power}") for power in range(top, top - 15, -1) for digit in (5, 2, 1)]
        serving = (
            finer
            for finer, left in zip(rounded, self.loss(rounded), strict=True)
            if finer < step and left <= COARSE / 4 and self.seconds(finer) < math.inf
        )
        better = next(serving, None) or self.fine_step()  # a round number, if one fits
        large = "" if self.seconds(better) < math.inf else ", with fewer periods or blocks to fit the limits"
        return (
            f"{name} = {step:g} is too coarse for this channel and harvest: the online optimum's expected "
            f"outage may be about {loss:.1g} too high. Use {name} = {better!r}{large}."
        )
