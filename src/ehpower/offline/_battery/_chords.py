"""F as a table for the grid search, and a bound on what a grid and the table can hide.

Powers here are in units of P_b. The knots are the floats with `bits` binary digits after the first,
so the leading bits of a power are the number of its cell, and P_b itself is a knot.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ehpower._support.checks import Floats
from ehpower.fading import Fading

_LOWEST, _HIGHEST = -16, 256  # the knots span at most these powers of 2
_BITS = range(8, 15)
_FLOAT_BITS = 52  # after the first
MAX_STEP = 0.5

# The shares of the tolerance for the table's flat end, for its chords, and for all errors together.
_TAIL_SHARE, _SAG_SHARE, _TOTAL_SHARE = 1 / 100, 1 / 20, 0.9
_ARITHMETIC = 1e-12  # the error of reading a chord in floating point
_SHRINK = 0.97  # a step that proves too long is shortened by this factor


class Chords(NamedTuple):
    """Cell (bits of p >> `shift`) − `first` of `lines` is (intercept, slope): the chord of F there.

    The chords lie at most `error` above F. Rounding a schedule at random to nodes at most `step` apart
    adds at most `rounding` to their mean value in a block.
    """

    lines: Floats
    shift: int
    first: int
    error: float
    step: float
    rounding: float


def _knots(bits: int, highest: int) -> Floats:
    octaves = 2.0 ** np.arange(_LOWEST, highest)
    return np.append(np.outer(octaves, 1 + np.arange(2**bits) / 2**bits), 2.0**highest)


def _rounding(knots: Floats, bends: Floats, step: float) -> float:
    """The most that rounding adds to a convex broken line whose slope rises by `bends` at `knots`.

    A bend at distance d < step from the true power adds at most bend · (step − d)² / (4 step). The sum
    of those is convex between knots, so it is largest at one.
    """
    total = bends * step**2
    for apart in range(1, int(np.searchsorted(knots, knots[0] + step)) + 1):
        near = int(np.searchsorted(knots[apart:] - knots[:-apart], step))
        weight = (step - (knots[apart : apart + near] - knots[:near])) ** 2
        total[:near] += bends[apart : apart + near] * weight
        total[apart : apart + near] += bends[:near] * weight
    return float(total.max()) / (4 * step)


@lru_cache(maxsize=16)
def chords_of(channel: Fading, tolerance: float) -> Chords:
    """The coarsest table and step whose errors together stay under `tolerance`, if any do."""
    tail = channel.raw_outage(channel.p_b * 2.0 ** np.arange(1, _HIGHEST))
    highest = 1 + int(np.count_nonzero(tail > _TAIL_SHARE * tolerance))  # the table is flat from there on
    for bits in _BITS:
        knots = _knots(bits, highest)
        knots[0] = 0
        outage = np.minimum.accumulate(channel.raw_outage(knots * channel.p_b))
        convex = knots >= 1
        # Where F is convex, a chord is nowhere further above it than twice as far as in the middle.
        middle = channel.raw_outage((knots[convex][1:] + knots[convex][:-1]) / 2 * channel.p_b)
        sag = float(np.max(outage[convex][1:] + outage[convex][:-1] - 2 * middle))
        if sag <= _SAG_SHARE * tolerance:
            break
    error = max(sag, float(outage[-1])) + _ARITHMETIC
    slope = np.append(np.diff(outage) / np.diff(knots), 0.0)
    bends = np.maximum(np.diff(slope, prepend=slope[0]), 0)[convex]

    allowed = max(_TOTAL_SHARE * tolerance - 2 * error, tolerance / 2)
    curvature = float(np.max(bends[:-1] / np.diff(knots[convex])))
    step = min(math.sqrt(6 * allowed / curvature), MAX_STEP)  # a smooth F adds step² · F″ / 6
    while (rounding := _rounding(knots[convex], bends, step)) > allowed:
        step *= _SHRINK
    shift = _FLOAT_BITS - bits
    first = int(np.float64(2.0**_LOWEST).view(np.int64)) >> shift
    return Chords(np.column_stack([outage - slope * knots, slope]), shift, first, error, step, rounding)
