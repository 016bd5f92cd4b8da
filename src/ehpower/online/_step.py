"""Solve the online program at a step that suits it, or warn that the given one does not.

A first step comes from the estimated loss, in outage. Where the outage is too low for that estimate to
settle the step's share of it, `convergence` measures the share (docs/method.md, "The step").
"""

import warnings

import numpy as np

from ehpower.online._device_program import DevicePolicy
from ehpower.online._program import OptimalPolicy, Program
from ehpower.online.convergence import Bracket, bracket
from ehpower.online.excess import Excess
from ehpower.online.grid import (
    AUTO,
    CHOSEN_SHARE,
    COARSE_LOSS,
    FINE_LOSS,
    GIVEN_SHARE,
    PAPER_STEP,
    Grid,
    StepSetting,
)

# The estimated loss is rough. The real one is taken to be under this many times it, plus `COARSE_LOSS`.
_ESTIMATE_MARGIN = 2
# If F falls by more than this across one step, single blocks matter, which the estimate does not see.
_STEEP_FALL = 0.1

# To check a given step, no program is solved that takes longer than both of these.
_CHECK_SECONDS = 3.0
_CHECK_TIMES_ITS_OWN = 4


def solve(grid: Grid, step: StepSetting | None) -> Program:
    """The program at the given step, or at a chosen one for "auto" and None."""
    if step is None or step == AUTO:
        first = _at_the_papers_step_if_fine(grid) if step is None else _program(grid, grid.fine_step())
        policy = _refined(grid, first)
        warning = policy.step_warning() or _forced_step_warning(grid, policy.step)
    else:
        policy = _program(grid, step)
        warning = grid.warning(step) or _measured_warning(grid, policy)
    if warning:
        warnings.warn(warning, stacklevel=3)
    return policy


def _program(grid: Grid, step: float) -> Program:
    return OptimalPolicy(grid, step) if grid.device.ideal else DevicePolicy(grid, step)


def _at_the_papers_step_if_fine(grid: Grid) -> Program:
    """The program at the paper's step where that loses little outage, and else at the estimate's choice."""
    if not grid.device.ideal:  # its battery is rounded in every block, so no one step has a claim
        return _program(grid, grid.fine_step())
    papers_fits = grid.fits(PAPER_STEP)
    papers_is_usable = papers_fits and grid.peak_harvest * grid.span >= PAPER_STEP
    if papers_is_usable and grid.loss(PAPER_STEP)[0] <= FINE_LOSS:
        return _program(grid, PAPER_STEP)

    step = grid.fine_step()
    if papers_fits and not grid.fits(step):
        return _program(grid, PAPER_STEP)
    chosen = _program(grid, step)
    if papers_is_usable and step != PAPER_STEP:  # the estimate leaves doubt, so measure
        papers = _program(grid, PAPER_STEP)
        if papers.expected_outage <= chosen.expected_outage + COARSE_LOSS:
            return papers
    return chosen


def _estimate_clears(grid: Grid, policy: Program, share: float) -> bool:
    """Whether the outage is so high that even a poor estimate shows the step to cost under `share` of it."""
    if grid.device.settings:
        return False  # the least rounding can put a setting out of reach
    power_step = policy.step / grid.span
    steepest = np.maximum(grid.channel.p_b + np.array([-0.5, 0.5]) * power_step, 0)
    if -np.diff(grid.channel.raw_outage(steepest))[0] > _STEEP_FALL:
        return False
    most_loss = _ESTIMATE_MARGIN * grid.loss(policy.step)[0] + COARSE_LOSS
    return bool(most_loss <= share * (policy.expected_outage - most_loss))


def _refined(grid: Grid, first: Program) -> Program:
    """`first` if it is good enough to be chosen, and else the program on a finer grid."""
    if _estimate_clears(grid, first, CHOSEN_SHARE):
        return first
    found = bracket(grid, first.step, first.expected_outage, CHOSEN_SHARE)
    if found.clears(first.expected_outage, CHOSEN_SHARE):
        return first
    policy = first if found.step == first.step else _program(grid, found.step)
    if not found.is_settled:
        policy.excess = _excess(policy, found)
    return policy


def _forced_step_warning(grid: Grid, step: float) -> str | None:
    """The estimate's warning on a chosen step, if no fine one was to be had. Where one was, this step has
    been measured against it, which counts for more than an estimate."""
    warning = grid.warning(step)
    if warning is None:
        return None
    fine = grid.fine_step()
    return None if grid.fits(fine) and grid.warning(fine) is None else warning


def _measured_warning(grid: Grid, policy: Program) -> str | None:
    """If a given step costs too much of the outage, or may, note that on `policy` and say it."""
    if _estimate_clears(grid, policy, GIVEN_SHARE):
        return None
    seconds = max(_CHECK_SECONDS, _CHECK_TIMES_ITS_OWN * grid.seconds(policy.step))
    found = bracket(grid, policy.step, policy.expected_outage, GIVEN_SHARE, seconds)
    if not found.clears(policy.expected_outage, GIVEN_SHARE):
        policy.excess = _excess(policy, found)
    return policy.step_warning()


def _excess(policy: Program, found: Bracket) -> Excess:
    return Excess(policy.step, policy.expected_outage, found.lower, found.upper, found.step, found.is_settled)
