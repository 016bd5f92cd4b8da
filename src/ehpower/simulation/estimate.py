"""A sample mean and its 95% interval, from all the values at once or from parts of them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from ehpower._support.checks import Floats

Span = tuple[float, float]
OUTAGE_SPAN: Span = (0.0, 1.0)
DIFFERENCE_SPAN: Span = (-1.0, 1.0)


class Moments(NamedTuple):
    """What the interval needs of a sample: its `size`, its `mean`, and the sum of `squares` about that."""

    size: int
    mean: float
    squares: float

    @classmethod
    def of(cls, values: Floats) -> "Moments":
        mean = float(values.mean())
        return cls(values.size, mean, float(np.square(values - mean).sum()))

    @classmethod
    def pooled(cls, parts: Sequence["Moments"]) -> "Moments":
        """Those of the parts taken together. The sums are exact, so their order does not matter."""
        sizes, means, squares = np.array(parts, float).T
        size = int(sizes.sum())
        mean = math.fsum(sizes * means) / size
        return cls(size, mean, math.fsum(squares + sizes * (means - mean) ** 2))

    def interval(self, span: Span) -> Span:
        """Student's interval, kept inside the possible `span`.

        One value says nothing of the spread, so its interval is the whole span.
        """
        if self.size < 2:
            return span
        standard_error = math.sqrt(self.squares / (self.size - 1) / self.size)
        half = float(scipy.special.stdtrit(self.size - 1, 0.975)) * standard_error
        return max(self.mean - half, span[0]), min(self.mean + half, span[1])
