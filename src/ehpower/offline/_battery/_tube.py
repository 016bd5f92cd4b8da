"""The taut string in a tube: the one schedule that is best for every convex cost.

The tube's top is the cumulative harvest (battery empty), and its floor lies one capacity lower (full).
"""

import numpy as np

from ehpower._support.checks import Floats, Ints
from ehpower._support.compute import kernel
from ehpower.offline._battery._batch import HarvestBatch, settle
from ehpower.offline._plan import Runs

# A point of the string: its block, the tube's top there, the rounding error of that top, and its depth below
# the top. So a burst of harvest costs what follows it no digits. Last comes the slope that leads to it.
_BLOCK, _TOP, _ERROR, _DEPTH, _SLOPE = range(5)
_DWARFS = 1e13  # a rise of this many capacities stays in its own piece, and need not enter the sums


@kernel
def _pull(offsets: Ints, width: Ints, rise: Floats, depth: Floats, chains: Floats, level: Floats) -> None:
    """The funnel algorithm. From the last fixed point, `chains[0]` is the shortest path to the newest top
    and `chains[1]` to the newest floor. Each starts with that point, at `head`.
    """
    for row in range(offsets.size - 1):
        piece, stop = offsets[row], offsets[row + 1]
        block, top, error, done = 0.0, 0.0, 0.0, 0.0
        head, tail, other_head, other_tail = 0, 0, 0, 0
        for column in range(_SLOPE):
            chains[0, 0, column] = chains[1, 0, column] = 0.0
        for index in range(piece, stop):
            total = top + rise[index]
            error += (top - (total - (total - top))) + (rise[index] - (total - top))  # Knuth's two-sum
            block, top = block + width[index], total
            for side in range(2):  # add the new top to its chain, then the new floor to the other
                sign, other = 1 - 2 * side, 1 - side
                drop = depth[index] * side if index + 1 < stop else 0.0
                while True:
                    span = block - chains[side, tail, _BLOCK]
                    climb = top - chains[side, tail, _TOP] + (error - chains[side, tail, _ERROR])
                    climb += chains[side, tail, _DEPTH] - drop
                    if tail > head:
                        if sign * (climb - chains[side, tail, _SLOPE] * span) > 0:
                            break
                        tail -= 1  # the chain no longer bends there
                        continue
                    if other_head == other_tail or chains[other, other_head + 1, _BLOCK] == block:
                        break
                    slope = chains[other, other_head + 1, _SLOPE]
                    if sign * (climb - slope * span) >= 0:
                        break
                    other_head += 1  # the straight line would cross the other chain: fix its first corner
                    for column in range(_SLOPE):
                        chains[side, head, column] = chains[other, other_head, column]
                    while done < chains[other, other_head, _BLOCK]:
                        level[piece], done, piece = max(slope, 0.0), done + width[piece], piece + 1
                tail += 1
                chains[side, tail, _BLOCK], chains[side, tail, _TOP], chains[side, tail, _ERROR] = (
                    block,
                    top,
                    error,
                )
                chains[side, tail, _DEPTH], chains[side, tail, _SLOPE] = drop, climb / span
                head, tail, other_head, other_tail = other_head, other_tail, head, tail
        for place in range(head + 1, tail + 1):  # the string ends along the top's chain
            while done < chains[0, place, _BLOCK]:
                level[piece], done, piece = max(chains[0, place, _SLOPE], 0.0), done + width[piece], piece + 1


def _levels(offsets: Ints, width: Ints, rise: Floats, depth: Floats, capacity: float) -> Floats:
    """The string's slope on each piece of a tube, in O(pieces). Over a piece of `width` blocks the top
    climbs by `rise`, and at its end the floor is `depth` ≤ `capacity` below. The string ends at the top."""
    level, counted = np.empty(rise.size), np.minimum(rise, _DWARFS * capacity)
    _pull(offsets, width, counted, depth, np.empty((2, np.diff(offsets).max() + 1, 5)), level)
    return level if rise.max() <= _DWARFS * capacity else level + (rise - counted) / width


def string(batch: HarvestBatch) -> Runs:
    """The string, with one run for each period."""
    paths, periods = batch.harvest.shape
    rise = batch.harvest * batch.blocks
    rise[:, 0] += batch.stored
    offsets, width = np.arange(paths + 1) * periods, np.full(rise.size, batch.blocks)
    depth = np.full(rise.size, batch.capacity)
    return Runs(offsets, _levels(offsets, width, rise.ravel(), depth, batch.capacity), width)


def polish(batch: HarvestBatch, runs: Runs) -> Runs:
    """Even out, in place, the runs at P_b or more, as far as the battery and the other runs allow.

    F is convex there, so this never adds outage. No run may be empty or cross the end of a period.
    """
    battery, _ = settle(batch, runs)
    free = runs.power >= batch.channel.p_b
    index = np.flatnonzero(free)
    if index.size == 0:
        return runs
    # Energy moved across a free run's end shifts the battery until the next free run, or the row's end.
    cuts = free.copy()
    cuts[runs.offsets[:-1]] = True
    starts = np.flatnonzero(cuts)
    spare = np.minimum.reduceat(battery, starts)[free[starts]]
    room = batch.capacity - np.maximum.reduceat(battery, starts)[free[starts]]
    offsets = np.searchsorted(index, runs.offsets)
    before = np.append(0.0, spare)
    before[offsets] = 0
    width = runs.count[index]
    rise = runs.power[index] * width + (spare - before[:-1])
    runs.power[index] = _levels(offsets, width, rise, spare + room, batch.capacity)
    settle(batch, runs)
    return runs
