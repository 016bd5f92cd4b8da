"""Solve the online program at a step that suits it, or warn that the given one does not."""

import warnings

from ehpower.online._device_program import DevicePolicy
from ehpower.online._program import OptimalPolicy
from ehpower.online.grid import COARSE_LOSS, FINE_LOSS, PAPER_STEP, Grid


def solve(grid: Grid, step: float | None) -> OptimalPolicy | DevicePolicy:
    """The program at the given step, or at the default one for None."""
    policy: OptimalPolicy | DevicePolicy
    if not grid.device.ideal:
        policy = DevicePolicy(grid, grid.fine_step() if step is None else step)
    elif step is None:
        policy = _at_the_default_step(grid)
    else:
        policy = OptimalPolicy(grid, step)
    if warning := grid.warning(policy.step):
        warnings.warn(warning, stacklevel=3)
    return policy


def _at_the_default_step(grid: Grid) -> OptimalPolicy:
    """The program at the paper's step where that is fine, and else at a chosen one."""
    papers_fits = grid.fits(PAPER_STEP)
    papers_is_usable = papers_fits and grid.peak_harvest * grid.span >= PAPER_STEP
    if papers_is_usable and grid.loss(PAPER_STEP)[0] <= FINE_LOSS:
        return OptimalPolicy(grid, PAPER_STEP)

    step = grid.fine_step()
    if papers_fits and not grid.fits(step):
        return OptimalPolicy(grid, PAPER_STEP)
    chosen = OptimalPolicy(grid, step)
    if papers_is_usable and step != PAPER_STEP:  # the estimate leaves doubt, so measure
        papers = OptimalPolicy(grid, PAPER_STEP)
        if papers.expected_outage <= chosen.expected_outage + COARSE_LOSS:
            return papers
    return chosen
