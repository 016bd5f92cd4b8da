"""The taut string in a tube: the one schedule that is best for every convex cost.

The tube's top is the cumulative harvest (battery empty), and its floor lies one capacity lower (full).
"""

import numpy as np

from ehpower._checks import Floats, Ints
from ehpower._compute import kernel
from ehpower.offline._battery._problem import Problem, settle
from ehpower.offline._plan import Runs


@kernel
def _slope(knots: Floats, start: int, stop: int) -> float:
    """Point 2k is the top of knot k and 2k + 1 its floor."""
    a, b = start >> 1, stop >> 1
    drop = knots[a, 3] * (start & 1) - knots[b, 3] * (stop & 1)
    return (knots[b, 1] - knots[a, 1] + (knots[b, 2] - knots[a, 2]) + drop) / (knots[b, 0] - knots[a, 0])


@kernel
def _pull(
    offsets: Ints, width: Ints, rise: Floats, depth: Floats, knots: Floats, chains: Ints, level: Floats
) -> None:
    """The funnel algorithm. From the last fixed point, chain 0 is the shortest path to the newest top
    and chain 1 to the newest floor; `chains[side, :2]` holds where each begins and ends.

    A knot is (block, top, the rounding error of top, depth), so a burst of harvest costs what follows
    it no digits.
    """
    for row in range(offsets.size - 1):
        first, size = offsets[row], offsets[row + 1] - offsets[row]
        apex = 0
        chains[0, 0] = chains[0, 1] = chains[1, 0] = chains[1, 1] = 2
        for knot in range(1, size + 1):
            top, step = knots[knot - 1, 1], rise[first + knot - 1]
            total = top + step
            knots[knot, 0] = knots[knot - 1, 0] + width[first + knot - 1]
            knots[knot, 1] = total
            knots[knot, 2] = knots[knot - 1, 2] + ((top - (total - (total - top))) + (step - (total - top)))
            knots[knot, 3] = depth[first + knot - 1] if knot < size else 0.0
            for side in range(2):
                point, sign, other = 2 * knot + side, 1 - 2 * side, 1 - side
                head, tail = chains[side, 0], chains[side, 1]
                while tail > head:
                    last = chains[side, tail - 1]
                    before = chains[side, tail - 2] if tail - 1 > head else apex
                    if sign * (_slope(knots, before, last) - _slope(knots, last, point)) < 0:
                        break
                    tail -= 1
                while tail == head and chains[other, 0] < chains[other, 1]:
                    corner = chains[other, chains[other, 0]]
                    slope = _slope(knots, apex, corner)
                    if corner >> 1 == knot or sign * (_slope(knots, apex, point) - slope) >= 0:
                        break
                    for index in range(apex >> 1, corner >> 1):
                        level[first + index] = max(slope, 0.0)
                    apex = corner
                    chains[other, 0] += 1
                chains[side, tail] = point
                chains[side, 1] = tail + 1
        for place in range(chains[0, 0], chains[0, 1]):
            corner = chains[0, place]
            for index in range(apex >> 1, corner >> 1):
                level[first + index] = max(_slope(knots, apex, corner), 0.0)
            apex = corner


def _levels(offsets: Ints, width: Ints, rise: Floats, depth: Floats) -> Floats:
    """The string's slope on each piece of a tube, in O(pieces). Over a piece of `width` blocks the top
    climbs by `rise`, and at its end the floor is `depth` below. The string ends at the top."""
    longest = int(np.diff(offsets).max())
    knots, chains = np.zeros((longest + 1, 4)), np.empty((2, longest + 3), np.int64)
    level = np.empty(rise.size)
    _pull(offsets, width, rise, depth, knots, chains, level)
    return level


def string(problem: Problem) -> Runs:
    """The string, with one run for each period."""
    paths, periods = problem.harvest.shape
    rise = problem.harvest * problem.blocks
    rise[:, 0] += problem.stored
    offsets, width = np.arange(paths + 1) * periods, np.full(rise.size, problem.blocks)
    return Runs(offsets, _levels(offsets, width, rise.ravel(), np.full(rise.size, problem.capacity)), width)


def polish(problem: Problem, runs: Runs) -> Runs:
    """Even out, in place, the runs at P_b or more, as far as the battery and the other runs allow.

    F is convex there, so this never adds outage. No run may be empty or cross the end of a period.
    """
    battery, _ = settle(problem, runs)
    free = runs.power >= problem.channel.p_b
    index = np.flatnonzero(free)
    if index.size == 0:
        return runs
    # Energy moved across a free run's end shifts the battery until the next free run, or the row's end.
    cuts = free.copy()
    cuts[runs.offsets[:-1]] = True
    starts = np.flatnonzero(cuts)
    spare = np.minimum.reduceat(battery, starts)[free[starts]]
    room = problem.capacity - np.maximum.reduceat(battery, starts)[free[starts]]
    offsets = np.searchsorted(index, runs.offsets)
    before = np.append(0.0, spare)
    before[offsets] = 0
    width = runs.count[index]
    rise = runs.power[index] * width + (spare - before[:-1])
    runs.power[index] = _levels(offsets, width, rise, spare + room)
    settle(problem, runs)
    return runs
