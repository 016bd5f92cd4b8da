"""The most that a grid can cost the paper's transmitter, as a share of the outage, known without solving.

Take the best policy on a real battery. Shrink its powers by the share that rounding takes from the levels
and the capacity, so that the rounded problem can pay for them. Then add one random offset of under a step
to its running total of energy spent, and round that total down. This stays feasible, and each power lands
on one of its two neighbours on the grid, with the right mean. So the block's expected outage is the chord
of F between those neighbours. The program does at least as well, and therefore loses no more than the
largest ratio of that chord to F at the original power.
"""

import math

import numpy as np

from ehpower._support.checks import Floats
from ehpower.online._problem import OnlineProblem
from ehpower.online._rounding import remainder
from ehpower.online.excess import NEGLIGIBLE_OUTAGE

# The ratio changes slowly from cell to cell, so it is sampled: in so many cells, at these places in each.
_CELLS = 150
_PLACES = np.array([[0.0], [0.25], [0.5], [0.75]])


def guaranteed_share(problem: OnlineProblem, step: float) -> float:
    """A bound on `expected_outage` over its converged value, less 1. It is inf where none is known."""
    if not problem.device.ideal or problem.span > 1:
        return math.inf
    kept = 1 - _share_lost_to_rounding(problem, step)
    if kept <= 0:
        return math.inf

    cells = _sampled_cells(problem, step, kept)
    outage = problem.channel.raw_outage
    chord = (1 - _PLACES) * outage(cells * step) + _PLACES * outage((cells + 1) * step)
    original = outage((cells + _PLACES) * step / kept)
    return max(float((chord / (original + NEGLIGIBLE_OUTAGE)).max()) - 1, 0.0)


def _share_lost_to_rounding(problem: OnlineProblem, step: float) -> float:
    energies = np.append(problem.source.levels, problem.capacity)
    energies = energies[(energies > 0) & (energies < math.inf)]
    return float((remainder(energies, step) / energies).max(initial=0.0))


def _sampled_cells(problem: OnlineProblem, step: float, kept: float) -> Floats:
    """Cells of the grid, by their lower ends in steps, that span the powers which the best policy uses."""
    channel, lowest_level = problem.channel, float(problem.source.levels.min())
    # If no level is under P_a, the problem is convex, and it never pays to spend less than the lowest.
    lowest = lowest_level if lowest_level >= channel.p_a else 0.0
    highest = problem.peak_harvest * problem.total_blocks
    first, last = math.floor(lowest * kept / step), math.floor(highest / step)
    spread = (first + 1) * ((last + 1) / (first + 1)) ** np.linspace(0, 1, _CELLS) - 1
    # A steep F does all its bending near the thresholds, which the others might miss.
    bends = np.array([channel.p_b, channel.p_a]) * kept / step
    return np.clip(np.floor(np.append(spread, bends)), first, last)
