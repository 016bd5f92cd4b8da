"""The online optimum for the paper's transmitter: the program's tables, applied to a real battery."""

from collections.abc import Iterator

import numpy as np

from ehpower import offline
from ehpower._support.checks import Floats, Ints
from ehpower.online._induction import induction
from ehpower.online._minplus import Choices
from ehpower.online._policy import Policy, Step
from ehpower.online._problem import OnlineProblem
from ehpower.online._rounding import steps_within
from ehpower.online.excess import Excess


class Program(Policy):
    """The dynamic program's decisions on a grid of `step`, and its `expected_outage` for the `source`."""

    expected_outage: float

    def __init__(self, problem: OnlineProblem, step: float) -> None:
        super().__init__(problem.channel, problem.periods, problem.blocks, problem.capacity, problem.device)
        problem.size(step)  # refuses a program that is past a limit
        self.source, self.step = problem.source, step
        self.excess: Excess | None = None  # set if the step was found to cost too much

    def step_warning(self, name: str = "step") -> str | None:
        """What to tell a user who knows the step as `name`, if it was found to cost too much."""
        return self.excess.warning(name) if self.excess else None


def _look_up(tables: list[Choices], level: Ints, index: Ints) -> Choices:
    """For each path, the entry at its `index` in the table of its `level`."""
    if all(table is tables[0] for table in tables):
        return tables[0][index]
    found = np.empty(index.size, np.int32)
    for number, table in enumerate(tables):
        here = level == number
        found[here] = table[index[here]]
    return found


class OptimalPolicy(Program):
    """The program for the paper's transmitter."""

    def __init__(self, problem: OnlineProblem, step: float) -> None:
        super().__init__(problem, step)
        self._span = problem.span
        self.expected_outage, self._choices = induction(problem, step)

    def steps(self, period: int, harvest: Floats, battery: Floats) -> Iterator[Step]:
        level, per_period = self.source.state(harvest), self.blocks // self._span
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
