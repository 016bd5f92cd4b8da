"""When two outages count as equal, or as close, however small they are."""

import numpy as np

from ehpower._support.checks import Floats
from ehpower.online.excess import NEGLIGIBLE_OUTAGE

# A tolerance is stated for outages from this one up, and shrinks in proportion below it.
ORDINARY_OUTAGE = 0.01
_TIE = 1e-9  # two policies that differ by less are the same but for rounding


def allowance(tolerance: float, outage: Floats | float) -> Floats:
    """What `tolerance` allows beside this `outage`."""
    return tolerance * np.minimum(np.divide(outage, ORDINARY_OUTAGE), 1) + NEGLIGIBLE_OUTAGE


def tie(outage: Floats | float) -> Floats:
    """A difference from this `outage` that is no larger is neither a win nor a loss."""
    return allowance(_TIE, outage)


def share_of(difference: Floats | float, outage: Floats | float) -> Floats:
    """`difference` over `outage`, which may be 0."""
    return np.divide(difference, np.maximum(outage, NEGLIGIBLE_OUTAGE))


def widest_close_gap(outage: Floats | float, close: float, close_share: float) -> Floats:
    """The most that a policy may lose to this `outage` and be close to it: both limits must hold."""
    return np.minimum(close, close_share * np.maximum(outage, NEGLIGIBLE_OUTAGE))
