"""Any SciPy distribution as the channel gain, with a numerical test of the shape of its F."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from ehpower._support.checks import Floats
from ehpower.fading._base import Fading, boundary
from ehpower.fading._gain import FIT, Gain

# How far the probes reach into each tail, as a logit, and the share of its height below which a dip in −F′
# is taken for rounding. A density that comes from differences of the cdf has fewer digits.
_FROM_DENSITY, _FROM_CDF = (30, 1e-8), (12, 1e-4)


@dataclass(frozen=True)
class CustomFading(Fading):
    """Fading with any gain whose F is convex (Type A), or concave and then convex (Type B).

    That holds if x² pdf(x) rises and then at most falls. It is tested on about 8,000 gains between the
    1e-13 and 1 − 1e-13 quantiles, or between 1e-5 and 1 − 1e-5 if the gain defines only its cdf.

    Parameters
    ----------
    gain : scipy.stats distribution
        The continuous law of the power gain. It is used as given, whatever its mean.
    rate : float
        The rate R of every block, from 1e-12 to 100 bit/s/Hz.

    Raises
    ------
    ValueError
        If the gain is discrete, can be negative or is of neither type, or the rate is outside its range.

    Examples
    --------
    >>> import ehpower as eh
    >>> from scipy import stats
    >>> channel = eh.CustomFading(stats.expon(), rate=3)
    >>> print(f"{channel.p_a:.6f} {channel.p_b:.6f}")
    7.000000 3.500000
    """

    gain: Any
    rate: float

    def __post_init__(self) -> None:
        super().__post_init__()
        _ = self.p_b  # refuse a gain of neither type now, not in the middle of a solver

    @cached_property
    def _gain(self) -> Gain:
        return Gain(self.gain)

    def __repr__(self) -> str:
        return f"CustomFading(gain={self._gain}, rate={self.rate})"

    def _cdf(self, gain: Floats) -> Floats:
        return self._gain.below(gain)

    def success(self, power: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return self._gain.above(self.snr / power)

    def _log_density(self, gain: Floats) -> Floats:
        return self._gain.log_density(gain)

    def _probe_powers(self, reach: float) -> Floats:
        """Powers at evenly spread quantiles, plus a log grid that reaches between distant modes."""
        tail = scipy.special.expit(np.linspace(-reach, 0, 200))
        gains = self._gain.quantiles(np.append(tail, np.linspace(0.002, 0.5, 200)))
        gains = np.unique(gains[(gains > 1e-100) & (gains < 1e100)])
        if gains.size < 100:
            raise ValueError(
                f"gain {self._gain} must have a continuous cdf that rises from 0 to 1 between gains of "
                f"1e-100 and 1e100. {FIT}"
            )
        between = np.geomspace(gains[:-1], gains[1:], 5, endpoint=False).ravel()
        return self.snr / np.union1d(between, np.geomspace(gains[0], gains[-1], 4000))[::-1]

    @cached_property
    def p_b(self) -> float:
        reach, noise = _FROM_DENSITY if self._gain.has_density else _FROM_CDF
        with np.errstate(all="ignore"):
            power = self._probe_powers(reach)
            height = self.log_steepness(power)
            power, height = power[~np.isnan(height)], height[~np.isnan(height)]
            rim = np.minimum(np.maximum.accumulate(height), np.maximum.accumulate(height[::-1])[::-1])
            dip = np.where(rim > height, rim - height, 0)
        if dip.max() > noise:
            cause = (
                "because a histogram's density jumps at the edge of each bin"
                if self._gain.is_histogram
                else "as when a gain has two modes"
            )
            raise ValueError(
                f"gain {self._gain} is neither Type A nor Type B: its outage function is convex just below a "
                f"power of {power[dip.argmax()]:.4g} and concave just above, {cause}. "
                f"The solvers need one that is convex, or concave and then convex. {FIT}"
            )
        peak = int(height.argmax())
        if height[0] >= height[peak] - noise and self._gain.highest == np.inf:
            return 0.0
        # Two probes on either side bracket the peak, or what there is of them at the ends.
        below = power[peak - 2] if peak > 1 else power[0] / 2
        above = power[min(peak + 2, power.size - 1)] * (1 + 1e-9)
        return self._steepest(below, above)

    def _steepest(self, low: float, high: float) -> float:
        """The peak of −F′ between two powers."""
        from scipy.differentiate import derivative

        width = (high - low) / high
        with np.errstate(all="ignore"):
            # Comparing heights finds a corner to the last digit, but a smooth peak to half the digits.
            for _ in range(20):
                grid = np.linspace(low, high, 17)
                best = int(np.nanargmax(self.log_steepness(grid)))
                low, high = grid[max(best - 1, 0)], grid[min(best + 1, 16)]
            rough = grid[best]

            def rises(power: Floats) -> Any:
                return derivative(self.log_steepness, power, initial_step=8 * width * rough, maxiter=2).df > 0

            smooth = boundary(rises, rough * (1 - width), rough * (1 + width))
            as_high = self.log_steepness(smooth) >= self.log_steepness(rough) - 1e-10
        return float(smooth if as_high else rough)
