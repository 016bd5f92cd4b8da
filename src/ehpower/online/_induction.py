"""Backward induction for the paper's transmitter, over the harvest level and a battery grid.

A *decision* is one block, or one period for `decide_every="period"`. Its harvest arrives, and it spends
some whole steps of what is then available. A *value* is the summed outage that is still to come.

The program rounds energy down, so a real battery can follow it. Its *optimistic* twin rounds energy up, so
no policy on a real battery does better. docs/method.md has both.
"""

import math

import numpy as np

from ehpower import offline
from ehpower._support.checks import Floats
from ehpower.online._minplus import Choices, convolve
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


def _optimistic_spends(cost: Floats, convex_from: int, future: Floats, size: int) -> tuple[Floats, Choices]:
    """The same for a battery that is rounded up. While that falls by p steps, the real one falls by less
    than p + 1, so the decision is credited with p + 1. Only an empty battery is known exactly."""
    value, choice = _best_spends(cost[1:], convex_from, future, size)
    value[0] = cost[0] + future[0]
    return value, choice


def induction(
    problem: OnlineProblem, step: float, *, optimistic: bool = False, keep_choices: bool = True
) -> tuple[float, list[list[Choices]]]:
    """The expected outage, and choices[decision][level][x]: the steps to spend when x are available."""
    source, span = problem.source, problem.span
    per_period = problem.blocks // span
    decisions = problem.periods * per_period
    in_steps = steps_covering if optimistic else steps_within
    best_spends = _optimistic_spends if optimistic else _best_spends

    arrivals = in_steps(source.levels * span, step).astype(int)
    # Off-grid harvest counts rounded down, but a real battery keeps the rest, so the tables reach further.
    reach = int(steps_covering(problem.peak_harvest * span, step))
    full = int(min(float(in_steps(problem.capacity, step)), decisions * reach))

    def batteries_before(decision: int) -> int:
        return min(decision * reach, full) + 1

    most_available = batteries_before(decisions - 1) + reach
    cost, convex_from = _decision_cost(problem, step, most_available + 1 if optimistic else most_available)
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
        solved = [best_spends(cost, convex_from, future, batteries + reach) for future in futures]
        values, tables = [], []
        for future, arrival in zip(future_of_level, arrivals, strict=True):
            value, choice = solved[future]
            values.append(value[arrival : arrival + batteries])
            tables.append(choice)
        if keep_choices:
            choices.append(tables)

    from_empty = sum(chance * value[0] for chance, value in zip(source.initial, values, strict=True))
    return float(from_empty) / problem.total_blocks, choices[::-1]
