"""Random harvest: a finite Markov chain of harvest rates, one a period."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ehpower._support import checks
from ehpower._support.checks import Floats, Ints
from ehpower._support.decimals import widened

if TYPE_CHECKING:
    from ehpower.traces import Trace

MAX_SAMPLE = 10**9  # values in one call: 8 GB
MAX_LEVELS = 1000
_CHUNK = 2**20  # values drawn at a time
_K_MEANS_ROUNDS = 500  # the most; it stops once no reading changes its level
_DRIFT = 0.05  # the share by which a fitted chain's long-run mean may miss the readings'


def uniform_draws(stream: np.random.PCG64, shape: tuple[int, ...]) -> Floats:
    """Numbers in [0, 1). NumPy keeps PCG64's raw stream stable; Generator's methods may change."""
    return (stream.random_raw(shape) >> 11) * 2.0**-53


def _law(name: str, values: ArrayLike, size: int, rounding: float = 0) -> Floats:
    """`rounding` is the epsilon of the type that `values` had, if they have been widened already."""
    law = checks.non_negative(name, values, (1,), "a list of probabilities")
    if law.size != size:
        raise ValueError(f"{name} must have one entry for each of the {size} levels, got {law.size}")
    if abs(law.sum() - 1) > max(1e-9, 4 * rounding, 4 * widened(values)[1]):
        raise ValueError(f"{name} must sum to 1, got {law.tolist()}, which sums to {law.sum():.12g}")
    return law / law.sum()


def _levels(values: ArrayLike) -> Floats:
    levels = checks.non_negative("levels", values, (1,), "a list of harvest rates")
    if levels.size > MAX_LEVELS:
        raise ValueError(f"levels must number at most {MAX_LEVELS}, got {levels.size}")
    return levels + 0.0  # a copy, in which −0 is 0


def _stationary(transition: Floats) -> Floats:
    """The law that one step of the chain leaves as it is."""
    size = len(transition)
    if (transition == transition[0]).all():
        return transition[0].copy()
    equations = np.vstack([transition.T - np.eye(size), np.ones(size)])
    law, _, rank, _ = np.linalg.lstsq(equations, np.append(np.zeros(size), 1), rcond=1e-13)
    if rank < size:
        raise ValueError(f"transition {transition.tolist()} has more than one stationary law; give initial")
    law = np.where(law > 1e-15, law, 0)  # less is the solver's rounding
    return law / law.sum()


def _nearest(levels: Floats, harvest: Floats) -> Ints:
    order = np.argsort(levels, kind="stable")
    return order[np.searchsorted((levels[order][1:] + levels[order][:-1]) / 2, harvest)]


def _skewed_by_ends(levels: Floats, moves: Floats, visits: Ints, periods: int) -> bool:
    """Whether the chain of these counted `moves` would, in the long run, not behave as the readings did.

    A record's last stay has no exit to count, so the levels that it ends in hold the chain too long, or
    for good.
    """
    from scipy.sparse.csgraph import connected_components

    count, classes = connected_components(moves, connection="strong")
    if moves[classes[:, None] != classes].any():  # a move with no way back
        return True
    share, long_run = visits / visits.sum(), 0.0
    for members in classes == np.arange(count)[:, None]:
        within = moves[members][:, members]
        law = _stationary(within / within.sum(axis=1, keepdims=True))
        long_run += share[members].sum() * (law @ levels[members])
    # Leaving out one reading of each row can move the mean by the second amount, and is no fault.
    mean = share @ levels
    return bool(abs(long_run - mean) > max(_DRIFT * mean, np.ptp(levels) / periods))


def _k_means(readings: Floats, count: int) -> tuple[Floats, Ints]:
    """At most `count` rising levels, each the mean of the readings nearest to it, and the readings' own."""
    levels = np.unique(readings)
    if levels.size > count:
        levels = np.quantile(levels, np.linspace(0, 1, count))
    states = np.empty(0, np.int64)
    for _ in range(_K_MEANS_ROUNDS):
        previous = states
        _, states = np.unique(_nearest(levels, readings), return_inverse=True)  # drops the unused levels
        visits = np.bincount(states)
        lowest = np.full(visits.size, np.inf)  # averaging around it keeps a repeated reading exact
        np.minimum.at(lowest, states, readings)
        levels = lowest + np.bincount(states, readings - lowest[states]) / visits
        if np.array_equal(states, previous):
            break
    return levels, states


