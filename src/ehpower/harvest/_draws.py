"""From a seed to the levels of a path, in a way that no release of NumPy changes."""

from collections.abc import Sequence

import numpy as np

from ehpower._support import checks
from ehpower._support.checks import Floats, Ints


def stream_of(seed: int | Sequence[int]) -> np.random.PCG64:
    words = seed if isinstance(seed, list | tuple) else [seed]
    return np.random.PCG64([checks.whole("seed", word, low=0) for word in words])


def uniform_draws(stream: np.random.PCG64, shape: tuple[int, ...]) -> Floats:
    """Numbers in [0, 1). NumPy keeps PCG64's raw stream stable; Generator's methods may change."""
    return (stream.random_raw(shape) >> 11) * 2.0**-53


def edges_of(laws: Floats) -> Floats:
    """For each law, a column of the points that cut [0, 1) into one piece for each level."""
    edges = np.cumsum(laws, axis=1)
    return (edges / edges[:, -1:])[:, :-1].T


def walk(edges: Floats, draws: Floats) -> Ints:
    """The level in each period of each path, from one uniform draw for each.

    `edges` has a column for each level, and a last one for the first period.
    """
    if (edges == edges[:, :1]).all():  # independent periods need no loop over time
        return sum((draws >= edge for edge in edges[:, 0]), np.zeros(draws.shape, np.int64))
    paths, periods = draws.shape
    by_period, state = np.empty((periods, paths), np.int64), np.full(paths, edges.shape[1] - 1)
    for period in range(periods):
        state = (draws[:, period] >= edges[:, state]).sum(axis=0, out=by_period[period])
    return by_period.T
