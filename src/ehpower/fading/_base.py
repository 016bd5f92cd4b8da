"""What every fading model shares: F, its thresholds, and the shape facts that the solvers use."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ehpower._support import checks
from ehpower._support.checks import Floats

MIN_RATE, MAX_RATE = 1e-12, 100.0
_HALVINGS = 64  # of a bracket's logarithm, which take any bracket down to the last digit
_FAR_ABOVE = 1e30  # times P_b: a power beyond every threshold


def boundary(is_below: Callable[[Floats], Any], low: ArrayLike, high: ArrayLike) -> Floats:
    """Where `is_below` turns false between two positive bounds, to the last digit, for whole arrays.

    It bisects a predicate rather than finding a root, so jumps and infinities in a density are fine.
    """
    lower, upper = np.broadcast_arrays(np.asarray(low, float), np.asarray(high, float))
    with np.errstate(all="ignore"):
        for _ in range(_HALVINGS):
            middle = np.sqrt(lower) * np.sqrt(upper)
            below = is_below(middle)
            lower, upper = np.where(below, middle, lower), np.where(below, upper, middle)
    return upper


def _shares_below_p_b() -> Floats:
    """Where `equal_slopes` looks, from 0 to just under 1: evenly, and finely near 0, where q is steep."""
    even = np.arange(1, 2048) / 2048
    near_zero = np.geomspace(1e-12, even[0], 128)[:-1]
    return np.concatenate([near_zero, even, [1 - 1e-5]])


class Fading(ABC):
    """A block-fading channel used at a fixed rate: the base class of every model.

    Power is in units of the noise power, so it is also the signal-to-noise ratio at a gain of 1.

    Attributes
    ----------
    rate : float
        The rate R of every block, in bit/s/Hz.
    p_a : float
        The power that buys the most successful blocks for each unit of energy; 0 if F is convex.
    p_b : float
        The power where F turns from concave to convex; 0 if F is convex.

    Examples
    --------
    >>> import ehpower as eh
    >>> channel = eh.Rayleigh(rate=3)
    >>> isinstance(channel, eh.Fading), channel.p_a, channel.p_b
    (True, 7.0, 3.5)
    """

    rate: float

    def __post_init__(self) -> None:
        checks.real("rate", checks.positive("rate", self.rate), MIN_RATE, MAX_RATE)
        for name, value in vars(self).items():
            vars(self)[name] = checks.plain(value)  # a float32 would drag every result down to its precision

    @abstractmethod
    def _cdf(self, gain: Floats) -> Floats:
        """Pr{|h|² < gain}, accurate in the lower tail, for gains from 0 to infinity."""

    @abstractmethod
    def _log_density(self, gain: Floats) -> Floats:
        """The log of the density of |h|²."""

    @property
    @abstractmethod
    def p_b(self) -> float:
        """The power where F turns from concave to convex; 0 for Type A."""

    @cached_property
    def p_a(self) -> float:
        """The power where the line from (0, 1) touches F; 0 for Type A."""
        if self.p_b == 0:
            return 0.0

        def gains_efficiency(power: Floats) -> Any:
            return power * np.exp(self.log_steepness(power)) > self.success(power)

        return float(boundary(gains_efficiency, self.p_b, self.p_b * _FAR_ABOVE))

    def use_thresholds(self, p_a: float, p_b: float) -> None:
        """Take P_a and P_b as they were computed before, in place of finding them again."""
        vars(self).update(p_a=p_a, p_b=p_b)  # fills the cached properties

    def outage(self, power: ArrayLike) -> Any:
        """The chance F that a block sent at `power` is lost.

        Parameters
        ----------
        power : float or array_like
            In units of the noise power. 0 is silence, which loses the block.

        Returns
        -------
        float or numpy.ndarray
            F, in the shape of `power`. It keeps its relative precision however small it is.

        Raises
        ------
        ValueError
            If a power is negative or not a number.

        Examples
        --------
        >>> import ehpower as eh
        >>> channel = eh.Rayleigh(rate=1)
        >>> channel.outage([0, 1, 10]).round(4)
        array([1.    , 0.6321, 0.0952])
        >>> print(f"{channel.outage(1e9):.6g}")
        1e-09
        """
        values = checks.floats("power", power)
        if values.size and not values.min() >= 0:
            raise ValueError(f"power must be 0 or more, got {values[~(values >= 0)].flat[0]}")
        outage = self.raw_outage(values)
        return outage if values.ndim else float(outage)

    @property
    def snr(self) -> float:
        """The signal-to-noise ratio that the rate needs, 2^R − 1."""
        return 2.0**self.rate - 1 if self.rate >= 0.5 else math.expm1(self.rate * math.log(2))

    def raw_outage(self, power: Floats) -> Floats:
        """F on an array that the caller has checked."""
        with np.errstate(all="ignore"):
            return self._cdf(self.snr / np.abs(power))  # abs, for −0.0

    def success(self, power: Floats) -> Floats:
        return 1 - self.raw_outage(power)

    def log_steepness(self, power: Floats) -> Floats:
        """log(−F′)."""
        gain = self.snr / power
        return 2 * np.log(gain) + self._log_density(gain) - math.log(self.snr)

    def envelope(self, power: Floats, outage: Floats) -> Floats:
        """The convex envelope of F at `power`, given F there: the line to P_a, then F."""
        if self.p_a == 0:
            return outage
        return np.where(power < self.p_a, 1 - self.efficiency * power, outage)

    @cached_property
    def efficiency(self) -> float:
        """Successful blocks for each unit of energy at P_a (Type B only)."""
        return float(self.success(np.array(self.p_a))) / self.p_a

    @cached_property
    def equal_slopes(self) -> tuple[Floats, Floats]:
        """Rising powers p < P_b, and for each the q > P_b where F has the same slope.

        An odd block strictly inside its range can be optimal only where p + q rises with p
        (docs/method.md). The table covers that stretch, and is empty if there is none.
        """
        if self.p_b == 0:
            return np.empty(0), np.empty(0)
        with np.errstate(all="ignore"):
            # Below `start` an odd block gains nothing. F′ cannot tell that: it may be infinite at P_b.
            start = boundary(lambda p: self.success(p) < 1e-15, self.p_b * 1e-15, self.p_b)
            low = np.unique(start + (self.p_b - start) * _shares_below_p_b())
            steepness = self.log_steepness(low)
        high = boundary(lambda q: self.log_steepness(q) > steepness, self.p_b, self.p_b * _FAR_ABOVE)
        rising = np.flatnonzero(np.diff(low + high) > 1e-11 * high[1:])
        if rising.size == 0:
            return np.empty(0), np.empty(0)
        low, high = np.append(low, self.p_b), np.append(high, high[-1])
        keep = slice(max(rising[0] - 1, 0), rising[-1] + 3)
        return low[keep].copy(), high[keep].copy()


def require_channel(channel: object) -> None:
    if not isinstance(channel, Fading):
        raise ValueError(
            f"channel must be a fading model such as Weibull(beta=8, rate=3), got {channel!r:.80}"
        )


def bisect_p_a(channel: Fading, tolerance: float = 1e-5, upper: float | None = None) -> float:
    """The paper's Algorithm I, as printed. Use `channel.p_a` for anything but studying it.

    Parameters
    ----------
    channel : Fading
        A channel whose F is concave and then convex.
    tolerance : float, default 1e-5
        The paper's ε, a power: F is compared with a chord at this distance on either side.
    upper : float, optional
        The power at which the first bracket ends; 100 (2^R − 1) by default.

    Returns
    -------
    float
        The last midpoint, in units of the noise power.

    Raises
    ------
    ValueError
        If `channel` is no fading model, or `tolerance` or `upper` is not above 0.

    Notes
    -----
    In exact arithmetic the bracket closes on about P_a − ε/2: its upper end is within ε of P_a, and the
    last midpoint within 1.5 ε. The difference that is tested is of order ε² near P_a, so floating point
    misses by more once ε is below about 1e-7.

    Examples
    --------
    >>> import ehpower as eh
    >>> channel = eh.Weibull(beta=8, rate=3)
    >>> print(f"{eh.bisect_p_a(channel):.4f} {channel.p_a:.4f}")
    9.8995 9.8995
    """
    require_channel(channel)
    epsilon = checks.positive("tolerance", tolerance)
    low, high = 0.0, 100 * channel.snr if upper is None else checks.positive("upper", upper)
    guess = high / 2
    while high - low > epsilon and low < (low + high) / 2 < high:
        guess = (low + high) / 2
        slope = (channel.outage(guess) - 1) / guess
        left, right = max(guess - epsilon, 0.0), guess + epsilon
        if slope * left + 1 < channel.outage(left) and slope * right + 1 > channel.outage(right):
            low = guess
        else:
            high = guess
    return guess
