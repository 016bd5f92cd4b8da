"""Power allocation when the whole harvest is known in advance: the paper's problem (P1).

Over N periods of M `blocks` each, with `harvest` Q_i arriving in each block of period i, choose the
powers that minimise the mean outage and never spend energy before it arrives. `harvest` is one rate
a period, or an array (paths, periods) whose rows are solved separately.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ehpower import _checks
from ehpower._checks import Floats
from ehpower._compute import map_rows
from ehpower.fading._base import Fading, require_channel
from ehpower.offline import _exact, _string
from ehpower.offline._plan import Plan, Runs, Solution

__all__ = ["Plan", "limit", "on_off", "optimal", "uniform"]

_CHUNK = 2**17  # harvest values solved at a time, so that the work stays in cache


def _solve(
    solver: Callable[[Fading, Floats, int], Solution], channel: Fading, harvest: Any, blocks: Any
) -> Plan:
    require_channel(channel)
    rates = _checks.harvest(harvest)
    rows = np.atleast_2d(rates)
    count = _checks.blocks(blocks, rows.shape[1])
    parts = map_rows(lambda part: solver(channel, rows[part], count), len(rows), _CHUNK // rows.shape[1])
    outage = np.concatenate([part.outage for part in parts])
    bound = np.concatenate([part.lower_bound for part in parts])
    bound = np.where(
        bound <= outage * (1 + 1e-12), np.minimum(bound, outage), bound
    )  # equal but for rounding
    runs, shape = Runs.join([part.runs for part in parts]), (*rates.shape, count)
    if rates.ndim == 1:
        return Plan(float(outage[0]), float(bound[0]), True, runs, shape)
    return Plan(outage, bound, np.ones(len(rows), bool), runs, shape)


def optimal(channel: Fading, harvest: ArrayLike, blocks: int = 1) -> Plan:
    """The global optimum, in time O(N) whatever M is. Its `lower_bound` is `limit`."""
    return _solve(_exact.optimal, channel, harvest, blocks)


def on_off(channel: Fading, harvest: ArrayLike, blocks: int = 1) -> Plan:
    """The paper's on-off scheme (N = 1) and Algorithm III.

    A stretch of the taut string below P_a is silent first, then spends its energy evenly over as many
    blocks as get P_a or more, or in its last block if none does.
    """
    return _solve(_string.on_off, channel, harvest, blocks)


def uniform(channel: Fading, harvest: ArrayLike, blocks: int = 1) -> Plan:
    """Power as even as causality allows (the taut string): optimal if F is convex, as for Type A."""
    return _solve(_string.uniform, channel, harvest, blocks)


def limit(channel: Fading, harvest: ArrayLike) -> Any:
    """The least outage as M → ∞: a float, or an array with one entry for each path."""
    return uniform(channel, harvest).lower_bound
