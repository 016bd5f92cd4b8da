"""A lower bound for a battery too small to reach P_a, by putting a price on energy in each period."""

import numpy as np

from ehpower._support.checks import Floats
from ehpower.offline._battery._batch import HarvestBatch


def priced_bound(batch: HarvestBatch) -> Floats:
    """No block can have more than capacity + harvest, which caps the successes that energy buys.

    In each period F lies above a line of slope −price: the chord from (0, 1) to that peak or to P_a,
    or the tangent at a harvest rate above P_a. Spending what arrives costs the line's value there, and
    carrying energy gains at most one charge times each rise in price.
    """
    channel, harvest, blocks, capacity, stored = batch
    peak = np.minimum(harvest + capacity, channel.p_a)
    price = channel.success(peak) / peak
    line = 1 - price * harvest
    high = harvest > channel.p_a
    with np.errstate(all="ignore"):
        price[high] = np.exp(channel.log_steepness(harvest[high]))
    line[high] = channel.raw_outage(harvest[high])
    gain = price[:, 0] * stored + capacity * np.maximum(np.diff(price), 0).sum(axis=1)
    return np.fmax(line.mean(axis=1) - gain / (harvest.shape[1] * blocks), 0)
