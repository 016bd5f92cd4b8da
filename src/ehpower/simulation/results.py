"""What a simulation returns: a mean outage with its interval, and paired differences."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ehpower._support import checks
from ehpower._support.checks import Floats
from ehpower.offline import Plan
from ehpower.simulation.estimate import DIFFERENCE_SPAN, OUTAGE_SPAN, Moments


@dataclass(frozen=True)
class Difference:
    """How much more outage one run has than another on the same paths, from `Simulation.minus`.

    Attributes
    ----------
    mean : float
        The mean of the path-by-path difference in outage.
    interval : tuple of float
        Its 95% interval, (low, high).

    Examples
    --------
    >>> import ehpower as eh
    >>> channel = eh.Weibull(beta=8, rate=0.5)
    >>> paths = eh.MarkovHarvest.iid([0, 1, 2]).sample(paths=2000, periods=20)
    >>> run = eh.simulate(eh.online.fixed_fraction(channel, periods=20), paths)
    >>> loss = run.minus(eh.offline.optimal(channel, paths))
    >>> 0 < loss.interval[0] < loss.mean < loss.interval[1]
    True
    """

    mean: float
    interval: tuple[float, float]


@dataclass(frozen=True, eq=False)
class Simulation:
    """A policy's outage on sample paths of harvest, from `simulate`.

    Attributes
    ----------
    outage : float
        The mean over the paths.
    interval : tuple of float
        Student's 95% interval for it, (low, high). With one path it is (0, 1).
    per_path : ndarray of shape (paths,)
        The outage of each path: the mean of F over its blocks.
    brownouts : float
        The mean number of blocks in a path in which the store could not feed the sleep.

    Examples
    --------
    >>> import ehpower as eh
    >>> channel = eh.Weibull(beta=8, rate=0.5)
    >>> run = eh.simulate(eh.online.fixed_fraction(channel, periods=2, fraction=1), [[0, 9], [9, 9]])
    >>> run.per_path.round(3).tolist(), round(run.outage, 3)
    ([0.5, 0.0], 0.25)
    """

    outage: float
    interval: tuple[float, float]
    per_path: Floats = field(repr=False)
    brownouts: float = 0.0

    @classmethod
    def of(cls, per_path: Floats, brownouts: float = 0.0) -> "Simulation":
        """The summary of one outage for each path."""
        moments = Moments.of(per_path)
        return cls(moments.mean, moments.interval(OUTAGE_SPAN), per_path, brownouts)

    def minus(self, other: "Simulation | Plan | ArrayLike") -> Difference:
        """This run's outage less another's, path by path.

        What the paths have in common cancels, so the interval is far narrower than that of either run.

        Parameters
        ----------
        other : Simulation, Plan or array_like of shape (paths,)
            A run or an offline plan on the same paths, or one outage for each path.

        Returns
        -------
        Difference
            The mean difference and its paired 95% interval.

        Raises
        ------
        ValueError
            If `other` covers another number of paths.

        Examples
        --------
        >>> import ehpower as eh
        >>> channel = eh.Weibull(beta=8, rate=0.5)
        >>> paths = eh.MarkovHarvest.iid([0, 1, 2]).sample(paths=2000, periods=20)
        >>> mine = eh.simulate(eh.online.fixed_fraction(channel, periods=20), paths)
        >>> round(mine.minus(eh.offline.optimal(channel, paths)).mean, 2)
        0.12
        """
        if isinstance(other, Simulation):
            other = other.per_path
        elif isinstance(other, Plan):
            other = other.outage
        values = np.atleast_1d(checks.floats("other", other))
        if values.shape != self.per_path.shape:
            raise ValueError(
                f"other must cover the same {self.per_path.size} paths, got shape {values.shape}"
            )
        moments = Moments.of(self.per_path - values)
        return Difference(moments.mean, moments.interval(DIFFERENCE_SPAN))
