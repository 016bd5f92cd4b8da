"""How near a plan must be to its lower bound, and what is said when it is not."""

from typing import NamedTuple

import numpy as np

from ehpower._support.checks import Floats

RELATIVE_TOLERANCE = 0.05
MIN_TOLERANCE = 1e-7  # the finest for searches with absolute errors: their time grows as fast as it shrinks
NEGLIGIBLE_GAP = 1e-15  # where F falls to 0 at a finite power, rounding that power alone costs about this
_ROUNDING = 1e-9  # of the outage: a power's rounding is 1e-12, and a steep F multiplies it


class GapWarning(UserWarning):
    """`optimal` reached a work limit before its plan was within the tolerances of its lower bound.

    Examples
    --------
    To read `plan.within_tolerance` in its place:

    >>> import warnings
    >>> import ehpower as eh
    >>> with warnings.catch_warnings(action="ignore", category=eh.offline.GapWarning):
    ...     plan = eh.offline.optimal(eh.Weibull(beta=8, rate=3), [12, 2, 3], capacity=5, tolerance=1e-14)
    >>> plan.within_tolerance
    False
    """


class Tolerance(NamedTuple):
    """A gap may be at most `absolute`, and at most the share `relative` of the outage, if one is given."""

    absolute: float
    relative: float | None

    def allowed(self, outage: Floats) -> Floats:
        """The widest gap for each `outage`."""
        share = 1.0 if self.relative is None else self.relative  # no gap is wider than its outage
        return np.maximum(np.minimum(share * outage, self.absolute), NEGLIGIBLE_GAP)


def checked_bound(bound: Floats, outage: Floats) -> Floats:
    """`bound`, given the `outage` of a feasible plan.

    Above that by rounding, the two are equal. Further above, the plan refutes the bound. Calling them equal
    would then pass the plan off as optimal, so the bound is withdrawn, and the gap shows as open.
    """
    refuted = bound > outage * (1 + _ROUNDING) + NEGLIGIBLE_GAP
    return np.where(refuted, 0.0, np.minimum(bound, outage))


def gap_warning(outage: Floats, bound: Floats, tolerance: Tolerance) -> GapWarning:
    """For paths of which some miss the `tolerance`. It names the one that misses by the most."""
    allowed = tolerance.allowed(outage)
    excess = (outage - bound) / allowed
    worst = int(excess.argmax())
    which = (
        f" on {(excess > 1).sum()} of {excess.size} paths. For path {worst}" if excess.size > 1 else ". Here"
    )
    return GapWarning(
        f"The offline solver reached its limit of work or precision{which} the optimum lies between "
        f"{bound[worst]:.6g} and the plan's outage of {outage[worst]:.6g}: a gap of "
        f"{outage[worst] - bound[worst]:.2g}, where {allowed[worst]:.2g} was asked for. The plan is feasible "
        "and the bound is true. Fewer blocks make the search cheaper, and a wider `tolerance` or "
        "`relative_tolerance` accepts the gap."
    )
