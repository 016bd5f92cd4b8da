"""Exhaustive searches that assume none of the paper's structure, to check that structure against."""

import numpy as np

from ehpower._support.checks import Floats, Ints
from ehpower.fading import Fading
from ehpower.harvest import MarkovHarvest


def grid_search(channel: Fading, arrivals: Floats, cells: int) -> Floats:
    """The best powers, for energy that arrives block by block, whose running total stays on a grid."""
    limits = np.cumsum(arrivals)
    totals = np.union1d(np.linspace(0, limits[-1], cells), limits)
    steps = np.subtract.outer(totals, totals)
    cost = np.full(steps.shape, np.inf)
    cost[steps >= 0] = channel.outage(steps[steps >= 0])
    best, came_from = cost[:, 0], []
    for limit in limits[:-1]:
        options = (cost + best)[:, totals <= limit]
        came_from.append(options.argmin(axis=1))
        best = options.min(axis=1)
    route = [int(best.argmin())]
    for choices in reversed(came_from):
        route.append(choices[route[-1]])
    return np.diff(totals[route[::-1]], prepend=0)


def two_blocks(channel: Fading, energy: Floats) -> Floats:
    """The least summed outage of two blocks that share each `energy`. Each eighth of the smaller block's
    range is scanned, ever more finely about its best point."""
    edges = energy[:, None, None] * np.linspace(0, 0.5, 9)[:, None]
    low, high = edges[:, :-1], edges[:, 1:]
    for _ in range(18):
        power = low + (high - low) * np.linspace(0, 1, 9)
        cost = channel.outage(power) + channel.outage(energy[:, None, None] - power)
        best = cost.argmin(axis=2, keepdims=True)
        low, high = (np.take_along_axis(power, np.clip(best + side, 0, 8), 2) for side in (-1, 1))
    return cost.min(axis=(1, 2))


def decision_tree(source: MarkovHarvest, arrivals: Ints, cost: Floats, periods: int, decisions: int) -> float:
    """The least expected total cost, trying every whole spend in every decision after every history.

    A period has so many `decisions`, each after `arrivals[level]` more units. Spending n costs `cost[n]`.
    """
    spent = np.subtract.outer(np.arange(cost.size), np.arange(cost.size))  # what there is, less what is kept
    price = np.where(spent >= 0, cost[spent], np.inf)

    def ahead(history: tuple[int, ...]) -> Floats:
        """The cost to go for each battery, of which those too full to occur mean nothing."""
        total = np.zeros(cost.size)
        if len(history) < periods:
            for level, chance in enumerate(source.transition[history[-1]] if history else source.initial):
                value = ahead((*history, level))
                for _ in range(decisions):
                    value = np.roll((price + value).min(axis=1), -arrivals[level])
                total += chance * value
        return total

    return float(ahead(())[0])
