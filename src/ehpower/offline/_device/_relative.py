"""Narrowing the gap to a share of the outage, however small that is. docs/battery-method.md has the method.

An absolute error of 1e-11 would take a million corners to follow F from 1 down to 0. But a row with a plan
of outage 1e-9 has no use for most of that: so its errors are scaled to its outage, and its bounds are cut
off where they exceed what the plan costs in all. As the plan improves, it is searched again on a finer scale.

Scales are powers of 2. So many rows share a search, and yet no row's result depends on another's.
"""

import numpy as np

from ehpower._support.checks import Floats
from ehpower.device import Device
from ehpower.offline._battery import HarvestBatch
from ehpower.offline._battery._batch import improve, take
from ehpower.offline._device._refine import Accuracy, Refinement, effort_for
from ehpower.offline._plan import Solution
from ehpower.offline._tolerance import Tolerance

MIN_SHARE = 1e-6  # of the outage: no narrower gap is sought
_MOST_NARROWING = 1 / 32  # of the gap in one round, so that a round that fails leaves a fair bound behind
_MARGIN = 0.7  # a round's errors add up to 1.2 times its tolerance, and must fit if the outage falls a little
_CEILING = 2  # times the plan's summed outage


def _power_of_two_above(values: Floats) -> Floats:
    return np.ldexp(1.0, np.frexp(values)[1])


def _accuracy(batch: HarvestBatch, device: Device, tolerance: float, outage: float, rate: float) -> Accuracy:
    """For rows whose plans have at most `outage`, and whose blocks have about the energy `rate`."""
    blocks_fed = min(batch.capacity / rate, batch.horizon, 1 / device.leakage if device.leakage else np.inf)
    return Accuracy(
        tolerance,
        share=tolerance / outage,
        ceiling=_CEILING * batch.horizon * outage,
        blocks_fed=max(blocks_fed, 1.0),
        most_worth=1 / rate,
    )


def narrow(batch: HarvestBatch, device: Device, wanted: Tolerance, best: Solution) -> Solution:
    """Improve on `best` until each row's gap is as `wanted`, or its effort is spent."""
    paths, periods = batch.harvest.shape
    effort, last_tolerance = np.full(paths, effort_for(periods)), np.full(paths, np.inf)
    rate = _power_of_two_above(batch.harvest.mean(axis=1) + batch.stored / batch.horizon)
    while True:
        gap = best.outage - best.lower_bound
        enough = np.maximum(wanted.allowed(best.outage), MIN_SHARE * best.outage)
        aim = np.maximum(enough, _MOST_NARROWING * gap)
        tolerance = _power_of_two_above(_MARGIN * aim) / 2
        open_rows = np.flatnonzero((gap > enough) & (tolerance < last_tolerance))
        if open_rows.size == 0:
            return best
        last_tolerance[open_rows] = tolerance[open_rows]

        scales = np.column_stack([tolerance, _power_of_two_above(best.outage), rate])[open_rows]
        share = aim / np.where(gap > 0, best.outage, 1.0)
        for scale in np.unique(scales, axis=0):
            rows = open_rows[(scales == scale).all(axis=1)]
            start = Solution(take(best.runs, rows), best.outage[rows], best.lower_bound[rows])
            accuracy = _accuracy(batch, device, *scale.tolist())
            refinement = Refinement(batch.take(rows), device, accuracy, start, effort[rows], share[rows])
            best = improve(best, rows, refinement.run())
            effort[rows] = refinement.effort
