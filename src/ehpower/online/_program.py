"""The online optimum: backward induction over the harvest level and a battery grid (docs/method.md).

A *decision* is one block, or one period for `decide_every="period"`. Its harvest arrives, and it spends
some whole steps of what is then available. A *value* is the summed outage that is still to come.
"""

import math
from collections.abc import Iterator

import numpy as np

from ehpower import offline
from ehpower._support.checks import Floats, Ints
from ehpower.online._minplus import Choices, convolve
from ehpower.online._policy import Policy, Step
from ehpower.online._problem import OnlineProblem
from ehpower.online._rounding import steps_covering, steps_within


def _decision_cost(problem: OnlineProblem, step: float, size: int) -> tuple[Floats, int]:
    """The summed outage of one decision for each of `size` grid energies, and where it turns convex."""
    channel, span = problem.channel, problem.span
    energy = np.arange(size, dtype=np.float64) * step
    if span == 1:
        cost, convex_energy = channel.raw_outage(energy), channel.p_b
    else:
        cost = span * offline.optimal(channel, energy[:, None] / span, span).outage
        convex_energy = span * channel.p_a
    return cost, math.ceil(min(convex_energy / step, size))


def _distinct_rows(transition: Floats) -> tuple[list[list[float]], list[int]]:
    """The different laws of the next level, and which of them each level has."""
    numbers: dict[bytes, int] = {}
    law_of_level = [numbers.setdefault(law.tobytes(), len(numbers)) for law in transition]
    return [np.frombuffer(law).tolist() for law in numbers], law_of_level


def _expectation(law: list[float], values: list[Floats]) -> Floats:
    total = law[0] * values[0]
    for chance, value in zip(law[1:], values[1:], strict=True):
        total += chance * value
    return total


def _best_spends(cost: Floats, convex_from: int, future: Floats, size: int) -> tuple[Floats, Choices]:
    """For each of `size` energies available, the least value and the steps to spend for it."""
    if future.size < size:  # energy that is kept beyond the capacity is lost
        future = np.append(future, np.full(size - future.size, future[-1]))
    value, choice = np.empty(size), np.empty(size, np.int32)
    convolve(cost, convex_from, future, value, choice)
    return value, choice


def _induction(problem: OnlineProblem, step: float) -> tuple[float, list[list[Choices]]]:
    """The expected outage, and choices[decision][level][x]: the steps to spend when x are available."""
    source, span = problem.source, problem.span
    per_period = problem.blocks // span
    decisions = problem.periods * per_period
    arrivals = steps_within(source.levels * span, step).astype(int)
    # Off-grid harvest counts rounded down, but a real battery keeps the rest, so the tables reach further.
    reach = int(steps_covering(problem.peak_harvest * span, step))
    full = int(min(float(steps_within(problem.capacity, step)), decisions * reach))

    def batteries_before(decision: int) -> int:
        return min(decision * reach, full) + 1

    cost, convex_from = _decision_cost(problem, step, batteries_before(decisions - 1) + reach)
    laws, law_of_level = _distinct_rows(source.transition)

    values: list[Floats] = [np.zeros(full + 1)] * arrivals.size  # by level and battery
    choices = []
    for decision in reversed(range(decisions)):
        if (decision + 1) % per_period == 0:
            # The level changes next. Levels with one law share a future, and so one convolution.
            futures, future_of_level = [_expectation(law, values) for law in laws], law_of_level
        else:
            futures, future_of_level = values, list(range(arrivals.size))
        batteries = batteries_before(decision)
        solved = [_best_spends(cost, convex_from, future, batteries + reach) for future in futures]
        values, tables = [], []
        for future, arrival in zip(future_of_level, arrivals, strict=True):
            value, choice = solved[future]
            values.append(value[arrival : arrival + batteries])
            tables.append(choice)
        choices.append(tables)

    from_empty = sum(chance * value[0] for chance, value in zip(source.initial, values, strict=True))
    return float(from_empty) / problem.total_blocks, choices[::-1]


def _look_up(tables: list[Choices], level: Ints, index: Ints) -> Choices:
    """For each path, the entry at its `index` in the table of its `level`."""
    if all(table is tables[0] for table in tables):
        return tables[0][index]
    found = np.empty(index.size, np.int32)
    for number, table in enumerate(tables):
        here = level == number
        found[here] = table[index[here]]
    return found


class OptimalPolicy(Policy):
    """The dynamic program's decisions on a grid of `step`, and its `expected_outage`."""

    def __init__(self, problem: OnlineProblem, step: float) -> None:
        super().__init__(problem.channel, problem.periods, problem.blocks, problem.capacity)
        problem.size(step)  # refuses a program that is past a limit
        self._source, self._span, self.step = problem.source, problem.span, step
        self.expected_outage, self._choices = _induction(problem, step)

    def steps(self, period: int, harvest: Floats, battery: Floats) -> Iterator[Step]:
        level, per_period = self._source.state(harvest), self.blocks // self._span
        for decision in range(period * per_period, (period + 1) * per_period):
            available = battery + harvest * self._span
            spend = self._spend(decision, level, available)
            if self._span == 1:
                yield spend, 1
            else:
                plans = offline.optimal(self.channel, spend[:, None] / self._span, self._span)
                yield from plans.runs.head(self._span)
            battery = available - spend

    def _spend(self, decision: int, level: Ints, available: Floats) -> Floats:
        """The energy that each path spends: the table's, and whatever would overflow."""
        remaining = len(self._choices) - decision
        if remaining == 1:
            return available
        tables = self._choices[decision]
        last_index = tables[0].size - 1
        whole_steps = steps_within(available, self.step)
        index = np.minimum(whole_steps, last_index).astype(np.int64)
        spend = _look_up(tables, level, index).astype(np.float64) * self.step
        if whole_steps.max() > last_index:
            spend = self._with_surplus(spend, (whole_steps - index) * self.step, remaining)
        return np.clip(spend, available - self.room, available)

    def _with_surplus(self, spend: Floats, surplus: Floats, remaining: int) -> Floats:
        """Share out energy beyond what the source could have delivered, among the `remaining` decisions,
        in portions large enough to be worth sending."""
        p_a = self.channel.p_a
        shared = spend + surplus / remaining
        return np.where(shared >= p_a, shared, np.where(surplus >= p_a, p_a, spend))
