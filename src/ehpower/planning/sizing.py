"""The smallest battery with which the paper's transmitter meets a target outage, with the future known.

A larger one is never worse, so it is found by bisection. A plan has a gap above its lower bound, so the size
that is proven too small can lie further below the size that is enough than the precision does.
"""

import math
from typing import NamedTuple

from ehpower.planning.problem import Deployment
from ehpower.planning.schedule import schedule

_STRIDE = 8  # the search steps down by this factor until a size fails
_MOST_STEPS = 60


class Sizing(NamedTuple):
    """`size` reaches the target with `outage`, and no size of `too_small` or less can.

    If none was found, `size` is None and `outage` is that of an unlimited battery.
    """

    size: float | None
    outage: float
    too_small: float | None


def smallest_store(problem: Deployment, target: float, precision: float) -> Sizing:
    unlimited = problem.with_store(None)
    best = unlimited.solve()
    if best.outage > target:
        return Sizing(None, best.outage, None)
    plan = problem.with_store(0.0).solve()
    if plan.outage <= target:
        return Sizing(0.0, plan.outage, None)

    low, high, outage = 0.0, float(schedule(unlimited, best)["battery"].max()), best.outage
    too_small = 0.0 if plan.lower_bound > target else None
    for _ in range(_MOST_STEPS):
        if high - low <= precision * high:
            break
        size = math.sqrt(low * high) if low else high / _STRIDE
        plan = problem.with_store(size).solve()
        if plan.outage <= target:
            high, outage = size, plan.outage
        else:
            low = size
        if plan.lower_bound > target:
            too_small = size
    return Sizing(high, outage, too_small)
