"""The smallest store and the smallest panel with which the optimal plan meets a target outage.

More of either is never worse, so each is found by bisection. A plan has a gap above its lower bound, so
the size that is proven too small can lie further below the size that is enough than the precision does.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from ehpower.planning.problem import Deployment
from ehpower.planning.schedule import schedule

LARGEST_PANEL = 1024  # times the given one
_PANELS = (1.05, 1.2, 1.5, 2, 3, 5)  # of the trade-off, in times the least that any store allows


class Sizing(NamedTuple):
    """`size` reaches the target with `outage`, and no size of `too_small` or less can.

    If none was found, `size` is None and `outage` is that of the largest size.
    """

    size: float | None
    outage: float
    too_small: float | None


def _bisect(
    sized: Callable[[float], Deployment],
    target: float,
    least: float,
    enough: tuple[float, float],
    precision: float,
    stride: float = 8,
) -> Sizing:
    """Search between `least` and a size that is `enough`, which comes with its outage.

    It steps down by the factor `stride`, or a growing one if that is under 8, until a size fails.
    """
    plan = sized(least).solve()
    if plan.outage <= target:
        return Sizing(least, plan.outage, None)
    low, (high, outage) = least, enough
    too_small = least if plan.lower_bound > target else None
    for _ in range(60):
        if high - low <= precision * high:
            break
        size = max(math.sqrt(low * high), high / stride if low == least else 0)
        plan, stride = sized(size).solve(), min(stride**2, 8)
        if plan.outage <= target:
            high, outage = size, plan.outage
        else:
            low = size
        if plan.lower_bound > target:
            too_small = size
    return Sizing(high, outage, too_small)


def smallest_store(problem: Deployment, target: float, precision: float) -> Sizing:
    """The size is a capacity."""
    unlimited, device = problem.with_store(None), problem.device
    plan = unlimited.solve()
    if plan.outage > target:
        return Sizing(None, plan.outage, None)
    used = float(schedule(unlimited, plan, unlimited.account(plan).battery)["battery"].max())
    # A store that starts charged has to be as large as the given one to start with as much.
    most = max(used, device.reserve, (problem.capacity or 0.0) if device.initial else 0.0)
    return _bisect(problem.with_store, target, device.reserve, (most, plan.outage), precision)


def smallest_panel(problem: Deployment, target: float, precision: float) -> Sizing:
    """The size is a factor on the harvest."""
    factor = 1.0
    while (outage := problem.with_panel(factor).solve().outage) > target:
        if factor >= LARGEST_PANEL:
            return Sizing(None, outage, None)
        factor *= 4
    return _bisect(problem.with_panel, target, 0.0, (factor, outage), precision, stride=4)


def trade_off(problem: Deployment, target: float, precision: float) -> list[tuple[float, float]]:
    """Pairs of a factor on the harvest and the smallest store for it, from near the least factor upwards."""
    least = smallest_panel(problem.with_store(None), target, precision).size
    if least is None:
        return []
    pairs: list[tuple[float, float]] = []
    found = Sizing(None, 1.0, None)
    for factor in ((least or 0.1) * times for times in _PANELS):
        sized = problem.with_panel(factor)
        if found.size is None:
            found = smallest_store(sized, target, precision)
        else:  # the store for a smaller panel is enough, and seldom far too large
            enough = found.size, found.outage
            found = _bisect(sized.with_store, target, problem.device.reserve, enough, precision, stride=1.2)
        pairs += [] if found.size is None else [(factor, found.size)]
    return pairs
