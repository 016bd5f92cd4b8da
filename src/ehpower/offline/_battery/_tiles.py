"""A small battery and long periods, where there are too many blocks to search one by one.

Each period is cut into equal tiles, and one tile of each harvest rate is solved twice. Its plan from an
empty battery can be repeated, and its bound from a full one holds for every copy. They differ by about
the worth of one charge, which a long tile makes small.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ehpower._support.checks import Floats, Ints
from ehpower.fading import Fading
from ehpower.offline._battery._batch import HarvestBatch, settle, take
from ehpower.offline._battery._bursts import MAX_RUNS
from ehpower.offline._plan import Runs, Solution

MAX_BLOCKS = 4 * 10**6  # in the distinct tiles of one row
_MIN_BLOCKS = 100  # in a period
_SEARCH_SHARE = 0.8  # of a tile's allowance, for each of its two searches


def helps(batch: HarvestBatch, gap: float) -> bool:
    """Whether one charge a period is worth less than `gap`. From P_a up, the envelope is as tight."""
    channel = batch.channel
    worth = channel.efficiency * batch.capacity
    return batch.blocks >= _MIN_BLOCKS and batch.capacity < channel.p_a and worth < gap * batch.blocks


def _envelope(channel: Fading, power: Floats) -> Floats:
    return channel.envelope(power, channel.raw_outage(power))


def _tile_length(blocks: int, wanted: float) -> int:
    """Of the lengths from `wanted` to twice that, the one that leaves the fewest of `blocks` over."""
    shortest = min(math.ceil(wanted), blocks)
    lengths = np.arange(shortest, min(2 * shortest, blocks) + 1)
    return blocks if lengths[-1] == blocks else int(lengths[np.argmin(blocks % lengths)])


def _lay_tiles(periods: Runs, tiles: Runs, tile_of: Ints, low: NDArray[np.bool_], copies: int) -> Runs:
    """Put `copies` of its tile before the one run of each `low` period."""
    count = low.size
    repeats = np.column_stack([low * copies, np.ones(count, np.int64)])
    source = np.column_stack([np.zeros(count, np.int64), np.arange(count)])
    source[low, 0] = count + tile_of
    return take(Runs.join([periods, tiles]), np.repeat(source.ravel(), repeats.ravel()))


def tiled(
    batch: HarvestBatch, tolerance: float, solve: Callable[[HarvestBatch, float], Solution]
) -> Solution | None:
    """A plan and a bound for a single row, or None if the plan would have too many runs."""
    channel, (rates,), blocks, capacity, _ = batch
    low = (rates > 0) & (rates < channel.p_a)
    # The other periods spend what arrives. They are bounded as if each began full, and each dark spell.
    charged = np.append(True, (rates[1:] > 0) | (rates[:-1] > 0))
    bound = _envelope(channel, rates + charged * (capacity / blocks))
    runs = Runs(np.arange(rates.size + 1), rates.copy(), np.full(rates.size, blocks))

    if low.any():
        distinct, tile_of = np.unique(rates[low], return_inverse=True)
        # The low periods share half the tolerance. Their share is rounded so that tables of F are reused.
        allowed = tolerance / 2 ** math.ceil(math.log2(low.mean())) / 2
        charge_worth = channel.efficiency * capacity
        length = _tile_length(blocks, min(charge_worth / allowed, MAX_BLOCKS / distinct.size / 2))
        copies, rest = divmod(blocks, length)
        allowed = max(allowed, charge_worth / length / 2)  # a finer search would not show

        empty = HarvestBatch(channel, distinct[:, None], length, capacity, np.zeros(distinct.size))
        plans = solve(empty, allowed * _SEARCH_SHARE).runs
        if copies * float(np.diff(plans.offsets)[tile_of].sum()) > MAX_RUNS:
            return None
        full = empty._replace(stored=empty.stored + capacity)
        tile_bound = solve(full, allowed * _SEARCH_SHARE).lower_bound[tile_of]
        rest_bound = _envelope(channel, rates[low] + capacity / max(rest, 1))
        bound[low] = (copies * length * tile_bound + rest * rest_bound) / blocks

        runs.count[low] = rest  # after its tiles, a low period spends what arrives
        runs = _lay_tiles(runs, plans, tile_of, low, copies)

    runs = runs._replace(offsets=np.array([0, runs.power.size]))
    settle(batch, runs)
    return Solution(runs, batch.outage(runs), bound.mean(keepdims=True))
