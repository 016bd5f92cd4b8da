"""A plan as a table."""

from typing import Any

import numpy as np

from ehpower import offline
from ehpower._support.checks import Floats
from ehpower.device import dynamics
from ehpower.planning.problem import Problem


def schedule(problem: Problem, plan: offline.Plan, battery: Floats) -> dict[str, Any]:
    """One row for each run of equal power within a period, given the `battery` at each period's end.

    Periods and blocks count from 1, and the column `battery` is what is stored after the run.
    """
    blocks, harvest, device = problem.blocks, problem.harvest, problem.device
    run_ends = np.cumsum(plan.runs.count)
    ends = np.union1d(run_ends[run_ends > 0], blocks * np.arange(1, harvest.size + 1))
    count = np.diff(ends, prepend=0)
    period, block = np.divmod(ends - count, blocks)
    power = plan.runs.power[np.searchsorted(run_ends, ends)]

    # The first runs of all periods at once, then the second ones, and so on.
    store, draw, stored = device.store(problem.capacity), device.draw(power), np.empty(ends.size)
    rows, level = np.flatnonzero(block == 0), np.append(device.initial, battery[:-1])
    while rows.size:
        stored[rows] = level = dynamics.after(store, level, harvest[period[rows]], draw[rows], count[rows])
        unfinished = ends[rows] % blocks > 0
        rows, level = rows[unfinished] + 1, level[unfinished]
    return {
        "period": period + 1,
        "first_block": block + 1,
        "blocks": count,
        "harvest": harvest[period],
        "power": power,
        "battery": stored,
    }
