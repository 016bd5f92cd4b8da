"""The 95% interval of a sample mean."""

import math

import scipy


def interval(count: int, mean: float, squares: float, span: tuple[float, float]) -> tuple[float, float]:
    """Student's interval from the sum of `squares` about the mean, kept inside the possible `span`.

    One sample says nothing of the spread, so its interval is the whole span.
    """
    if count < 2:
        return span
    half = float(scipy.special.stdtrit(count - 1, 0.975)) * math.sqrt(squares / (count - 1) / count)
    return max(mean - half, span[0]), min(mean + half, span[1])
