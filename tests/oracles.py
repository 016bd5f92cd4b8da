"""Slow, plain solvers that share no code or structure with the library's, and the channels to try."""

import functools

import numpy as np
from scipy import stats

import ehpower as eh

WEIBULL = eh.Weibull(beta=8, rate=3)
BURR = eh.CustomFading(gain=stats.burr12(12, 0.1), rate=1)
CHANNELS = [
    WEIBULL,
    eh.Weibull(beta=1, rate=0.5, unit_mean=True),
    eh.Weibull(beta=40, rate=1),
    eh.Rayleigh(rate=3),
    eh.Rician(k=5, rate=3),
    eh.Nakagami(m=3, rate=2),
    eh.DoubleRayleigh(rate=3),
    BURR,
    eh.CustomFading(gain=stats.lomax(1), rate=1),  # Type A
    eh.CustomFading(gain=stats.gamma(0.7, loc=1), rate=1),  # F is infinitely steep at P_b
    eh.CustomFading(gain=stats.pareto(3), rate=1),  # F has a corner, where it reaches 0
    eh.CustomFading(gain=stats.uniform(0, 2), rate=1),  # F is exactly 1 up to P_b
]


def grid_offline(channel, harvest, blocks, cells=150):
    """The least outage over all schedules whose cumulative spending lies on a grid."""
    arrived = np.cumsum(np.repeat(np.asarray(harvest, float), blocks))
    grid = np.union1d(np.linspace(0, arrived[-1], cells), arrived)
    power = grid[:, None] - grid[None, :]
    cost = np.where(power >= 0, channel.outage(np.abs(power)), np.inf)
    value = np.where(grid == 0, 0.0, np.inf)
    for limit in arrived:
        value = np.where(grid <= limit, (cost + value).min(axis=1), np.inf)
    return value.min() / arrived.size


def tree_online(channel, source, periods, blocks, step, capacity=np.inf):
    """The online optimum by recursion over every power in every block. Levels must be on the grid."""
    arrivals = [round(level / step) for level in source.levels]
    outage = functools.cache(lambda units: channel.outage(units * step))
    full = capacity / step

    @functools.cache
    def value(block, level, battery):
        if block == periods * blocks:
            return 0.0
        available = battery + arrivals[level]
        law = source.transition[level] if (block + 1) % blocks == 0 else np.eye(len(arrivals))[level]
        return min(
            outage(spend)
            + sum(
                p * value(block + 1, to, round(min(available - spend, full))) for to, p in enumerate(law) if p
            )
            for spend in range(available + 1)
        )

    return sum(p * value(0, level, 0) for level, p in enumerate(source.initial)) / (periods * blocks)


def is_causal(power, harvest):
    arrived = np.cumsum(np.repeat(np.asarray(harvest, float), power.shape[-1]))
    return (power >= 0).all() and (np.cumsum(power) <= arrived * (1 + 1e-12)).all()
