"""Exhaustive searches that assume none of the paper's structure, to check that structure against."""

import numpy as np

from ehpower._support.checks import Floats, Ints
from ehpower.fading import Fading
from ehpower.harvest import MarkovHarvest

# A scan of two blocks has several parts, since their outage can have more than one minimum.
_SCAN_PARTS = 8
_SCAN_POINTS = 9  # in each part, in each round
_SCAN_ROUNDS = 18  # each keeps a quarter of the range


def grid_search(channel: Fading, arrivals: Floats, cells: int) -> Floats:
    """The best powers, for energy that arrives block by block, whose running total stays on a grid."""
    arrived = np.cumsum(arrivals)
    totals = np.union1d(np.linspace(0, arrived[-1], cells), arrived)
    power = np.subtract.outer(totals, totals)  # by the total after a block, and that before it
    cost = np.full(power.shape, np.inf)
    cost[power >= 0] = channel.outage(power[power >= 0])

    best, came_from = cost[:, 0], []
    for limit in arrived[:-1]:
        options = (cost + best)[:, totals <= limit]
        came_from.append(options.argmin(axis=1))
        best = options.min(axis=1)

    route = [int(best.argmin())]
    for choices in reversed(came_from):
        route.append(choices[route[-1]])
    return np.diff(totals[route[::-1]], prepend=0)


def two_blocks(channel: Fading, energy: Floats) -> Floats:
    """The least summed outage of two blocks that share each `energy`.

    Each part of the smaller block's range is scanned, ever more finely about its best point.
    """
    total = energy[:, None, None]  # the other axes are the parts and their points
    edges = total * np.linspace(0, 0.5, _SCAN_PARTS + 1)[:, None]
    low, high = edges[:, :-1], edges[:, 1:]
    for _ in range(_SCAN_ROUNDS):
        power = low + (high - low) * np.linspace(0, 1, _SCAN_POINTS)
        cost = channel.outage(power) + channel.outage(total - power)
        best = cost.argmin(axis=2, keepdims=True)
        low = np.take_along_axis(power, np.maximum(best - 1, 0), axis=2)
        high = np.take_along_axis(power, np.minimum(best + 1, _SCAN_POINTS - 1), axis=2)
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
            law = source.transition[history[-1]] if history else source.initial
            for level, chance in enumerate(law):
                value = ahead((*history, level))
                for _ in range(decisions):
                    value = np.roll((price + value).min(axis=1), -arrivals[level])
                total += chance * value
        return total

    return float(ahead(())[0])
