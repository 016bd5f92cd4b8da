"""The online optimum: backward induction over the harvest level and a battery grid."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ehpower import offline
from ehpower._support.checks import Floats
from ehpower.online._minplus import convolve
from ehpower.online._policy import Policy, Step
from ehpower.online.grid import SLACK, Grid, cells


class OptimalPolicy(Policy):
    """The dynamic program's decisions on a grid of `step`, and its `expected_outage`."""

    def __init__(self, grid: Grid, step: float) -> None:
        super().__init__(grid.channel, grid.periods, grid.blocks, grid.capacity)
        grid.size(step)
        self._source, self.step, self._span = grid.source, step, grid.span
        self._per_period = self.blocks // self._span
        # _choices[decision][level][x]: the grid steps to spend when x of them are available.
        self._choices: list[list[Any]] = []
        self.expected_outage = self._solve() / (self.periods * self.blocks)

    def _on_grid(self, energy: Any) -> Any:
        return cells(energy, self.step)

    def _cost(self, size: int) -> tuple[Floats, int]:
        """The summed outage of one decision for each grid energy, and where it turns convex."""
        energy = np.arange(size, dtype=np.float64) * self.step
        if self._span == 1:
            cost, bend = self.channel.raw_outage(energy), self.channel.p_b
        else:
            plans = offline.optimal(self.channel, energy[:, None] / self._span, self._span)
            cost, bend = self._span * plans.outage, self._span * self.channel.p_a
        return cost, math.ceil(min(bend / self.step, size))

    def _solve(self) -> float:
        source = self._source
        arrivals = self._on_grid(source.levels * self._span).astype(int)
        # Off-grid harvest counts rounded down, but a real battery keeps the rest, so reach further.
        reach = math.ceil(source.levels.max() * self._span / self.step * (1 - 1e-14) - SLACK)
        decisions = self.periods * self._per_period
        full = int(min(self._on_grid(self.room), decisions * reach))
        cost, convex_from = self._cost(min((decisions - 1) * reach, full) + reach + 1)
        numbers: dict[bytes, int] = {}
        law_of_level = [numbers.setdefault(law.tobytes(), len(numbers)) for law in source.transition]
        laws = [np.frombuffer(law).tolist() for law in numbers]

        futures: list[Any]
        values = [np.zeros(full + 1)] * arrivals.size  # the cost to go, by level and battery
        for decision in reversed(range(decisions)):
            # Levels with the same transition row share a future, and so one convolution.
            if (decision + 1) % self._per_period == 0:
                futures = [sum(p * value for p, value in zip(law, values, strict=True)) for law in laws]
                future_of_level = law_of_level
            else:
                futures, future_of_level = values, list(range(arrivals.size))
            stored = min(decision * reach, full) + 1
            solved = []
            for future in futures:
                value, choice = np.empty(stored + reach), np.empty(stored + reach, np.int32)
                if future.size < value.size:  # energy kept beyond the capacity is lost
                    future = np.append(future, np.full(value.size - future.size, future[-1]))
                convolve(cost, convex_from, future, value, choice)
                solved.append((value, choice))
            values = [solved[i][0][h : h + stored] for i, h in zip(future_of_level, arrivals, strict=True)]
            self._choices.append([solved[i][1] for i in future_of_level])
        self._choices.reverse()
        return float(sum(p * value[0] for p, value in zip(source.initial, values, strict=True)))

    def _spend(self, decision: int, level: Any, available: Floats) -> Floats:
        remaining = len(self._choices) - decision
        if remaining == 1:
            return available
        tables = self._choices[decision]
        top = tables[0].size - 1
        grid = self._on_grid(available)
        index = np.minimum(grid, top).astype(np.int64)
        if all(table is tables[0] for table in tables):
            steps = tables[0][index]
        else:
            steps = np.empty(index.size, np.int32)
            for number, table in enumerate(tables):
                here = level == number
                steps[here] = table[index[here]]
        spend = steps * self.step
        if grid.max() > top:
            # More than the source could have delivered: share the surplus among the remaining
            # decisions, but in portions large enough to be worth sending.
            surplus, p_a = (grid - index) * self.step, self.channel.p_a
            shared = spend + surplus / remaining
            spend = np.where(shared >= p_a, shared, np.where(surplus >= p_a, p_a, spend))
        return np.clip(spend, available - self.room, available)

    def steps(self, period: int, harvest: Floats, battery: Floats) -> Iterator[Step]:
        level = self._source.state(harvest)
        for decision in range(period * self._per_period, (period + 1) * self._per_period):
            available = battery + harvest * self._span
            spend = self._spend(decision, level, available)
            if self._span == 1:
                yield spend, 1
            else:
                plans = offline.optimal(self.channel, spend[:, None] / self._span, self._span)
                yield from plans.runs.head(self._span)
            battery = available - spend
