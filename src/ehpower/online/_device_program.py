"""The online optimum with a `Device`: backward induction in which the battery is rounded down to a grid.

More charge is never worse, so the real battery can afford whatever the grid's can, and the policy achieves
at most its `expected_outage`.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ehpower._support.checks import Floats
from ehpower.device.dynamics import after, carried, draw_for, gain, most_draw
from ehpower.online._minplus import convolve
from ehpower.online._policy import Policy, Step
from ehpower.online.grid import Grid, cells
from ehpower.online.ladder import efficient_draw

# From the next block's cost to go by battery, the least cost of sending and its power's index, for the
# first so many batteries.
Sender = Callable[[Floats, int], tuple[Floats, Any]]
_ROUNDING = 1e-10  # of the energy at hand, by which a setting may be out of reach and still count


class DevicePolicy(Policy):
    """The dynamic program's decisions on a grid of `step`, and its `expected_outage`."""

    def __init__(self, grid: Grid, step: float) -> None:
        super().__init__(grid.channel, grid.periods, grid.blocks, grid.capacity, grid.device)
        grid.size(step)
        self._source, self.step = grid.source, step
        self._burst = efficient_draw(self.channel, self.device)
        self._start = int(cells(self.device.initial, step))
        # A harvest that is not a level counts as its level and a battery that differs by as much. So the
        # tables reach one peak harvest below 0 and above what can be stored.
        self._reach = math.ceil(self._source.levels.max() / step)
        self._full = int(
            min(cells(self.room, step), self._start + self.periods * self.blocks * self._reach + 1)
        )
        self._batteries = np.arange(-self._reach, self._full + self._reach + 1) * step
        self._powers: list[Floats] = []  # for each level; 0 comes first
        self._choices: list[list[Any]] = []  # [block][level][battery]: an index into those
        self.expected_outage = self._solve() / (self.periods * self.blocks)

    def _next(self, level: Floats) -> Any:
        """The grid index of the battery that `level` leaves."""
        return np.minimum(cells(carried(self.store, level), self.step), self._full).astype(np.int32)

    def _listed(self, harvest: float) -> tuple[Floats, Sender]:
        """Try each setting."""
        powers, draws = self.device.useful
        costs, moves = self.channel.raw_outage(powers), []
        for draw in draws:
            level = self._batteries + gain(self.store, harvest, draw)
            slack = _ROUNDING / 100 * (np.abs(self._batteries) + harvest)
            moves.append((np.count_nonzero(level < self.store.reserve - slack), self._next(level)))

        def send(future: Floats, size: int) -> tuple[Floats, Any]:
            value, choice = np.full(size, np.inf), np.zeros(size, np.int32)
            for index, (first, following) in enumerate(moves):
                total = costs[index] + future.take(following[first:size], mode="clip")
                choice[first:][total < value[first:]] = index
                np.minimum(value[first:], total, out=value[first:])
            return value, choice

        return powers, send

    def _continuous(self, harvest: float) -> tuple[Floats, Sender]:
        """Choose the level to be left, in steps above the reserve. The power depends only on the
        battery's fall, and F of it is convex from P_b on, so this is the paper's convolution again."""
        store, device, step = self.store, self.device, self.step
        rise = int(cells(gain(store, harvest, device.circuit) - store.reserve, step))  # at the least power
        first = self._reach - rise  # the lowest battery that can send
        falls = np.arange(max(self._batteries.size - first, 0))
        powers = device.best_power(draw_for(store, harvest, store.reserve + (rise - falls) * step))
        powers = np.maximum(powers, np.finfo(float).tiny)  # a power of 0 would draw `sleep`
        cost, following = self.channel.raw_outage(powers), self._next(store.reserve + falls * step)
        convex_from = int(np.searchsorted(powers, min(self.channel.p_b, device.peak or math.inf)))

        def send(future: Floats, size: int) -> tuple[Floats, Any]:
            value, choice = np.full(size, np.inf), np.zeros(size, np.int32)
            if size > first:
                kept = future.take(following[: size - first], mode="clip")
                convolve(cost, convex_from, kept, value[first:], choice[first:])
            return value, choice

        return powers, send

    def _solve(self) -> float:
        source, reach = self._source, self._reach
        senders, asleep = [], []
        for harvest in source.levels:
            powers, send = (self._listed if self.device.settings else self._continuous)(harvest)
            self._powers.append(np.append(0.0, powers))
            senders.append(send)
            asleep.append(self._next(self._batteries + gain(self.store, harvest, self.store.sleep)))
        values = np.zeros((source.levels.size, 1))  # the cost to go, by level and battery
        for block in reversed(range(self.periods * self.blocks)):
            if (block + 1) % self.blocks == 0:
                values = np.array([(law[:, None] * values).sum(axis=0) for law in source.transition])
            stored = min(self._start + block * reach + 1, self._full) + 1
            size, earlier, choices = stored + 2 * reach, [], []
            for future, send, following in zip(values, senders, asleep, strict=True):
                sending, choice = send(future, size)
                silent = 1 + future.take(following[:size], mode="clip")
                earlier.append(np.minimum(sending, silent)[reach : reach + stored])
                choices.append((choice + 1) * (sending < silent))  # ties go to saving
            values = np.array(earlier)
            self._choices.append(choices)
        self._choices.reverse()
        return float((source.initial * values[:, self._start]).sum())

    def _power(self, block: int, level: Any, harvest: Floats, battery: Floats) -> Floats:
        device, store, tables = self.device, self.store, self._choices[block]
        most = most_draw(store, battery, harvest, 1)
        affordable = device.best_power(most + bool(device.settings) * _ROUNDING * (battery + harvest))
        remaining = len(self._choices) - block
        if remaining == 1:
            return affordable
        place = cells(battery + (harvest - self._source.levels[level]), self.step) + self._reach
        index = np.clip(place, 0, tables[0].size - 1).astype(np.int64)
        power = np.empty(index.size)
        for number, table in enumerate(tables):
            here = level == number
            power[here] = self._powers[number][table[index[here]]]
        if (place > index).any():  # more than the source could have delivered: share it out in bursts
            surplus = (place - index) * self.step
            shared = device.best_power(np.maximum(device.raw_draw(power) + surplus / remaining, self._burst))
            power = np.where(surplus > self._burst, np.maximum(power, shared), power)
        if self.capacity is not None:  # what would overflow is free
            spare = draw_for(store, harvest, self.room / (1 - store.leakage) - battery)
            power = np.maximum(power, device.best_power(spare))
        return np.minimum(power, affordable)

    def steps(self, period: int, harvest: Floats, battery: Floats) -> Iterator[Step]:
        level = self._source.state(harvest)
        for block in range(period * self.blocks, (period + 1) * self.blocks):
            power = self._power(block, level, harvest, battery)
            yield power, 1
            battery = after(self.store, battery, harvest, self.device.raw_draw(power), 1)
