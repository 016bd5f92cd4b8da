"""A sample's mean and its 95% interval, from all the values at once or from parts of them.

Values may have weights, from importance sampling. The mean is then Σ w x / Σ w. Dividing by the weights' own
sum keeps it between the least and the greatest value, and makes the mean of a difference the difference of
the means. Its variance is Σ w² (x − mean)² / (Σ w)², to first order. With equal weights this is Student's.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from ehpower._support.checks import Floats

Span = tuple[float, float]
OUTAGE_SPAN: Span = (0.0, 1.0)
DIFFERENCE_SPAN: Span = (-1.0, 1.0)
# An interval is this wide, over its mean, if 25 paths carry all of the outage. With fewer it is unreliable.
_TOO_FEW_PATHS = 0.4


def rests_on_few_paths(mean: float, high: float) -> bool:
    """Whether the interval of a weighted mean, which ends at `high`, is too wide to be relied on."""
    return high > (1 + _TOO_FEW_PATHS) * mean


class Moments(NamedTuple):
    """What the interval needs of a sample of `size` values x with weights w."""

    size: int
    mean: float
    squares: float  # Σ w² (x − mean)²
    weight: float  # Σ w
    # With these two, `squares` can be moved to another mean.
    weight_squares: float  # Σ w²
    offset: float  # Σ w² (x − mean)

    @classmethod
    def of(cls, values: Floats, weights: Floats | None = None) -> "Moments":
        size = values.size
        if weights is None:
            mean = float(values.mean())
            return cls(size, mean, float(np.square(values - mean).sum()), size, size, 0.0)
        weight = float(weights.sum())
        mean = float((weights * values).sum()) / weight
        deviations = weights * (values - mean)
        squares, weight_squares = float(np.square(deviations).sum()), float(np.square(weights).sum())
        return cls(size, mean, squares, weight, weight_squares, float((weights * deviations).sum()))

    @classmethod
    def pooled(cls, parts: Sequence["Moments"]) -> "Moments":
        """Those of the parts taken together. The sums are exact, so their order does not matter."""
        sizes, means, squares, weights, weight_squares, offsets = np.array(parts, float).T
        weight = math.fsum(weights)
        mean = math.fsum(weights * means) / weight
        shifts = means - mean
        return cls(
            size=int(sizes.sum()),
            mean=mean,
            squares=max(math.fsum(squares + weight_squares * shifts**2 + 2 * offsets * shifts), 0.0),
            weight=weight,
            weight_squares=math.fsum(weight_squares),
            offset=math.fsum(offsets + weight_squares * shifts),
        )

    def interval(self, span: Span) -> Span:
        """The 95% interval of the mean, kept inside the possible `span`.

        One value says nothing of the spread, so its interval is the whole span.
        """
        if self.size < 2:
            return span
        mean_weight = self.weight / self.size
        standard_error = math.sqrt(self.squares / (self.size - 1) / self.size) / mean_weight
        half = float(scipy.special.stdtrit(self.size - 1, 0.975)) * standard_error
        return max(self.mean - half, span[0]), min(self.mean + half, span[1])
