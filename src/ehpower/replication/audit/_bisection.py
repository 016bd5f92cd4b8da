"""Algorithm I on the paper's Weibull F, with enough digits that rounding plays no part."""

import math
from typing import NamedTuple

from mpmath import mp

from ehpower.fading import Weibull


class Errors(NamedTuple):
    """Distances from P_a, over ε. The paper's table does not say which of the two it returns."""

    upper_end: float
    last_midpoint: float


def digits(channel: Weibull, epsilon: float) -> int:
    """Its test compares numbers that differ by order (ε / P_a)²."""
    return max(50, 20 + 2 * math.ceil(math.log10(channel.p_a / epsilon)))


def bisect(channel: Weibull, epsilon: float, upper: float) -> Errors:
    with mp.workdps(digits(channel, epsilon)):
        snr, k = mp.mpf(channel.snr), mp.mpf(channel.beta) / 2

        def success(power: mp.mpf) -> mp.mpf:
            """1 − F. The test is written in this, as F itself rounds to 1 at low power."""
            return mp.exp(-((snr / power) ** k)) if power > 0 else mp.zero

        low, guess, high = mp.zero, mp.mpf(upper) / 2, mp.mpf(upper)
        while high - low > epsilon:
            guess = (low + high) / 2
            slope, left, right = success(guess) / guess, guess - epsilon, guess + epsilon
            if slope * left > success(left) and slope * right < success(right):
                low = guess
            else:
                high = guess
        p_a = snr * k ** (1 / k)
        return Errors(float(abs(high - p_a) / epsilon), float(abs(guess - p_a) / epsilon))