def _edges(laws: Floats) -> Floats:
    """For each law, a column of the points that cut [0, 1) into one piece for each level."""
    edges = np.cumsum(laws, axis=1)
    return (edges / edges[:, -1:])[:, :-1].T


def _walk(edges: Floats, draws: Floats) -> Ints:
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


class MarkovHarvest:
    """A random source of harvest: a finite Markov chain of rates, one a period.

    Parameters
    ----------
    levels : array_like of shape (levels,)
        The harvest rates (Q), in units of the noise power. At most 1,000.
    transition : array_like of shape (levels, levels)
        ``transition[i][j]`` is the chance of going from level i to level j.
    initial : array_like of shape (levels,), optional
        The law of the first period. By default it is the stationary law.

    Attributes
    ----------
    levels, transition, initial : ndarray
        The three, checked and read-only.

    Raises
    ------
    ValueError
        If a level is negative, a law does not sum to 1, the shapes differ, or `initial` is left out of a
        chain that has several stationary laws.

    Examples
    --------
    >>> import ehpower as eh
    >>> bursty = eh.MarkovHarvest([0, 2], [[0.9, 0.1], [0.3, 0.7]])
    >>> bursty.initial.round(2).tolist()
    [0.75, 0.25]
    """

    def __init__(self, levels: ArrayLike, transition: ArrayLike, initial: ArrayLike | None = None) -> None:
        self.levels = _levels(levels)
        size = self.levels.size
        matrix = checks.non_negative("transition", transition, (2,), f"a {size} × {size} matrix")
        if matrix.shape != (size, size):
            raise ValueError(f"transition must be {size} × {size}, as levels are, got shape {matrix.shape}")
        rounding = widened(transition)[1]
        self.transition = np.array(
            [_law(f"transition row {i}", row, size, rounding) for i, row in enumerate(matrix)]
        )
        self.initial = _stationary(self.transition) if initial is None else _law("initial", initial, size)
        for array in (self.levels, self.transition, self.initial):
            array.flags.writeable = False

    def __repr__(self) -> str:
        return f"MarkovHarvest({self.levels.tolist()}, {self.transition.tolist()}, {self.initial.tolist()})"

    @classmethod
    def iid(cls, levels: ArrayLike, probabilities: ArrayLike | None = None) -> "MarkovHarvest":
        """A source whose periods are independent.

        Parameters
        ----------
        levels : array_like of shape (levels,)
            The harvest rates, in units of the noise power.
        probabilities : array_like of shape (levels,), optional
            The chance of each. By default they are equally likely.

        Returns
        -------
        MarkovHarvest

        Raises
        ------
        ValueError
            If a level is negative, or `probabilities` is not a law over the levels.

        Examples
        --------
        >>> import ehpower as eh
        >>> eh.MarkovHarvest.iid([0, 1], [0.25, 0.75]).transition.tolist()
        [[0.25, 0.75], [0.25, 0.75]]
        """
        size = _levels(levels).size
        law = np.full(size, 1 / size) if probabilities is None else _law("probabilities", probabilities, size)
        return cls(levels, np.tile(law, (size, 1)))

    @classmethod
    def fit(cls, harvest: "ArrayLike | Trace", levels: int = 6) -> "MarkovHarvest":
        """Estimate a source from measured harvest.

        Each level is the mean of the readings nearest to it (k-means), so the mean harvest is kept.
        Transitions are counted frequencies. `initial` is the share of time at each level, which also
        serves as the row of a level that is never left.

        Where the record happens to end can trap that chain in some of its levels, or move its long-run
        mean by over 5%. Each row is then counted as a loop, with its first reading after its last, which
        makes `initial` stationary: samples of any length have the readings' mean.

        Parameters
        ----------
        harvest : Trace or array_like of shape (periods,) or (stretches, periods)
            Harvest rates. No transition is counted from one row to the next.
        levels : int, default 6
            The most levels that the source may have, up to 1,000.

        Returns
        -------
        MarkovHarvest

        Raises
        ------
        ValueError
            If a rate is negative or not finite, or there are fewer than 2 periods.

        Examples
        --------
        >>> import ehpower as eh
        >>> source = eh.MarkovHarvest.fit([0, 0, 1, 1, 0, 1])
        >>> source.levels.tolist(), source.transition.round(2).tolist()
        ([0.0, 1.0], [[0.33, 0.67], [0.5, 0.5]])
        """
        rows = np.atleast_2d(checks.harvest(harvest))
        count = checks.whole("levels", checks.real("levels", levels, 1, MAX_LEVELS))
        periods = rows.shape[1]
        if periods < 2:
            raise ValueError(f"harvest must have at least 2 periods to show a transition, got {periods}")
        rates, states = _k_means(rows.ravel(), count)
        visits, states = np.bincount(states), states.reshape(rows.shape)

        moves = np.zeros((rates.size, rates.size))
        np.add.at(moves, (states[:, :-1], states[:, 1:]), 1)
        looped = moves.copy()
        np.add.at(looped, (states[:, -1], states[:, 0]), 1)
        never_left = moves.sum(axis=1) == 0
        moves[never_left] = visits
        if _skewed_by_ends(rates, moves, visits, periods):
            moves = looped
        return cls(rates, moves / moves.sum(axis=1, keepdims=True), visits / visits.sum())

    def sample(self, paths: int, periods: int, seed: int | Sequence[int] = 0) -> Floats:
        """Draw paths of harvest.

        A seed gives the same paths on every machine and with every release of NumPy. Asking for more paths
        keeps the earlier ones.

        Parameters
        ----------
        paths : int
            How many to draw.
        periods : int
            The length of each (N).
        seed : int or sequence of int, default 0
            Whole numbers, 0 or more.

        Returns
        -------
        ndarray of shape (paths, periods)
            Harvest rates.

        Raises
        ------
        ValueError
            If an argument is not a whole number, or `paths` × `periods` is above 10⁹.

        Examples
        --------
        >>> import ehpower as eh
        >>> eh.MarkovHarvest.iid([0, 1, 2]).sample(paths=2, periods=4, seed=0).tolist()
        [[1.0, 0.0, 0.0, 0.0], [2.0, 2.0, 1.0, 2.0]]
        """
        paths, periods = checks.whole("paths", paths), checks.whole("periods", periods)
        if paths * periods > MAX_SAMPLE:
            raise ValueError(
                f"paths × periods must be at most {MAX_SAMPLE:g} in one call, got {paths} × {periods} "
                f"({paths * periods * 8e-9:.0f} GB); sample in parts with different seeds"
            )
        words = seed if isinstance(seed, list | tuple) else [seed]
        stream = np.random.PCG64([checks.whole("seed", word, low=0) for word in words])
        edges = _edges(np.vstack([self.transition, self.initial]))
        harvest = np.empty((paths, periods))
        chunk = max(_CHUNK // periods, 1)
        for start in range(0, paths, chunk):
            part = harvest[start : start + chunk]
            part[:] = self.levels[_walk(edges, uniform_draws(stream, part.shape))]
        return harvest

    def state(self, harvest: Floats) -> Ints:
        """The index of the level nearest to each harvest rate."""
        return _nearest(self.levels, harvest)

    def forecast(self, periods: int) -> Floats:
        """E[Q in j periods | level now] for j = 0 … periods − 1, of shape (levels, periods)."""
        means = [self.levels]
        for _ in range(periods - 1):
            means.append((self.transition * means[-1]).sum(axis=1))
        return np.column_stack(means)


def require_observable(source: object) -> None:
    """A policy sees the harvest, not the chain's state, so the one must tell the other."""
    if not isinstance(source, MarkovHarvest):
        raise ValueError(f"source must be a MarkovHarvest, got {source!r:.80}")
    alike = source.transition[source.state(source.levels)]
    hidden = np.flatnonzero((alike != source.transition).any(axis=1))
    if hidden.size:
        raise ValueError(
            f"levels with different transition rows must differ, got {source.levels[hidden[0]]} more than"
            " once"
        )
