"""Random harvest: a finite Markov chain of harvest rates, one a period."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ehpower._support import checks
from ehpower._support.checks import Floats, Ints
from ehpower._support.decimals import widened
from ehpower.harvest._draws import edges_of, stream_of, walk
from ehpower.harvest._draws import uniform_draws as uniform_draws
from ehpower.harvest._fit import fitted_chain, nearest, stationary
from ehpower.harvest._importance import DRAWS_FOR_SPELL, Proposal

if TYPE_CHECKING:
    from ehpower.traces import Trace

MAX_SAMPLE = 10**9  # values in one call: 8 GB
MAX_LEVELS = 1000
_CHUNK = 2**20  # values drawn at a time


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


def _empty_sample(paths: int, periods: int) -> Floats:
    paths, periods = checks.whole("paths", paths), checks.whole("periods", periods)
    if paths * periods > MAX_SAMPLE:
        raise ValueError(
            f"paths × periods must be at most {MAX_SAMPLE:g} in one call, got {paths} × {periods} "
            f"({paths * periods * 8e-9:.0f} GB); sample in parts with different seeds"
        )
    return np.empty((paths, periods))


def _chunks(sample: Floats) -> list[slice]:
    """Its rows, some at a time. Draws go path by path, so the size of a chunk changes no result."""
    paths, periods = sample.shape
    size = max(_CHUNK // periods, 1)
    return [slice(start, start + size) for start in range(0, paths, size)]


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
        self.initial = stationary(self.transition) if initial is None else _law("initial", initial, size)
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
        return cls(*fitted_chain(rows, count))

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
        harvest, stream = _empty_sample(paths, periods), stream_of(seed)
        edges = edges_of(self._laws)
        for rows in _chunks(harvest):
            harvest[rows] = self.levels[walk(edges, uniform_draws(stream, harvest[rows].shape))]
        return harvest

    def importance_sample(
        self, paths: int, periods: int, seed: int | Sequence[int] = 0
    ) -> tuple[Floats, Floats]:
        """Draw paths in which spells of poor harvest are common, with weights that make up for it.

        Use it where most of the outage comes from paths so rare that `sample` would draw few of them, or
        none. A mean over these paths is right only with the weights: give them to `simulate`, or to
        `Simulation.of` for offline plans. Like `sample`, it depends on the seed alone, and asking for more
        paths keeps the earlier ones.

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
        harvest : ndarray of shape (paths, periods)
            Harvest rates.
        weights : ndarray of shape (paths,)
            Each path's probability under this source, over the probability with which it was drawn.

        Raises
        ------
        ValueError
            If an argument is not a whole number, or `paths` × `periods` is above 10⁹.

        Examples
        --------
        One period in 100,000 is dark, and a transmitter that stores nothing fails in just those.

        >>> import ehpower as eh
        >>> source = eh.MarkovHarvest.iid([0, 100], [1e-5, 1 - 1e-5])
        >>> greedy = eh.online.fixed_fraction(eh.Weibull(beta=8, rate=0.5), periods=20, fraction=1)
        >>> paths, weights = source.importance_sample(paths=50_000, periods=20)
        >>> f"{eh.simulate(greedy, paths, weights=weights).outage:.0e}"
        '1e-05'
        """
        harvest, stream = _empty_sample(paths, periods), stream_of(seed)
        paths, periods = harvest.shape
        proposal, weights = Proposal(self.levels, self._laws, periods), np.empty(paths)
        for rows in _chunks(harvest):
            draws = uniform_draws(stream, (weights[rows].size, DRAWS_FOR_SPELL + periods))
            states = proposal.walk(draws)
            harvest[rows], weights[rows] = self.levels[states], proposal.weights(states)
        return harvest, weights

    @property
    def _laws(self) -> Floats:
        """A row for the move from each level, and a last one for the first period."""
        return np.vstack([self.transition, self.initial])

    def state(self, harvest: Floats) -> Ints:
        """The index of the level nearest to each harvest rate."""
        return nearest(self.levels, harvest)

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
