"""Solve the online program at a step that suits it, or warn that the given one does not."""

import math
import warnings

from ehpower.online._device_program import DevicePolicy
from ehpower.online._program import OptimalPolicy
from ehpower.online.grid import COARSE, FINE, PAPER_STEP, Grid


def solve(grid: Grid, step: float | None) -> OptimalPolicy | DevicePolicy:
    """The program at the given step, or else at the paper's where that is fine, or else at a chosen one."""
    if step is None and not grid.device.ideal:
        step = grid.fine_step()
    elif step is None:
        fits = grid.seconds(PAPER_STEP) < math.inf
        usable = fits and grid.source.levels.max() * grid.span >= PAPER_STEP
        step = PAPER_STEP if usable and grid.loss(PAPER_STEP)[0] <= FINE else grid.fine_step()
        if fits and grid.seconds(step) == math.inf:
            step = PAPER_STEP
        elif usable and step != PAPER_STEP:  # the estimate leaves doubt, so measure
            paper, chosen = OptimalPolicy(grid, PAPER_STEP), OptimalPolicy(grid, step)
            return paper if paper.expected_outage <= chosen.expected_outage + COARSE else chosen
    policy = OptimalPolicy(grid, step) if grid.device.ideal else DevicePolicy(grid, step)
    if warning := grid.warning(step):
        warnings.warn(warning, stacklevel=3)
    return policy
